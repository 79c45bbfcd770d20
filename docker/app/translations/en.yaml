configuration:
  devices:
    name: Devices
    description: Each needs an id, a driver, and a host, a serial port or a gateway.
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
