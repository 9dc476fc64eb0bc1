"""The keys that the page may change, with their words. Types, limits and defaults are the configuration's own."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import SecretStr

from gaithub.config.alerts import AlertsConfig, ContactConfig
from gaithub.config.model import HomeAssistantConfig, HubConfig, WearerConfig
from gaithub.config.mqtt import MqttConfig
from gaithub.config.radios import BluetoothConfig, ProxyConfig
from gaithub.config.secrets import SECRET_KEYS
from gaithub.config.section import Section
from gaithub.config.web import WebConfig

Json = dict[str, Any]


class Words(NamedTuple):
    """What the page calls a key, and what it says under it."""

    label: str
    hint: str = ""
    captions: Mapping[str, str] = {}
    """What it calls each choice."""


class Form(NamedTuple):
    """Some keys of one kind of table."""

    model: type[Section]
    keys: Mapping[str, Words]


FORMS: Mapping[str, Form] = {
    "wearers": Form(
        WearerConfig,
        {
            "display_name": Words("Name", "As you would say it. Messages use it."),
            "height_cm": Words("Height in cm", "It makes the walking speed more exact."),
            "birth_year": Words("Year of birth", "To compare their chair stand test with others of their age."),
            "sex": Words("Sex", "For the same comparison."),
            "quiet_hours": Words(
                "Quiet hours",
                "Such as 21:00-08:00. The diary's night, with no reminders or notices. Alarms always go out.",
            ),
            "up_by": Words(
                "Usually up by", "Such as 10:00. Contacts are told of no movement by then. Empty for never."
            ),
            "reminder_min": Words("Minutes of sitting before a reminder", "0 for none."),
            "fall_sensitivity": Words(
                "Fall sensitivity",
                "Go higher if falls were missed. Go lower only if false alarms are too many to live with.",
                {
                    "low": "Low: fewer false alarms, more missed falls",
                    "normal": "Normal",
                    "high": "High: fewer missed falls, more false alarms",
                },
            ),
            "keep_signals": Words(
                "Keep the signal around each alarm", "The sensors' raw readings, from 30 s before to 60 s after."
            ),
        },
    ),
    "contacts": Form(
        ContactConfig,
        {
            "notices": Words("Also send notices", "Such as a low battery, or a sensor that is not worn."),
            "weekly_summary": Words("Send a weekly summary"),
        },
    ),
    "proxies": Form(
        ProxyConfig,
        {
            "room": Words("Room", "An alarm names it."),
            "host": Words("Address", "Such as gaithub-bathroom.local."),
            "port": Words("Port"),
            "encryption_key": Words("Encryption key", "The 44 characters in the proxy's ESPHome configuration."),
        },
    ),
    "bluetooth": Form(
        BluetoothConfig,
        {
            "room": Words("The room that the hub is in"),
            "enabled": Words("Use the hub's own Bluetooth too"),
        },
    ),
    "alerts": Form(
        AlertsConfig,
        {
            "grace_s": Words("Seconds before the first call", "The time to get up, or to say “I'm OK”."),
            "repeat_min": Words("Minutes between repeats"),
            "next_contact_min": Words("Minutes until the next contact is called"),
            "page_url": Words("The address of this page", "Messages link to it."),
            "heartbeat_url": Words("Heartbeat address", "Of Healthchecks or Uptime Kuma, to notice a dead hub."),
        },
    ),
    "hub": Form(HubConfig, {"time_zone": Words("Time zone", "Such as Europe/Rome. Empty for the hub's own.")}),
    "web": Form(
        WebConfig,
        {
            "password": Words(
                "Password for watching",
                "Whoever has it can watch and answer alarms, but not change settings. A change signs them out.",
            )
        },
    ),
    "mqtt": Form(
        MqttConfig,
        {
            "enabled": Words("Publish to a broker"),
            "broker": Words("The broker's address", "Such as mqtt://homeassistant.local:1883."),
            "username": Words("User name"),
            "password": Words("Password"),
        },
    ),
    "home_assistant": Form(HomeAssistantConfig, {"discovery": Words("Show the hub in Home Assistant")}),
}
NAMED_TABLES = ("wearers", "contacts", "proxies")


@functools.cache
def describe(table: str) -> list[Json]:
    """Each key of a form, for the page to draw."""
    form, described = FORMS[table], []
    schemas = form.model.model_json_schema()["properties"]
    for key, words in form.keys.items():
        schema = schemas[key] | schemas[key].get("anyOf", [{}])[0]
        kind = "secret" if key in SECRET_KEYS else "choice" if "enum" in schema else schema["type"]
        limits = {"min": schema.get("minimum"), "max": schema.get("maximum"), "choices": schema.get("enum")}
        described.append({"key": key, "kind": kind, "default": schema.get("default"), **words._asdict(), **limits})
    return described


def values_of(table: str, section: Section) -> Json:
    """The values of a form. Of a secret, the page learns only whether there is one."""
    values = {key: getattr(section, key) for key in FORMS[table].keys}
    return {key: True if isinstance(value, SecretStr) else value for key, value in values.items()}


def in_plain_words(error: str) -> str:
    """Reword what is wrong with a configuration, with the page's labels in place of the keys."""
    _, is_invalid, listed = error.partition(" needs correcting:")
    if not is_invalid:
        return error
    problems = []
    for line in listed.strip().splitlines():
        key, _, text = line.strip().partition(": ")
        text = text.replace('be ""', "be empty")
        form, last = FORMS.get(key.partition(".")[0]), key.rpartition(".")[2]
        problems.append(f"“{form.keys[last].label}” {text}" if form and last in form.keys else line.strip())
    return ". ".join(problems)
