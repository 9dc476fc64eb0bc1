"""`gaithub analyze`: run the analyses on recordings, and give a summary, the events, tables or a page."""

import argparse
import dataclasses
import functools
import gc
import itertools
import json
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from gaithub._util.errors import GaithubError
from gaithub.alignment.recording import AlignedRecording
from gaithub.analyses.falls.scoring import ALARM_PROBABILITY
from gaithub.analyses.identity.attribution import is_in_doubt
from gaithub.analyses.mobility.tally import Tally
from gaithub.api import Options, checked_answers
from gaithub.cli.common.describe import (
    activity_name,
    describe_authentication,
    describe_fall,
    describe_gait,
    describe_risk,
    print_warnings,
)
from gaithub.cli.common.progress import progress
from gaithub.config.settings import MAX_COLA_C, MAX_LONG_LIE_S, MIN_LONG_LIE_S, Settings
from gaithub.reports.mobility import describe_mobility, why_none
from gaithub.reports.words import clock_time, describe_episode, describe_slow_walk, describe_test
from gaithub.sources.paths import grouped
from gaithub_protocol.events import (
    AbnormalGaitEnd,
    Activity,
    Authentication,
    Event,
    Fall,
    FallRisk,
    Gait,
    GuidedTest,
    SlowWalk,
    Stride,
)
from gaithub_protocol.sites import STRIDE_SITES


def main(arguments: argparse.Namespace) -> int:
    long_lie_s = Settings.long_lie_s if arguments.long_lie is None else arguments.long_lie
    if not MIN_LONG_LIE_S <= long_lie_s <= MAX_LONG_LIE_S:
        raise GaithubError(f"give --long-lie a number of seconds from {MIN_LONG_LIE_S} to {MAX_LONG_LIE_S}")
    cola_c = Settings.cola_c if arguments.cola_c is None else arguments.cola_c
    if not 0 <= cola_c <= MAX_COLA_C:
        raise GaithubError(f"give --cola-c a number from 0 to {MAX_COLA_C}")
    # A block's many small records hold no cycles, and are gone before it is worth looking for any.
    gc.set_threshold(50_000)
    named = {field.name for field in dataclasses.fields(Options)} & vars(arguments).keys()
    answers = checked_answers(_answers_in(arguments.answer))
    others = {"answers": answers, "rate_hz": arguments.rate, "long_lie_s": long_lie_s, "cola_c": cola_c}
    options = Options(**{name: getattr(arguments, name) for name in named} | others)
    person, models, failed = options.settings().person, options.models(), False
    if not (arguments.paths or arguments.manifest):
        arguments.usage_error("give the PATH of a recording, or --manifest")
    groups = grouped(arguments.paths, options.site, options.device, options.hints()) if arguments.paths else []
    if arguments.csv:
        return _write_tables(arguments, groups, options)
    if arguments.manifest or arguments.jobs:
        arguments.usage_error("--manifest and --jobs are for writing tables; give --csv DIR too")
    pages = None
    if arguments.html is not None:
        # Spares every other run the templates' start-up time.
        from gaithub.cli.common.html_output import RecordingPages

        pages = RecordingPages(arguments.html, person)
    for paths in groups:
        try:
            opened = functools.partial(_open, paths, options)
            path, (source, stream_id) = paths[0], options.open_files(paths)
            own = models.for_one_recording()
            analysis = options.analysis(source.sites, stream_id, source.path, None, source.has_local_clock, own)
            # A bar would garble events that scroll by on the same terminal.
            with progress(path, source.size_bytes, hidden=arguments.json and sys.stdout.isatty()) as advance:
                events = analysis.run(source, advance)
                summary = []
                if pages:
                    pages.add(source, events, opened)
                elif arguments.json:
                    for event in events:
                        print(json.dumps({**event.model_dump(mode="json"), "recording": path}))
                else:
                    summary = list(_summary(path, source, events))
            for line in summary:
                print(line)
            print_warnings(source.warnings)
        except GaithubError as error:
            # One bad recording should not cost the user the rest of a batch.
            print(f"gaithub: {error}", file=sys.stderr)
            failed = True
    if pages:
        pages.write()
    return int(failed)


def _answers_in(flags: list[str]) -> dict[str, object]:
    """Read each `fell=yes,worried=no`. What is neither yes nor no stays text, and so is refused."""
    pairs = (each.lower().partition("=") for flag in flags for each in flag.split(","))
    return {name.strip(): {"yes": True, "no": False}.get(word.strip(), word) for name, _, word in pairs}


def _write_tables(arguments: argparse.Namespace, groups: list[list[str]], options: Options) -> int:
    # Spares every other run their start-up time.
    from gaithub.cli.common.cohort import write_tables
    from gaithub.study.folder import Folder, Job, repeats_in
    from gaithub.study.manifest import read_manifest

    if arguments.html is not None:
        arguments.usage_error("give either --csv or --html")
    if arguments.manifest and groups:
        arguments.usage_error("give either --manifest or paths")
    # `walk1` and `./walk1/` are one recording, whose walks would share their ids.
    jobs = list({Path(paths[0]): Job(paths[0], tuple(paths), options) for paths in groups}.values())
    repeats, folder = repeats_in(jobs), Folder(arguments.csv, keeps_events=arguments.json)
    warnings = [f"{name} is the same recording as {earlier}, and was left out" for name, earlier in repeats.items()]
    jobs = [job for job in jobs if job.name not in repeats]
    if arguments.manifest:
        if folder.would_replace(arguments.manifest):
            raise GaithubError(f"the tables would replace {arguments.manifest}; give the manifest another name")
        jobs = read_manifest(arguments.manifest, options, warnings)
    print_warnings(warnings)
    return write_tables(folder, jobs, arguments.jobs or 1)


def _open(paths: list[str], options: Options) -> AlignedRecording:
    return options.open_files(paths)[0]


def _summary(path: str, source: AlignedRecording, events: Iterable[Event]) -> Iterator[str]:
    strides, steps, bouts, falls, findings = 0, 0, [], [], []
    heard: list[Authentication] = []
    seconds: defaultdict[str, float] = defaultdict(float)
    tally = Tally()
    for event in events:
        tally.add(event)
        strides += isinstance(event, Stride)
        if isinstance(event, Gait):
            bouts.append(event)
        elif isinstance(event, Fall):
            falls.append(event)
        elif isinstance(event, Activity):
            seconds[activity_name(event)] += event.end_t - event.t
            steps += event.steps
        elif isinstance(event, Authentication):
            heard.append(event)
        elif finding := _finding(event, source.start_t):
            findings.append(finding)
    duration_s = max(0.0, source.end_t - source.start_t)
    yield f"{path}: {clock_time(duration_s)} of {', '.join(source.sites)}"
    for site, sampled_s in source.sampled_s.items():
        if duration_s - sampled_s > 0.1:
            yield f"  {site} has no samples for {duration_s - sampled_s:.1f} s of that"
    for bout in bouts:
        span = " to ".join(clock_time(t - source.start_t) for t in (bout.t, bout.end_t))
        yield f"  walk, {span}: {describe_gait(bout, indent='    ')}"
    if not any(site in STRIDE_SITES for site in source.sites):
        yield "  no strides: finding them needs a waist, pocket or shank node"
    else:
        walking = clock_time(sum(bout.end_t - bout.t for bout in bouts))
        yield f"  in all: {len(bouts)} {'walk' if len(bouts) == 1 else 'walks'} lasting {walking}, {strides} strides"
    spent = (f"{clock_time(seconds[name])} {name}" for name in sorted(seconds, key=lambda name: -seconds[name]))
    yield f"  activity: {'; '.join([*spent, f'{steps} steps'])}"
    if told := describe_mobility(mobility := tally.summary()):
        yield f"  {told}"
    for name, why in why_none(mobility, source.sites).items():
        yield f"  {'turns' if name == 'turns' else 'rises from a seat'}: {why}"
    for fall in falls:
        doubt = "; in doubt, as someone else seemed to wear the sensors" * is_in_doubt(fall, heard)
        yield f"  fall, {clock_time(fall.t - source.start_t)}: {describe_fall(fall)}{doubt}"
    if not falls:
        watched = ALARM_PROBABILITY.keys() & source.sites
        yield "  no fall detected" if watched else "  falls: detecting them needs a waist, pocket or wrist node"
    for _, alike in itertools.groupby((v for v in heard if v.score is not None), lambda verdict: verdict.decision):
        # Of a run of equal verdicts, the last has the most evidence.
        *_, verdict = alike
        yield f"  wearer, by {clock_time(verdict.t - source.start_t)}: {describe_authentication(verdict)}"
    yield from findings


def _finding(event: Event, start_t: float) -> str | None:
    when = clock_time(max(0, event.t - start_t))
    match event:
        case SlowWalk():
            return f"  slow walk, {when}: {describe_slow_walk(event)}"
        case AbnormalGaitEnd():
            return f"  abnormal gait, {when}: {describe_episode(event)}"
        case GuidedTest() if event.state != "started":
            return f"  test, {when}: {describe_test(event)}"
        case FallRisk():
            return f"  fall risk: {describe_risk(event, indent='    ')}"
    return None
