"""The diary: one SQLite file for each person, with their activity, walks, falls and outages.

- `file` opens and queries it, and `writer` writes it for the running hub.
- `formats` has its tables, `rows` the types that go in and come out, and `statements` the SQL that changes it.
- `end` finds its last plausible date, and `exported_rows` gives its rows for an export.
"""
