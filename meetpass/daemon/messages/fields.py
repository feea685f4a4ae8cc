"""The kinds of field, and the groups of fields, that incoming messages share."""

import hashlib
import json
import re
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from meetpass.errors import quote
from meetpass.model.calendar import as_date
from meetpass.model.names import Name

MAX_STATIONS = 100
LAST_TIME_S = 7_289_654_400  # the start of the year 2201


def digest_of(text: str) -> bytes:
    """Return the 16 bytes by which a stored text is recognised and checked."""
    return hashlib.blake2b(text.encode(), digest_size=16).digest()


def _as_time(value: object) -> int:
    seconds: object = value
    if isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d[Tt ]", value):
        with suppress(ValueError):
            # A leap second is valid in RFC 3339, and unknown to Python.
            seconds = datetime.fromisoformat(re.sub(r"(:\d\d):60", r"\1:59", value.upper()))
    if isinstance(seconds, datetime):
        if seconds.tzinfo is None:
            raise ValueError(f"{quote(value)} has no offset; expected one such as +01:00 or Z")
        seconds = seconds.timestamp()
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not seconds >= 0:
        raise ValueError(f"expected RFC 3339 with an offset, or seconds since 1970, found {quote(value)}")
    if seconds >= LAST_TIME_S:
        raise ValueError(
            f"{quote(value)} is too far in the future; a number counts seconds, not milliseconds"
        )
    return int(seconds)


def _as_day(value: object) -> str:
    return as_date(value).isoformat()


def check_until(until_s: int | None, time_s: int) -> None:
    """Refuse an end that lies so far back that a duration must have been meant."""
    if until_s is not None and until_s < time_s - 86_400:
        raise ValueError("until is more than a day before time; expected a time, not a duration")


Time = Annotated[int, BeforeValidator(_as_time, json_schema_input_type=datetime | float)]
Day = Annotated[str, BeforeValidator(_as_day)]
Duration = Annotated[float, Field(strict=True, ge=0, le=7 * 86_400)]
Flag = Annotated[bool, Field(strict=True)]


class BaseMessage(BaseModel):
    """What all incoming messages have: a time, and a canonical form."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, populate_by_name=False)

    time: Time

    def canonical(self) -> str:
        """Return the same text for every way to write the same message. It decodes to that message."""
        return json.dumps(self.model_dump(by_alias=True, exclude_none=True), sort_keys=True)

    def digest(self) -> bytes:
        """Return the digest by which a duplicate is recognised."""
        return digest_of(self.canonical())


class BaseDisturbance(BaseMessage):
    """A disturbance has an id, by which a later message replaces or clears it."""

    id: Name


class Placed(BaseDisturbance):
    """A disturbance at a section, a station, or some resources."""

    section: Annotated[tuple[Name, ...], Field(min_length=2, max_length=MAX_STATIONS)] | None = None
    station: Name | None = None
    track: Name | None = None
    resources: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if [self.section, self.station, self.resources].count(None) != 2:
            raise ValueError("expected exactly one of section, station and resources")
        if self.resources and self.track:
            raise ValueError("a track goes with a section or a station, not with resources")
        return self
