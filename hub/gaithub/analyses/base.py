"""What an analysis is: aligned samples in, events out, with no I/O and no clock."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from gaithub.streams import Piece
from gaithub_protocol.events import Event
from gaithub_protocol.sites import Site


@dataclass(frozen=True)
class Context:
    wearer: str
    sites: tuple[Site, ...]
    stream_id: uuid.UUID
    """Differs between recordings and between runs of the hub."""

    def event_id(self, *key: object) -> str:
        """The same id for the same key in the same stream, so that analysing a recording twice gives equal events."""
        return str(uuid.uuid5(self.stream_id, repr((self.wearer, *key))))


class Analysis(Protocol):
    """Gives the same events however the samples are cut into blocks, and in whatever order the sites take turns."""

    def feed(self, piece: Piece) -> list[Event]: ...

    def finish(self) -> list[Event]:
        """No more samples will come: return what was waiting for them."""


AnalysisFactory = Callable[[Context], Analysis]
