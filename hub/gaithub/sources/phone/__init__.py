"""Phones that run the Sensor Logger app, and push their samples to the hub.

`over_http` and `over_mqtt` receive the messages. Each phone's `link` passes them to the `session` of its current
recording, which makes samples of them.
"""
