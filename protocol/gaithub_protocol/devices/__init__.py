"""The bytes of other makers' sensors, in both directions. docs/devices.md says what each was checked against."""
