"""Read ntfy's action buttons, by "Action buttons" in its page on publishing."""

import json
import re

from harness.services.web import RefusedError

MOST = 3
# The fields that each kind needs, in the order of the short format, and those that it may have besides.
NEEDED = {"view": ["label", "url"], "http": ["label", "url"], "broadcast": ["label"], "copy": ["label", "value"]}
OPTIONAL = {"http": ["method", "headers", "body"], "broadcast": ["intent", "extras"]}
_FIELD = re.compile(
    r"""\s*(?:(?P<key>[-.\w]+)\s*=\s*)?
    (?:(?P<quote>["'])(?P<quoted>(?:\\.|(?!(?P=quote)).)*)(?P=quote)\s*|(?P<bare>(?![\s"'])[^,;]*))
    (?P<end>[,;]|$)""",
    re.VERBOSE,
)


def read_actions(given):
    """From a JSON array, its text, or the header's own format."""
    if isinstance(given, str):
        try:
            given = json.loads(given) if given.lstrip().startswith("[") else list(_from_header(given.strip()))
        except ValueError as error:
            raise RefusedError(400, f"actions invalid: {error}") from None
    if len(given) > MOST:
        raise RefusedError(400, f"actions invalid: only {MOST} are allowed")
    for action in given:
        kind = action.get("action")
        if kind not in NEEDED or not all(action.get(name) for name in NEEDED[kind]):
            raise RefusedError(400, "actions invalid: a field is missing")
        if action.keys() - {"action", "clear", *NEEDED[kind], *OPTIONAL.get(kind, [])}:
            raise RefusedError(400, "actions invalid: a field is unknown")
    return given


def _from_header(text):
    at, action, place = 0, {}, 0
    while at < len(text):
        if not (field := _FIELD.match(text, at)):
            raise ValueError("a quote is left open, or something follows it")
        quote, key, in_order = field["quote"], field["key"], ["action", *NEEDED.get(action.get("action"), [])]
        value = field["quoted"].replace(f"\\{quote}", quote) if quote else field["bare"].strip()
        if not key and place >= len(in_order):
            raise ValueError("a value has no key")
        name, _, inner = (key or in_order[place]).partition(".")
        if inner:
            action.setdefault(name, {})[inner] = value
        else:
            action[name] = value in ("true", "yes", "1") if name == "clear" else value
        at, place = field.end(), place + 1
        if field["end"] != ",":
            yield action
            action, place = {}, 0
    if action:
        yield action
