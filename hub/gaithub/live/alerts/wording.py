"""Word the messages of a call for help. Each says who, what, when and what to do, since it may be the only one read."""

from datetime import tzinfo

from gaithub._util.clock import Clock
from gaithub.reports.words import capitalised, duration, time_of
from gaithub.store.alerts_file import Call
from gaithub_protocol.events import FallOutcome

Text = tuple[str, str]
"""A title and a body."""

GOING, FALSE_ALARM, RECEIVED = "I'm going", "False alarm", "I got it"
# A first call that comes this long after the grace period says that it is late.
_LATE_S = 90.0


class CallWording:
    """Words the messages about one wearer."""

    def __init__(self, wearer: str, zone: tzinfo | None, clock: Clock, grace_s: float) -> None:
        self._name, self._zone, self._clock, self._grace_s = capitalised(wearer), zone, clock, grace_s

    def call(self, call: Call, is_repeat: bool, has_buttons: bool) -> Text:
        title = f"{self._name} needs help" if call.sos else f"{self._name} has fallen"
        sentences = [self._what(call), *["They have not been seen to get up."] * bool(call.fall_id)]
        began_t = call.sos.t if call.sos else call.fell_t
        ago_s = self._clock.unix_now() - (began_t or 0)
        if call.was_answered:
            sentences.append(f"{call.going or 'Someone'} answered earlier, but nobody has said that they were helped.")
        elif is_repeat or len(call.told) > 1:
            sentences.append(f"The hub has called {', '.join(call.told)}, and nobody has answered yet.")
        elif ago_s > self._grace_s + _LATE_S:
            sentences.append(f"This message is late: that was {duration(ago_s)} ago.")
        sentences.append("Go to them or phone them now, and call an ambulance if they may be hurt.")
        sentences.append(
            f'Press "{GOING}" to answer.' if has_buttons else "Press Acknowledge on the hub's page to answer."
        )
        return title, " ".join(sentences)

    def answered(self, call: Call, resumes_in_s: float) -> Text:
        again = (
            f"The hub calls again in {duration(resumes_in_s)}, unless they are seen up or marked as helped on its page."
        )
        return f"{call.going or 'Someone'} is going to {self._name}", f"{self._what(call)} {again}"

    def ended(self, call: Call, outcome: FallOutcome | None, by: str | None) -> Text:
        endings: dict[FallOutcome | None, Text] = {
            "recovered": (f"{self._name} is up again", "They seem to have got up and walked since."),
            "im_ok": (f"{self._name} says that they are OK", "They have said since that they are OK."),
            "helped": (f"{self._name} has been helped", "Someone has said that they have been helped."),
            "false_alarm": (f"False alarm for {self._name}", f"{by or 'Someone'} has said that it was a false alarm."),
            None: (f"The alarm for {self._name} is over", "The hub restarted, and does not know how it ended."),
        }
        title, ending = endings[outcome]
        advice = "Nothing more is needed." if outcome in ("helped", "false_alarm") else "Do ask them how they are."
        return title, f"{self._what(call)} {ending} {advice}"

    def test(self, has_buttons: bool) -> Text:
        press = f' Press "{RECEIVED}" to show that your answer reaches the hub.' * has_buttons
        return (
            f"TEST: alarm for {self._name}",
            f"This is only a test, and nobody has fallen. A real alarm comes like this.{press}",
        )

    def _what(self, call: Call) -> str:
        facts = [] if call.fell_t is None else [f"fell at {self._at(call.fell_t)}"]
        facts += [f"called for help at {self._at(call.sos.t)}"] if call.sos else []
        doubt = " (by the hub's clock, which may be wrong)" * self._clock.is_unset
        return f"{self._name} {' and '.join(facts)}{doubt}."

    def _at(self, t: float) -> str:
        return time_of(t, self._clock.unix_now(), self._zone)
