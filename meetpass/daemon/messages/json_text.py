"""Messages as JSON text."""

import json
from datetime import datetime
from typing import Any

Json = dict[str, Any]


def encode(message: Json) -> str:
    return json.dumps(message, separators=(",", ":"))


def seconds_of(stamp: str) -> int:
    """A time in a railway's plan, in seconds since 1970."""
    return int(datetime.fromisoformat(stamp).timestamp())


def joined(*objects: str) -> str:
    """One JSON object with the members of all these, none of which is empty."""
    return "{" + ",".join(text[1:-1] for text in objects) + "}"
