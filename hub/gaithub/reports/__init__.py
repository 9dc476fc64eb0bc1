"""The diary and recordings as words, tables, charts and pages, for the command line and the hub's own page.

`period` reads a run of days from a diary, with `days`, `history`, `strips` and `caveats`. `recording` gathers the same
for one recording. `pages` fills the templates with either. `words` is the wording that all views share.
"""
