"""`gaithub setup`: write the configuration, by questions or by flags."""

from gaithub.cli.setup.command import main

__all__ = ["main"]
