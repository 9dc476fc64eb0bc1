"""What the three ways of comparing walks have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

# Every method's score is scaled so that the owner is accepted from here.
ACCEPTED = 1.0


@dataclass(frozen=True, eq=False)
class GaitSample:
    """A few seconds of walking at one site, as one method describes them."""

    values: Floats
    derived: dict[object, Floats] = field(default_factory=dict)
    """A method's cache. It is never stored, so a later model can make more of the same values."""


class Matcher(Protocol):
    window_s: int
    hop_s: int
    rejected: float
    """A score below this is someone else's."""

    def describe(self, site: Site, window: Floats) -> GaitSample | None:
        """None unless the window, of three or six columns, is steady walking."""

    def is_comparable(self, samples: Mapping[Site, GaitSample]) -> bool:
        """Whether what the nodes felt together is the kind of walking that templates are made of."""

    def score(self, site: Site, known: Sequence[GaitSample], probe: Sequence[GaitSample]) -> float: ...

    def typicality(self, site: Site, samples: Sequence[GaitSample]) -> Floats:
        """How like the others each is, on any scale."""
