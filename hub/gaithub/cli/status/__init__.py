"""`gaithub status`: the state of every hub on a broker."""

from gaithub.cli.status.command import main

__all__ = ["main"]
