"""The daemon's TOML configuration. docs/configuration.md lists the keys."""

import codecs
import difflib
import os
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SecretStr, ValidationError, model_validator
from pydantic_core import ErrorDetails

from gaithub.analyses.base import (
    MAX_COLA_C,
    MAX_HEIGHT_CM,
    MAX_LONG_LIE_S,
    MIN_HEIGHT_CM,
    MIN_LONG_LIE_S,
    Authenticating,
    Method,
    Person,
    Settings,
    Sex,
)
from gaithub.errors import GaithubError
from gaithub.quiet_hours import QuietHours
from gaithub.sources.ble.drivers import DRIVERS
from gaithub_protocol.sites import Site
from gaithub_protocol.topics import check_name
from gaithub_protocol.units import MAX_RATE_HZ, MIN_RATE_HZ

MAX_BYTES = 2**20
# macOS hides addresses behind UUIDs.
_ADDRESS = re.compile(r"([0-9A-F]{2}:){5}[0-9A-F]{2}|[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}")


class Endpoint(NamedTuple):
    host: str
    port: int


def parse_broker(url: str) -> Endpoint:
    """Raises `ValueError`, without quoting the URL, which may hold a password."""
    try:
        parts = urlsplit(url.strip())
        port = 1883 if parts.port is None else parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise ValueError("should look like mqtt://HOST:PORT, with a port from 1 to 65535") from None
    if parts.username is not None:
        raise ValueError("should hold no login; give that as mqtt.username and mqtt.password in the configuration")
    if parts.scheme != "mqtt" or not parts.hostname or not port or parts.path.strip("/") or parts.query:
        raise ValueError("should look like mqtt://HOST:PORT")
    return Endpoint(parts.hostname, port)


def _readable_by(parse: Callable[[str], object]) -> AfterValidator:
    """Keeps the text as it was written."""

    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


def _address(text: str) -> str:
    if not _ADDRESS.fullmatch(address := text.strip().upper()):
        raise ValueError(f"{text!r} is no Bluetooth address; it should look like C0:FF:EE:00:00:01")
    return address


def _driver(name: str) -> str:
    if name not in DRIVERS:
        raise ValueError(f"{name!r} is no driver; use one of: {', '.join(DRIVERS)}")
    return name


def _absolute(folder: str) -> str:
    if "\0" in folder or not (Path(folder).is_absolute() or folder.startswith("~/")):
        raise ValueError("should be a full path, such as /var/lib/gaithub")
    return folder


def parse_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is no time zone; use a name such as Europe/Rome") from None


Name = Annotated[str, AfterValidator(check_name)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class HubConfig(Section):
    name: Name = "home"
    state_dir: Annotated[str, AfterValidator(_absolute)] | None = None
    time_zone: Annotated[str, _readable_by(parse_zone)] | None = None

    @property
    def zone(self) -> ZoneInfo | None:
        """None for the system's."""
        return None if self.time_zone is None else ZoneInfo(self.time_zone)

    def folder_of(self, wearer: str) -> Path:
        # systemd names a service's folder in STATE_DIRECTORY.
        named = self.state_dir or os.environ.get("STATE_DIRECTORY", "").partition(":")[0]
        home = os.environ.get("XDG_STATE_HOME") or "~/.local/state"
        return Path(os.path.expanduser(named or f"{home}/gaithub")) / wearer  # noqa: PTH111 (pathlib raises for a user with no home)


class MqttConfig(Section):
    broker: Annotated[str, _readable_by(parse_broker)] = "mqtt://localhost:1883"
    username: str | None = None
    password: SecretStr | None = None

    @model_validator(mode="after")
    def _password_has_a_user(self) -> Self:
        if self.password is not None and self.username is None:
            raise ValueError("a password needs a username; add mqtt.username")
        return self


class BluetoothConfig(Section):
    adapter: Annotated[str, Field(pattern=r"^hci[0-9]+$")] | None = None


class LogConfig(Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["text", "json"] = "text"


class NodeConfig(Section):
    address: Annotated[str, AfterValidator(_address)]
    driver: Annotated[str, AfterValidator(_driver)] = "gaithub"
    rate_hz: Annotated[int, Field(ge=MIN_RATE_HZ, le=MAX_RATE_HZ)] = 50


class WearerConfig(Section):
    nodes: Annotated[dict[Site, NodeConfig], Field(min_length=1)]
    method: Method = Settings.method
    long_lie_s: Annotated[float, Field(ge=MIN_LONG_LIE_S, le=MAX_LONG_LIE_S)] = Settings.long_lie_s
    not_worn_min: Annotated[float, Field(ge=1, le=240)] = Settings.not_worn_s / 60
    reminder_min: Annotated[float, Field(ge=0, le=1440)] = Settings.reminder_s / 60
    quiet_hours: Annotated[str, _readable_by(QuietHours.parse)] = "21:00-08:00"
    height_cm: Annotated[float, Field(ge=MIN_HEIGHT_CM, le=MAX_HEIGHT_CM)] | None = None
    birth_year: Annotated[int, Field(ge=1900, le=2100)] | None = None
    sex: Sex | None = None
    authentication: Authenticating = Settings.authentication
    cola_c: Annotated[float, Field(ge=0, le=MAX_COLA_C)] = Settings.cola_c
    shared_with: list[Name] = []

    def settings(self, year: int) -> Settings:
        person = Person(self.height_cm, self.birth_year and year - self.birth_year, self.sex)
        times_s = self.long_lie_s, 60 * self.not_worn_min, 60 * self.reminder_min
        return Settings(self.method, *times_s, person, self.authentication, self.cola_c)


class Config(Section):
    version: Literal[1] = 1
    hub: HubConfig = HubConfig()
    mqtt: MqttConfig = MqttConfig()
    bluetooth: BluetoothConfig = BluetoothConfig()
    log: LogConfig = LogConfig()
    wearers: Annotated[dict[Name, WearerConfig], Field(min_length=1)]

    @property
    def people(self) -> list[str]:
        """The wearers, and those who share their nodes."""
        return [person for name, wearer in self.wearers.items() for person in (name, *wearer.shared_with)]

    @model_validator(mode="after")
    def _each_person_once(self) -> Self:
        for name, wearer in self.wearers.items():
            key = f"wearers.{name}.shared_with"
            if wearer.shared_with and wearer.authentication == "off":
                raise ValueError(f'{key}: telling people apart needs authentication; take out authentication = "off"')
            if twice := next((other for other in wearer.shared_with if self.people.count(other) > 1), None):
                raise ValueError(f"{key}: {twice!r} is named elsewhere too; list only people without nodes, each once")
        return self

    @model_validator(mode="after")
    def _each_node_once(self) -> Self:
        keys: dict[str, str] = {}
        for name, wearer in self.wearers.items():
            for site, node in wearer.nodes.items():
                key = f"wearers.{name}.nodes.{site}.address"
                if keys.setdefault(node.address, key) != key:
                    raise ValueError(f"{key}: the same as {keys[node.address]}; give each node its own address")
        return self


def find_config() -> Path:
    home = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
    places = [Path("gaithub.toml"), home / "gaithub" / "gaithub.toml", Path("/etc/gaithub/gaithub.toml")]
    if found := next((place for place in places if place.exists()), None):
        return found
    raise GaithubError(
        f"there is no configuration at {', '.join(map(str, places))}; write one, or name it with --config. "
        "`gaithub demo` needs none"
    )


def load_config(path: Path) -> Config:
    try:
        return Config.model_validate(tomllib.loads(_read(path)))
    except tomllib.TOMLDecodeError as error:
        raise GaithubError(f"{path} is not valid TOML: {error}; text values need straight quotes") from None
    except ValidationError as error:
        problems = "".join(f"\n  {_explain(problem)}" for problem in error.errors())
        raise GaithubError(f"{path} needs correcting:{problems}") from None


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise GaithubError(f"{path} is over 1 MB, so it is no configuration; check the path")
        utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return re.sub(r"\r\n?", "\n", data.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise GaithubError(f"cannot read {path}: {error.strerror}; check the path and its permissions") from None
    except UnicodeDecodeError:
        raise GaithubError(f"{path} is not UTF-8 text; save it as UTF-8") from None


def _explain(problem: ErrorDetails) -> str:
    key = ".".join(str(part) for part in problem["loc"] if part != "[key]")
    match problem["type"]:
        case "extra_forbidden":
            known = _keys_beside(problem["loc"])
            close = difflib.get_close_matches(str(problem["loc"][-1]).lower(), known, n=1)
            text = f"unknown key; did you mean {close[0]}?" if close else f"unknown key; use {', '.join(known)}"
        case "missing" | "too_short":
            text = "is required"
            text += "" if key.endswith("address") else "; add a table such as [wearers.NAME.nodes.waist]"
        case "model_type" | "dict_type":
            text = f"should be a table, written [{key}]"
        case "list_type":
            text = 'should be a list, written ["NAME"]'
        case "literal_error" if key == "version":
            text = "this gaithub reads version 1 only; upgrade gaithub"
        case _:
            text = re.sub(r"^(Value error,|Input|String) ", "", problem["msg"])
    return f"{key}: {text}" if key else text


def _keys_beside(location: tuple[int | str, ...]) -> list[str]:
    section: Any = Config
    if location[0] == "wearers":
        section = WearerConfig if len(location) == 3 else NodeConfig
    elif len(location) > 1:
        section = Config.model_fields[str(location[0])].annotation
    return list(section.model_fields)
