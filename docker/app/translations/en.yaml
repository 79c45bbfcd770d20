configuration:
  devices:
    name: Devices
    description: >-
      Leave this empty to find and add projectors on the app's own page.
      Each device here needs an id, a driver, and a host, a serial port or a gateway.
    fields:
      id:
        name: ID
        description: Lower-case letters, digits, _ and -. Entity ids come from it, so choose it once.
      name:
        name: Name
        description: What people call it. It can change at any time.
      area:
        name: Area
        description: Its room or building. Home Assistant puts a new device in that area.
      driver:
        name: Driver
        description: The protocol. The Documentation tab says which is for which.
      driver_name:
        name: Name of a driver from a file
        description: With the driver from-file, the name that one of the Driver files gives.
      host:
        name: Host
        description: The device's name or address, if it is on the network.
      port:
        name: Port
        description: The TCP port, if it is not the protocol's own.
      serial:
        name: Serial port
        description: The port that its RS-232 cable is on, such as /dev/serial/by-id/... The web UI lists the ports.
      gateway:
        name: Serial gateway
        description: Such as 192.0.2.30:4001, or rfc2217://192.0.2.30:2217.
      baud:
        name: Baud rate
        description: For a serial port, if it is not the protocol's own.
      username:
        name: Login
        description: For a Panasonic, the administrator of its web page. The default is admin1.
      password:
        name: Password
        description: For the network port of PJLink, Epson, Sony, JVC and Panasonic.
      password_file:
        name: Password file
        description: In place of the password, a file in this app's folder under app_configs.
      auth:
        name: Kind of login
        description: How the password is proved to PJLink or a JVC. The default is auto.
      unit_id:
        name: Unit ID
        description: An NEC projector's control ID, a display's monitor ID, or the projector ID of an Optoma or a Panasonic.
      model:
        name: Model
        description: For a device that does not say, or says it wrongly.
      inputs:
        name: Input labels
        description: Your own names, each like HDMI 1=Apple TV.
      labels:
        name: Other labels
        description: "Your own names for the options of any choice, each like lens_memory: Memory 1=Scope."
      extra_controls:
        name: Extra controls
        description: Keys of controls to offer although the model's list omits them.
      lamp_rated_hours:
        name: Rated life of its lamp
        description: In hours, from the data sheet. It gives a lamp life in percent.
      shared:
        name: Shared
        description: Another control system uses the device too.
      standby:
        name: In standby
        description: Whether it then answers, is silent, or leaves the network.
      wake_on_lan:
        name: Wake-on-LAN
        description: Its MAC address, if it must be woken with a magic packet.
      warm_up:
        name: Warm-up time
        description: Such as 45s, for a device that does not report it.
      cool_down:
        name: Cooling time
        description: Such as 45s, for a device that does not report it.
      poll_status:
        name: Status interval
        description: How often the power is read, and after a change the input and mutes. The default is 2s.
      poll_quiet:
        name: Quiet interval
        description: >-
          How often the input and mutes are read while nothing changes.
          The default is 10s, or the status interval if that is set.
      poll_settings:
        name: Settings interval
        description: How often the other settings are read. The default is 30s.
      poll_counters:
        name: Counters interval
        description: How often lamp, filter, faults and rarely used settings are read. The default is 60s.
      poll_standby:
        name: Standby interval
        description: Such as 5m, or never, for a device that polling keeps awake.
      reply_timeout:
        name: Reply timeout
        description: How long to wait for a reply, such as 5s.
      command_gap:
        name: Command gap
        description: The least time from a reply to the next request, such as 500ms.
      command_expiry:
        name: Command expiry
        description: How long a command is held or retried. The default is 6m.
      confirm_power_off:
        name: Confirm power off
        description: Off must be asked for twice within 10 s.
      allow_dangerous:
        name: Allow dangerous controls
        description: Offers resets, locks and raw commands.
      trace:
        name: Trace
        description: Logs every byte to and from the device.
  properties:
    name: Own properties
    description: Settings from the maker's manual that the driver lacks. The Documentation tab has an example.
    fields:
      device:
        name: Device
        description: The ID of a device above. Its driver must be epson, benq or sony-adcp.
      key:
        name: Key
        description: Lower-case letters, digits and _. The entity id comes from it. With a built-in key, give only options.
      name:
        name: Name
        description: What people call it.
      type:
        name: Type
        description: Needed for a switch, a button or a reading.
      command:
        name: Command
        description: The word for it in the maker's manual, such as OVSCAN.
      options:
        name: Options
        description: For a choice, each label with its code, like Auto=A0.
      min:
        name: Lowest value
        description: For a number.
      max:
        name: Highest value
        description: For a number.
      encoding:
        name: Encoding
        description: How the projector writes a number or a text, if not as its protocol usually does.
      divisor:
        name: Divisor
        description: For a reading that the projector gives in tenths, for example.
      digits:
        name: Digits
        description: For a number that must be filled with zeros to this width.
      tolerance:
        name: Tolerance
        description: For a number, how far the projector may round it.
      unit:
        name: Unit
        description: For a number or a reading, such as h.
      on_code:
        name: Code for on
        description: For a switch, if it is not the protocol's usual one.
      off_code:
        name: Code for off
        description: For a switch, if it is not the protocol's usual one.
      access:
        name: Access
        description: write-only if the projector cannot be asked for it, and momentary for keys.
      read:
        name: Query
        description: "If it is not of the usual form, such as {command}? 01."
      write:
        name: Request
        description: "If it is not of the usual form, such as {command} {value} 01."
      reply:
        name: Reply
        description: "If it is not of the usual form, such as {command}={value} {any}."
      poll:
        name: When to read it
        description: The default is settings.
      icon:
        name: Icon
        description: "Such as mdi:crop."
      rare:
        name: Rarely used
        description: Its entity is disabled at first, and it is read less often.
      dangerous:
        name: Dangerous
        description: It is offered only where dangerous controls are allowed.
  driver_files:
    name: Driver files
    description: Descriptions of further protocols, by their names in the app's folder, such as acer.yaml.
  groups:
    name: Groups
    description: One switch for several projectors.
    fields:
      id:
        name: ID
        description: Lower-case letters, digits, _ and -. It must differ from every device's.
      name:
        name: Name
      devices:
        name: Members
        description: The IDs of its devices, in the order in which they start.
      area:
        name: Area
        description: In place of Members, every device of this area.
      stagger:
        name: Stagger
        description: The time between two members' starts, such as 10s.
  mqtt_url:
    name: Broker
    description: Only for a broker other than the Mosquitto app, such as mqtt://192.0.2.10:1883.
  mqtt_username:
    name: Broker user name
    description: The login at that other broker.
  mqtt_password:
    name: Broker password
    description: The password at that other broker.
  base_topic:
    name: Base topic
    description: All topics are under this. The default is projectors.
  numeric_switches:
    name: Switches as 1 and 0
    description: For a PLC or a KNX gateway that reads the bare topics. Home Assistant works either way.
  defaults:
    name: Defaults
    description: Settings for every device, also those of the web UI, in lines such as poll_status=5s.
  mqtt_password_file:
    name: File with the broker password
    description: Its name in the app's folder.
  mqtt_client_id:
    name: Client ID
    description: Only for a broker that insists on a certain one.
  mqtt_keep_alive:
    name: Keep-alive
    description: How often to check that the broker is still there. The default is 30s.
  mqtt_ca_file:
    name: Certificate authority
    description: For mqtts with your own authority, its PEM file in the app's folder.
  mqtt_cert_file:
    name: Client certificate
    description: A PEM file in the app's folder, for a broker that wants one.
  mqtt_key_file:
    name: Client key
    description: The certificate's unencrypted PEM key, in the app's folder.
  home_assistant_enabled:
    name: Discovery
    description: Whether Home Assistant is told of the devices. It is by default.
  home_assistant_discovery_prefix:
    name: Discovery prefix
    description: As set in the MQTT integration. The default is homeassistant.
  home_assistant_discovery:
    name: Form of discovery
    description: Choose entity if openHAB 5.0 or Domoticz reads it too.
  http_listen:
    name: Further address of the web UI
    description: For Prometheus or a help desk, such as 0.0.0.0:9480. It needs one of the tokens.
  http_token:
    name: Token
    description: The password for everything at that address.
  http_token_file:
    name: File with the token
    description: Its name in the app's folder.
  http_read_token:
    name: Read token
    description: A password that can only look, as Prometheus needs.
  http_read_token_file:
    name: File with the read token
    description: Its name in the app's folder.
