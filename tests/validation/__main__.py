import argparse
import importlib.util
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from gaithub.analyses.gait.contacts import FEATURES
from gaithub.logs import configure_logging
from tests.validation.accuracy import print_accuracy, print_alignment
from tests.validation.corpus import all_but_motion_capture, not_reserved, recordings
from tests.validation.scoring import models_in

ROOT = Path(__file__).parents[2]
SHIPPED = ROOT / "hub" / "gaithub" / "analyses" / "gait" / "models"


def fit_models(names, corpus, use, folder, effort):
    if not names:
        return
    if not importlib.util.find_spec("torch"):
        raise SystemExit('Fitting needs PyTorch: pip install -e ".[fit]"')
    from tests.validation.fit import fit

    print(f"Fitting {', '.join(names)} into {folder}", flush=True)
    os.environ["OMP_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(min(len(names), os.cpu_count()), multiprocessing.get_context("spawn")) as pool:
        for job in [pool.submit(fit, name, corpus, use, folder, effort) for name in names]:
            job.result()


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.validation")
    commands = parser.add_subparsers(dest="command", required=True)
    fit = commands.add_parser("fit", help="refit the shipped models")
    fit.add_argument("--models", type=Path, default=SHIPPED, help="where to write them")
    accuracy = commands.add_parser("accuracy", help="fit without the reserved people, and print the tables on them")
    accuracy.add_argument("--models", type=Path, default=ROOT / "build" / "held-out", help="kept here, and reused")
    for command in fit, accuracy:
        command.add_argument("--corpus", type=Path, required=True, help="see docs/accuracy.md")
        command.add_argument("--effort", type=float, default=1.0, help="the share of the full training to run")
    commands.add_parser("alignment", help="print the clock alignment table, from emulated nodes")
    arguments = parser.parse_args()
    configure_logging("error")
    if arguments.command == "alignment":
        print_alignment()
        return
    recordings(arguments.corpus, "stroke_treadmill")
    if arguments.command == "fit":
        fit_models(list(FEATURES), arguments.corpus, all_but_motion_capture, arguments.models, arguments.effort)
    else:
        absent = [name for name in FEATURES if not (arguments.models / f"{name}.npz").exists()]
        fit_models(absent, arguments.corpus, not_reserved, arguments.models, arguments.effort)
        print_accuracy(arguments.corpus, models_in(arguments.models))


if __name__ == "__main__":
    main()
