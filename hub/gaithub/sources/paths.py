"""Open the recordings or exports that a command's paths stand for."""

from collections.abc import Sequence
from pathlib import Path

from gaithub._util.errors import GaithubError
from gaithub.sources.exports import loggers
from gaithub.sources.exports.export import Export
from gaithub.sources.exports.hints import NO_HINTS, Hints
from gaithub.sources.exports.members import is_bundle
from gaithub.sources.file_source import FileSource
from gaithub.sources.recording import archived_files, open_recording
from gaithub_protocol.recording import site_of
from gaithub_protocol.sites import SITES, Site
from gaithub_protocol.timestamps import Calendar


def grouped(
    paths: Sequence[str], site: Site | None, device: str | None = None, hints: Hints = NO_HINTS
) -> list[list[str]]:
    """Group the paths into one list for each recording or export.

    Each folder or archive stands alone. Loose files make one export together, unless each is one by itself.
    """
    check_described(site, device, hints)
    loose = [path for path in paths if site and _is_loose(Path(path))]
    if len(loose) < 2 or (
        not _is_export(loose, device, hints) and all(_is_export([path], device, hints) for path in loose)
    ):
        return [[path] for path in paths]
    return [loose if path in loose else [path] for path in dict.fromkeys(paths) if path not in set(loose) - {loose[0]}]


def check_described(site: Site | None, device: str | None, hints: Hints) -> None:
    """Refuse what describes an export, where there is none."""
    if device and not site:
        raise GaithubError("--device chooses a sensor in an export; give --site too")
    if (hints.has_units or hints.rate_hz) and not site:
        raise GaithubError("units and a rate describe an export; give its files, and --site too")


def open_source(
    paths: Sequence[str], site: Site | None, device: str | None = None, hints: Hints = NO_HINTS
) -> FileSource:
    """Open a recording, or else an export from a sensor that was worn at `site`."""
    if site is None:
        return open_recording(Path(paths[0]), Calendar(hints.date_order, hints.zone))
    if site not in SITES:
        raise GaithubError(f"there is no such site; use {', '.join(SITES)}")
    path, is_described = Path(paths[0]), hints.has_units or hints.rate_hz
    named = sites_named_in(path) if len(paths) == 1 else {}
    # Of a recording with several sites, one was asked for. As an export, another site's file might be taken for it.
    if len(named) > 1 and not device:
        if site not in named:
            raise GaithubError(f"{path} has no {site}.csv; give one of its sites, {', '.join(named)}, or none")
        if not is_described:
            return _one_site(path, site, hints)
        if not path.is_dir():
            raise GaithubError(f"{path} holds several sites; to give units or a rate, unpack it")
        paths = [str(path / named[site])]
    try:
        export = Export([Path(each) for each in paths], device, hints, site)
    except GaithubError:
        if is_described or site not in named:
            raise
        return _one_site(path, site, hints)
    if len(named) == 1 and site not in named:
        export.warnings.append(f"{path}: it holds {next(iter(named.values()))}, but was read as worn at the {site}")
    is_logger = export.app in loggers.APPS
    return FileSource(path, {site: export.samples}, export.size_bytes, export.warnings, is_logger)


def sites_named_in(path: Path) -> dict[Site, str]:
    """The files of a folder or an archive that are named after a site."""
    try:
        names = [each.name for each in (sorted(path.iterdir()) if path.is_dir() else archived_files(path).values())]
    except (OSError, GaithubError):
        return {}
    return {site: name for name in names if (site := site_of(name))}


def _one_site(recording: Path, site: Site, hints: Hints) -> FileSource:
    whole = open_recording(recording, Calendar(hints.date_order, hints.zone))
    return whole._replace(readers={site: whole.readers[site]})


def _is_loose(path: Path) -> bool:
    try:
        return not is_bundle(path)
    except GaithubError:
        return False


def _is_export(paths: Sequence[str], device: str | None, hints: Hints) -> bool:
    try:
        Export([Path(path) for path in paths], device, hints)
    except GaithubError:
        return False
    return True
