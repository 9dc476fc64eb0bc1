"""Helpers that know nothing of gait.

- `clock` is the hub's time, and `dates` turns Unix times into local days.
- `errors` has the error that users see, `contained_errors` those that nobody foresaw, and `logs` sets up the log.
- `tasks` runs coroutines side by side, and spaces out retries.
- `interpolation` reads a signal between its samples.
"""
