"""Fit the shipped models and measure their accuracy: `python -m research --help`."""
