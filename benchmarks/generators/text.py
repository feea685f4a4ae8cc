"""A case as JSON that people can read and compare: one entry of each list to a line."""

import json
from typing import Any

Json = dict[str, Any]


def clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


def as_text(case: Json) -> str:
    return "{\n" + ",\n".join(f' "{key}": {_value(value)}' for key, value in case.items()) + "\n}\n"


def _value(value: object) -> str:
    if isinstance(value, list) and value:
        return "[\n" + ",\n".join(f"  {json.dumps(entry)}" for entry in value) + "\n ]"
    if isinstance(value, dict) and all(isinstance(entry, dict) for entry in value.values()):
        return "{\n" + ",\n".join(f'  "{key}": {json.dumps(entry)}' for key, entry in value.items()) + "\n }"
    return json.dumps(value)
