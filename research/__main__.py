import argparse
import functools
import importlib.util
import multiprocessing
import os
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from gaithub._util.logs import configure_logging
from gaithub.analyses.gait.contacts import FEATURES
from gaithub.analyses.model_files import SHIPPED
from harness.corpus import all_but_motion_capture, not_reserved, recordings
from research.benchmarks.commands import add_system_commands
from research.evaluate import abnormal as abnormal_accuracy
from research.evaluate import activity as activity_accuracy
from research.evaluate import decline, devices, guided
from research.evaluate import falls as falls_accuracy
from research.evaluate import gait as gait_accuracy
from research.evaluate import placement as placement_accuracy
from research.evaluate import risk as risk_accuracy
from research.evaluate.fall_endings import print_aftermath
from research.evaluate.identity import accuracy as identity_accuracy
from research.evaluate.scoring import Models, models_in
from research.fit import activity as activity_fit
from research.fit import falls as falls_fit
from research.fit import freezing as abnormal_fit
from research.fit import identity as identity_fit
from research.fit import identity_material
from research.fit import placement as placement_fit
from research.fit.activity_material import SOURCES
from research.fit.falls_material import TRIALS

ROOT = Path(__file__).parents[1]
SHIPPED_GAIT = SHIPPED.parent / "gait" / "models"
# In the order in which they have to be fitted: the names of each kind's models, and of their files.
KINDS = {
    "abnormal": (["shank"], "freezing_{}.npz"),
    "gait": (FEATURES, "{}.npz"),
    "activity": (SOURCES, "activity_{}.npz"),
    "falls": (TRIALS, "falls_{}.npz"),
    "identity": (identity_material.SOURCES, "identity_{}.npz"),
    "placement": (["any"], "placement_{}.npz"),
}


def fit_models(kind, names, corpus, use, folder, effort):
    if not names:
        return
    if not importlib.util.find_spec("torch"):
        raise SystemExit('Fitting needs PyTorch: pip install -e ".[fit]"')
    from research.fit import gait as gait_fit

    modules = {"abnormal": abnormal_fit, "gait": gait_fit, "activity": activity_fit, "falls": falls_fit}
    fit = (modules | {"identity": identity_fit, "placement": placement_fit})[kind].fit
    print(f"Fitting {kind} ({', '.join(names)}) into {folder}", flush=True)
    os.environ["OMP_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(min(len(names), os.cpu_count()), multiprocessing.get_context("spawn")) as pool:
        for job in [pool.submit(fit, name, corpus, use, folder, effort) for name in names]:
            job.result()


def models_without(dataset, corpus, held_out, effort):
    """Refit all that a lone node's alarm depends on."""
    folder = held_out / f"without-{dataset}"

    def use(recording):
        return not recording.reserved and recording.entry["dataset"] != dataset

    for site in (site for site, left_out in falls_accuracy.LEFT_OUT if left_out == dataset):
        if not (folder / f"falls_{site}.npz").exists():
            activity_fit.fit(site, corpus, use, folder, effort, intensity_only=True)
            shutil.copy(held_out / f"activity_{site}.npz", folder)
            falls_fit.fit(site, corpus, use, folder, effort)
    return Models(folder, models_in(held_out).gait)


def print_accuracy(kinds, corpus, folder, effort):
    for kind, (names, file) in KINDS.items():
        absent = [name for name in names if not (folder / file.format(name)).exists()]
        fit_models(kind, absent, corpus, not_reserved, folder, effort)

    def reserved(dataset):
        return [recording for recording in recordings(corpus, dataset) if recording.reserved]

    models = models_in(folder)
    if "gait" in kinds:
        gait_accuracy.print_accuracy(reserved, models)
    if "activity" in kinds:
        activity_accuracy.print_accuracy(reserved, models)
    if "falls" in kinds:
        without = functools.partial(models_without, corpus=corpus, held_out=folder, effort=effort)
        falls_accuracy.print_accuracy(reserved, models, without)
        print_aftermath(reserved, models)
    if "abnormal" in kinds:
        abnormal_accuracy.print_stumbles(reserved, models)
        abnormal_accuracy.print_freezing(corpus, reserved, models, effort)
    if "identity" in kinds:
        identity_accuracy.print_accuracy(corpus, reserved, models)
    if "placement" in kinds:
        placement_accuracy.print_accuracy(reserved, models)
    if "risk" in kinds:
        risk_accuracy.print_rating(reserved, models)
        risk_accuracy.print_everyday(reserved, models)
        risk_accuracy.print_speed(reserved, models)
        guided.print_guided(reserved)
        decline.print_decline(reserved, models)


def main():
    parser = argparse.ArgumentParser(prog="python -m research")
    commands = parser.add_subparsers(dest="command", required=True)
    fit = commands.add_parser("fit", help="refit the shipped models")
    fit.add_argument("--models", type=Path, help="write them here, and not into the package")
    accuracy = commands.add_parser("accuracy", help="fit without the reserved people, and print the tables on them")
    accuracy.add_argument("--models", type=Path, default=ROOT / "build" / "held-out", help="kept here, and reused")
    for command, kinds in (fit, [*KINDS]), (accuracy, [*KINDS, "risk"]):
        command.add_argument("--corpus", type=Path, required=True, help="see docs/accuracy.md")
        command.add_argument("--effort", type=float, default=1.0, help="the share of the full training to run")
        command.add_argument("--only", nargs="+", choices=kinds, default=kinds)
    commands.add_parser("alignment", help="print the clock alignment table, from emulated nodes")
    brands = commands.add_parser("brands", help="play real walks through mixed sets of emulated sensors")
    brands.add_argument("--corpus", type=Path, required=True, help="see docs/accuracy.md")
    add_system_commands(commands)
    arguments = parser.parse_args()
    configure_logging("error")
    if "run" in arguments:
        arguments.run(arguments)
        return
    if arguments.command == "alignment":
        gait_accuracy.print_alignment()
        devices.print_alignment()
        return
    recordings(arguments.corpus, "stroke_treadmill")
    if arguments.command == "brands":
        devices.print_mixed(arguments.corpus)
        return
    if arguments.command == "accuracy":
        print_accuracy(arguments.only, arguments.corpus, arguments.models, arguments.effort)
        return
    for kind in (kind for kind in KINDS if kind in arguments.only):
        folder = arguments.models or (SHIPPED_GAIT if kind == "gait" else SHIPPED)
        fit_models(kind, list(KINDS[kind][0]), arguments.corpus, all_but_motion_capture, folder, arguments.effort)


if __name__ == "__main__":
    main()
