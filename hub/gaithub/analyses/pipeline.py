"""All analyses of one wearer, each given what it needs of the others."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from gaithub.analyses.abnormal.freezes import Freezes
from gaithub.analyses.abnormal.normal import NormalGait
from gaithub.analyses.abnormal.stumbles import Stumbles
from gaithub.analyses.activity.fusion import Second
from gaithub.analyses.activity.sedentary import Reminders
from gaithub.analyses.activity.site_view import RUNNING, SEDENTARY, WALKING
from gaithub.analyses.activity.spans import Spans
from gaithub.analyses.activity.timeline import Timeline
from gaithub.analyses.base import Admit, Context
from gaithub.analyses.falls.analysis import FallAnalysis
from gaithub.analyses.gait import GaitAnalysis
from gaithub.analyses.gait.network import shipped_model
from gaithub.analyses.gait.slow_walks import SlowWalks
from gaithub.analyses.gait.strides import FoundStride, Models
from gaithub.analyses.guided.session import GuidedTests
from gaithub.analyses.identity.analysis import IdentityAnalysis, unmarked
from gaithub.analyses.identity.template import GaitTemplate
from gaithub.analyses.intensity.gaussians import LIGHT, MODERATE, VIGOROUS
from gaithub.analyses.intensity.personal import PersonalIntensity
from gaithub.analyses.model_files import SHIPPED
from gaithub.analyses.news import SiteNews
from gaithub.analyses.placement import Placement
from gaithub.streams import Piece
from gaithub_protocol.events import Event, Fall
from gaithub_protocol.sites import Site

# The kinds whose intensity is beyond doubt, so that they can teach it.
_TEACHES: dict[int | None, int] = {SEDENTARY: LIGHT, WALKING: MODERATE, RUNNING: VIGOROUS}
# A node that has not moved for longer may be on a table.
_TEACHES_WHILE_STILL_S = 60


class Pipeline:
    """Gives the same events however the samples are cut into blocks, and in whatever order the sites take turns."""

    def __init__(
        self,
        context: Context,
        personal: PersonalIntensity | None = None,
        open_falls: Sequence[Fall] = (),
        models: Path = SHIPPED,
        gait_models: Models = shipped_model,
        normal: NormalGait | None = None,
        templates: Mapping[str, GaitTemplate] | None = None,
        admit: Admit = lambda lesson: lesson(),
    ) -> None:
        """`personal`, `normal` and `templates` go on learning, and what they hold may be replaced at any time."""
        self.identity: IdentityAnalysis | None = None
        if (method := context.settings.authentication) != "off":
            self.identity = IdentityAnalysis(context, method, templates or {context.wearer: GaitTemplate()}, models)
        self._admit = admit
        self.tests = GuidedTests(context)
        self.placement = Placement()
        self._sites = context.sites
        self._personal = personal or PersonalIntensity()
        self._timeline = Timeline(context, models, self._personal)
        self._gait = GaitAnalysis(context, self._timeline, gait_models)
        self._falls = FallAnalysis(context, models, open_falls)
        self._spans, self._reminders = Spans(context), Reminders(context)
        self._stumbles, self._freezes = Stumbles(context, normal or NormalGait(), admit), Freezes(context, models)
        self._slow_walks = SlowWalks(context)

    def feed(self, pieces: Iterable[Piece]) -> list[Event]:
        events: list[Event] = []
        for piece in pieces:
            news = self._news(piece.site, piece)
            seconds = self._timeline.fuse([news], self._gait.found_until_t)
            events += self._falls.feed(piece, seconds, self._timeline.settled_second)
            events += self._walks(piece, seconds, news.strides) + self._activity(seconds) + self._follow(news)
        return events

    def finish(self) -> list[Event]:
        last = [self._news(site, None) for site in self._sites]
        seconds = self._timeline.fuse(last, math.inf)
        events = [*self._falls.finish(seconds), *self._walks(None, seconds, [s for news in last for s in news.strides])]
        return [*events, *self._activity(seconds), *(event for news in last for event in self._follow(news))]

    def acknowledge(self, t: float, fall_id: str | None = None) -> list[Fall]:
        return self._falls.episodes.acknowledge(t, fall_id)

    def _news(self, site: Site, piece: Piece | None) -> SiteNews:
        return SiteNews(site, piece, *self._timeline.judge(site, piece), *self._gait.find(site, piece))

    def _walks(self, piece: Piece | None, seconds: list[Second], strides: list[FoundStride]) -> list[Event]:
        if not self.identity:
            return list(map(unmarked, self._gait.publish(strides)))
        verdicts = self.identity.feed(piece, seconds, self._timeline.settled_second)
        return [*verdicts, *map(self.identity.marked, self._gait.publish(strides))]

    def _follow(self, news: SiteNews) -> list[Event]:
        self.placement.feed(news)
        tests = self.tests.feed(news)
        # Slow chair stands have the rhythm of a slow walk.
        walks = [walk for walk in self._slow_walks.feed(news) if not self.tests.overlaps(walk.t, walk.end_t)]
        return [*self._stumbles.feed(news), *self._freezes.feed(news), *tests, *walks]

    def _activity(self, seconds: list[Second]) -> list[Event]:
        spans = []
        for second in seconds:
            spans += self._spans.add(second)
            if second.kind in _TEACHES and second.confident:
                for site in (site for site in second.witnesses if site.still_s < _TEACHES_WHILE_STILL_S):
                    features = site.intensity_features[0].copy()
                    self._admit(functools.partial(self._personal.observe, site.site, features, _TEACHES[second.kind]))
        spans += self._spans.advance(self._timeline.settled_second)
        return [event for span in spans for event in (span, *self._reminders.add(span))]
