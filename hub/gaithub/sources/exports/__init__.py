"""Files that the apps of sensors and phones export. docs/recordings.md lists them."""
