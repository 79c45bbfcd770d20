# Converts the Home Assistant app's options to the bridge's config.

def is_blank: IN(null, "", [], {});
def given: with_entries(select(.value | is_blank | not));
def without_blank_rows: map_values(if type == "array" then map(select(test("\\S"))) else . end);
def refuse($why): "\(.id) \($why)\n" | halt_error(2);

# The options form offers only local ports for `serial`, so a gateway has an option of its own.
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

# The Supervisor's schema has no map with free keys, so `inputs` is a list of INPUT=LABEL lines.
def with_inputs:
  def pair($line):
    ($line | capture("^\\s*(?<key>[^=]*[^=\\s])\\s*=\\s*(?<value>.*\\S)"))
    // refuse("has the input \"\($line)\". Write it like HDMI 1=Apple TV.");
  [pair(.inputs[]?)] as $pairs
  | .inputs = ($pairs | from_entries)
  | if (.inputs | length) < ($pairs | length) then refuse("labels an input twice. Keep one.") else . end;

def with_password_file:
  if .password_file and (.password_file | startswith("/") | not) then .password_file |= "/config/\(.)"
  else . end;

(env.BROKER | fromjson | .data) as $broker
| {
    mqtt: (
      if $broker then
        {url: "\(if $broker.ssl then "mqtts" else "mqtt" end)://\($broker.host):\($broker.port)"}
        + ($broker | {username, password})
      else
        {url: .mqtt_url, username: .mqtt_username, password: .mqtt_password}
      end + {base_topic, numeric_switches} | given
    ),
    http: (if $page == "" then null else {listen: $page, trusted_proxy: $ingress_address} end),
    groups: [.groups[]? | without_blank_rows | given],
    devices_file: $devices_file,
    devices: [
      .devices[]? | without_blank_rows | given
      | with_gateway | with_poll | with_inputs | with_password_file | given
    ]
  }
# Escape `${`, so that the bridge does not expand text from the form as an environment variable.
| walk(if type == "string" then split("${") | join("$${") // "" else . end)
