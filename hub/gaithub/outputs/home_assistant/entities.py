"""The entities of each device. They read the hub's ordinary topics, through templates.

An entity's key is part of its unique id, so it never changes.
"""

import json
from collections.abc import Mapping
from typing import Any, get_args

from gaithub.config import WearerConfig
from gaithub.words import ACTIVITIES, DECISIONS, NOT_WORN
from gaithub_protocol.events import EpisodeKind, FallState, LinkState
from gaithub_protocol.sites import SHANK_SIDES, Site
from gaithub_protocol.topics import Topics

Entity = dict[str, Any]

_LONGEST_STATE = 255
_DIAGNOSTIC = {"entity_category": "diagnostic"}
# By key: the name, the field of a `gait` event, the unit, the device class and the digits to show.
_GAIT = {
    "stride_time": ("Stride time", "stride_time_s", "s", "duration", 2),
    "stride_time_cv": ("Stride variability", "stride_time_cv_pct", "%", None, 1),
    "cadence": ("Cadence", "cadence_steps_per_min", "steps/min", None, 0),
    "step_asymmetry": ("Step asymmetry", "step_time_asymmetry_pct", "%", None, 1),
    "stance": ("Stance", "stance_pct", "%", None, 0),
    "speed": ("Walking speed", "speed_m_s", "m/s", "speed", 2),
    "vertical_rms": ("Vertical RMS", "vertical_rms_m_s2", "m/s²", None, 2),
    "harmonic_ratio_vt": ("Harmonic ratio vertical", "harmonic_ratio.vt", None, None, 2),
    "harmonic_ratio_ap": ("Harmonic ratio forward", "harmonic_ratio.ap", None, None, 2),
    "harmonic_ratio_ml": ("Harmonic ratio sideways", "harmonic_ratio.ml", None, None, 2),
}


def of_hub(topics: Topics) -> dict[str, Entity]:
    online = {"state_topic": topics.status, "payload_on": "online", "payload_off": "offline"}
    health = _Source(topics, topics.health)
    return {
        "online": {"platform": "binary_sensor", "name": "Online", "device_class": "connectivity", **online},
        "problem": health.flag("Problem", "v.problems | length > 0", device_class="problem")
        | health.attributes("v.problems"),
        "events_waiting": health.sensor("Events waiting", "v.events_waiting", icon="mdi:tray-full", **_DIAGNOSTIC),
    }


def of_node(topics: Topics, wearer: str, site: Site) -> dict[str, Entity]:
    node = _Source(topics, topics.node(wearer, site))
    live = node.only_while("v.link == 'streaming'")
    percent = {"unit_of_measurement": "%", "state_class": "measurement"}
    entities = {
        "battery": node.sensor("Battery", "v.battery_pct", device_class="battery", **percent) | live,
        "connected": node.flag("Connected", "v.link == 'streaming'", device_class="connectivity"),
        "link": node.choice("Link", "v.link", list(get_args(LinkState)), icon="mdi:bluetooth")
        | node.attributes("{'problem': v.problem}"),
        "loss": node.sensor("Samples lost", "v.loss_pct", icon="mdi:signal-off", **percent) | live,
        "misplaced": node.flag("Misplaced", "v.looks_like is not none", device_class="problem")
        | node.attributes("{'looks_like': v.looks_like}")
        | live,
    }
    return {key: entity | _DIAGNOSTIC for key, entity in entities.items()}


def of_person(topics: Topics, name: str) -> dict[str, Entity]:
    """What a housemate has too."""
    risk, today = (_Source(topics, topics.event(name, kind)) for kind in ("fall_risk", "today"))
    # Not `total_increasing`, which would take the minute that a crash loses for a new day.
    daily = {"state_class": "total", "last_reset_value_template": _template("v.midnight")}
    minutes = {"device_class": "duration", "unit_of_measurement": "min", **daily}
    reasons = "v.factors | rejectattr('within_reference') | map(attribute='explanation') | list"
    level = "none if v.level == 'unknown' else v.level"
    return {
        "fall_risk": risk.choice("Fall risk", level, ["low", "moderate", "high"], icon="mdi:gauge")
        | risk.attributes(f"{{'summary': v.summary, 'reasons': {reasons}}}"),
        "fall_risk_score": risk.sensor("Fall risk score", "v.score", state_class="measurement", icon="mdi:gauge"),
        "fall_risk_reasons": risk.text("Fall risk reasons", "v.summary", icon="mdi:text-box-outline"),
        "steps": today.sensor("Steps today", "v.steps", unit_of_measurement="steps", icon="mdi:shoe-print", **daily),
        "active_minutes": today.sensor("Active today", "v.active_min", icon="mdi:run", **minutes),
        "walking_minutes": today.sensor("Walking today", "v.walking_min", icon="mdi:walk", **minutes),
    }


def of_wearer(topics: Topics, name: str, config: WearerConfig) -> dict[str, Entity]:
    overview, state, today = (_Source(topics, topics.event(name, kind)) for kind in ("overview", "state", "today"))
    # Graphs then show a gap, and not the last value for as long as the nodes are away.
    live = overview.only_while("v.monitored")
    doing = f"v.activity and ({_looked_up(ACTIVITIES, 'v.activity.activity')} if v.activity.worn else '{NOT_WORN}')"
    entities = {
        **_of_falls(topics, name, overview),
        "summary": overview.text("Summary", "v.sentence", icon="mdi:account-heart")
        | overview.attributes("{'standing': v.standing, 'notes': v.notes}"),
        "monitored": overview.flag("Being monitored", "v.monitored", device_class="connectivity", icon="mdi:eye")
        | state.attributes("{'problem': v.monitoring and v.monitoring.problem}"),
        "activity": state.choice("Activity", doing, [*ACTIVITIES.values(), NOT_WORN], icon="mdi:walk") | live,
        "abnormal_gait": _Source(topics, topics.event(name, "abnormal_gait")).event(
            "Stumble or freeze", "kind", get_args(EpisodeKind), ("severity",), icon="mdi:alert-outline"
        ),
        **of_person(topics, name),
    }
    if config.authentication != "off":
        verdict = f"v.authentication and {_looked_up(DECISIONS, 'v.authentication.decision')}"
        entities["wearer_check"] = (
            state.choice("Wearer check", verdict, list(DECISIONS.values()), icon="mdi:account-check")
            | state.attributes("{'identified': v.authentication and v.authentication.identified}")
            | live
        )
    for key in _gait_keys(config):
        label, field, unit, device_class, digits = _GAIT[key]
        given = {"unit_of_measurement": unit, "device_class": device_class, "suggested_display_precision": digits}
        options = {option: value for option, value in given.items() if value is not None}
        entity = today.sensor(label, f"v.walk and v.walk.{field}", state_class="measurement", icon="mdi:walk")
        entities[key] = entity | options | today.attributes("{'walked_at': v.walk and v.walk.time}") | live
    return entities


def _of_falls(topics: Topics, name: str, overview: "_Source") -> dict[str, Entity]:
    is_on = "v.standing == 'alarm'"
    fall = overview.attributes(
        "{'fall_id': v.fall and v.fall.fall_id, 'fall_state': v.fall and v.fall.state, "
        "'fell_at': v.fall and as_datetime(v.fall.fell_t).isoformat(timespec='seconds')}"
    )
    # "Safe" is only said while someone is looking, and an alarm outlasts the hub.
    alarm = overview.flag("Fall", f"true if {is_on} else false if v.falls_watched else none", device_class="safety")
    seen = "{'fall_id': this.attributes.get('fall_id')} | to_json"
    button = {
        "platform": "button",
        "name": "Acknowledge fall",
        "icon": "mdi:check-bold",
        "command_topic": topics.command(name, "acknowledge"),
        "command_template": f"{{{{ {seen} }}}}",
    }
    falls = _Source(topics, topics.event(name, "fall"))
    return {
        "fall": alarm | fall | overview.only_while(is_on) | {"availability_mode": "any"},
        "fall_event": falls.event("Fall event", "state", get_args(FallState), ("fall_id",), icon="mdi:alert-octagon"),
        "acknowledge": button | fall | overview.only_while(is_on),
    }


def _gait_keys(config: WearerConfig) -> list[str]:
    """Those that the wearer's nodes can give."""
    waist, shanks = "waist" in config.nodes, config.nodes.keys() & SHANK_SIDES.keys()
    can = {
        **dict.fromkeys(("stride_time", "stride_time_cv", "cadence"), waist or shanks),
        "step_asymmetry": waist or shanks >= {"shank_left", "shank_right"},
        "stance": shanks,
        "speed": waist and config.height_cm,
    }
    return [key for key in _GAIT if can.get(key, waist)]


class _Source:
    """A topic of JSON messages. In an expression, `v` is the message, and `none` shows as unknown."""

    def __init__(self, topics: Topics, topic: str) -> None:
        self._topic, self._hub_is_online = topic, {"topic": topics.status}

    def sensor(self, name: str, expression: str, **options: object) -> Entity:
        state = {"state_topic": self._topic, "value_template": _template(expression)}
        return {"platform": "sensor", "name": name, **state, "availability": [self._hub_is_online], **options}

    def text(self, name: str, expression: str, **options: object) -> Entity:
        return self.sensor(name, f"{expression} | truncate({_LONGEST_STATE}, leeway=0)", **options)

    def choice(self, name: str, expression: str, choices: list[str], **options: object) -> Entity:
        return self.sensor(name, expression, device_class="enum", options=choices, **options)

    def flag(self, name: str, expression: str, **options: object) -> Entity:
        return self.sensor(name, f"{{true: 'ON', false: 'OFF'}}.get({expression})", platform="binary_sensor", **options)

    def event(self, name: str, field: str, types: tuple[str, ...], fields: tuple[str, ...], icon: str) -> Entity:
        # Home Assistant dates an event by its arrival, so its own time goes along.
        carried = ", ".join(f"'{each}': v.{each}" for each in (*fields, "time"))
        payload = f"{{'event_type': v.{field}, {carried}, 'late': v.get('late', false)}} | to_json"
        return self.sensor(name, payload, platform="event", event_types=list(types), icon=icon)

    def attributes(self, expression: str) -> Entity:
        return {"json_attributes_topic": self._topic, "json_attributes_template": _template(f"{expression} | to_json")}

    def only_while(self, condition: str) -> Entity:
        holds = {"topic": self._topic, "value_template": _template(f"'online' if {condition} else 'offline'")}
        return {"availability": [self._hub_is_online, holds], "availability_mode": "all"}


def _template(expression: str) -> str:
    return f"{{% set v = value_json %}}{{{{ {expression} }}}}"


def _looked_up(words: Mapping[Any, str], expression: str) -> str:
    return f"{json.dumps(words)}.get({expression})"
