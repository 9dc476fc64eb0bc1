"""`gaithub enroll`"""

import argparse
from pathlib import Path

import numpy as np

from gaithub.analyses.base import Settings
from gaithub.analyses.intensity.adaptation import MIN_WINDOWS
from gaithub.analyses.intensity.gaussians import INTENSITIES, MODERATE
from gaithub.cli.describe import clock_time, print_warnings
from gaithub.cli.progress import progress
from gaithub.errors import GaithubError
from gaithub.offline import DEFAULT_WEARER, events_of
from gaithub.sources.recording import RecordingSource
from gaithub.store.intensity_file import IntensityFile


def main(arguments: argparse.Namespace) -> int:
    file = IntensityFile(arguments.state)
    personal = file.load()
    before = {sensor: sample.seconds.copy() for sensor, sample in personal.samples.items()}
    for source in [RecordingSource(Path(path)) for path in arguments.paths]:
        with progress(str(source.folder), source.size_bytes) as advance:
            for _ in events_of(source, DEFAULT_WEARER, Settings(), personal, advance):
                pass
        print_warnings(source.warnings)
    new = {sensor: sample.seconds - before.get(sensor, 0) for sensor, sample in personal.samples.items()}
    if (walked_s := max((seconds[MODERATE] for seconds in new.values()), default=0)) < MIN_WINDOWS:
        raise GaithubError(
            f"nothing was learned: the recordings hold {walked_s:.0f} s of clear walking; give half a minute or more"
        )
    personal.refit()
    file.save(personal)
    for sensor in (sensor for sensor in new if np.any(new[sensor])):
        seen = dict(zip(INTENSITIES, personal.samples[sensor].seconds, strict=True))
        learned = [f"{name} from {clock_time(seconds)}" for name, seconds in seen.items() if seconds >= MIN_WINDOWS]
        unseen = [name for name, seconds in seen.items() if seconds < MIN_WINDOWS]
        kept = f"; kept the population's {' and '.join(unseen)}" if unseen else ""
        print(f"{sensor.site}: learned {', '.join(learned) or 'nothing'}{kept}")
    print(f"Saved in {file.path}")
    return 0
