"""The hub's configuration.

- `model` defines and checks its keys, and `quiet_hours` the one that is a part of the day.
- `file` finds and reads the TOML file, and `secrets` fetches the passwords and tokens that it refers to.
- `settings` is the part that the analyses take, which flags and `gaithub.analyze` can give too.
"""
