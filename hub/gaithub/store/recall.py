"""Give an assessor what the diary knows."""

from datetime import timedelta, tzinfo

from gaithub.analyses.risk.assessor import POOLED_DAYS, Assessor
from gaithub.store.days import by_day, local_date, midnight_t
from gaithub.store.diary import Diary
from gaithub_protocol.events import Event, Gait

_RECENT = ("gait", "slow_walk", "abnormal_gait_end")
_LASTING = ("gait_day", "decline", "guided_test", "fall_dismissed")
_LASTING_DAYS = 180


def is_evidence(event: Event) -> bool:
    if isinstance(event, Gait):
        return event.stride_time_sd_s is not None
    return event.type in _RECENT + _LASTING


def recall(assessor: Assessor, diary: Diary, zone: tzinfo | None, now_t: float) -> None:
    """Counts back from the diary's end if that is earlier, so that its last day is still summed up."""
    last_day = local_date(min(now_t, diary.latest_t() or now_t), zone)
    recent_t, lasting_t = (midnight_t(last_day - timedelta(days), zone) for days in (POOLED_DAYS, _LASTING_DAYS))
    for fall_id, fell_t in diary.falls(lasting_t).items():
        assessor.add_fall(fall_id, fell_t)
    for span in diary.spans(recent_t):
        for _, t, end_t in by_day(span, zone, recent_t):
            assessor.add_span(t, end_t, span.activity, span.intensity, span.worn)
    for event in (*diary.events(_LASTING, lasting_t), *diary.events(_RECENT, recent_t)):
        assessor.add(event)
    if (rating := diary.last_event("fall_risk")) and rating.t >= lasting_t:
        assessor.add(rating)
