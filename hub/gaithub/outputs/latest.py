"""The latest that has been published about each person."""

from collections import deque
from dataclasses import dataclass, field

from gaithub_protocol.events import (
    Alarm,
    Event,
    Fall,
    FallDismissed,
    FallRisk,
    GuidedTest,
    NodeStatus,
    Overview,
    Stride,
    Today,
    WearerState,
)
from gaithub_protocol.sites import Site

_STRIDES, _DISMISSALS = 48, 16
# Whoever looks in later that day should still learn of a fall.
FALL_IS_NEWS_S = 6 * 3600


@dataclass
class Latest:
    """A housemate, who has no nodes, has only a rating and a day."""

    state: WearerState | None = None
    alarm: Alarm | None = None
    overview: Overview | None = None
    fall_risk: FallRisk | None = None
    today: Today | None = None
    guided_test: GuidedTest | None = None
    nodes: dict[Site, NodeStatus] = field(default_factory=dict)
    strides: deque[Stride] = field(default_factory=lambda: deque(maxlen=_STRIDES))
    dismissed: deque[str] = field(default_factory=lambda: deque(maxlen=_DISMISSALS))

    def is_news(self, ended: Fall, now_t: float) -> bool:
        return ended.fall_id not in self.dismissed and now_t - ended.t < FALL_IS_NEWS_S

    def follow(self, published: Event) -> None:
        match published:
            case Event(late=True):
                pass
            case WearerState() | Alarm() | Overview() | FallRisk() | Today() | GuidedTest():
                setattr(self, published.type, published)
            case NodeStatus():
                self.nodes[published.site] = published
            case Stride():
                self.strides.append(published)
            case FallDismissed():
                self.dismissed.append(published.fall_id)
