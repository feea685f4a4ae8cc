"""The topics and their messages as AsyncAPI. Usage: python -m deploy.asyncapi > docs/asyncapi.json"""

import json
import re
from typing import Any, NamedTuple, get_args

from pydantic import TypeAdapter

from meetpass.daemon.messages import outgoing as out
from meetpass.daemon.messages import responses
from meetpass.daemon.messages.extra_trains import AddedTrain
from meetpass.daemon.messages.incoming import Disturbance, Position
from meetpass.daemon.requests.options import OptionsRequest
from meetpass.daemon.requests.path_messages import Acceptance, PathRequest
from meetpass.daemon.requests.planners import FleetRequest, ShuntingRequest
from meetpass.daemon.requests.reload import ReloadRequest
from meetpass.daemon.requests.what_if import WhatIfRequest
from meetpass.daemon.requests.why import WhyRequest

Json = dict[str, Any]


class Channel(NamedTuple):
    topic: str
    action: str  # the daemon's
    models: tuple[type, ...]
    is_retained: bool = False


CHANNELS = {
    "position": Channel("in/position", "receive", (Position,)),
    "disturbance": Channel("in/disturbance", "receive", (*get_args(Disturbance), AddedTrain)),
    "whatIfRequest": Channel("request/what_if", "receive", (WhatIfRequest,)),
    "whatIfResponse": Channel("response/what_if", "send", (responses.WhatIfResponse,)),
    "optionsRequest": Channel("request/options", "receive", (OptionsRequest,)),
    "optionsResponse": Channel("response/options", "send", (responses.OptionsResponse,)),
    "whyRequest": Channel("request/why", "receive", (WhyRequest,)),
    "whyResponse": Channel("response/why", "send", (responses.WhyResponse,)),
    "pathRequest": Channel("request/path", "receive", (PathRequest,)),
    "pathResponse": Channel("response/path", "send", (responses.PathResponse,)),
    "acceptPathRequest": Channel("request/accept_path", "receive", (Acceptance,)),
    "acceptPathResponse": Channel("response/accept_path", "send", (responses.AcceptanceResponse,)),
    "shuntingRequest": Channel("request/shunting", "receive", (ShuntingRequest,)),
    "shuntingResponse": Channel("response/shunting", "send", (responses.ShuntingResponse,)),
    "fleetRequest": Channel("request/fleet", "receive", (FleetRequest,)),
    "fleetResponse": Channel("response/fleet", "send", (responses.FleetResponse,)),
    "reloadRequest": Channel("request/reload", "receive", (ReloadRequest,)),
    "reloadResponse": Channel("response/reload", "send", (responses.ReloadResponse,)),
    "plan": Channel("plan", "send", (out.PublishedPlan,), is_retained=True),
    "updates": Channel("updates", "send", (out.PublishedUpdate,)),
    "train": Channel("trains/{train}", "send", (out.PublishedTrain,), is_retained=True),
    "status": Channel("status", "send", (out.Status,), is_retained=True),
    "owner": Channel("owner", "send", (out.Owner,), is_retained=True),
    "rejected": Channel("rejected", "send", (out.PublishedRejection,)),
    "warnings": Channel("warnings", "send", (out.WarningMessage,)),
}
PARAMETERS = {
    "area": "The area's name.",
    "train": "Its id, with % / + # percent-encoded. An empty message says that it has gone.",
}


def document() -> Json:
    models = [
        (model, "validation", TypeAdapter(model)) for channel in CHANNELS.values() for model in channel.models
    ]
    references, schemas = TypeAdapter.json_schemas(models, ref_template="#/components/schemas/{model}")
    channels, operations = {}, {}
    for name, (topic, action, own, is_retained) in CHANNELS.items():
        address = f"meetpass/v1/{{area}}/{topic}"
        channels[name] = {
            "address": address,
            "parameters": {
                key: {"description": text} for key, text in PARAMETERS.items() if f"{{{key}}}" in address
            },
            "messages": {
                m.__name__: {"summary": m.__doc__, "payload": references[m, "validation"]} for m in own
            },
        }
        operations[name] = {
            "action": action,
            "channel": {"$ref": f"#/channels/{name}"},
            "bindings": {"mqtt": {"qos": 1, "retain": is_retained}},
        }
        if name.endswith("Request"):
            operations[name]["reply"] = {
                "channel": {"$ref": f"#/channels/{name.replace('Request', 'Response')}"}
            }
    whole = {
        "asyncapi": "3.0.0",
        "info": {"title": "meetpass", "version": "1", "description": "Later releases may add fields."},
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:1883", "protocol": "mqtt", "protocolVersion": "5"}},
        "channels": channels,
        "operations": operations,
        "components": {"schemas": as_draft_7(schemas["$defs"])},
    }
    # In Python, these prefixes keep a message's name apart from the model's. Here nothing clashes.
    return json.loads(re.sub(r"\b(Published|Requested)(?=[A-Z])", "", json.dumps(whole)))


def as_draft_7(schema: object) -> object:
    """AsyncAPI's schemas extend that draft of JSON Schema, in which a tuple's members are its `items`."""
    if isinstance(schema, dict):
        return {key.replace("prefixItems", "items"): as_draft_7(value) for key, value in schema.items()}
    return [as_draft_7(value) for value in schema] if isinstance(schema, list) else schema


if __name__ == "__main__":
    print(json.dumps(document(), indent=1))
