"""One wearer's nodes in the running hub: the feeds that their drivers fill, and the status of each."""

import functools
from collections.abc import Callable, Iterable

import structlog

from gaithub._util.clock import Clock
from gaithub._util.contained_errors import ContainedErrors
from gaithub.alignment.feed import UNREAD_S, NodeFeed
from gaithub.alignment.streams import Piece
from gaithub.analyses.pipeline import Pipeline
from gaithub.analyses.placement import misplacement_warning
from gaithub.config.model import WearerConfig
from gaithub.live.battery import Batteries
from gaithub.live.button import NodeButton
from gaithub.live.calibrations import Calibrations
from gaithub.live.pace import Pace
from gaithub.outputs.status.node import node_status
from gaithub.outputs.status.person import PersonStatus
from gaithub.sources.sink import CallState, Press
from gaithub_protocol.sites import Site

# After this long with no sample, the wearer may be anywhere.
_HEARD_WITHIN_S = 60.0
# Nodes on one body stop moving within this of each other.
_TOGETHER_S = 15.0

log = structlog.get_logger()


class WearerNodes:
    """Makes a feed for each node, publishes the node's status, and passes on the presses of its button.

    `on_pieces` is given the aligned samples. `pipeline` knows which node is misplaced or faulty.
    """

    def __init__(
        self,
        wearer: str,
        config: WearerConfig,
        clock: Clock,
        status: PersonStatus,
        pipeline: Pipeline,
        batteries: Batteries,
        calibrations: Calibrations,
        on_pieces: Callable[[list[Piece]], None],
    ) -> None:
        self.configs = config.nodes
        self.feeds = {
            site: NodeFeed(site, clock, on_pieces, functools.partial(self._report, site)) for site in config.nodes
        }
        self._wearer, self._clock, self._status, self._pipeline = wearer, clock, status, pipeline
        self._batteries, self._calibrations = batteries, calibrations
        self.pace = Pace(self.feeds.values(), pipeline, clock)
        self._misplaced: set[Site] = set()
        self._calling_site: Site | None = None
        self.on_button: Callable[[Press], None] = lambda press: None
        """Is given each press that counts. The node is told that it was heard only once `status.alerts` shows it."""
        self._buttons = [NodeButton(clock, functools.partial(self._on_press, site)) for site in self.feeds]
        for feed, button in zip(self.feeds.values(), self._buttons, strict=True):
            feed.wearer, feed.button = wearer, button

    @property
    def are_calm(self) -> bool:
        """Whether the wearer is at rest, or all are streaming with no gap."""
        return self.pace.is_resting or all(
            each.link == "streaming" and each.silent_s < UNREAD_S for each in self.feeds.values()
        )

    @property
    def worn(self) -> list[Site]:
        """The nodes that show life, the last to move first. One that lay still while another moved is left out."""
        wear = self._pipeline.wear
        latest_t = max(wear.nodes[site].moved_t for site in self.feeds)
        alive = (site for site in self.feeds if wear.nodes[site].alive_t > self._clock.now() - wear.not_worn_s)
        moved = [site for site in alive if wear.nodes[site].moved_t >= latest_t - _TOGETHER_S]
        return sorted(moved, key=lambda site: -wear.nodes[site].moved_t)

    @property
    def are_motionless(self) -> bool:
        """Whether none has moved for `not_worn_min`, though they may show breathing."""
        wear = self._pipeline.wear
        return all(wear.nodes[site].moved_t <= self._clock.now() - wear.not_worn_s for site in self.feeds)

    @property
    def room_of_call(self) -> str | None:
        """The room of the node whose button has called for help."""
        return self.feeds[self._calling_site].room if self._calling_site else None

    def room_of(self, sites: Iterable[Site]) -> str | None:
        """The room of the radio that hears the first of these nodes that has one."""
        feeds = (self.feeds[site] for site in sites if site in self.feeds)
        return next((feed.room for feed in feeds if feed.room and feed.silent_s < _HEARD_WITHIN_S), None)

    def tick(self, errors: ContainedErrors, is_busy: bool) -> None:
        """While the wearer `is_busy`, no sample waits, however still they are."""
        self._follow_call()
        is_batch_due = self.pace.check(is_busy)
        for site, feed in self.feeds.items():
            feed.moved_t = self._pipeline.wear.nodes[site].moved_t
            with errors.contained("alignment"):
                if is_batch_due:
                    feed.release()
                feed.tick()

    def report(self) -> None:
        """Publish each node's status."""
        for site in self.feeds:
            self._report(site)

    def _follow_call(self) -> CallState:
        alerts = self._status.alerts
        stage = alerts.stage if alerts else None
        # Someone who has called for help will press again to be sure, and that must not take the call back.
        call = CallState(stage, takes_im_ok=stage in ("waiting", "calling") and not self._has_sos)
        self._calling_site = self._calling_site if self._has_sos else None
        for button in self._buttons:
            button.set_call(call)
        return call

    @property
    def _has_sos(self) -> bool:
        return self._status.alerts is not None and self._status.alerts.sos_t is not None

    def _on_press(self, site: Site, press: Press) -> bool:
        """Pass a press on, and return whether it took effect. If it did not, the node sends it again."""
        # The call may have moved on since the last tick.
        if press == "im_ok" and not self._follow_call().takes_im_ok:
            return False
        log.info("button pressed", wearer=self._wearer, press=press)
        if press == "sos":
            self._calling_site = site
        self.on_button(press)
        call = self._follow_call()
        return self._has_sos if press == "sos" else call.stage is None

    def _report(self, site: Site) -> None:
        address, looks_like = self.configs[site].route, self._pipeline.placement.looks_like.get(site)
        if looks_like and site not in self._misplaced:
            log.warning(
                "node misplaced", wearer=self._wearer, address=address, problem=misplacement_warning(site, looks_like)
            )
        (self._misplaced.add if looks_like else self._misplaced.discard)(site)
        is_faulty, feed = self._pipeline.wear.nodes[site].is_faulty, self.feeds[site]
        left_s = self._batteries.follow(site, feed, now := self._clock.now())
        status = node_status(self._wearer, site, address, feed, looks_like, is_faulty, left_s, now)
        if feed.link == "streaming":
            sensor = self._calibrations.sensor(site)
            status = status.model_copy(update={"problem": sensor.wrong_unit or status.problem or sensor.wrong_gain})
        self._status.retain(status)
