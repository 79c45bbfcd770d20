# Converts the Home Assistant app's options to the bridge's config.

def is_blank: IN(null, "", [], {});
def given: with_entries(select(.value | is_blank | not));
def without_blank_rows: map_values(if type == "array" then map(select(test("\\S"))) else . end);
def refuse($why): "\(.id) \($why)\n" | halt_error(2);

# `gateway` is `serial` for a gateway, and needs no scheme.
def with_gateway:
  if .gateway and .serial then refuse("has both serial and gateway. Keep one.")
  elif .gateway then .serial = (.gateway | if test("://") then . else "socket://\(.)" end)
  else . end
  | del(.gateway);

# The Supervisor's schema has no optional section, so each poll interval is a `poll_*` option.
def with_poll:
  reduce ("status", "quiet", "settings", "counters", "standby") as $key (.;
    .poll[$key] = .["poll_\($key)"] | del(.["poll_\($key)"]))
  | .poll |= given;

# The Supervisor's schema has no map with free keys, so a map is a list of KEY=VALUE lines.
def map_of($lines; $what; $example; $repeated):
  def pair($line):
    ($line | capture("^\\s*(?<key>[^=]*[^=\\s])\\s*=\\s*(?<value>.*\\S)"))
    // refuse("has the \($what) \"\($line)\". Write it like \($example).");
  [pair($lines[]?)] as $pairs
  | if ($pairs | from_entries | length) < ($pairs | length) then refuse("\($repeated) twice. Keep one.")
    else $pairs | from_entries end;

def with_inputs: .inputs = map_of(.inputs; "input"; "HDMI 1=Apple TV"; "labels an input");

def with_labels:
  "lens_memory: Memory 1=Scope" as $example
  | . as $device
  | .labels = reduce (map_of(.labels; "label"; $example; "labels an option") | to_entries[]) as $line ({};
      (($line.key | capture("^(?<key>\\w+)\\s*:\\s*(?<option>.+)"))
        // ($device | refuse("has the label \"\($line.key)=\($line.value)\". Write it like \($example)."))) as $at
      | .[$at.key][$at.option] = $line.value);

# A list in the schema cannot hold another list of sections, so properties have a list of their own.
# YAML would read the keys on and off as true and false.
def with_properties($all):
  . as $device
  | .properties = reduce ($all[] | select(.device == $device.id)) as $row ({};
      if has($row.key) then $device | refuse("has the property \($row.key) twice. Keep one.") else . end
      | .[$row.key] = ($row
        | .options = ($device | map_of($row.options; "option"; "Fine=01"; "has an option of \($row.key)"))
        | .on = .on_code | .off = .off_code
        | del(.device, .key, .on_code, .off_code) | given));

def own_properties:
  [.devices[]?.id] as $ids
  | [.properties[]? | without_blank_rows | given
    | if .device | IN($ids[]) then .
      else "The property \(.key) is for \(.device), which is not under Devices. For a device that was added in the web UI, give the property there, under Edit.\n" | halt_error(2)
      end];

def in_app_folder: if startswith("/") then . else "/config/\(.)" end;
def with_files: with_entries(if .key | endswith("_file") then .value |= in_app_folder else . end);

# The options `mqtt_url` and the like are the keys of a section, with its name before them.
def section($name):
  given | with_entries(select(.key | startswith("\($name)_")) | .key |= ltrimstr("\($name)_")) | with_files;

def defaults:
  # A line may hold a password, which an error must not quote.
  [.defaults[]? | select(test("\\S")) | if test("^[^=]*[^=\\s]\\s*=.*\\S") then . else "\(scan("^\\W*\\w*")) ..." end] as $lines
  | {id: "defaults"} | map_of($lines; "line"; "poll_status=5s"; "sets a key")
  | with_poll | with_files | given;

# The form's list of drivers is fixed, so one from a file is named in an option of its own.
def with_driver:
  if .driver == "from-file" then
    .driver = (.driver_name // refuse("has the driver from-file. Give driver_name, the name in that file."))
  elif .driver_name then refuse("has driver_name. Choose the driver from-file, or clear the name.")
  else . end
  | del(.driver_name);

(env.BROKER | fromjson | .data) as $broker
| (env.PROJECTOR_MQTT_APP | fromjson | .http) as $page
| own_properties as $properties
| {
    mqtt: (
      section("mqtt")
      + if $broker then
        {url: "\(if $broker.ssl then "mqtts" else "mqtt" end)://\($broker.host):\($broker.port)"}
        + ($broker | {username, password, password_file: null})
      else {} end
      + {base_topic, numeric_switches} | given
    ),
    home_assistant: section("home_assistant"),
    http: (section("http") + $page + {listen: [$page.listen, (.http_listen | select(. != "")) | values]} | given),
    defaults: defaults,
    groups: [.groups[]? | without_blank_rows | given],
    driver_files: [.driver_files[]? | select(test("\\S")) | in_app_folder],
    devices_file: $devices_file,
    devices: [
      .devices[]? | without_blank_rows | given
      | with_driver | with_gateway | with_poll | with_inputs | with_labels | with_properties($properties)
      | with_files | given
    ]
  }
# Escape `${`, so that the bridge does not expand text from the form as an environment variable.
| walk(if type == "string" then split("${") | join("$${") // "" else . end)
