# Makes this a Home Assistant app repository. The app is in docker/app.
name: Projector MQTT
maintainer: The projector-mqtt authors
