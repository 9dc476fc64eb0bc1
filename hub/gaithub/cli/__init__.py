"""The `gaithub` command. Each subcommand is a module with a `main`, imported only when it runs."""

import argparse
import importlib
import io
import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from gaithub.errors import GaithubError

MAX_SPEED = 1000
MATCHINGS = ("default", "cola", "gafurov")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    # The matrices are tiny, so more threads only burn CPU.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if getattr(arguments, "state", None) and arguments.state.is_file():
            raise GaithubError(f"{arguments.state} is a file; give --state a folder")
        status: int = importlib.import_module(f"gaithub.cli.{arguments.command}").main(arguments)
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


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib import metadata

        print(f"gaithub {metadata.version('gaithub')}")
        parser.exit()


def _speed(text: str) -> float:
    try:
        speed = float(text)
    except ValueError:
        speed = math.nan
    if not 0 < speed <= MAX_SPEED:
        raise argparse.ArgumentTypeError(f"give a number above 0 and up to {MAX_SPEED}")
    return speed


def _parser() -> argparse.ArgumentParser:
    # With abbreviations allowed, any new flag could break someone's script.
    description = "Gait, activity and fall events from body-worn BLE motion sensors, published over MQTT."
    parser = argparse.ArgumentParser(prog="gaithub", description=description, allow_abbrev=False)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        sentence = f"{summary[0].upper()}{summary[1:]}."
        return commands.add_parser(name, help=summary, description=sentence, allow_abbrev=False)

    run = command("run", "run the hub")
    run.add_argument("--config", type=Path, metavar="FILE", help="the TOML configuration (default: gaithub.toml)")

    demo = command("demo", "run the hub on emulated nodes")
    demo.add_argument("--recording", type=Path, metavar="PATH", help="play this once (default: a synthetic walker)")
    demo.add_argument("--broker", metavar="mqtt://HOST:PORT", help="publish here (default: a built-in broker)")
    demo.add_argument("--speed", type=_speed, default=1.0, metavar="X", help="run every clock X times as fast")
    demo.add_argument("--bluez", action="store_true", help="go through bleak's Linux backend, on a private D-Bus")
    demo.add_argument("--state", type=Path, metavar="DIR", help="keep the diary and models here (default: nowhere)")

    analyze = command("analyze", "analyse recordings")
    analyze.add_argument("paths", nargs="+", metavar="PATH", help="a folder with one CSV file for each node")
    analyze.add_argument("--state", type=Path, metavar="DIR", help="use the wearer's models in this folder")
    analyze.add_argument("--json", action="store_true", help="print every event, one JSON object a line")
    analyze.add_argument(
        "--method", choices=("default", "paper"), default="default", help="for activity, falls and stumbles"
    )
    analyze.add_argument("--long-lie", type=float, metavar="SECONDS", help="from a fall to long_lie (default: 60)")
    analyze.add_argument("--height-cm", type=float, metavar="CM", help="the wearer's, for walking speed")
    analyze.add_argument("--age", type=int, metavar="YEARS", help="the wearer's, for the chair stand's norm")
    analyze.add_argument("--sex", choices=("female", "male"), help="the wearer's, for the chair stand's norm")
    analyze.add_argument("--test", choices=("timed_up_and_go", "chair_stand"), help="each recording is this test")
    analyze.add_argument("--authentication", choices=(*MATCHINGS, "off"), default="default", help="the method")
    analyze.add_argument("--cola-c", type=float, metavar="C", help="sets the threshold of `cola` (default: 0.9)")

    enroll = command("enroll", "learn a wearer from recordings")
    enroll.add_argument("paths", nargs="+", metavar="PATH", help="a folder with one CSV file for each node")
    enroll.add_argument("--state", type=Path, metavar="DIR", required=True, help="the wearer's folder")
    enroll.add_argument("--authentication", choices=MATCHINGS, default="default", help="the method to enrol for")
    enroll.add_argument("--afresh", action="store_true", help="replace the gait template, in place of adding to it")

    report = command("report", "print the activity diary and the trends")
    where = report.add_mutually_exclusive_group()
    where.add_argument("--config", type=Path, metavar="FILE", help="of this hub's wearers (default: gaithub.toml)")
    where.add_argument("--state", type=Path, metavar="DIR", help="of the wearer whose folder this is")
    report.add_argument("--wearer", metavar="NAME", help="of this configured wearer only")
    report.add_argument("--days", type=int, metavar="N", help="the latest N days (default: 14, or all with --csv)")
    report.add_argument("--time-zone", metavar="NAME", help="such as Europe/Rome (default: the hub's)")
    report.add_argument("--csv", nargs="?", const="-", metavar="FILE", help="write CSV to a file, or print it")

    def personal(name: str, summary: str) -> argparse.ArgumentParser:
        parser = command(name, summary)
        where = parser.add_mutually_exclusive_group()
        where.add_argument("--config", type=Path, metavar="FILE", help="of the person's hub (default: gaithub.toml)")
        where.add_argument("--state", type=Path, metavar="DIR", help="the person's folder")
        parser.add_argument("--wearer", metavar="NAME", help="the person, if the hub has several")
        return parser

    personal("pin", "set or change a person's PIN")
    export = personal("export", "export all that is stored about a person")
    export.add_argument("--out", type=Path, metavar="FILE", required=True, help="the ZIP archive to write")
    erase = personal("erase", "erase all that is stored about a person")
    erase.add_argument("--yes", action="store_true", help="do not ask first")

    command("schema", "print the schema of the hub's messages")
    return parser
