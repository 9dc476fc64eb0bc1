"""Fit the shipped models, measure their accuracy, and benchmark the hub: `python -m research --help`."""
