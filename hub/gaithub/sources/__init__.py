"""Where samples come from: Bluetooth sensors, phones and files.

A new Bluetooth sensor gets a driver in `ble/drivers/`. A new app's export gets its header in `exports/headers`.

- `streaming` runs the live sources, `ble/` and `phone/`. Each reports to a `NodeSink`, which `sink` defines.
- `paths` opens files: a `recording`, or one of the `exports/`. Each is a `FileSource`, which `file_source` defines.
- `join` puts together the streams of a sensor that sends acceleration and angular rate apart.
"""
