"""Read the messages to replay: a store's journal, or a file with a message on each line."""

import json
import re
from bisect import bisect
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from meetpass.adapters.files.area import area_of
from meetpass.adapters.files.text import read_text
from meetpass.adapters.store import StoreLocation, is_database, reading
from meetpass.config.addresses import DatabaseUrl
from meetpass.daemon.replay import RecordedMessage
from meetpass.errors import InputError

LIMIT_MIB = 512

_TOPIC = re.compile(r"(meetpass/v1/[^/]+/.*?)\s+(?=[{])")  # as `mosquitto_sub -v` prints it


def read_recording(
    path: StoreLocation, area_name: str, *, with_areas: bool = False
) -> Iterator[RecordedMessage]:
    """Yield the recorded messages in order.

    With `with_areas`, those of a store whose files have changed come with the area of each moment.
    """
    if isinstance(path, DatabaseUrl) or is_database(path):
        yield from _journaled(path, with_areas=with_areas)
        return
    text = read_text(path, LIMIT_MIB)
    if text.lstrip().startswith("["):
        lines = [(f"message {number}", json.dumps(item)) for number, item in enumerate(_items(path, text), 1)]
    else:
        lines = [(f"line {number}", line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    for place, line in lines:
        topic, payload = _parts(line)
        topic = topic.removeprefix(f"meetpass/v1/{area_name}/")
        if payload and not line.startswith("#") and topic.startswith("in/"):
            yield RecordedMessage(
                f"{path}, {place}", topic.removeprefix("in/"), payload.encode(errors="replace")
            )


def _journaled(location: StoreLocation, *, with_areas: bool) -> Iterator[RecordedMessage]:
    """The oldest edition that the store still has stands in for any before it."""
    with reading(location) as store:
        editions, in_force = store.editions() if with_areas else [], None
        for channel, payload, _, number in store.entries():
            area = None
            if editions[1:]:
                _, edition = editions[max(0, bisect(editions, (number,)) - 1)]
                if edition != in_force and (files := store.files(edition)):
                    area, in_force = area_of(files), edition
            yield RecordedMessage(f"{location}, message {number}", channel, payload.encode(), True, area)


def _items(path: Path, text: str) -> list[object]:
    try:
        return list(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not JSON: {error}") from None


def _parts(line: str) -> tuple[str, str]:
    """The topic and the payload. A bare message is a disturbance if it has a `kind`.

    An empty payload, which `mosquitto_sub` prints as `(null)`, only cleared a retained message.
    """
    if line.startswith("meetpass/v1/"):
        match = _TOPIC.match(line)
        topic, _, rest = line.partition(" ")
        return (match[1], line[match.end() :]) if match else (topic, rest.removesuffix("(null)"))
    fields = None
    with suppress(ValueError, RecursionError):
        fields = json.loads(line)
    match fields:
        case {"topic": str(topic), "payload": payload}:
            return topic, payload if isinstance(payload, str) else json.dumps(payload)
        case {"kind": _}:
            return "in/disturbance", line
    return "in/position", line
