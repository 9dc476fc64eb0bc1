"""The diary's rows as an export gives them. `spans` and `events` hold only what is the person's own."""

import json
from collections.abc import Iterator
from typing import Any

from gaithub.analyses.falls.stages import FallRecord
from gaithub.store.diary.file import Diary
from gaithub.store.diary.rows import Span, as_own, is_time
from gaithub_protocol.events import Event


def exported_rows(diary: Diary, wearer: str) -> Iterator[dict[str, Any]]:
    """Give every row of the diary, each with the name of its table in the export.

    What is in doubt or a housemate's is in `set_aside`. A fall is also in `falls`, whoever fell.
    """
    for table, row, content, is_whole in diary.rows():
        if not is_whole:
            yield {"table": "unreadable", "of_table": table, "columns": {name: _text(row[name]) for name in row}}
        if content is None:
            continue
        event = _event_of(content, wearer)
        is_own, wearing_id = row.get("owner", "wearer") in ("wearer", "confirmed"), _text(row.get("wearing_id"))
        if is_own or table == "falls":
            plain = {name: value if is_time(value) else _text(value) for name, value in row.items()}
            yield {"table": table, **plain, **_parsed(content, row)}
        if not is_own:
            # An empty wearing_id has always meant a housemate's.
            wearing = {"wearing_id": "" if row["owner"] == "housemate" else wearing_id, "t": event.t}
            details = {"fall_id": getattr(event, "fall_id", None), "event": event.model_dump(mode="json")}
            yield {"table": "set_aside", **wearing, **details}


def _event_of(content: Span | Event | FallRecord, wearer: str) -> Event:
    if isinstance(content, Span):
        return content.as_event(wearer)
    return content.fall if isinstance(content, FallRecord) else content


def _parsed(content: Span | Event | FallRecord, row: dict[str, Any]) -> dict[str, object]:
    if isinstance(content, FallRecord):
        fall = content.fall
        known = {"fell_t": fall.fell_t, "state": fall.state, "event": fall.model_dump(mode="json")}
        return known | ({"stage": content.stage, "uprights": content.uprights} if "stage" in row else {})
    if isinstance(content, Span):
        return {}
    return {"event": as_own(content).model_dump(mode="json") if "owner" in row else json.loads(row["event"])}


def _text(value: object) -> str | None:
    """A stored value as text, since a damaged row may hold what JSON cannot."""
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return None if value is None else str(value)
