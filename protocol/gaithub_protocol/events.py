"""The JSON messages that the hub publishes.

Fields are only ever added, so models keep the fields they do not know, and old readers keep working.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from gaithub_protocol.sites import BodyPart, Side, Site

SCHEMA_VERSION = 1

StrideSource = Literal["shank", "waist"]
ActivityClass = Literal["ambulation", "cycling", "sedentary", "other", "uncertain"]
Intensity = Literal["light", "moderate", "vigorous"]
FallState = Literal["detected", "recovered", "long_lie", "acknowledged"]
FallOutcome = Literal["recovered", "helped", "false_alarm"]
EpisodeKind = Literal["stumble", "freeze"]
Severity = Literal["mild", "moderate", "severe"]
RiskLevel = Literal["low", "moderate", "high", "unknown"]
DeclineState = Literal["declined", "recovered", "settled"]
TestName = Literal["timed_up_and_go", "chair_stand"]
TestState = Literal["started", "finished", "failed"]
Decision = Literal["genuine", "impostor", "uncertain", "enrolling"]
Matching = Literal["default", "cola", "gafurov"]
LinkState = Literal["searching", "connecting", "streaming", "lost", "stopped"]
Outage = Literal["no_signal", "battery_flat", "adapter_fault", "analysis_fault", "hub_stopped", "sensor_fault"]
Standing = Literal["alarm", "not_monitored", "starting", "attention", "fine"]
Missing = Annotated[dict[str, str], Field(description="Why each null field is null, by field name.")]


class Model(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        defer_build=True,
        extra="allow",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


class Event(Model):
    """What every message has."""

    type: str
    schema_version: int = SCHEMA_VERSION
    id: str
    """Unique. A message that is delivered twice has the same id both times."""
    wearer: str
    t: float
    """Seconds: on the recording's clock, or Unix time when live."""
    time: str | None = Field(default=None, exclude_if=lambda time: time is None)
    """`t` in ISO 8601. Live events only."""
    late: bool = Field(default=False, exclude_if=lambda late: not late)
    """Present, and true, if it waited for the broker or comes from what a node kept while it was away."""
    expires_t: float | None = Field(default=None, exclude_if=lambda t: t is None)
    """Of a retained message that the hub repeats: after this time it is stale, and says nothing of the present."""


class Stride(Event):
    """From one foot strike to the next of the same leg."""

    type: Literal["stride"] = "stride"
    end_t: float
    toe_off_t: float | None
    """When that foot left the ground, between `t` and `end_t`. Needs a shank node."""
    side: Side | None
    source: StrideSource
    missing: Missing = {}


class Axes(Model):
    """One value for each axis of the trunk. They are null together."""

    vt: float | None = None
    """Vertical."""
    ap: float | None = None
    """Forward."""
    ml: float | None = None
    """Side to side."""


class Gait(Event):
    """One walking bout, or five minutes of a longer one, from its first foot strike to its last."""

    type: Literal["gait"] = "gait"
    end_t: float
    source: StrideSource
    """Which node the strides were found in."""
    strides: int
    """Every stride, of both legs where both are seen."""
    strides_used: int
    """The steady strides: without starts, stops, turns and hesitations."""
    turns_removed: bool
    """False if no gyroscope saw the walk, so that turns may be among the strides used."""
    stride_time_s: float
    stride_time_cv_pct: float | None
    stride_time_sd_s: float | None = None
    """Given from fewer strides than the CV, so that short bouts can be pooled."""
    speed_m_s: float | None = None
    """Estimated from the waist's rise and fall, and the wearer's height."""
    cadence_steps_per_min: float
    stance_pct: float | None
    """The share of a stride with the foot on the ground."""
    step_time_asymmetry_pct: float | None
    """Left minus right, as a share of their mean. A left step ends with a left foot strike."""
    swing_time_asymmetry_pct: float | None
    """Left minus right, as a share of their mean."""
    vertical_rms_m_s2: float | None
    harmonic_ratio: Axes
    improved_harmonic_ratio_pct: Axes
    harmonics: int | None
    """How many harmonics the ratios rest on: 20, or fewer if the waist is sampled too slowly for 20."""
    authentication: Decision | None = None
    """The verdict on the wearer as the bout ended. Null if authentication is off, or the walk is from a backlog."""
    missing: Missing = {}


class SlowWalk(Event):
    """Twenty seconds of very slow walking, measured by its rhythm. A `gait` event may cover them too."""

    type: Literal["slow_walk"] = "slow_walk"
    end_t: float
    stride_time_s: float
    vertical_rms_m_s2: float


class Activity(Event):
    """A span of one activity at one intensity. Spans tile the time with samples; neighbours may be alike."""

    type: Literal["activity"] = "activity"
    end_t: float
    activity: ActivityClass
    confidence: float | None
    """The mean probability of the likeliest class."""
    intensity: Intensity | None
    worn: bool
    """False if every node lies motionless, as on a table. The activity is then `uncertain`."""
    steps: int
    missing: Missing = {}


class Fall(Event):
    """A fall, or what became of it."""

    type: Literal["fall"] = "fall"
    state: FallState
    fall_id: str
    """The same in every event about one fall."""
    fell_t: float
    """When the fall happened. `t` is when it reached this state."""
    sites: list[Site]
    """The nodes that saw it as a fall."""
    impact_g: float | None
    """The peak acceleration at the first of `sites`. The sensor's range caps it."""
    tilt_deg: float | None
    """How far the first of `sites` turned, from before the fall to after it."""
    interrupted: bool
    """That node's samples had a gap, so the alarm rests on less than usual."""
    clock_unset: bool = Field(default=False, exclude_if=lambda unset: not unset)
    """Present, and true, if the hub's clock followed no time server when it gave `fell_t` or `t`: they may be off."""
    missing: Missing = {}

    @property
    def is_open(self) -> bool:
        """Whether it keeps the alarm on. After `acknowledged` the wearer may still be down: see `Alarm.unresolved`."""
        return self.state in ("detected", "long_lie")


class StillDown(Event):
    """A fall was acknowledged a while ago, and the wearer has still not been seen up. Repeats until the fall ends."""

    type: Literal["still_down"] = "still_down"
    fall_id: str
    fell_t: float


class FallHelped(Event):
    """Someone has said that the wearer has been helped, which ends the fall. It still counts towards fall risk."""

    type: Literal["fall_helped"] = "fall_helped"
    fall_id: str


class FallDismissed(Event):
    """Someone has said that an alarm was no fall. That ends it, and it no longer counts towards fall risk."""

    type: Literal["fall_dismissed"] = "fall_dismissed"
    fall_id: str


class Alarm(Event):
    """Whether someone should check on the wearer."""

    type: Literal["alarm"] = "alarm"
    on: bool
    """From a fall until the wearer recovers or someone acknowledges it. Off is no proof that anyone watches."""
    fall: Fall | None
    """The latest event of the latest fall that is open; if none is, the event that ended the alarm."""
    unresolved: bool = False
    """From a fall until the wearer is seen up, or someone says "helped" or "false alarm". Acknowledging leaves it."""
    unresolved_count: int = 0
    """How many falls are. `fall` is the latest of them."""
    outcome: FallOutcome | None = None
    """How `fall` ended. Null while it is unresolved, or if there is none."""
    missing: Missing = {}


class Monitoring(Event):
    """The wearer is no longer watched as configured, or is again."""

    type: Literal["monitoring"] = "monitoring"
    ok: bool
    """Samples arrive, and falls are looked for if the wearer's nodes allow it."""
    monitored: bool
    """Samples arrive from at least one node."""
    falls_watched: bool
    """A node that is worn, and could feel a fall, sends a plausible signal. Taking the nodes off leaves `ok` true."""
    since_t: float
    """When the samples stopped, or when it became so."""
    reason: Outage | None
    """Null if `ok`."""
    problem: str | None
    """The reason in words, with what to do."""
    worn: bool | None = None
    """False while every node that could feel a fall lies motionless. Null if none sends a plausible signal."""


class Reminder(Event):
    """The wearer has been sedentary for long."""

    type: Literal["reminder"] = "reminder"
    since_t: float
    sedentary_min: float


class AbnormalGait(Event):
    """The onset of a stumble, or of freezing."""

    type: Literal["abnormal_gait"] = "abnormal_gait"
    kind: EpisodeKind
    sites: list[Site]
    severity: Severity
    """So far. The `abnormal_gait_end` event has the last word."""
    size: float | None
    """How badly the wearer's own model foresaw a stumble, as a multiple of their threshold."""
    missing: Missing = {}


class AbnormalGaitEnd(Event):
    """The whole episode, once it is over. `t` is its onset."""

    type: Literal["abnormal_gait_end"] = "abnormal_gait_end"
    episode_id: str
    """The `id` of the `abnormal_gait` event."""
    kind: EpisodeKind
    end_t: float
    duration_s: float
    severity: Severity
    size: float | None
    confirmed: bool
    """False if it was not what it seemed: too long, or the start of a fall. It then does not count towards risk."""
    interrupted: bool
    """The samples ended first, so it may have lasted longer."""
    missing: Missing = {}


class Reference(Model):
    """The range that gives no cause for concern. A null side is open."""

    at_least: float | None = None
    at_most: float | None = None
    source: str

    def holds(self, value: float) -> bool:
        return (self.at_least is None or value >= self.at_least) and (self.at_most is None or value <= self.at_most)


class Factor(Model):
    """One reason for a fall-risk rating."""

    name: str
    value: float
    unit: str
    reference: Reference
    within_reference: bool
    points: float
    """The score that this factor would give by itself."""
    strides: int | None
    """How many it rests on; null if it is no measure of strides."""
    days: int
    """On how many days its evidence was gathered."""
    explanation: str


class FallRisk(Event):
    """A screening aid: how far the wearer's gait, activity and falls are from those of healthy people."""

    type: Literal["fall_risk"] = "fall_risk"
    level: RiskLevel
    score: float | None
    """0 to 100; higher is worse. Not a probability."""
    summary: str
    factors: list[Factor]
    """The weightiest first."""
    easing_since_t: float | None
    """Since when the score has spoken for a lower level. The level follows after a day."""
    missing: Missing = {}
    """Also why each absent factor is absent, as `factors.<name>`."""


class GaitDay(Event):
    """One day's measures, once the day is over."""

    type: Literal["gait_day"] = "gait_day"
    date: str
    strides: int
    """The steady strides behind the measures."""
    walking_min: float
    measures: dict[str, float]
    """By factor name. Only those that the day holds enough evidence for."""


class Decline(Event):
    """A measure has been worse than is usual for the wearer for several days, or no longer is."""

    type: Literal["decline"] = "decline"
    state: DeclineState
    """`settled` says that it did not recover, and that the present value is the new baseline."""
    measure: str
    unit: str
    value: float
    """The median of the last five days."""
    baseline: float
    """What is usual for the wearer."""
    spread: float
    """The wearer's day-to-day standard deviation."""
    since: str
    """The first of the worse days."""
    explanation: str


class GuidedTest(Event):
    """A Timed Up and Go or a 30-second chair stand: its start, and then its result or why it has none."""

    type: Literal["guided_test"] = "guided_test"
    test: TestName
    test_id: str
    """The same in both events about one test."""
    state: TestState
    duration_s: float | None = None
    """From setting off until `t`."""
    stands: int | None = None
    """Of the chair stand only."""
    norm: Reference | None = None
    meets_norm: bool | None = None
    problem: str | None = None
    """Why it failed; otherwise null."""
    missing: Missing = {}


class Authentication(Event):
    """Whether the nodes are on the person whose they are. Evidence adds up, so the latest is the verdict."""

    type: Literal["authentication"] = "authentication"
    decision: Decision
    score: float | None
    """Higher is more like the owner, who is accepted from 1. With the default method, a typical stranger has 0."""
    site_scores: dict[Site, float]
    identified: str | None
    """Which of the people who share the nodes it is; null if that is unknown."""
    confirmed: bool
    """The verdict rests on a person's word, and not on gait."""
    wearing_id: str
    """The same until the nodes come off."""
    since_t: float
    """Where the evidence begins."""
    walking_s: int
    """How much steady walking the score rests on."""
    enrolment_pct: int
    gait_changed: bool = False
    """The doubted walks keep coming from one walker while the owner is never seen: likely the owner, walking anew."""
    method: Matching
    missing: Missing = {}


class Response(Event):
    """The answer to a command."""

    type: Literal["response"] = "response"
    command: str
    transaction: str | int | None
    """As in the command."""
    error: str | None
    """Null if the command was carried out."""


class NodeStatus(Event):
    """The health of one node."""

    type: Literal["node"] = "node"
    site: Site
    address: str
    """A phone's is `http:/push` or `mqtt:<topic>`."""
    link: LinkState
    problem: str | None
    """What last went wrong, for as long as the node is not streaming; or what is wrong with its samples."""
    firmware: str | None
    battery_pct: int | None
    """The last that was read."""
    rate_hz: float | None
    """The rate at which the node really samples, on the hub's clock."""
    loss_pct: float | None
    """Samples that never arrived, over the last minute."""
    clock_error_ms: float | None
    """Half the span that the sync exchanges leave open for the clock offset. Other makers' sensors have none."""
    clock_drift_ppm: float | None
    """How much faster than the hub's clock the node's runs."""
    connects: int
    """Since the hub started, like `bad_packets`."""
    bad_packets: int
    looks_like: BodyPart | None = None
    """Where the node seems to be worn, going by the wearer's last walks, if that is not at its site."""
    missing: Missing = {}


class WearerState(Event):
    """The latest that is known about one wearer."""

    type: Literal["state"] = "state"
    monitored: bool
    """Whether any of the wearer's nodes is streaming."""
    gait: Gait | None
    """The last bout since the hub started, unless it was someone else's."""
    activity: Activity | None = None
    """The span with which the present activity and intensity began; null while not monitored."""
    normal_gait_s: dict[Site, int] = {}
    """How much walking the model of the waist, and of the pocket, rests on; 0 until there is one."""
    stumbles_watched: bool = False
    """Whether a streaming node has learned enough to notice a stumble."""
    authentication: Authentication | None = None
    """The latest verdict on who wears the nodes."""
    storage_problem: str | None = None
    """Why the diary or the wearer's models cannot be read or saved; null if they can."""
    monitoring: Monitoring | None = None
    """The latest `monitoring` event since the hub started. Unlike `monitored`, it overlooks short breaks."""
    analysis_problems: dict[str, str] = {}
    """By name, the analyses that have failed in the last minute."""
    missing: Missing = {}


class Overview(Event):
    """How things are with one wearer, for someone who looks after them."""

    type: Literal["overview"] = "overview"
    standing: Standing
    """The gravest that applies."""
    sentence: str
    """In plain English. Its wording may change."""
    notes: list[str]
    """What else needs attention, a sentence each."""
    monitored: bool | None
    """As `monitoring.ok`."""
    falls_watched: bool
    fall: Fall | None
    """As in `alarm`, like `unresolved`."""
    unresolved: bool = False
    missing: Missing = {}


class Today(Event):
    """One person's day so far. What seems to be someone else's is left out."""

    type: Literal["today"] = "today"
    midnight: str
    """When the day began in the hub's time zone, in ISO 8601."""
    worn_min: int
    steps: int | None
    walking_min: int | None
    active_min: int | None
    """At moderate or vigorous intensity."""
    walk: Gait | None
    """The latest walk that was long enough to measure, which may be from an earlier day."""
    missing: Missing = {}


class HubHealth(Model):
    """The hub's own condition."""

    type: Literal["health"] = "health"
    schema_version: int = SCHEMA_VERSION
    t: float
    time: str
    version: str
    uptime_s: float
    expires_t: float | None = None
    """After this time the report is stale, and the hub must be taken for dead, whatever its status says."""
    clock_synchronised: bool | None
    """False while the system clock follows no time server, so times may be far off. Null outside Linux."""
    events_waiting: int
    events_dropped: int
    """Events given up since the start, because the broker was away for too long or the outbox was damaged."""
    problems: dict[str, str] = {}
    """By part, such as `outbox`, `bluetooth`, `broker` or `web`, what is wrong and what to do."""
    wearers: list[str] = []
    """Who is configured. Retained messages under other names are left over."""


Message = Annotated[
    Stride
    | Gait
    | SlowWalk
    | Activity
    | Fall
    | StillDown
    | FallHelped
    | FallDismissed
    | Alarm
    | Monitoring
    | Reminder
    | AbnormalGait
    | AbnormalGaitEnd
    | FallRisk
    | GaitDay
    | Decline
    | GuidedTest
    | Authentication
    | Response
    | NodeStatus
    | WearerState
    | Overview
    | Today
    | HubHealth,
    Field(discriminator="type"),
]


def parse_message(payload: str | bytes) -> Event | HubHealth:
    """Read one of the hub's JSON messages, or raise `ValueError`. A type from a later hub gives a plain `Event`."""
    try:
        return _ADAPTER.validate_json(payload)
    except ValidationError as error:
        if error.errors()[0]["type"] != "union_tag_invalid":
            raise
    return Event.model_validate_json(payload)


def json_schema() -> dict[str, Any]:
    """The JSON Schema that every message satisfies."""
    dialect = "https://json-schema.org/draft/2020-12/schema"
    title = f"gaithub messages, version {SCHEMA_VERSION}"
    return {"$schema": dialect, "title": title, **_ADAPTER.json_schema(mode="serialization")}


_ADAPTER: TypeAdapter[Message] = TypeAdapter(Message, config=ConfigDict(defer_build=True))
