"""`gaithub report`: a person's diary as text, CSV or HTML."""

from gaithub.cli.report.command import main

__all__ = ["main"]
