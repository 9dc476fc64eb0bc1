"""Phones that run the Sensor Logger app, and push their samples over HTTP or MQTT."""
