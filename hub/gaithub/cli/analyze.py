"""`gaithub analyze`"""

import argparse
import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from tqdm import tqdm

from gaithub.cli.describe import clock_time, describe_gait
from gaithub.errors import GaithubError
from gaithub.offline import DEFAULT_WEARER, events_of
from gaithub.sources.recording import RecordingSource
from gaithub_protocol.events import Event, Gait, Stride
from gaithub_protocol.sites import SHANK_SIDES

PROGRESS_AFTER_S = 1.0


def main(arguments: argparse.Namespace) -> int:
    if arguments.state and not arguments.state.is_dir():
        raise GaithubError(f"{arguments.state} does not exist; give --state a wearer's folder, or leave it out")
    failed = False
    for path in arguments.paths:
        try:
            _analyse(path, arguments.json)
        except GaithubError as error:
            # One bad recording should not cost the user the rest of a batch.
            print(f"gaithub: {error}", file=sys.stderr)
            failed = True
    return int(failed)


def _analyse(path: str, as_json: bool) -> None:
    source = RecordingSource(Path(path))
    # A bar would garble events that scroll by on the same terminal.
    hidden = not sys.stderr.isatty() or (as_json and sys.stdout.isatty())
    with tqdm(
        total=source.size_bytes,
        desc=path,
        unit="B",
        unit_scale=True,
        leave=False,
        delay=PROGRESS_AFTER_S,
        disable=hidden,
    ) as bar:
        events = events_of(source, DEFAULT_WEARER, bar.update)
        if as_json:
            for event in events:
                print(json.dumps({**event.model_dump(mode="json"), "recording": path}))
        summary = [] if as_json else list(_summary(path, source, events))
    for line in summary:
        print(line)
    for warning in source.warnings:
        print(f"gaithub: warning: {warning}", file=sys.stderr)


def _summary(path: str, source: RecordingSource, events: Iterable[Event]) -> Iterator[str]:
    strides, bouts = 0, []
    for event in events:
        strides += isinstance(event, Stride)
        if isinstance(event, Gait):
            bouts.append(event)
    duration_s = max(0.0, source.end_t - source.start_t)
    yield f"{path}: {clock_time(duration_s)} of {', '.join(source.files)}"
    for site, sampled_s in source.sampled_s.items():
        if duration_s - sampled_s > 0.1:
            yield f"  {site} has no samples for {duration_s - sampled_s:.1f} s of that"
    for bout in bouts:
        span = " to ".join(clock_time(t - source.start_t) for t in (bout.t, bout.end_t))
        yield f"  walk, {span}: {describe_gait(bout, indent='    ')}"
    if not any(site == "waist" or site in SHANK_SIDES for site in source.files):
        yield "  no strides: finding them needs a waist or shank node"
    else:
        walking = clock_time(sum(bout.end_t - bout.t for bout in bouts))
        yield f"  in all: {len(bouts)} {'walk' if len(bouts) == 1 else 'walks'} lasting {walking}, {strides} strides"
