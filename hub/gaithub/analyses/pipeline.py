"""Run all analyses of one wearer, and give each what it needs of the others.

Each piece of one site's samples takes three steps:

1. The site's own seconds are classified, and its strides are found. Together they make a `SiteUpdate`.
2. The timeline fuses the seconds that every site has now delivered.
3. Falls, walking bouts, turns, identity and activity events use the fused seconds. The others use the `SiteUpdate`.

Each analysis runs inside a `Restartable`, so that a fault in one does not hold back a fall alarm.
"""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from gaithub.alignment.streams import GRID_HZ, Piece
from gaithub.analyses.abnormal.freezes import Freezes
from gaithub.analyses.abnormal.normal import NormalGait
from gaithub.analyses.abnormal.stumbles import Stumbles
from gaithub.analyses.activity.events import ActivityEvents
from gaithub.analyses.activity.seconds import FusedSecond
from gaithub.analyses.activity.timeline import Timeline
from gaithub.analyses.context import Admit, Context
from gaithub.analyses.falls.analysis import FallAnalysis
from gaithub.analyses.falls.stages import FallRecord
from gaithub.analyses.falls.tracker import FallObserver, FallTracker
from gaithub.analyses.gait.analysis import GaitAnalysis
from gaithub.analyses.gait.network import shipped_model
from gaithub.analyses.gait.slow_walks import SlowWalks
from gaithub.analyses.gait.speed import Speedometer
from gaithub.analyses.gait.strides import Models
from gaithub.analyses.guided.session import GuidedTests
from gaithub.analyses.identity.analysis import IdentityAnalysis, without_verdict
from gaithub.analyses.identity.template import GaitTemplate
from gaithub.analyses.intensity.personal import PersonalIntensity
from gaithub.analyses.mobility.analysis import MobilityAnalysis
from gaithub.analyses.model_files import SHIPPED
from gaithub.analyses.placement import Placement
from gaithub.analyses.restartable import Analysis, OnFailure, Restartable, reraise
from gaithub.analyses.site_update import SiteUpdate
from gaithub.analyses.wear import Wear
from gaithub_protocol.events import Event
from gaithub_protocol.sites import Site

FALLS = "falls"
Events = Sequence[Event]


class Pipeline:
    """Turns one wearer's aligned samples into events.

    The events are the same however the samples are cut into blocks, and in whatever order the sites take turns.
    """

    def __init__(
        self,
        context: Context,
        personal: PersonalIntensity | None = None,
        falls: FallObserver | None = None,
        models: Path = SHIPPED,
        gait_models: Models = shipped_model,
        normal: NormalGait | None = None,
        templates: Mapping[str, GaitTemplate] | None = None,
        admit: Admit = lambda update: update(),
        on_failure: OnFailure = reraise,
        learns_intensity: bool = True,
    ) -> None:
        """`personal`, `normal` and `templates` go on learning, and what they hold may be replaced at any time.

        Falls are reported to `falls` if it is given. Otherwise they are tracked here, and are among the events.
        """
        personal, normal = personal or PersonalIntensity(), normal or NormalGait()
        templates = templates or {context.wearer: GaitTemplate()}
        speedometer = Speedometer(models, context.settings.person.height_cm)
        self._fall_events: list[Event] = []
        observer = falls or FallTracker(context, self._on_fall)
        self._outside_falls = falls
        self._down: dict[str, tuple[float, float]] = {}
        self.watched_t = -math.inf
        """Falls have been looked for up to here, in samples or in their absence."""
        self._sites, self._t = context.sites, -math.inf
        self._falls = Restartable(FALLS, lambda: FallAnalysis(context, models, observer), on_failure, suspension_s=0)
        self._timeline = Restartable("timeline", lambda: Timeline(context, models, personal), on_failure)
        self._gait = Restartable(
            "gait", lambda: GaitAnalysis(context, self._timeline.analysis, gait_models, speedometer), on_failure
        )
        learner = personal if learns_intensity else None
        self._activity = Restartable(
            "activity", lambda: ActivityEvents(context, learner, admit, self._is_down), on_failure
        )
        self._stumbles = Restartable("stumbles", lambda: Stumbles(context, normal, admit), on_failure)
        self._freezes = Restartable("freezing", lambda: Freezes(context, models), on_failure)
        self._slow_walks = Restartable("slow_walks", lambda: SlowWalks(context, speedometer), on_failure)
        self._tests = Restartable("guided_tests", lambda: GuidedTests(context), on_failure)
        self._mobility = Restartable("mobility", lambda: MobilityAnalysis(context), on_failure)
        self._placement = Restartable("placement", Placement, on_failure)
        self._wear = Restartable("wear", lambda: Wear(context.settings.not_worn_s), on_failure)
        self._timeline.dependents = [self._gait, self._stumbles, self._slow_walks, self._tests]
        self._timeline.dependents.append(self._mobility)
        self._identity: Restartable[IdentityAnalysis] | None = None
        if (method := context.settings.authentication) != "off":
            make = functools.partial(IdentityAnalysis, context, method, templates, models)
            self._identity = Restartable("authentication", make, on_failure)
            self._timeline.dependents.append(self._identity)

    @property
    def identity(self) -> IdentityAnalysis | None:
        return self._identity.analysis if self._identity else None

    @property
    def tests(self) -> GuidedTests:
        return self._tests.analysis

    @property
    def placement(self) -> Placement:
        return self._placement.analysis

    @property
    def wear(self) -> Wear:
        return self._wear.analysis

    @property
    def is_deciding(self) -> bool:
        """Whether a possible fall or stumble awaits its verdict, which takes the samples of every site."""
        return self._falls.analysis.is_deciding or self._stumbles.analysis.is_deciding

    def feed(self, pieces: Iterable[Piece]) -> list[Event]:
        events: list[Event] = []
        for piece in pieces:
            self._t = max(self._t, piece.end / GRID_HZ)
            events += self._advance(piece, [self._analyse_site(piece.site, piece)])
        self.watched_t = max(self.watched_t, self._falls.analysis.settled_t)
        return events

    def finish(self) -> list[Event]:
        return self._advance(None, [self._analyse_site(site, None) for site in self._sites])

    def _on_fall(self, record: FallRecord, events: Events) -> None:
        self._fall_events += events
        self._down[record.fall.fall_id] = record.fall.fell_t, math.inf if record.is_unresolved else record.changed_t

    def _is_down(self, t: float) -> bool:
        """Whether a fall was unresolved then. Only the live hub tracks its own falls, and its samples are of now."""
        if self._outside_falls:
            return self._outside_falls.is_unresolved
        return any(fell_t <= t < up_t for fell_t, up_t in self._down.values())

    def _analyse_site(self, site: Site, piece: Piece | None) -> SiteUpdate:
        classified = self._timeline.run(self._t, lambda timeline: timeline.classify(site, piece))
        found = self._gait.run(self._t, lambda gait: gait.find(site, piece, classified[0] if classified else []))
        return SiteUpdate(site, piece, *classified or ([], math.inf), *found or ([], math.inf))

    def _advance(self, piece: Piece | None, updates: list[SiteUpdate]) -> list[Event]:
        found_t = self._gait.analysis.found_until_t if piece and not self._gait.is_suspended else math.inf
        seconds = self._timeline.run(self._t, lambda timeline: timeline.fuse(updates, found_t)) or []
        # Falls do not wait for a timeline that has failed.
        settled = math.inf if self._timeline.is_suspended else self._timeline.analysis.settled_second
        self._falls.run(self._t, lambda falls: falls.feed(piece, seconds, settled if piece else math.inf))
        fall_events, self._fall_events = self._fall_events, []
        return [
            *fall_events,
            *self._walks(piece, updates, seconds, settled),
            *self._events(self._activity, lambda activity: activity.feed(seconds, settled)),
            *self._events(self._mobility, lambda mobility: mobility.feed(updates, seconds, settled)),
            *(event for update in updates for event in self._site_events(update)),
        ]

    def _walks(
        self, piece: Piece | None, updates: list[SiteUpdate], seconds: list[FusedSecond], settled: float
    ) -> Events:
        found = [stride for update in updates for stride in update.strides]
        walks = self._events(self._gait, lambda gait: gait.publish(found))

        def authenticated(identity: IdentityAnalysis) -> Events:
            return [*identity.feed(piece, seconds, settled), *map(identity.with_verdict, walks)]

        if not self._identity:
            return [without_verdict(walk, "authentication is off") for walk in walks]
        events = self._events(self._identity, authenticated)
        return events or [without_verdict(walk, "its analysis failed") for walk in walks]

    def _site_events(self, update: SiteUpdate) -> Events:
        if update.seconds:
            self._placement.run(self._t, lambda placement: placement.feed(update))
            self._wear.run(self._t, lambda wear: wear.feed(update))
        # Stumbles do not wait for a fall analysis that has failed.
        falls, looked_t = self._falls.analysis, math.inf if self._falls.is_suspended else self._falls.analysis.decided_t
        tests = self._events(self._tests, lambda tests: tests.feed(update))
        slow_walks = self._slow_walks.run(self._t, lambda walks: walks.feed(update)) or []
        return [
            *self._events(self._stumbles, lambda stumbles: stumbles.feed(update, falls.found_ts, looked_t)),
            *self._events(self._freezes, lambda freezes: freezes.feed(update.site, update.piece)),
            *tests,
            # Slow chair stands have the rhythm of a slow walk.
            *(walk for walk in slow_walks if not self.tests.overlaps(walk.t, walk.end_t)),
        ]

    def _events(self, restartable: Restartable[Analysis], work: Callable[[Analysis], Events]) -> Events:
        return restartable.run(self._t, work) or ()
