"""Emulated sensors of other makers, each with the quirks that its makers and users report."""
