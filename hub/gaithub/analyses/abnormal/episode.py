"""One stumble or freeze, and the two events that it gives."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import get_args

from gaithub.analyses.context import Context
from gaithub_protocol.events import AbnormalGait, AbnormalGaitEnd, EpisodeKind, Severity
from gaithub_protocol.sites import Site

# Where moderate and severe begin.
_STUMBLE_SIZES, _FREEZE_DURATIONS_S = (1.5, 3.0), (3.0, 10.0)


@dataclass
class Episode:
    """A stumble or freeze so far. A stumble is graded by its `size`, and a freeze, which has none, by its duration."""

    kind: EpisodeKind
    sites: list[Site]
    t: float
    end_t: float
    size: float | None = None
    confirmed: bool = True
    interrupted: bool = False

    def onset(self, context: Context, size: float | None = None) -> AbnormalGait:
        return AbnormalGait(
            id=self._id(context),
            wearer=context.wearer,
            t=round(self.t, 2),
            kind=self.kind,
            sites=self.sites,
            severity=_severity(size, 0.0),
            size=None if size is None else round(size, 2),
            missing=self._missing,
        )

    def end(self, context: Context) -> AbnormalGaitEnd:
        return AbnormalGaitEnd(
            id=context.event_id("abnormal_gait_end", self._id(context)),
            wearer=context.wearer,
            t=round(self.t, 2),
            episode_id=self._id(context),
            kind=self.kind,
            end_t=round(self.end_t, 2),
            duration_s=(duration_s := round(self.end_t - self.t, 2)),
            severity=_severity(self.size, duration_s),
            size=None if self.size is None else round(self.size, 2),
            confirmed=self.confirmed,
            interrupted=self.interrupted,
            missing=self._missing,
        )

    def _id(self, context: Context) -> str:
        return context.event_id("abnormal_gait", self.kind, round(self.t, 2), self.sites)

    @property
    def _missing(self) -> dict[str, str]:
        return {"size": "a freeze is graded by its duration"} if self.size is None else {}


def _severity(size: float | None, duration_s: float) -> Severity:
    severities: tuple[Severity, ...] = get_args(Severity)
    if size is None:
        return severities[bisect_right(_FREEZE_DURATIONS_S, duration_s)]
    return severities[bisect_right(_STUMBLE_SIZES, size)]
