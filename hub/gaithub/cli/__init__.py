"""The `gaithub` command. Each subcommand is a file or a folder with a `main`, imported only when it runs.

`common/` has the arguments and what else they share, and `checks/` what `doctor` and `setup` check.
"""

import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from types import ModuleType

from gaithub._util.errors import GaithubError
from gaithub.cli.common.arguments import command_line


def main(argv: Sequence[str] | None = None) -> int:
    arguments = command_line().parse_args(argv)
    # The matrices are tiny, so more threads only burn CPU.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for them reads the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if getattr(arguments, "state", None) and arguments.state.is_file():
            raise GaithubError(f"{arguments.state} is a file; give --state a folder")
        status: int = _imported(arguments.command).main(arguments)
        sys.stdout.flush()
    except GaithubError as error:
        print(f"gaithub: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        print(f"gaithub: {error}; check the path, its permissions and the free space", file=sys.stderr)
        return 1
    return status


def _imported(command: str) -> ModuleType:
    """Import a command with the garbage collector off. What is imported lives for good, and searching it is slow."""
    gc.disable()
    try:
        return importlib.import_module(f"gaithub.cli.{command.replace('-', '_')}")
    finally:
        gc.freeze()
        gc.enable()
