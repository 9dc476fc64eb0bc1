"""Nodes that are reached over Bluetooth Low Energy.

- `link` keeps one node streaming, through its driver in `drivers/`.
- `radio` scans and connects for all the links, and `scan` lists the sensors in range for the command line.
- `adapter` revives an adapter that is stuck, with the D-Bus calls in `bluez`.
"""
