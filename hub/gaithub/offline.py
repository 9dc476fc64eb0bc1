"""Analyse a recording with the code that runs live."""

import os
import uuid
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from gaithub.analyses.base import Context, Settings
from gaithub.analyses.intensity.personal import PersonalIntensity
from gaithub.analyses.pipeline import Pipeline
from gaithub.errors import GaithubError
from gaithub.sources.recording import RecordingSource
from gaithub.store.intensity_file import IntensityFile
from gaithub_protocol.events import Event

DEFAULT_WEARER = "wearer"


def analyze(
    recording: str | os.PathLike[str], *, wearer: str = DEFAULT_WEARER, state: str | os.PathLike[str] | None = None
) -> Iterator[Event]:
    """Yield the events of a recording folder. `state` is a wearer's folder, whose models are read and not changed.

    Raises `GaithubError` if either cannot be read. Damage that can be read past gives a `UserWarning`.
    """
    source = RecordingSource(Path(recording))
    yield from events_of(source, wearer, Settings(), learned_in(None if state is None else Path(state)))
    for message in source.warnings:
        warnings.warn(message, stacklevel=2)


def learned_in(folder: Path | None) -> PersonalIntensity:
    if folder and not folder.is_dir():
        raise GaithubError(f"{folder} does not exist; give --state a wearer's folder, or leave it out")
    return IntensityFile(folder).load() if folder else PersonalIntensity()


def events_of(
    source: RecordingSource,
    wearer: str,
    settings: Settings,
    personal: PersonalIntensity,
    on_bytes: Callable[[int], object] = lambda count: None,
) -> Iterator[Event]:
    stream_id = uuid.uuid5(uuid.NAMESPACE_URL, source.folder.resolve().as_uri())
    pipeline = Pipeline(Context(wearer, tuple(source.files), stream_id, settings), personal)
    for pieces in source.pieces(on_bytes):
        yield from pipeline.feed(pieces)
    yield from pipeline.finish()
