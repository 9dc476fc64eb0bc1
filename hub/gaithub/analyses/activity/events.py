"""Turn the timeline's seconds into `activity` and `reminder` events, and into examples for the intensity model."""

import functools
from collections.abc import Callable

from gaithub.analyses.activity.presence import Presence, Verdict
from gaithub.analyses.activity.seconds import RUNNING, SEDENTARY, WALKING, FusedSecond
from gaithub.analyses.activity.sedentary import Reminders
from gaithub.analyses.activity.spans import GIVE_UP_S, Spans
from gaithub.analyses.context import Admit, Context
from gaithub.analyses.intensity.gaussians import LIGHT, MODERATE, VIGOROUS
from gaithub.analyses.intensity.personal import PersonalIntensity
from gaithub_protocol.events import Event

# The kinds whose intensity is beyond doubt, so that it can be learned from them.
_INTENSITY_OF: dict[int | None, int] = {SEDENTARY: LIGHT, WALKING: MODERATE, RUNNING: VIGOROUS}
# A node that has not moved for longer may be on a table.
_LONGEST_STILL_S = 60


class ActivityEvents:
    """Passes each fused second on to the spans, the reminders and the wearer's intensity model, if given."""

    def __init__(
        self, context: Context, personal: PersonalIntensity | None, admit: Admit, is_down: Callable[[float], bool]
    ) -> None:
        self._personal, self._admit = personal, admit
        self._spans, self._reminders = Spans(context), Reminders(context)
        self._presence = Presence(context.settings.not_worn_s, is_down)

    def feed(self, seconds: list[FusedSecond], settled_second: float) -> list[Event]:
        verdicts: list[Verdict] = []
        for second in seconds:
            if self._presence.held_until is not None:
                verdicts += self._after_gap(second.index)
            verdicts += self._presence.add(second)
            self._reminders.note(second)
            if self._personal and (intensity := _INTENSITY_OF.get(second.kind)) is not None and second.confident:
                for site in second.worn_sites:
                    if site.still_s < _LONGEST_STILL_S:
                        features = site.intensity_features[0].copy()
                        self._admit(functools.partial(self._personal.observe, site.site, features, intensity))
        spans = [span for verdict in verdicts + self._after_gap(settled_second) for span in self._spans.add(verdict)]
        if self._presence.held_until is None:
            spans += self._spans.advance(settled_second)
        return [event for span in spans for event in (span, *self._reminders.add(span))]

    def _after_gap(self, second: float) -> list[Verdict]:
        held_until = self._presence.held_until
        return self._presence.give_up() if held_until is not None and second > held_until + GIVE_UP_S else []
