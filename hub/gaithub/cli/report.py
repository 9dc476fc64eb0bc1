"""`gaithub report`"""

import argparse
import csv
import io
import math
import sys
from datetime import date, datetime, timedelta, tzinfo
from pathlib import Path

from gaithub.analyses.risk.measures import MEASURES
from gaithub.cli.person import chosen_people
from gaithub.cli.report_trends import daily_measures, trend_lines
from gaithub.config import parse_zone
from gaithub.errors import GaithubError
from gaithub.store.days import Day, days_of, local_date, midnight_t
from gaithub.store.diary import Diary

PRINTED_DAYS, MAX_DAYS = 14, 10_000
MINUTES_OF = ("ambulation", "cycling", "sedentary", "other", "uncertain", "not_worn", "light", "moderate", "vigorous")
COLUMNS = ("recorded_min", *(f"{name}_min" for name in MINUTES_OF), "steps", "bouts", "longest_sedentary_min", "falls")
_UNITS = {"%": "_pct", "s": "_s", "m/s": "_m_s", "m/s²": "_m_s2", "": ""}
MEASURE_COLUMNS = {name: name + _UNITS[m.unit] for name, m in MEASURES.items() if name != "active_minutes"}


def main(arguments: argparse.Namespace) -> int:
    if arguments.days is not None and not 1 <= arguments.days <= MAX_DAYS:
        raise GaithubError(f"give --days a number from 1 to {MAX_DAYS}")
    diaries, zone = _diaries(arguments)
    count = arguments.days or (None if arguments.csv is not None else PRINTED_DAYS)
    reports = {name: _latest_days(diary, zone, count) for name, diary in diaries.items()}
    if arguments.csv is None:
        pages = ([_table(n, days, diaries[n], zone), *_set_aside(diaries[n], zone)] for n, days in reports.items())
        print("\n\n".join(map("\n".join, pages)))
    elif arguments.csv == "-":
        sys.stdout.write(_csv(reports, diaries))
    elif Path(arguments.csv).suffix.lower() in (".sqlite3", ".npz", ".toml"):
        raise GaithubError(f"will not write CSV over {arguments.csv}; give --csv a name that ends in .csv")
    else:
        Path(arguments.csv).write_text(_csv(reports, diaries), encoding="utf-8", errors="backslashreplace")
    return 0


def _diaries(arguments: argparse.Namespace) -> tuple[dict[str, Diary], tzinfo | None]:
    try:
        zone = None if arguments.time_zone is None else parse_zone(arguments.time_zone)
    except ValueError as error:
        raise GaithubError(f"--time-zone: {error}") from None
    people = chosen_people(arguments)
    diaries, (first, _, config) = {person.name: Diary(person.folder) for person in people}, people[0]
    if not any(diary.path.exists() for diary in diaries.values()):
        remedy = "give --state the folder of a wearer whom the hub has seen"
        if config:
            remedy = "run the hub first, or if it runs as another user, set hub.state_dir"
        raise GaithubError(f"there is no {diaries[first].path}; {remedy}")
    return diaries, zone or (config.hub.zone if config else None)


def _latest_days(diary: Diary, zone: tzinfo | None, count: int | None) -> list[Day]:
    if not diary.path.exists() or (latest_t := diary.latest_t()) is None:
        return []
    if count is None:
        return days_of(diary, zone, -math.inf)
    return days_of(diary, zone, midnight_t(local_date(latest_t - 0.001, zone) - timedelta(days=count - 1), zone))


def _figures(day: Day, digits: int) -> list[str]:
    def minutes(seconds: float) -> str:
        return f"{seconds / 60:.{digits}f}"

    spent = [minutes(day.recorded_s), *(minutes(day.seconds[name]) for name in MINUTES_OF)]
    return [*spent, f"{day.steps:.0f}", str(day.bouts), minutes(day.longest_sedentary_s), str(day.falls)]


def _table(wearer: str, days: list[Day], diary: Diary, zone: tzinfo | None) -> str:
    if not days:
        return f"{wearer}: nothing has been recorded yet"
    headings = [column.removesuffix("_min").replace("_", " ") for column in COLUMNS]
    lines = [f"{wearer}: times are in minutes", "  ".join([f"{'date':10}", *headings])]
    by_date = {day.date: day for day in days}
    for when in map(date.fromordinal, range(days[0].date.toordinal(), days[-1].date.toordinal() + 1)):
        cells = ["nothing recorded"]
        if day := by_date.get(when):
            figures = _figures(day, digits=0 if day.recorded_s >= 3600 else 1)
            cells = [figure.rjust(len(heading)) for figure, heading in zip(figures, headings, strict=True)]
        lines.append("  ".join([str(when), *cells]))
    return "\n".join(lines + trend_lines(diary, zone, days[0].date, days[-1].date))


def _set_aside(diary: Diary, zone: tzinfo | None) -> list[str]:
    lines = []
    for wearing_id, *times in diary.wearings_set_aside() if diary.path.exists() else []:
        first, last = (f"{datetime.fromtimestamp(t, zone):%Y-%m-%d %H:%M}" for t in times)
        lines.append(f"  {first} to {last}  wearing_id {wearing_id}")
    return lines and ["", "Left out as someone else's, until the wearer confirms them:", *lines]


def _csv(reports: dict[str, list[Day]], diaries: dict[str, Diary]) -> str:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(["wearer", "date", *COLUMNS, *MEASURE_COLUMNS.values()])
    for name, days in reports.items():
        # A spreadsheet would run a folder name such as "=1+1".
        cell = name if name[:1].isalnum() else f"'{name}"
        measures = daily_measures(diaries[name])
        for day in days:
            measured = [measures.get(day.date, {}).get(measure) for measure in MEASURE_COLUMNS]
            writer.writerow([cell, day.date, *_figures(day, digits=2), *measured])
    return text.getvalue()
