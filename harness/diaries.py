"""Records for a diary, without running a hub."""

import contextlib
import sqlite3

from gaithub_protocol import Activity, Fall, Monitoring

DAY_S = 86_400
YEAR_S = 365 * DAY_S


def worn_for(t, seconds):
    known = {"activity": "sedentary", "intensity": "light", "confidence": 1, "worn": True, "steps": 0}
    return Activity(id="", wearer="w", t=t, end_t=t + seconds, **known)


def fall_at(t, state="recovered", after_s=20, **fields):
    seen = {"sites": ["waist"], "impact_g": None, "tilt_deg": None, "interrupted": False}
    return Fall(id=f"{t}", wearer="w", t=t + after_s, state=state, fall_id=f"{t}", fell_t=t, **seen, **fields)


def monitoring(t, reason=None, worn=True):
    known = {"ok": not reason, "monitored": True, "falls_watched": worn and not reason, "problem": reason}
    return Monitoring(id="", wearer="w", t=t, since_t=t, reason=reason, worn=worn, **known)


def sql(folder, statement):
    with contextlib.closing(sqlite3.connect(folder / "diary.sqlite3")) as database, database:
        database.text_factory = bytes
        return database.execute(statement).fetchall()
