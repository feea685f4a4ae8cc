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
    """Encodes plans, updates and trains. A run's entry that is the same object as before is encoded once."""

    def __init__(self) -> None:
        self._texts: dict[tuple[str, str | None], tuple[Mapping[str, Any], str]] = {}

    def entry(self, entry: Mapping[str, Any]) -> str:
        """Return what `encode` does for a train's entry."""
        known = self._texts.get(run := (entry["id"], entry.get("date")))
        if not (known and known[0] is entry):
            known = self._texts[run] = entry, encode(entry)
        return known[1]

    def encode(self, plan: Mapping[str, Any]) -> str:
        """Return what `encode` does for a plan or an update. A plan makes it forget all other runs."""
        trains = f"[{','.join(map(self.entry, plan['trains']))}]"
        if "base_seq" not in plan:
            runs = ((entry["id"], entry.get("date")) for entry in plan["trains"])
            self._texts = {run: self._texts[run] for run in runs}
        fields = (
            f"{encode(key)}:{trains if key == 'trains' else encode(value)}" for key, value in plan.items()
        )
        return f"{{{','.join(fields)}}}"


def seconds_of(stamp: str | int) -> int:
    """Return a time of a plan in seconds: since 1970 on a railway, and since 0 in a DISPLIB area."""
    return stamp if isinstance(stamp, int) else int(datetime.fromisoformat(stamp).timestamp())
