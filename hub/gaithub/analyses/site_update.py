"""The record that passes one site's samples, activity and strides on to the analyses that build on them."""

from dataclasses import dataclass

from gaithub.alignment.streams import Piece
from gaithub.analyses.activity.seconds import SiteSecond
from gaithub.analyses.gait.strides import FoundStride
from gaithub_protocol.sites import Site


@dataclass(frozen=True, eq=False)
class SiteUpdate:
    """One piece of a site's samples, with the seconds and strides that it completed."""

    site: Site
    piece: Piece | None
    """None at the end of the stream."""
    seconds: list[SiteSecond]
    next_second: float
    """Every second before this one has been classified."""
    strides: list[FoundStride]
    strides_settled_t: float
    """No stride still to be found ends earlier than this."""
