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


def followed(plan, updates):
    """The `seq` and the trains that a reader has after a plan and some updates."""
    seq, trains = plan["seq"], plan["trains"]
    for update in (each for each in updates if each["seq"] > plan["seq"]):
        assert (update["base_seq"] or 0) <= seq < update["seq"]
        named = {*update["gone"], *(train["id"] for train in update["trains"])}
        kept = [train for train in trains if train["id"] not in named and update["base_seq"] is not None]
        seq, trains = update["seq"], kept + update["trains"]
    return seq, sorted(trains, key=lambda train: (train["id"], train.get("date")))
