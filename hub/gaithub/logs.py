"""Log to standard error, through structlog, the libraries' records included."""

import errno
import logging
import re
import sys

import structlog

# asyncio shortens the name of aiomqtt's callback, which is `Client._on_socket_register_write.<locals>.callback`.
_MQTT_WRITER = re.compile(r"Exception in callback \w+\.add_writer\(\d+, <function Cli")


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
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.format_exc_info,
                renderer,
            ],
        )
    )
    handler.addFilter(_is_news)
    logging.basicConfig(handlers=[handler], level=logging.WARNING if level == "debug" else logging.ERROR, force=True)
    logging.getLogger("gaithub").setLevel(level.upper())


def _is_news(record: logging.LogRecord) -> bool:
    """After a cut connection, which the hub reports, aiomqtt leaves a failed future or watches the closed socket."""
    if record.name != "asyncio":
        return True
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, OSError) and error.errno == errno.EBADF:
        return not _MQTT_WRITER.match(record.getMessage())
    return not type(error).__module__.startswith("aiomqtt")
