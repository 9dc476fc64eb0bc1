"""Where events go.

- `mqtt/` delivers them to the broker, and `home_assistant/` tells Home Assistant how to read them there.
- `status/` sums up how each person and node is now.
- `web/` shows that on the hub's own page.
"""
