"""What a browser is sent: how things are now, and the traces of a walk."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from gaithub.analyses.guided.session import TEST_SITES
from gaithub.analyses.risk.guideline import KEY_QUESTIONS, QUESTIONS
from gaithub.outputs.status.overview import needs_charging
from gaithub.outputs.status.person import PersonStatus
from gaithub.outputs.web.calls import alerts_of, banner_of
from gaithub.outputs.web.hub_view import HubView
from gaithub.reports.traces import trace_of
from gaithub.reports.words import (
    ACTIVITIES,
    DECISIONS,
    NOT_WORN,
    SITE_NAMES,
    capitalised,
    describe_test,
    duration,
    points,
    sentence,
    time_left,
)
from gaithub_protocol.events import Authentication, LinkState, NodeStatus
from gaithub_protocol.events.base import ABOUT_A_FALL
from gaithub_protocol.sites import SHANK_SIDES, SITES, STRIDE_SITES, Site

Json = dict[str, Any]

_LINKS: dict[LinkState, str] = {
    "searching": "Searching",
    "connecting": "Connecting",
    "streaming": "Connected",
    "lost": "No signal",
    "stopped": "Stopped",
}

# `after` are the questions of which one must have a yes for this one to be asked.
_QUESTIONS = [
    {
        "name": name,
        "text": wording.asked,
        "after": () if name in KEY_QUESTIONS else ("fell",) if name in ABOUT_A_FALL else KEY_QUESTIONS,
    }
    for name, wording in QUESTIONS.items()
]


def snapshot_of(hub: HubView) -> Json:
    """All that the page shows of the hub and its wearers now, already in words."""
    return {
        "hub": hub.config.hub.name,
        "time": f"{datetime.fromtimestamp(hub.clock.unix_now(), hub.config.hub.zone):%H:%M}",
        "notice": hub.options.notice,
        "script": hub.options.script,
        "has_password": hub.config.web.password is not None,
        "has_settings": hub.options.settings is not None,
        "problems": list(_problems(hub)),
        "people": list(hub.config.people),
        "names": {person: hub.config.name_of(person) for person in hub.config.people},
        "questions": _QUESTIONS,
        "screenings": {person: _screening(hub.statuses[person]) for person in hub.config.people},
        "wearers": [_wearer(name, hub.statuses[name], hub) for name in hub.config.wearers],
    }


def traces_of(hub: HubView, wearer: str) -> Json:
    """A wearer's latest signals and foot contacts. Times are seconds from now, whatever the browser's clock says."""
    now, now_t, traces = hub.clock.now(), hub.clock.unix_now(), []
    sites, status = hub.config.wearers[wearer].nodes, hub.statuses[wearer]
    hub.recent[wearer].on_watched()
    for site in sorted(sites, key=SITES.index):
        trace = trace_of(site, sites, list(hub.recent[wearer].blocks[site]), status.strides)
        traces.append(
            {
                "name": trace.name,
                "quantity": trace.quantity,
                "least_reach": trace.least_reach,
                "shows": _marks_at(site),
                "is_spare": site == "pocket" and any(other not in ("pocket", "wrist") for other in sites),
                "runs": [{"t": round(t - now, 3), "values": values.round(1).tolist()} for t, values in trace.runs],
                "strikes": [round(t - now_t, 3) for t in trace.strikes],
                "toe_offs": [round(t - now_t, 3) for t in trace.toe_offs],
            }
        )
    return {"wearer": wearer, "traces": traces}


def _marks_at(site: Site) -> list[str]:
    return ["strikes", "toe_offs"] if site in SHANK_SIDES else [] if site == "wrist" else ["strikes"]


def _problems(hub: HubView) -> Iterator[str]:
    if hub.connection.problem:
        yield "The hub cannot reach its MQTT broker, so Home Assistant and other apps are told nothing for now."
    for wearer in hub.config.wearers:
        if not (hub.connection.is_expected or hub.config.contacts_of(wearer)):
            name = hub.config.name_of(wearer)
            yield f"Nobody is told if {name} falls: the alarm shows only on this page. Add someone to call."
    if hub.clock.is_unset:
        yield "The hub's clock follows no time server, so the times shown may be wrong. Connect it to the internet."
    if health := hub.publisher.latest_health:
        yield from (sentence(f"{part.replace('_', ' ')}: {text}") for part, text in health.problems.items())


def _wearer(name: str, status: PersonStatus, hub: HubView) -> Json:
    overview, risk, test = status.overview, status.fall_risk, status.guided_test
    assert overview
    fall = overview.fall if overview.outcome != "withdrawn" else None
    verdict = status.state and status.state.authentication
    return {
        "name": name,
        "display_name": hub.config.name_of(name),
        "standing": overview.standing,
        "sentence": overview.sentence,
        "notes": overview.notes,
        "alarm": banner_of(overview, status.alerts, hub),
        "alerts": status.alerts and alerts_of(status.alerts, hub),
        "dismissable": fall.fall_id if fall and not overview.unresolved and status.has_recent_fall else None,
        "doubted": verdict and _doubted(verdict),
        "facts": list(_facts(status, hub, name)),
        "learning": list(_learning(status, hub, name)),
        "risk": risk and risk.summary,
        "advice": risk and risk.advice,
        "questions_due": bool(risk and risk.screening and risk.screening.is_due),
        "unconfirmed": bool(risk and risk.unconfirmed_falls),
        "nodes": [_node(status.nodes[site]) for site in SITES if site in status.nodes],
        "has_waist": "waist" in hub.config.wearers[name].nodes,
        "test_site": next((site for site in TEST_SITES if site in hub.config.wearers[name].nodes), None),
        "test": test and {"state": test.state, "text": sentence(describe_test(test))},
    }


def _screening(status: PersonStatus) -> Json | None:
    risk = status.fall_risk
    return risk.screening.model_dump() | {"advice": risk.advice} if risk and risk.screening else None


def _doubted(verdict: Authentication) -> Json | None:
    """What Confirm would confirm, or None if nothing is in doubt."""
    if verdict.decision == "impostor":
        return {"wearing_id": verdict.wearing_id}
    # This wearing may have no walk yet. With no id, the hub takes the latest that has one.
    return {"wearing_id": None} if verdict.gait_changed else None


def _facts(status: PersonStatus, hub: HubView, name: str) -> Iterator[Json]:
    """The few figures shown beside a wearer. A value that is not known is None, with the reason as its detail."""
    state, today, risk = status.state, status.today, status.fall_risk
    span = state and state.activity
    if status.alarm and status.alarm.unresolved:
        yield _fact("Activity", "not seen up", "since the fall")
    elif span:
        doing = ACTIVITIES[span.activity] if span.worn else NOT_WORN
        yield _fact("Activity", doing, f"for {duration(hub.clock.unix_now() - span.t)}")
    else:
        yield _fact("Activity", None, "being measured" if state and state.monitored else "no sensor is connected")
    if today and today.steps is not None:
        yield _fact("Steps today", f"{today.steps:,}", f"active for {today.active_min} min")
        if today.night_walks:
            yield _fact("Walks at night", str(today.night_walks), "since midnight")
    else:
        yield _fact("Steps today", None, "the count runs a minute behind" if span else "nothing recorded yet")
    if risk and risk.score is not None:
        yield _fact("Fall risk", risk.level, f"score {points(risk.score)}")
    elif hub.config.wearers[name].nodes.keys().isdisjoint(STRIDE_SITES):
        yield _fact("Fall risk", None, "needs a sensor at the waist, or a phone")
    else:
        yield _fact("Fall risk", None, "needs more steady walking")
    if hub.config.wearers[name].authentication == "off":
        return
    if not (state and state.monitored and (verdict := state.authentication)):
        yield _fact("Wearer check", None, "waits for a walk")
    elif verdict.identified and verdict.identified != name:
        yield {
            "label": "Wearer check",
            "value": hub.config.name_of(verdict.identified),
            "detail": "shares these sensors",
        }
    else:
        how = "as someone confirmed" if verdict.confirmed else "by their walk"
        detail = f"{verdict.enrolment_pct} % done" if verdict.decision == "enrolling" else how
        yield _fact("Wearer check", DECISIONS[verdict.decision], detail)


def _learning(status: PersonStatus, hub: HubView, name: str) -> Iterator[str]:
    """How far the hub has learned the wearer's walk."""
    if status.state and (seconds := status.state.normal_gait_s.values()):
        learned = f"learned from {duration(max(seconds))} of walking"
        yield f"Stumbles: {learned if any(seconds) else 'learning, and not noticed yet'}"
    if hub.config.wearers[name].authentication == "off":
        return
    if not (verdict := status.authentication):
        yield "Wearer check: waits for a walk"
    elif verdict.enrolment_pct < 100:
        is_housemate = verdict.decision == "enrolling" and verdict.identified not in (None, name)
        whose = " a housemate's walk" if is_housemate else ""
        yield f"Wearer check: learning{whose}, {verdict.enrolment_pct} % done"
    else:
        yield "Wearer check: learned"


def _fact(label: str, value: str | None, detail: str) -> Json:
    return {"label": label, "value": value and capitalised(value), "detail": detail}


def _node(node: NodeStatus) -> Json:
    return {
        "name": capitalised(SITE_NAMES[node.site]),
        "is_connected": node.link == "streaming",
        "link": _LINKS[node.link],
        "battery_pct": node.battery_pct,
        "battery_left": None if node.battery_left_h is None else time_left(node.battery_left_h),
        "is_low": needs_charging(node),
        "misplaced": node.looks_like and f"It moves like a sensor at the {SITE_NAMES[node.looks_like]}.",
    }
