"""The retained `state` of one wearer."""

import uuid

from gaithub._util.clock import Clock
from gaithub.outputs.mqtt.publisher import Publisher
from gaithub_protocol.events import Activity, Authentication, Event, Gait, Monitoring, WearerState
from gaithub_protocol.sites import Site


class StateBoard:
    def __init__(self, wearer: str, authenticates: bool, clock: Clock, publisher: Publisher) -> None:
        self.verdict: Authentication | None = None
        self.storage_problem: str | None = None
        self.analysis_problems: dict[str, str] = {}
        self._monitoring: Monitoring | None = None
        self._wearer, self._authenticates, self._clock, self._publisher = wearer, authenticates, clock, publisher
        self._gait: Gait | None = None
        self._activity: Activity | None = None
        self._reported: object = None

    def follow(self, published: Event) -> bool:
        """Returns whether it is news to the state."""
        match published:
            case Event(late=True):
                return False
            case Monitoring():
                self._monitoring = published
            case Activity() if _gist(published) != _gist(self._activity):
                self._activity = published
            case Gait() if published.authentication != "impostor":
                self._gait = published
            case Authentication():
                self.verdict = published
            case _:
                return False
        return True

    def report(self, monitored: bool, normal_gait_s: dict[Site, int], stumbles_watched: bool, is_down: bool) -> None:
        """If it has changed."""
        if not monitored:
            self._activity = None
        # Any activity but stillness is from before the fall, or is another node's on somebody else.
        is_belied = is_down and self._activity is not None and self._activity.activity != "sedentary"
        activity = None if is_belied else self._activity
        latest = (
            self._gait,
            activity,
            self.verdict,
            self._monitoring,
            self.storage_problem,
            self.analysis_problems,
        )
        if (content := (monitored, normal_gait_s, stumbles_watched, latest)) == self._reported:
            return
        self._reported, missing = content, {}
        if self._gait is None:
            missing["gait"] = "no walk since the hub started"
        if is_belied:
            missing["activity"] = "the wearer has not been seen up since a fall"
        elif activity is None:
            missing["activity"] = "still being measured" if monitored else "no node is streaming"
        if self._monitoring is None:
            missing["monitoring"] = "the hub has only just started"
        if self.verdict is None:
            unseen = "no steady, level walking since the hub started"
            missing["authentication"] = unseen if self._authenticates else "authentication is off"
        state = WearerState(
            id=str(uuid.uuid4()),
            wearer=self._wearer,
            t=self._clock.now(),
            monitored=monitored,
            gait=self._gait,
            activity=activity,
            normal_gait_s=normal_gait_s,
            stumbles_watched=stumbles_watched,
            authentication=self.verdict,
            storage_problem=self.storage_problem,
            monitoring=self._monitoring,
            analysis_problems=self.analysis_problems,
            missing=missing,
        )
        self._publisher.state(state)


def _gist(span: Activity | None) -> object:
    return span and (span.activity, span.intensity, span.worn)
