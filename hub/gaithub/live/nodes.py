"""One wearer's nodes in the running hub: the feeds that their drivers fill, and the status of each."""

import functools
from collections.abc import Callable

import structlog

from gaithub._util.clock import Clock
from gaithub._util.contained_errors import ContainedErrors
from gaithub.alignment.feed import NodeFeed
from gaithub.alignment.streams import Piece
from gaithub.analyses.pipeline import Pipeline
from gaithub.analyses.placement import misplacement_warning
from gaithub.config.model import WearerConfig
from gaithub.outputs.status.node import node_status
from gaithub.outputs.status.person import PersonStatus
from gaithub_protocol.sites import Site

log = structlog.get_logger()


class WearerNodes:
    """Makes a feed for each node, and publishes the node's status.

    `on_pieces` is given the aligned samples. `pipeline` knows which node is misplaced or faulty.
    """

    def __init__(
        self,
        wearer: str,
        config: WearerConfig,
        clock: Clock,
        status: PersonStatus,
        pipeline: Pipeline,
        on_pieces: Callable[[list[Piece]], None],
    ) -> None:
        self.configs = config.nodes
        self.feeds = {
            site: NodeFeed(site, clock, on_pieces, functools.partial(self._report, site)) for site in config.nodes
        }
        self._wearer, self._clock, self._status, self._pipeline = wearer, clock, status, pipeline
        self._misplaced: set[Site] = set()

    @property
    def are_calm(self) -> bool:
        """Whether all are streaming with no gap."""
        return all(feed.link == "streaming" and feed.silent_s < 1 for feed in self.feeds.values())

    def tick(self, errors: ContainedErrors) -> None:
        for feed in self.feeds.values():
            with errors.contained("alignment"):
                feed.tick()

    def report(self) -> None:
        """Publish each node's status."""
        for site in self.feeds:
            self._report(site)

    def _report(self, site: Site) -> None:
        address, looks_like = self.configs[site].route, self._pipeline.placement.looks_like.get(site)
        if looks_like and site not in self._misplaced:
            log.warning(
                "node misplaced", wearer=self._wearer, address=address, problem=misplacement_warning(site, looks_like)
            )
        (self._misplaced.add if looks_like else self._misplaced.discard)(site)
        is_faulty, feed = self._pipeline.wear.nodes[site].is_faulty, self.feeds[site]
        self._status.retain(node_status(self._wearer, site, address, feed, looks_like, is_faulty, self._clock.now()))
