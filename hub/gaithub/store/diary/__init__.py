"""The diary: one SQLite file for each person, with their activity, walks, falls and outages."""
