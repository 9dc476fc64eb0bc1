"""`gaithub enroll`"""

import argparse
from pathlib import Path

import numpy as np

from gaithub.analyses.abnormal.normal import MILESTONES_S, NormalGait
from gaithub.analyses.base import Settings
from gaithub.analyses.intensity.adaptation import MIN_WINDOWS
from gaithub.analyses.intensity.gaussians import INTENSITIES, MODERATE
from gaithub.cli.describe import clock_time, print_warnings
from gaithub.cli.progress import progress
from gaithub.errors import GaithubError
from gaithub.offline import DEFAULT_WEARER, WearerModels, events_of
from gaithub.sources.recording import RecordingSource
from gaithub.store.learned_files import IntensityFile, NormalGaitFile


def main(arguments: argparse.Namespace) -> int:
    intensity_file, gait_file = IntensityFile(arguments.state), NormalGaitFile(arguments.state)
    personal, normal, walked = intensity_file.load(), gait_file.load(), NormalGait()
    before = {sensor: sample.seconds.copy() for sensor, sample in personal.samples.items()}
    for source in [RecordingSource(Path(path)) for path in arguments.paths]:
        with progress(str(source.folder), source.size_bytes) as advance:
            for _ in events_of(source, DEFAULT_WEARER, Settings(), WearerModels(personal, walked), advance):
                pass
        print_warnings(source.warnings)
    new = {sensor: sample.seconds - before.get(sensor, 0) for sensor, sample in personal.samples.items()}
    walked_s = max((seconds[MODERATE] for seconds in new.values()), default=0)
    if walked_s < MIN_WINDOWS and not any(map(walked.is_ready, walked.lessons)):
        raise GaithubError(
            f"nothing was learned: the recordings hold {walked_s:.0f} s of clear walking; give half a minute or more"
        )
    personal.refit()
    intensity_file.save(personal)
    if walked.lessons:
        normal.prefer(walked)
        gait_file.save(normal)
    for sensor in (sensor for sensor in new if np.any(new[sensor])):
        seen = dict(zip(INTENSITIES, personal.samples[sensor].seconds, strict=True))
        learned = [f"{name} from {clock_time(seconds)}" for name, seconds in seen.items() if seconds >= MIN_WINDOWS]
        unseen = [name for name, seconds in seen.items() if seconds < MIN_WINDOWS]
        kept = f"; kept the population's {' and '.join(unseen)}" if unseen else ""
        print(f"{sensor.site}: learned {', '.join(learned) or 'nothing'}{kept}")
    for site in walked.lessons:
        short = "" if normal.is_ready(site) else f"; noticing stumbles needs {clock_time(MILESTONES_S[0])}"
        print(f"{site}: learned normal gait from {clock_time(normal.seconds(site))}{short}")
    print(f"Saved in {arguments.state}")
    return 0
