"""Helpers that know nothing of gait: the clock, tasks, logs and errors."""
