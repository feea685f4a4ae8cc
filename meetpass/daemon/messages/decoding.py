"""Turns a payload into a message, or refuses it with the first mistake."""

import json
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from meetpass.daemon.messages.decisions import (
    Divert,
    FixedTrack,
    Hold,
    Meet,
    Order,
    Priority,
    ShortTurn,
    Turnaround,
)
from meetpass.daemon.messages.extra_trains import AddedTrain, ExtraTrain
from meetpass.daemon.messages.incoming import (
    EXTRA_TRAIN,
    Alert,
    Blockage,
    Breakdown,
    Cancel,
    Clear,
    Delay,
    Disturbance,
    Estimate,
    Message,
    Position,
    RefusalError,
    Slowdown,
    YardClosure,
)
from meetpass.errors import first_mistake, key_path, quote, unknown
from meetpass.model.names import as_name

MAX_PAYLOAD_BYTES = 65_536
MAX_DEPTH = 100

_KINDS: dict[str, type[Disturbance | AddedTrain]] = {
    "delay": Delay,
    "blockage": Blockage,
    "slowdown": Slowdown,
    "yard_closure": YardClosure,
    "cancel": Cancel,
    "estimate": Estimate,
    "order": Order,
    "clear": Clear,
    "breakdown": Breakdown,
    "short_turn": ShortTurn,
    "turnaround": Turnaround,
    "divert": Divert,
    "track": FixedTrack,
    "meet": Meet,
    "hold": Hold,
    "priority": Priority,
    "alert": Alert,
    "extra_train": AddedTrain,
}
_CHANNELS: dict[str, type[Message]] = {"position": Position, EXTRA_TRAIN: ExtraTrain}


def decode(channel: str, payload: bytes, *, is_own: bool = False) -> Message:
    """Decode what came on the topic `in/<channel>`, or from the daemon itself, or raise `RefusalError`."""
    return decode_with_fields(channel, payload, is_own=is_own)[0]


def decode_with_fields(channel: str, payload: bytes, *, is_own: bool) -> tuple[Message, dict[str, Any]]:
    """Decode as `decode` does, and also return the fields as they were written."""
    if channel not in ("position", "disturbance") and not (is_own and channel == EXTRA_TRAIN):
        raise RefusalError("bad_topic", "expected the topic in/position or in/disturbance")
    fields = fields_of(payload)
    return message_of(channel, fields), fields


def message_of(channel: str, fields: dict[str, Any]) -> Message:
    """Validate a message's fields, or raise `RefusalError` with the first mistake."""
    model = _CHANNELS.get(channel) or disturbance_model(fields.get("kind"))
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        place, mistake = first_mistake(error)
        raise RefusalError("bad_field", f"{key_path(place)}: {mistake}" if place else mistake) from None


def claimed_id(payload: bytes) -> str | None:
    """Return the id of a message that was refused, if that much of it can be read."""
    with suppress(RefusalError, ValueError):
        return as_name(fields_of(payload).get("id"))
    return None


def fields_of(payload: bytes) -> dict[str, Any]:
    """Parse a payload as a JSON object within the limits, or raise `RefusalError`."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise RefusalError(
            "too_large", f"too large: {len(payload)} bytes, and the limit is {MAX_PAYLOAD_BYTES}"
        )
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError) as error:
        raise RefusalError("bad_json", f"not JSON: {error}") from None
    if not isinstance(fields, dict):
        raise RefusalError("bad_json", f"expected a JSON object, found {quote(fields)}")
    if payload.count(b"[") + payload.count(b"{") > MAX_DEPTH and _is_too_deep(fields):
        raise RefusalError("bad_json", f"nested deeper than the limit of {MAX_DEPTH}")
    return fields


def _is_too_deep(fields: dict[str, Any]) -> bool:
    level: list[Any] = [fields]
    for _ in range(MAX_DEPTH):
        members = (member for own in level for member in (own.values() if isinstance(own, dict) else own))
        level = [member for member in members if isinstance(member, dict | list)]
    return bool(level)


def disturbance_model(kind: object) -> type[Disturbance | AddedTrain]:
    """Return the model of this kind of disturbance, or raise `RefusalError`."""
    if not isinstance(kind, str):
        raise RefusalError(
            "bad_field", f"kind: expected one of {', '.join(_KINDS)}; a position goes to in/position"
        )
    if kind not in _KINDS:
        raise RefusalError("bad_field", unknown("kind", kind, _KINDS))
    return _KINDS[kind]
