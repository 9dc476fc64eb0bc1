"""The hub's own page."""
