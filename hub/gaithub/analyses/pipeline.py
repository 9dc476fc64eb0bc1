"""All analyses of one wearer, each given what it needs of the others."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from gaithub.analyses.activity.fusion import Second
from gaithub.analyses.activity.sedentary import Reminders
from gaithub.analyses.activity.site_view import RUNNING, SEDENTARY, WALKING
from gaithub.analyses.activity.spans import Spans
from gaithub.analyses.activity.timeline import Timeline
from gaithub.analyses.base import Context
from gaithub.analyses.falls.analysis import FallAnalysis
from gaithub.analyses.gait import GaitAnalysis
from gaithub.analyses.gait.network import shipped_model
from gaithub.analyses.gait.strides import Models
from gaithub.analyses.intensity.gaussians import LIGHT, MODERATE, VIGOROUS
from gaithub.analyses.intensity.personal import PersonalIntensity
from gaithub.analyses.model_files import SHIPPED
from gaithub.streams import Piece
from gaithub_protocol.events import Event, Fall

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
    ) -> None:
        """`personal` collects the wearer's windows, and its fitted models may be replaced at any time."""
        self._personal = personal or PersonalIntensity()
        self._timeline = Timeline(context, models, self._personal)
        self._gait = GaitAnalysis(context, self._timeline, gait_models)
        self._falls = FallAnalysis(context, models, open_falls)
        self._spans, self._reminders = Spans(context), Reminders(context)

    def feed(self, pieces: Iterable[Piece]) -> list[Event]:
        events: list[Event] = []
        for piece in pieces:
            strides = self._gait.find(piece)
            seconds = self._timeline.feed(piece, strides, self._gait.found_until_t)
            events += self._falls.feed(piece, seconds, self._timeline.settled_second)
            events += self._gait.publish(strides) + self._activity(seconds)
        return events

    def finish(self) -> list[Event]:
        strides = self._gait.find_last()
        seconds = self._timeline.finish(strides)
        return [*self._falls.finish(seconds), *self._gait.publish(strides), *self._activity(seconds)]

    def acknowledge(self, t: float, fall_id: str | None = None) -> list[Fall]:
        return self._falls.episodes.acknowledge(t, fall_id)

    def _activity(self, seconds: list[Second]) -> list[Event]:
        spans = []
        for second in seconds:
            spans += self._spans.add(second)
            if second.kind in _TEACHES and second.confident:
                for site in (site for site in second.witnesses if site.still_s < _TEACHES_WHILE_STILL_S):
                    self._personal.observe(site.site, site.intensity_features[0], _TEACHES[second.kind])
        spans += self._spans.advance(self._timeline.settled_second)
        return [event for span in spans for event in (span, *self._reminders.add(span))]
