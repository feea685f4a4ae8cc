"""Hold published messages to the AsyncAPI document, with no field that it does not name."""

import json
from functools import cache
from pathlib import Path

from jsonschema import Draft7Validator

DOCUMENT = Path(__file__).parent.parent / "docs" / "asyncapi.json"


@cache
def _validator(topic):
    document = json.loads(DOCUMENT.read_text())
    for schema in document["components"]["schemas"].values():
        schema["additionalProperties"] = False
    (channel,) = (
        own for own in document["channels"].values() if own["address"] == f"meetpass/v1/{{area}}/{topic}"
    )
    payloads = [message["payload"] for message in channel["messages"].values()]
    return Draft7Validator({"oneOf": payloads, "components": document["components"]})


def validate(topic, message):
    if message is not None:
        _validator("trains/{train}" if topic.startswith("trains/") else topic).validate(message)
