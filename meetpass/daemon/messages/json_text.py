"""JSON as the daemon's messages have it."""

import json
from datetime import datetime
from typing import Any

Json = dict[str, Any]


def encode(message: object) -> str:
    """Return a message as compact JSON, in ASCII."""
    return json.dumps(message, separators=(",", ":"))


def seconds_of(stamp: str | int) -> int:
    """Return a time of a plan in seconds: since 1970 on a railway, and since 0 in a DISPLIB area."""
    return stamp if isinstance(stamp, int) else int(datetime.fromisoformat(stamp).timestamp())
