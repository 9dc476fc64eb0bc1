"""The hub's topics, messages and commands as an AsyncAPI 3 document."""

import inspect
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from gaithub_protocol.commands import COMMANDS
from gaithub_protocol.events import SCHEMA_VERSION, HubHealth, Message, NodeStatus, Overview
from gaithub_protocol.sites import SITES
from gaithub_protocol.topics import FREQUENT_TYPES, OFFLINE, ONLINE, RETAINED_TYPES

Json = dict[str, Any]

_PARAMETERS = {
    "hub": {"description": "`hub.name` in the configuration."},
    "wearer": {"description": "A person's name in the configuration."},
    "site": {"description": "Where the node is worn.", "enum": list(SITES)},
}
_ABOUT = (
    "Gait, activity and fall events from body-worn motion sensors. Operations are the hub's: subscribe to what it "
    "sends. Fields and messages are only ever added. Trust retained messages only while the status is `online` "
    "and the `expires_t` of the health has not passed, or while heartbeats arrive."
)


def asyncapi_document() -> Json:
    events: tuple[type[BaseModel], ...] = get_args(get_args(Message)[0])
    models: list[tuple[type[BaseModel], JsonSchemaMode]] = [(model, "serialization") for model in events]
    models += [(model, "validation") for model in COMMANDS.values()]
    references, schemas = models_json_schema(models, ref_template="#/components/schemas/{model}")
    payloads = {model: reference for (model, _), reference in references.items()}
    document: Json = {
        "asyncapi": "3.0.0",
        "info": {"title": "gaithub", "version": str(SCHEMA_VERSION), "description": _ABOUT},
        "defaultContentType": "application/json",
        "servers": {"broker": {"host": "localhost:1883", "protocol": "mqtt", "protocolVersion": "3.1.1"}},
        "channels": {},
        "operations": {},
        "components": {"schemas": schemas["$defs"]},
    }

    def add(name: str, address: str, message: Json, action: str = "send", retain: bool = False) -> None:
        parameters = {key: value for key, value in _PARAMETERS.items() if f"{{{key}}}" in address}
        document["channels"][name] = {"address": address, "parameters": parameters, "messages": {name: message}}
        document["operations"][f"{action}_{name}"] = {
            "action": action,
            "channel": {"$ref": f"#/channels/{name}"},
            "bindings": {"mqtt": {"qos": int(name not in FREQUENT_TYPES), "retain": retain}},
        }

    def message_of(model: type[BaseModel]) -> Json:
        return {"summary": (inspect.getdoc(model) or "").partition("\n")[0], "payload": payloads[model]}

    status = {"type": "string", "enum": [ONLINE, OFFLINE]}
    will = {"summary": "Whether the hub is connected.", "contentType": "text/plain", "payload": status}
    add("status", "gaithub/{hub}/status", will, retain=True)
    for model in events:
        kind = model.model_fields["type"].default
        level = {HubHealth: "health", NodeStatus: "{wearer}/node/{site}"}.get(model, f"{{wearer}}/{kind}")
        add(kind, f"gaithub/{{hub}}/{level}", message_of(model), retain=kind in (*RETAINED_TYPES, "health", "node"))
    beat = "The overview, with `expires_t`: at each change and every 10 s. It shows that the hub lives."
    add("heartbeat", "gaithub/{hub}/{wearer}/heartbeat", message_of(Overview) | {"summary": beat})
    for name, command in COMMANDS.items():
        add(name, f"gaithub/{{hub}}/{{wearer}}/command/{name}", message_of(command), action="receive")
    return document
