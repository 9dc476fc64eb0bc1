"""The retained alarm of one wearer, which follows their published `fall` events."""

import uuid
from collections.abc import Iterable

from gaithub.analyses.falls.scoring import ALARM_PROBABILITY
from gaithub_protocol.events import Alarm, Fall
from gaithub_protocol.sites import Site


class AlarmState:
    def __init__(self, wearer: str, sites: Iterable[Site], still_open: Iterable[Fall]) -> None:
        self._wearer = wearer
        self.can_detect = any(site in ALARM_PROBABILITY for site in sites)
        self._open = {fall.fall_id: fall for fall in still_open}
        self._ended_by: Fall | None = None

    @property
    def on(self) -> bool:
        return bool(self._open)

    def follow(self, fall: Fall) -> None:
        if fall.is_open:
            self._open[fall.fall_id] = fall
        else:
            self._open.pop(fall.fall_id, None)
            self._ended_by = fall

    def message(self, t: float) -> Alarm:
        fall = next(reversed(self._open.values()), self._ended_by)
        why = "no fall since the hub started" if self.can_detect else "needs a waist, pocket or wrist node"
        missing = {} if fall else {"fall": why}
        return Alarm(id=str(uuid.uuid4()), wearer=self._wearer, t=t, on=self.on, fall=fall, missing=missing)
