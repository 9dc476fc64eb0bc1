"""The diary and recordings as charts, tables and pages, for the command line and the hub's own page."""
