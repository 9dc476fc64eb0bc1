"""The columns of every table. The files' headers, the data frames and the data dictionary all come from here."""

import math
from collections.abc import Iterator
from types import UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

from gaithub.study.aggregates import AGGREGATES, LENGTHS_S, Aggregate
from gaithub_protocol.events import Activity, Axes, Event, Fall, Gait, Turn
from gaithub_protocol.events.base import ActivityClass, Intensity, StrideSource
from gaithub_protocol.events.gait import SpeedMethod
from gaithub_protocol.sites import Side, Site

Kind = Literal["text", "number", "integer", "boolean"]
Row = dict[str, Any]


class Column(NamedTuple):
    """One entry of the data dictionary."""

    name: str
    kind: Kind
    unit: str
    values: str
    """The words that it may hold, if there are only a few."""
    description: str


# By the end of a name. The first that fits counts.
_UNITS = {
    "_m_s2": "m/s^2",
    "_m_s": "m/s",
    "_mps": "m/s",
    "_deg_s": "deg/s",
    "_steps_per_min": "steps/min",
    "_spm": "steps/min",
    "_min": "min",
    "_s": "s",
    "_t": "s",
    "_m": "m",
    "_cm": "cm",
    "_pct": "%",
    "_deg": "deg",
    "_g": "g",
}
_KINDS: dict[object, Kind] = {float: "number", int: "integer", bool: "boolean"}
_LIVE_ONLY = {"late", "expires_t", "clock_unset", "room"}
# What the messages leave unsaid, or say of MQTT.
_SAID = {
    "type": "The type of the event.",
    "schema_version": "Of the event's format.",
    "id": "The event's, as in `analyze --json`.",
    "wearer": "The name given for the wearer.",
    "t": "When it began, on the recording's clock.",
    "time": "`t` as a local time in ISO 8601. Empty if the recording's clock tells no date.",
    "end_t": "When it ended.",
    "missing": "Why values are empty: a JSON object, by field name.",
    "gait.stride_time_s": "The mean of the steady strides. If under 3 are steady, of all that were not on stairs.",
    "gait.stride_time_cv_pct": "The steady strides' sample standard deviation, as a share of their mean. Needs 10.",
    "gait.stride_time_sd_s": "The steady strides' sample standard deviation. Needs 6.",
    "gait.cadence_steps_per_min": "120 divided by the stride time.",
    "gait.vertical_rms_m_s2": "Of the waist's vertical acceleration, without gravity.",
    "gait.harmonic_ratio": "The symmetry of the waist's acceleration from step to step.",
    "gait.improved_harmonic_ratio_pct": "The share of the waist's power in the harmonics that symmetric steps have.",
    "gait.stride_length_m": "The mean of the strides that the speed rests on.",
    "turn.direction": "Which way the wearer turned.",
    "turn.duration_s": "From its start to its end.",
    "turn.steps": "Taken during the turn.",
    "fall.t": "When the fall reached this state, on the recording's clock.",
    "fall.state": "A fall has a row for each state that it reaches, so count those that are `detected`.",
    "fall.withdrawn": "True on a `recovered` that takes the alarm back: it was no fall.",
    "activity.activity": "Standing still is sedentary. Stairs and running are ambulation.",
    "activity.intensity": "Of the effort.",
    "activity.steps": "Taken during the span.",
}
_MEASURES = {
    "duration_s": "duration",
    "n_raw_initial_contacts": "foot strikes",
    "n_turns": "turns",
    "cadence_spm": "cadence",
    "stride_duration_s": "stride time",
    "walking_speed_mps": "speed",
    "stride_length_m": "stride length",
}
_STATISTICS = {
    "sum": "The sum",
    "minutes": "The sum",
    "median": "The median",
    "mean": "The mean",
    "p90": "The 90th percentile",
    "cv": "The coefficient of variation, as a ratio,",
}
ACTIVITIES = (*get_args(ActivityClass), "not_worn", *get_args(Intensity))


def _unit(name: str) -> str:
    return next((unit for ending, unit in _UNITS.items() if f"_{name}".endswith(ending)), "")


def _column(name: str, annotation: object, description: str) -> Column:
    if get_origin(annotation) in (Union, UnionType):
        annotation = get_args(annotation)[0]
    values = " ".join(get_args(annotation)) if get_origin(annotation) is Literal else ""
    return Column(name, _KINDS.get(annotation, "text"), _unit(name), values, " ".join(description.split()))


def _of_event(model: type[Event]) -> Iterator[Column]:
    kind = model.model_fields["type"].default
    for name, field in model.model_fields.items():
        said = _SAID.get(f"{kind}.{name}") or _SAID.get(name) or field.description or ""
        said = said.replace("Null", "Empty").replace("Absent", "Empty").replace("Present", "Given")
        if field.annotation is Axes:
            for axis, own in Axes.model_fields.items():
                yield Column(f"{name}_{axis}", "number", _unit(name), "", f"{said} {own.description}")
        elif name not in _LIVE_ONLY:
            yield _column(name, field.annotation, said)


def _of_aggregate(aggregate: Aggregate) -> Column:
    shortest_s, longest_s = LENGTHS_S[aggregate.lengths]
    bouts = f"the bouts of over {shortest_s} s" if shortest_s > 0 else "all bouts"
    bouts += f" and up to {longest_s} s" * (longest_s < math.inf)
    if aggregate.statistic == "count":
        return Column(aggregate.name, "integer", "", "", f"Mobilise-D. The number of {bouts}.")
    unit = {"cv": "", "minutes": "min"}.get(aggregate.statistic, _unit(aggregate.measure))
    said = f"Mobilise-D. {_STATISTICS[aggregate.statistic]} of the {_MEASURES[aggregate.measure]} of {bouts}."
    return Column(aggregate.name, "integer" if aggregate.statistic == "sum" else "number", unit, "", said)


_RECORDING = _column("recording", str, "The path as it was given.")
_DAY = _column("day", int, "The day on which it began, counted from 1. It joins the days table.")
TABLES: dict[str, tuple[Column, ...]] = {
    "strides": (
        _RECORDING,
        _column("walk_id", str, "Its walk. Empty for a stride that is in none."),
        _column("t", float, "A foot strike, on the recording's clock."),
        _column("end_t", float, "The same leg's next foot strike."),
        _column("side", Side, "The leg, if the signal shows it."),
        _column("steady", bool, "Whether its walk's measures rest on it: no start, stop, turn, hesitation or stairs."),
        _column("on_stairs", bool, "Whether its walk left it out as stairs. Empty if that was not judged."),
        _column("duration_s", float, "`end_t` less `t`."),
        _column("toe_off_t", float, "When that foot left the ground. Needs a shank node."),
        _column("source", StrideSource, "The kind of node that it was found in."),
        _column("stride_length_m", float, "As its walk measured it. Empty if no length would be believable."),
        _column("speed_m_s", float, "Its length divided by its duration."),
        _column("speed_method", SpeedMethod, "Which signal gave the length. A walk uses only its own method's."),
        _column("id", str, _SAID["id"]),
    ),
    "walks": (
        _RECORDING,
        _column("walk_id", str, "The same as `id`. It joins the strides table."),
        _column("bout_id", str, "The same for all the 5-minute parts of one long walk: the first one's `walk_id`."),
        _DAY,
        *_of_event(Gait),
        _column("foot_strikes", int, "Of both feet. Where only one leg is seen, each stride adds one for the other."),
    ),
    "turns": (_RECORDING, _DAY, *_of_event(Turn)),
    "falls": (_RECORDING, _DAY, *_of_event(Fall)),
    "activity": (_RECORDING, _DAY, *_of_event(Activity)),
    "days": (
        _RECORDING,
        _column("day", int, "Counted from 1. If the clock tells no date, days are 24 hours from the first sample."),
        _column("date", str, "In ISO 8601. Empty if the recording's clock tells no date."),
        _column("time_zone", str, "Whose midnights bound the day."),
        _column("t", float, "When the day began, on the recording's clock."),
        _column("end_t", float, "When it ended: 23 or 25 hours later if the clocks changed."),
        _column("recorded_min", float, "The time with samples."),
        _column("worn_min", float, "The part of that in which a node was worn."),
        *(_column(f"{name}_min", float, f"The time worn that was {name}.") for name in get_args(ActivityClass)),
        _column("not_worn_min", float, "The time with samples in which no node was worn."),
        *(
            _column(f"{name}_min", float, f"The time of {name} effort, in any activity, sedentary included.")
            for name in get_args(Intensity)
        ),
        _column("steps", int, "Of the activity table, so also those outside walks."),
        _column("falls", int, "Those detected and not withdrawn. Empty without a node that could feel one."),
        *map(_of_aggregate, AGGREGATES),
        _column("missing", str, _SAID["missing"]),
    ),
    "recordings": (
        _RECORDING,
        _column("status", Literal["done", "failed"], "A recording that failed has no rows in the other tables."),
        _column("error", str, "Why it failed."),
        _column("warnings", str, "The damage that was read past, as a JSON list."),
        _column("sites", list[Site], "The nodes that were analysed."),
        _column("t", float, "Of its first sample."),
        _column("end_t", float, "Of its last sample."),
        _column("height_cm", float, "The wearer's, as it was given."),
        _column("age", int, "The wearer's, in years, as it was given."),
        _column("sex", Literal["female", "male"], "The wearer's, as it was given."),
    ),
}
DICTIONARY = tuple(_column(name, str, "") for name in ("table", "column", "type", "unit", "values", "description"))


def dictionary() -> list[Row]:
    names = [column.name for column in DICTIONARY]
    return [dict(zip(names, (table, *column), strict=True)) for table, own in TABLES.items() for column in own]
