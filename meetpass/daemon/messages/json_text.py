"""JSON as the daemon's messages have it."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

Json = dict[str, Any]


def encode(message: object) -> str:
    """Return a message as compact JSON, in ASCII."""
    return json.dumps(message, separators=(",", ":"))


class PlanEncoder:
    """Encodes one plan after another. An entry that is the same object as before is not encoded again."""

    def __init__(self) -> None:
        self._texts: dict[int, tuple[object, str]] = {}  # it keeps each entry, so that no id is used again

    def encode(self, plan: Mapping[str, Any]) -> str:
        """Return what `encode` does."""
        known = self._texts
        self._texts = {id(each): known.get(id(each)) or (each, encode(each)) for each in plan["trains"]}
        trains = f"[{','.join([self._texts[id(each)][1] for each in plan['trains']])}]"
        fields = (
            f"{encode(key)}:{trains if key == 'trains' else encode(value)}" for key, value in plan.items()
        )
        return f"{{{','.join(fields)}}}"


def seconds_of(stamp: str | int) -> int:
    """Return a time of a plan in seconds: since 1970 on a railway, and since 0 in a DISPLIB area."""
    return stamp if isinstance(stamp, int) else int(datetime.fromisoformat(stamp).timestamp())
