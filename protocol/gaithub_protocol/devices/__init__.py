"""The bytes of other makers' sensors, in both directions. docs/reference/sensors.md says how each was checked."""
