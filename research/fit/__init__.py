"""Fit the shipped models. Each `*_material` module picks the examples that its namesake learns from."""
