"""Say when a wearer is no longer watched, and why. A short break in a link is not worth waking anyone."""

import uuid
from collections.abc import Mapping

from gaithub.alignment.feed import NodeFeed
from gaithub.analyses.falls.scoring import ALARM_PROBABILITY
from gaithub.config import NodeConfig
from gaithub_protocol.events import Monitoring, Outage
from gaithub_protocol.sites import Site

# Of the last so many seconds, a node must have sent some to stay in and more to come back. That is 20 s of silence,
# and it also catches a link that only flickers.
WINDOW_S, STAYING_S, RETURNING_S = 25.0, 5.0, 10.0
FLAT_PCT = 5


class Vigil:
    def __init__(self, wearer: str, nodes: Mapping[Site, NodeConfig], feeds: Mapping[Site, NodeFeed]) -> None:
        self.latest: Monitoring | None = None
        self._wearer, self._nodes, self._feeds = wearer, nodes, feeds
        self._fall_sites = [site for site in ALARM_PROBABILITY if site in feeds]
        self._present: set[Site] = set()

    def check(self, now: float, adapter_problem: str | None, analysis_problem: str | None) -> Monitoring | None:
        """Returns an event if anything has changed."""
        self._present = {
            site
            for site, feed in self._feeds.items()
            if feed.sampled_s(WINDOW_S) >= (STAYING_S if site in self._present else RETURNING_S)
        }
        needed = self._fall_sites or list(self._feeds)
        if self._present.isdisjoint(needed):
            # Nodes that are on their way at the start are given the time to prove it.
            is_arriving = any(self._feeds[site].silent_s < STAYING_S for site in needed)
            if not self.latest and now < WINDOW_S + RETURNING_S * is_arriving:
                return None
            since_t = max(0.0, *(self._feeds[site].heard_t for site in needed))
            return self._changed(now, since_t, *self._why_silent(needed, adapter_problem))
        if analysis_problem:
            return self._changed(now, now, "analysis_fault", f"falls are not looked for: {analysis_problem}")
        return self._changed(now, now, None, None)

    def stop(self, now: float) -> Monitoring | None:
        self._present.clear()
        return self._changed(now, now, "hub_stopped", "the hub was stopped; start it again")

    def _why_silent(self, sites: list[Site], adapter_problem: str | None) -> tuple[Outage, str]:
        if adapter_problem and not all(self._nodes[site].is_phone for site in sites):
            return "adapter_fault", adapter_problem
        for site in sites:
            if (percent := self._feeds[site].battery_pct) is not None and percent <= FLAT_PCT:
                return "battery_flat", f"the {site} node fell silent with its battery at {percent} %; charge it"
        names = " or ".join(sites)
        return "no_signal", f"too little comes from the {names} node; check that it is on, charged and in range"

    def _changed(self, now: float, since_t: float, reason: Outage | None, problem: str | None) -> Monitoring | None:
        monitored, before = bool(self._present), self.latest
        if before and (before.reason, before.monitored) == (reason, monitored):
            return None
        self.latest = Monitoring(
            id=str(uuid.uuid4()),
            wearer=self._wearer,
            t=now,
            ok=not reason,
            monitored=monitored,
            falls_watched=bool(self._fall_sites) and not reason,
            since_t=before.since_t if before and reason and before.reason else since_t,
            reason=reason,
            problem=problem,
        )
        return self.latest
