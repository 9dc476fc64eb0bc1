"""What the reader of a report must know about the diary itself."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta, tzinfo

from gaithub._util.dates import local_date, midnight_t
from gaithub.reports.words import counted, date_of, duration
from gaithub.store.diary.file import Diary, WearingInDoubt
from gaithub_protocol.events import Authentication

CHANGE_OF_GAIT = (
    "The walks kept coming from one walker who was not recognised, and the usual gait was not seen between them. "
    "That is likely a change of gait, as after an injury, unless someone else has taken the sensors over."
)


def notices_of(diary: Diary, zone: tzinfo | None, last: date, doubts: Sequence[WearingInDoubt]) -> Iterator[str]:
    """Word what is wrong or in doubt in a diary. Call it last, so that the rows that were skipped are known."""
    verdict = diary.last_event("authentication")
    if doubts and isinstance(verdict, Authentication) and verdict.gait_changed:
        yield f"Change of gait, noticed on {date_of(local_date(verdict.t, zone))}. {CHANGE_OF_GAIT}"
    if doubts:
        yield _in_doubt(doubts)
    seconds, until_t = diary.recorded_after(midnight_t(last + timedelta(1), zone) + 0.001)
    if seconds and until_t is not None:
        dated = f"dated after this period, up to {date_of(local_date(until_t, zone))}"
        yield f"The diary also holds {duration(seconds)} {dated}. A clock may have been wrong."
    if notice := diary.unreadable_notice:
        yield f"{notice}."


def extent_of(doubts: Sequence[WearingInDoubt]) -> str:
    walks, falls = sum(doubt.walks for doubt in doubts), sum(doubt.falls for doubt in doubts)
    recorded = duration(sum(doubt.seconds for doubt in doubts))
    return f"{recorded} with {counted(walks, 'measured walk')} and {counted(falls, 'fall')}"


def _in_doubt(doubts: Sequence[WearingInDoubt]) -> str:
    return (
        f"In doubt, as someone else seemed to wear the sensors in {counted(len(doubts), 'period')}: "
        f"{extent_of(doubts)}. Falls in doubt are listed and counted; the rest is kept, but left out. If it was this "
        "person, confirm it on the hub's page while the sensors are still on, or later as `gaithub report` shows."
    )
