"""`gaithub convert`: turn an app's export into a recording."""

import argparse
import contextlib
import filecmp
import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from gaithub._util.errors import GaithubError
from gaithub.cli.common.describe import print_warnings
from gaithub.cli.common.progress import progress
from gaithub.reports.words import clock_time
from gaithub.sources.exports.export import Export
from gaithub.sources.exports.hints import Hints
from gaithub.sources.paths import sites_named_in
from gaithub.sources.recording import samples_in
from gaithub.store.files import DRAFT_PREFIX
from gaithub_protocol.recording import header, lines, site_of
from gaithub_protocol.series import Samples
from gaithub_protocol.sites import Site


def main(arguments: argparse.Namespace) -> int:
    if arguments.start is not None and not abs(arguments.start) < 1e10:
        raise GaithubError("give --start a number of seconds")
    paths = arguments.paths if arguments.device else [_own_file(path, arguments.site) for path in arguments.paths]
    export, folder = Export(paths, arguments.device, Hints.of(arguments), arguments.site), arguments.out
    if folder.exists() and not folder.is_dir():
        raise GaithubError(f"{folder} is a file; give --out a folder")
    recorded = {site_of(path.name): path for path in folder.iterdir()} if folder.exists() else {}
    target = recorded.get(arguments.site, folder / f"{arguments.site}.csv")
    with _draft_in(folder) as draft:
        first_t, last_t, first = _write(export, draft, arguments.start)
        if target.suffix.lower() == ".gz":
            raise GaithubError(f"{target} exists already; give another --out, or remove it")
        if target.exists() and not arguments.force and not filecmp.cmp(draft, target, shallow=False):
            raise GaithubError(f"{target} exists already; give another --out, or replace it with --force")
        draft.replace(target)
    print_warnings(export.warnings)
    others = (path for site, path in recorded.items() if site not in (None, arguments.site))
    print_warnings([warning for other in others for warning in _other_clock(other, first_t, last_t)])
    sensors = "acceleration and angular rate" if first.values.shape[1] > 3 else "acceleration alone"
    what = f"{clock_time(last_t - first_t)} of {sensors} at {first.rate_hz:.4g} Hz"
    print(f"{export.app.name}: {what}, saved as {target}")
    return 0


def _own_file(path: Path, site: Site) -> Path:
    """Of a recording with several sites, that site's file. As an export, another's might be taken for it."""
    if len(named := sites_named_in(path)) < 2:
        return path
    if site not in named or not path.is_dir():
        raise GaithubError(f"{path} holds the files of several sites; give only the one for the {site}")
    return path / named[site]


@contextlib.contextmanager
def _draft_in(folder: Path) -> Iterator[Path]:
    """Give a place to write in first, so that an export that is refused leaves nothing behind."""
    made = [parent for parent in (folder, *folder.parents) if not parent.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=DRAFT_PREFIX, dir=folder) as drafts:
            yield Path(drafts) / "draft"
    except BaseException:
        with contextlib.suppress(OSError):
            for parent in made:
                parent.rmdir()
        raise


def _write(export: Export, path: Path, start_t: float | None) -> tuple[float, float, Samples]:
    """Write the samples, and return the first time, the last, and the first samples."""
    with path.open("w", encoding="ascii") as file, progress(export.label, export.size_bytes) as advance:
        first = next(parts := export.samples(advance))
        shift_s, has_gyro = 0.0 if start_t is None else start_t - first.times[0], first.values.shape[1] > 3
        file.write(header(has_gyro))
        for part in chain([first], parts):
            file.write(lines(part.times + shift_s, part.values, has_gyro))
    return first.times[0] + shift_s, part.times[-1] + shift_s, first


def _other_clock(other: Path, first_t: float, last_t: float) -> Iterator[str]:
    with contextlib.suppress(GaithubError):
        other_t = next(samples_in(other, [])).times[0]
        if abs(other_t - first_t) > last_t - first_t:
            yield (
                f"{other} starts at {other_t:.3f} s and this file at {first_t:.3f} s, but a recording has one clock; "
                "if they were taken together, set this one's first time with --start"
            )
