"""What every analysis of one wearer is told."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, field

from gaithub.config.settings import Settings
from gaithub_protocol.sites import Site

# An update teaches one of the wearer's models when it is called. `Admit` calls it now, later or never.
ModelUpdate = Callable[[], None]
Admit = Callable[[ModelUpdate], None]


@dataclass(frozen=True)
class Context:
    wearer: str
    sites: tuple[Site, ...]
    stream_id: uuid.UUID
    """Differs between recordings and between runs of the hub."""
    settings: Settings = field(default_factory=Settings)

    def event_id(self, *key: object) -> str:
        """The same id for the same key in the same stream, so that analysing a recording twice gives equal events."""
        return str(uuid.uuid5(self.stream_id, repr((self.wearer, *key))))
