"""The configuration: its model, its file and its secrets, and the settings that the analyses take."""
