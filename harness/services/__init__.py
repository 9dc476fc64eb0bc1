"""Notification services of our own on loopback, each of which can refuse, hang and come back."""
