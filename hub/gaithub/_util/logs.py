"""Log to standard error, through structlog, the libraries' records included."""

import errno
import logging
import re
import sys
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass

import structlog

# asyncio shortens the name of aiomqtt's callback, which is `Client._on_socket_register_write.<locals>.callback`.
_MQTT_WRITER = re.compile(r"Exception in callback \w+\.add_writer\(\d+, <function Cli")
_NUMBER = re.compile(r"0x[0-9a-f]+|\d+")
REPEATS, REPEATS_WINDOW_S = 10, 60.0
_MESSAGES_KNOWN = 2000


def configure_logging(level: str, as_json: bool = False) -> None:
    shared: list[structlog.typing.Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
    ]
    structlog.configure(
        processors=[*shared, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=lambda *_: logging.getLogger("gaithub"),
        wrapper_class=structlog.stdlib.BoundLogger,
    )
    renderer = (
        structlog.processors.JSONRenderer() if as_json else structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty())
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared,
            processors=[
                _count_left_out,
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.format_exc_info,
                renderer,
            ],
        )
    )
    handler.addFilter(_is_not_mqtt_noise)
    handler.addFilter(RepeatLimit(spares_own=level == "debug"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING if level == "debug" else logging.ERROR, force=True)
    logging.getLogger("gaithub").setLevel(level.upper())


@dataclass
class _Repeats:
    since_t: float
    count: int = 0


class RepeatLimit(logging.Filter):
    """Lets each message through a few times a minute. The first of any, and every line about a fall, always pass."""

    def __init__(self, spares_own: bool = False, now: Callable[[], float] = time.monotonic) -> None:
        """With `spares_own`, only the libraries' messages are limited."""
        super().__init__()
        self._spares_own, self._now = spares_own, now
        self._seen: OrderedDict[tuple[object, ...], _Repeats] = OrderedDict()

    def filter(self, record: logging.LogRecord) -> bool:
        if isinstance(fields := record.msg, dict) and (self._spares_own or "fall_id" in fields):
            return True
        key, now = _message_key(record), self._now()
        repeats = self._seen.setdefault(key, _Repeats(now))
        self._seen.move_to_end(key)
        if len(self._seen) > _MESSAGES_KNOWN:
            self._seen.popitem(last=False)
        if now - repeats.since_t >= REPEATS_WINDOW_S:
            record.repeats_left_out = max(0, repeats.count - REPEATS)
            repeats.since_t, repeats.count = now, 0
        repeats.count += 1
        return repeats.count <= REPEATS


def _message_key(record: logging.LogRecord) -> tuple[object, ...]:
    """What two records share if they are the same message. It leaves out numbers, and what a client can choose."""
    if not isinstance(fields := record.msg, dict):
        error = record.exc_info[0] if record.exc_info else None
        return record.name, error, _NUMBER.sub("", str(record.msg).partition("\n")[0][:200])
    about = (str(fields.get(name)) for name in ("event", "wearer", "address", "part", "state", "decision"))
    return *about, type(fields.get("exc_info")), _NUMBER.sub("", str(fields.get("problem")))


def _count_left_out(_: object, __: str, fields: structlog.typing.EventDict) -> structlog.typing.EventDict:
    if count := getattr(fields["_record"], "repeats_left_out", 0):
        fields["repeats_left_out"] = count
    return fields


def _is_not_mqtt_noise(record: logging.LogRecord) -> bool:
    """Drop asyncio's errors about what aiomqtt leaves behind after a cut connection, which the hub reports itself."""
    if record.name != "asyncio":
        return True
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, OSError) and error.errno == errno.EBADF:
        return not _MQTT_WRITER.match(record.getMessage())
    return not type(error).__module__.startswith("aiomqtt")
