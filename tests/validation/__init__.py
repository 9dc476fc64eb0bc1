"""Fit the shipped models and measure their accuracy: `python -m tests.validation --help`."""
