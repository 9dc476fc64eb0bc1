"""Plain words for things, times and results."""

from collections.abc import Collection, Iterable
from datetime import date, datetime, tzinfo

from gaithub_protocol.events import AbnormalGaitEnd, ActivityClass, Decision, GuidedTest, Outage, SlowWalk, TestName
from gaithub_protocol.sites import Site

SITE_NAMES: dict[Site, str] = {
    "waist": "waist",
    "shank_left": "left shin",
    "shank_right": "right shin",
    "shank": "shin",
    "wrist": "wrist",
    "pocket": "pocket",
}
ACTIVITIES: dict[ActivityClass, str] = {
    "ambulation": "walking",
    "cycling": "cycling",
    "other": "moving about",
    # Not "resting", which would be said of someone on the floor too.
    "sedentary": "still",
    "uncertain": "unclear",
}
NOT_WORN = "not worn"
SENSOR_FAULT = "sends values that lack gravity; switch it off and on, or replace it"
WRIST_ALONE = (
    "a wrist alone is not good enough to wake a relative: it misses about one fall in five, and raises a few false "
    "alarms a day. Add a sensor at the waist"
)
POCKET_ALONE = "a pocket misses more falls than the waist, and all of them while the phone is put down"
NO_FALL_SENSOR = "no fall would be noticed. Add a sensor at the waist, in a pocket or on the wrist"
DECISIONS: dict[Decision, str] = {
    "genuine": "recognised",
    "impostor": "someone else",
    "uncertain": "not sure",
    "enrolling": "learning",
}
OUTAGES: dict[Outage, str] = {
    "no_signal": "no signal from the sensors",
    "battery_flat": "a sensor's battery ran out",
    "adapter_fault": "the hub's Bluetooth failed",
    "analysis_fault": "a fault in the hub",
    "hub_stopped": "the hub was stopped",
    "sensor_fault": "a sensor has stopped measuring",
}
TESTS: dict[TestName, str] = {"timed_up_and_go": "Timed Up and Go", "chair_stand": "30-second chair stand"}


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    return f"{capitalised(text)}."


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def sites(worn: Iterable[Site]) -> str:
    return ", ".join(SITE_NAMES[site] for site in worn)


def day_of(day: date) -> str:
    return f"{day.day} {day:%b}"


def date_of(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def time_of(t: float, now_t: float, zone: tzinfo | None) -> str:
    """Word a time of day, with its date unless that is today."""
    then, now = datetime.fromtimestamp(t, zone), datetime.fromtimestamp(now_t, zone)
    return f"{then:%H:%M}" + ("" if then.date() == now.date() else f" on {then.day} {then:%B}")


def points(score: float) -> str:
    """Word a score. It is rounded down, so that it never seems to have reached a level that it has not."""
    return f"{int(score)} of 100"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(0, seconds):.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def time_left(hours: float) -> str:
    """A battery's time, no more exactly than it is known."""
    if hours < 1:
        return "less than an hour left"
    return f"about {counted(round(hours), 'hour') if hours < 48 else counted(round(hours / 24), 'day')} left"


def clock_time(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"


def describe_episode(episode: AbnormalGaitEnd) -> str:
    lasted = f"{'at least ' * episode.interrupted}{episode.duration_s:.1f} s"
    return f"{episode.severity} {episode.kind}, {lasted}{'' if episode.confirmed else ', which was not one after all'}"


def speed(speed_m_s: float, error_m_s: float | None) -> str:
    """Without the unit. Older releases gave no error."""
    return f"{speed_m_s:.2f}" if error_m_s is None else f"{speed_m_s:.2f} ± {error_m_s:.2f}"


def describe_slow_walk(walk: SlowWalk) -> str:
    pace = "" if walk.speed_m_s is None else f", speed {speed(walk.speed_m_s, walk.speed_error_m_s)} m/s"
    return f"stride time {walk.stride_time_s:.1f} s, vertical RMS {walk.vertical_rms_m_s2:.2f} m/s²{pace}"


def describe_test(test: GuidedTest) -> str:
    name = TESTS[test.test]
    if test.state != "finished":
        return f"{name} {test.state}{f': {test.problem}' if test.problem else ''}"
    result = f"{test.duration_s:.1f} s" if test.stands is None else f"{test.stands} stands"
    result += " from a phone in a pocket" * (test.site == "pocket")
    if not test.norm:
        return f"{name}: {result}; {test.missing['norm']}"
    limit = f"at least {test.norm.at_least:g}" if test.norm.at_least else f"at most {test.norm.at_most:g} s"
    return (
        f"{name}: {result}, which {'meets' if test.meets_norm else 'misses'} the norm of {limit} ({test.norm.source})"
    )


def last_heard(room: str, earlier: str | None = None) -> str:
    """Say where to look first. A node keeps its radio for as long as the link is good, from however far.

    It also changes radio when that one fails, although the wearer has not moved. So an `earlier` room is named too.
    """
    before = f", and before that: {earlier}" if earlier not in (None, room) else ""
    return f"Last heard by the radio in: {room}{before}. A radio reaches other rooms too."


def fall_warning(sites: Collection[Site]) -> str | None:
    """Say how far these sites fall short of the waist as a fall alarm."""
    if "waist" in sites:
        return None
    if "pocket" in sites:
        return POCKET_ALONE
    return WRIST_ALONE if "wrist" in sites else NO_FALL_SENSOR
