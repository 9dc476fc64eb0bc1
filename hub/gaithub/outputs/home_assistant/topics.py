"""Where a hub's devices are announced."""

import hashlib
from dataclasses import dataclass
from typing import Self

from gaithub.config.model import Config
from gaithub_protocol.sites import SITES, Site


@dataclass(frozen=True)
class DiscoveryTopics:
    """The topics of one hub's discovery messages, and the one on which Home Assistant says that it has started."""

    prefix: str
    hub_name: str

    @classmethod
    def of(cls, config: Config) -> Self:
        return cls(config.home_assistant.prefix, config.hub.name)

    @property
    def birth(self) -> str:
        return f"{self.prefix}/status"

    @property
    def devices(self) -> str:
        """The filter that matches all of this hub's devices, and no other's."""
        return self._topic("+")

    @property
    def hub(self) -> str:
        return self._topic("hub")

    def person(self, name: str) -> str:
        return self._topic(f"person-{_in_ascii(name)}")

    def node(self, wearer: str, site: Site) -> str:
        return self._topic(f"{site}-{_in_ascii(wearer)}")

    def of_person(self, name: str) -> list[str]:
        """Every topic at which a person or their nodes could have been announced."""
        return [*(self.node(name, site) for site in SITES), self.person(name)]

    def _topic(self, device: str) -> str:
        return f"{self.prefix}/device/gaithub-{_in_ascii(self.hub_name)}/{device}/config"


def _in_ascii(name: str) -> str:
    """A name, or its hash if it is not ASCII, which Home Assistant needs here. Only a hash starts with `_`."""
    return name if name.isascii() else f"_{hashlib.sha256(name.encode()).hexdigest()[:16]}"
