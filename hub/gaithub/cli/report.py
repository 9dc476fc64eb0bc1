"""`gaithub report`"""

import argparse
import math
import sys
from datetime import date, datetime, timedelta, tzinfo
from pathlib import Path

from gaithub.cli.html_output import check_target, write_page
from gaithub.cli.person import Chosen, chosen_people, chosen_person
from gaithub.cli.report_trends import trend_lines
from gaithub.config import parse_zone
from gaithub.errors import GaithubError
from gaithub.reports.diary_csv import COLUMNS, as_csv, figures_of
from gaithub.reports.pages import diary_page
from gaithub.reports.period import Period
from gaithub.store.days import Day, days_of, local_date, midnight_t
from gaithub.store.diary import Diary

PRINTED_DAYS, DRAWN_DAYS, MAX_DAYS = 14, 28, 10_000


def main(arguments: argparse.Namespace) -> int:
    if arguments.days is not None and not 1 <= arguments.days <= MAX_DAYS:
        raise GaithubError(f"give --days a number from 1 to {MAX_DAYS}")
    try:
        zone = None if arguments.time_zone is None else parse_zone(arguments.time_zone)
    except ValueError as error:
        raise GaithubError(f"--time-zone: {error}") from None
    # A page for the doctor is about one person.
    people = chosen_people(arguments) if arguments.html is None else [chosen_person(arguments)]
    diaries, config = _diaries(people), people[0].config
    zone = zone or (config.hub.zone if config else None)
    if arguments.html is not None:
        check_target(arguments.html)
        write_page(_page(people[0], zone, arguments.days or DRAWN_DAYS), arguments.html)
        return 0
    count = arguments.days or (None if arguments.csv is not None else PRINTED_DAYS)
    reports = [(name, diary, _latest_days(diary, zone, count)) for name, diary in diaries.items()]
    if arguments.csv is None:
        pages = ([_table(name, days, diary, zone), *_set_aside(diary, zone)] for name, diary, days in reports)
        print("\n\n".join(map("\n".join, pages)))
    elif arguments.csv == "-":
        sys.stdout.write(as_csv(reports))
    elif Path(arguments.csv).suffix.lower() in (".sqlite3", ".npz", ".toml"):
        raise GaithubError(f"will not write CSV over {arguments.csv}; give --csv a name that ends in .csv")
    else:
        Path(arguments.csv).write_text(as_csv(reports), encoding="utf-8", errors="backslashreplace")
    return 0


def _diaries(people: list[Chosen]) -> dict[str, Diary]:
    diaries, (first, _, config) = {person.name: Diary(person.folder) for person in people}, people[0]
    if not any(diary.path.exists() for diary in diaries.values()):
        remedy = "give --state the folder of a wearer whom the hub has seen"
        if config:
            remedy = "run the hub first, or if it runs as another user, set hub.state_dir"
        raise GaithubError(f"there is no {diaries[first].path}; {remedy}")
    return diaries


def _page(person: Chosen, zone: tzinfo | None, count: int) -> str:
    diary = Diary(person.folder)
    last = _last_day(diary, zone) or datetime.now(zone).date()
    wearer = person.config.wearers.get(person.name) if person.config else None
    return diary_page(person.name, Period.read(diary, zone, last, count), wearer)


def _last_day(diary: Diary, zone: tzinfo | None) -> date | None:
    latest_t = diary.latest_t() if diary.path.exists() else None
    return None if latest_t is None else local_date(latest_t - 0.001, zone)


def _latest_days(diary: Diary, zone: tzinfo | None, count: int | None) -> list[Day]:
    if not (last := _last_day(diary, zone)):
        return []
    return days_of(diary, zone, -math.inf if count is None else midnight_t(last - timedelta(days=count - 1), zone))


def _table(wearer: str, days: list[Day], diary: Diary, zone: tzinfo | None) -> str:
    if not days:
        return f"{wearer}: nothing has been recorded yet"
    headings = [column.removesuffix("_min").replace("_", " ") for column in COLUMNS]
    lines = [f"{wearer}: times are in minutes", "  ".join([f"{'date':10}", *headings])]
    by_date = {day.date: day for day in days}
    for when in map(date.fromordinal, range(days[0].date.toordinal(), days[-1].date.toordinal() + 1)):
        cells = ["nothing recorded"]
        if day := by_date.get(when):
            figures = figures_of(day, digits=0 if day.recorded_s >= 3600 else 1)
            cells = [figure.rjust(len(heading)) for figure, heading in zip(figures, headings, strict=True)]
        lines.append("  ".join([str(when), *cells]))
    return "\n".join(lines + trend_lines(diary, zone, days[0].date, days[-1].date))


def _set_aside(diary: Diary, zone: tzinfo | None) -> list[str]:
    lines = []
    for wearing_id, *times in diary.wearings_set_aside() if diary.path.exists() else []:
        first, last = (f"{datetime.fromtimestamp(t, zone):%Y-%m-%d %H:%M}" for t in times)
        lines.append(f"  {first} to {last}  wearing_id {wearing_id}")
    return lines and ["", "Left out as someone else's, until the wearer confirms them:", *lines]
