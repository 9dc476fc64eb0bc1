"""Fit gaithub's models, measure their accuracy, and benchmark the hub. See docs/development/research.md."""

import argparse
from pathlib import Path

from gaithub._util.logs import configure_logging
from harness.corpus import all_but_motion_capture
from research.benchmarks.commands import add_benchmark_commands
from research.evaluate.held_out import HeldOut
from research.evaluate.page import KINDS, write_tables
from research.fit.models import MODELS, fit_models

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "methods" / "accuracy-tables.md"


def fit(arguments):
    fit_models(arguments.only, arguments.corpus, all_but_motion_capture, arguments.models, arguments.effort)


def accuracy(arguments):
    if not arguments.corpus and (needy := [kind for kind in arguments.only if KINDS[kind].needs_corpus]):
        raise SystemExit(f"--corpus is needed for {', '.join(needy)}.")
    write_tables(arguments.only, HeldOut(arguments.corpus, arguments.models, arguments.page, arguments.effort))


def add_shared_options(command, kinds, needs_corpus):
    command.add_argument("--corpus", type=Path, required=needs_corpus, help="the folder of labelled recordings")
    command.add_argument("--only", nargs="+", choices=kinds, default=kinds, metavar="KIND", help=", ".join(kinds))
    command.add_argument("--effort", type=float, default=1.0, help="the share of the full training to run")


def main(argv=None):
    parser = argparse.ArgumentParser(prog="python -m research", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)

    command = commands.add_parser("fit", help="refit the shipped models")
    add_shared_options(command, list(MODELS), needs_corpus=True)
    command.add_argument("--models", type=Path, help="write them here, and not into the package")
    command.set_defaults(run=fit)

    command = commands.add_parser("accuracy", help="fit without the reserved people, and write the tables on them")
    add_shared_options(command, list(KINDS), needs_corpus=False)
    command.add_argument("--models", type=Path, default=ROOT / "build" / "held-out", help="kept here, and reused")
    command.add_argument("--page", type=Path, default=PAGE, help="write the tables here, and not into the manual")
    command.set_defaults(run=accuracy)

    add_benchmark_commands(commands)
    arguments = parser.parse_args(argv)
    configure_logging("error")
    arguments.run(arguments)


if __name__ == "__main__":
    main()
