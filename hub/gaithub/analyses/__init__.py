"""The analyses: aligned samples in, events out, with no clock and no I/O but reading their shipped models."""
