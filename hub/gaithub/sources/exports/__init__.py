"""Files that the apps of sensors and phones export. docs/reference/recordings.md lists them."""
