"""What a broker's retained messages say about each hub."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass

from gaithub_protocol.events import Alarm, Event, HubHealth, NodeStatus, WearerState, parse_message
from gaithub_protocol.topics import ONLINE

# A hub reports every 10 s. The rest allows for clocks that differ.
STALE_S = 120.0

Messages = Mapping[str, Event | HubHealth]


@dataclass(frozen=True)
class WearerReport:
    wearer: str
    monitored: bool | None
    """None while the hub is offline."""
    alarm: bool
    nodes: dict[str, str]
    problems: list[str]


@dataclass(frozen=True)
class HubReport:
    hub: str
    online: bool
    version: str | None
    uptime_s: float | None
    problems: list[str]
    wearers: list[WearerReport]

    @property
    def ok(self) -> bool:
        is_well = (wearer.monitored and not (wearer.alarm or wearer.problems) for wearer in self.wearers)
        return self.online and not self.problems and all(is_well)


def reports_from(retained: Mapping[str, bytes], now_t: float) -> list[HubReport]:
    hubs: dict[str, dict[str, Event | HubHealth]] = {}
    for topic, payload in retained.items():
        _, hub, rest = topic.split("/", 2)
        messages = hubs.setdefault(hub, {})
        with contextlib.suppress(ValueError):
            messages[rest] = parse_message(payload)
    online = {hub for hub in hubs if retained.get(f"gaithub/{hub}/status") == ONLINE.encode()}
    return [_hub(hub, hub in online, hubs[hub], now_t) for hub in sorted(hubs)]


def _hub(name: str, online: bool, messages: Messages, now_t: float) -> HubReport:
    names = sorted({topic.partition("/")[0] for topic in messages if "/" in topic})
    if not isinstance(health := messages.get("health"), HubHealth):
        wearers = [_wearer(wearer, online, messages) for wearer in names]
        return HubReport(name, online, None, None, ["it has not reported its health"], wearers)
    problems = [f"{part}: {text}" for part, text in health.problems.items()]
    if health.events_dropped:
        problems.append(f"{health.events_dropped} events were dropped since it started")
    if not online:
        problems = [f"last heard at {health.time}"]
    elif abs(now_t - health.t) > STALE_S:
        problems.append(f"its last report is dated {health.time}; it hangs, or a clock is wrong")
    wearers = [_wearer(wearer, online, messages) for wearer in health.wearers or names]
    return HubReport(name, online, health.version, health.uptime_s, problems, wearers)


def _wearer(name: str, online: bool, messages: Messages) -> WearerReport:
    state, alarm = messages.get(f"{name}/state"), messages.get(f"{name}/alarm")
    is_on = isinstance(alarm, Alarm) and alarm.on
    if not (online and isinstance(state, WearerState)):
        return WearerReport(name, None, is_on, {}, [])
    nodes = (node for topic, node in sorted(messages.items()) if topic.startswith(f"{name}/node/"))
    links = {str(node.site): _link(node) for node in nodes if isinstance(node, NodeStatus) and node.link != "stopped"}
    failed = (f"{part}: {text}" for part, text in state.analysis_problems.items())
    problems = [state.monitoring and state.monitoring.problem, state.storage_problem, *failed]
    return WearerReport(name, state.monitored, is_on, links, [text for text in problems if isinstance(text, str)])


def _link(node: NodeStatus) -> str:
    return node.link if node.battery_pct is None else f"{node.link} {node.battery_pct} %"
