"""Analyse a recording with the code that runs live."""

import os
import uuid
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from gaithub.analyses import Pipeline
from gaithub.analyses.base import Context
from gaithub.sources.recording import RecordingSource
from gaithub_protocol.events import Event

DEFAULT_WEARER = "wearer"


def analyze(recording: str | os.PathLike[str], *, wearer: str = DEFAULT_WEARER) -> Iterator[Event]:
    """Yield the events of a recording folder.

    Raises `GaithubError` if it cannot be read. Damage that can be read past gives a `UserWarning`.
    """
    source = RecordingSource(Path(recording))
    yield from events_of(source, wearer)
    for message in source.warnings:
        warnings.warn(message, stacklevel=2)


def events_of(
    source: RecordingSource, wearer: str, on_bytes: Callable[[int], object] = lambda count: None
) -> Iterator[Event]:
    stream_id = uuid.uuid5(uuid.NAMESPACE_URL, source.folder.resolve().as_uri())
    pipeline = Pipeline(Context(wearer, tuple(source.files), stream_id))
    for pieces in source.pieces(on_bytes):
        yield from pipeline.feed(pieces)
    yield from pipeline.finish()
