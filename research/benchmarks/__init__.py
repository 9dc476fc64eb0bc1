"""Measure the whole hub: its speed, its memory, and what faults cost."""
