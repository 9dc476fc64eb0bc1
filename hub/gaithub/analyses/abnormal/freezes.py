"""Detect freezing of gait, in which the legs tremble or shuffle and no longer step.

It takes the samples of one shank or both, and needs nothing learned about the wearer and no other analysis.
`trembling.py` scores each hop of 0.4 s, and the scores of two moving shanks are averaged. A freeze begins when the
scores have added up to enough, if that leg has just been afoot. It ends with clear steps, or after a longer lull.
"""

from pathlib import Path
from statistics import fmean

from gaithub.alignment.streams import Piece
from gaithub.analyses.abnormal.episode import Episode
from gaithub.analyses.abnormal.leg_motion import HOP_S, LAG_S
from gaithub.analyses.abnormal.trembling import STILL_HOPS, Look, Trembling
from gaithub.analyses.context import Context
from gaithub_protocol.events import Event
from gaithub_protocol.sites import SHANK_SIDES, Site

# The sum of scores that begins a freeze, and the score that keeps it going.
_EVIDENCE, _GOING_ON = 1.5, -0.25
# Long freezes have lulls. A hop with a clear step counts for this many hops of a lull.
_STEP_HOPS = 4
_LONGEST_S = 120.0


class FreezeTracker:
    """Turns the looks of successive hops into episodes."""

    def __init__(self) -> None:
        self.open: Episode | None = None
        self._evidence, self._since_t, self._lull = 0.0, 0.0, 0

    @property
    def is_idle(self) -> bool:
        return not (self.open or self._evidence)

    def step(self, hop: int, looks: dict[Site, Look]) -> Episode | None:
        """Gives an episode when it begins, and again when it has ended. A site without a look has no samples."""
        t = hop * HOP_S - LAG_S
        if self.open:
            return self._go_on(self.open, t, [looks[site] for site in self.open.sites if site in looks])
        scores = {site: look.score for site, look in sorted(looks.items()) if look.score is not None and look.was_afoot}
        if not self._evidence:
            self._since_t = t
        self._evidence = max(0.0, self._evidence + fmean(scores.values())) if scores else 0.0
        if self._evidence > _EVIDENCE:
            self.open, self._evidence, self._lull = Episode("freeze", list(scores), self._since_t, t + HOP_S), 0.0, 0
        return self.open

    def _go_on(self, episode: Episode, t: float, looks: list[Look]) -> Episode | None:
        scores = [look.score for look in looks if look.score is not None]
        if not looks:
            episode.interrupted = True
            if not self._lull:
                # It lasted as long as the samples did.
                episode.end_t = t + LAG_S - HOP_S
        elif scores and fmean(scores) > _GOING_ON:
            episode.end_t, self._lull = t + HOP_S, 0
        else:
            self._lull += _STEP_HOPS if any(look.is_stepping for look in looks) else 1
        episode.confirmed = episode.end_t - episode.t <= _LONGEST_S
        if episode.interrupted or not episode.confirmed or self._lull >= STILL_HOPS:
            self.open = None
            return episode
        return None


class Freezes:
    """Brings the shanks' looks together in order of time, and gives each freeze's events."""

    def __init__(self, context: Context, models: Path) -> None:
        self._context = context
        self._shanks = {site: Trembling(site, models) for site in context.sites if site in SHANK_SIDES}
        self._looks: dict[int, dict[Site, Look]] = {}
        self._suspect: set[int] = set()
        self._tracker, self._hop = FreezeTracker(), 0

    def feed(self, site: Site, piece: Piece | None) -> list[Event]:
        """A piece of None ends that site's stream."""
        if site not in self._shanks:
            return []
        for hop, look in self._shanks[site].feed(piece).items():
            self._looks.setdefault(hop, {})[site] = look
            if (look.score or 0) > 0:
                self._suspect.add(hop)
        known_hop, events = min(shank.known_hop for shank in self._shanks.values()), []
        for hop in sorted(hop for hop in self._looks if hop <= known_hop):
            looks = self._looks.pop(hop)
            if hop > self._hop + 1:
                events += self._step(self._hop + 1, {})
            # Only a score above 0 can begin anything.
            if hop in self._suspect or not self._tracker.is_idle:
                self._suspect.discard(hop)
                events += self._step(hop, looks)
            self._hop = hop
        return events + (self._step(self._hop + 1, {}) if self._hop + 1 <= known_hop else [])

    def _step(self, hop: int, looks: dict[Site, Look]) -> list[Event]:
        self._hop = hop
        if not (episode := self._tracker.step(hop, looks)):
            return []
        return [episode.onset(self._context) if episode is self._tracker.open else episode.end(self._context)]
