"""Appear in Home Assistant, by device-based MQTT discovery."""
