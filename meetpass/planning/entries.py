"""The base classes and field types of the planners' files."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from fractions import Fraction
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from meetpass.errors import PlacedError, quote, unknown
from meetpass.model.calendar import FIRST_DAY, LAST_DAY
from meetpass.model.timetable import LAST_HOUR, parsed_clock_s

Place = tuple[int | str, ...]


def _as_clock(value: object) -> int:
    clock_s = parsed_clock_s(value.strip()) if isinstance(value, str) else None
    if clock_s is None or clock_s // 3600 > LAST_HOUR:
        raise ValueError(f'expected a time such as "08:05" or "08:05:30", found {quote(value)}')
    return clock_s


def _as_moment(value: object) -> int:
    with suppress(ValueError):
        if (
            isinstance(value, str)
            and FIRST_DAY <= (moment := datetime.fromisoformat(value.strip().upper())).date() <= LAST_DAY
            and moment.tzinfo
        ):
            return int(moment.timestamp())
    raise ValueError(
        f'expected a date, time and offset, such as "2026-03-12T08:05:00+01:00", found {quote(value)}'
    )


def _as_clock_or_moment(value: object) -> int:
    return _as_moment(value) if isinstance(value, str) and re.match(r"\s*\d{4}-", value) else _as_clock(value)


def is_moment(time_s: int) -> bool:
    """Say whether a `ClockOrMoment` has a date."""
    return time_s // 3600 > LAST_HOUR


def _no_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, found {quote(value)}")
    return value


def _in_hundredths(price: float) -> float:
    if round(price, 2) != price:
        raise ValueError(f"expected at most two decimals, found {quote(price)}")
    return price


Clock = Annotated[int, BeforeValidator(_as_clock, json_schema_input_type=str)]
"""Seconds since midnight."""
Moment = Annotated[int, BeforeValidator(_as_moment, json_schema_input_type=str)]
"""Seconds since 1970, written as RFC 3339."""
ClockOrMoment = Annotated[int, BeforeValidator(_as_clock_or_moment, json_schema_input_type=str)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_no_truth_value)]
Number = Annotated[float, Field(), BeforeValidator(_no_truth_value)]
Price = Annotated[
    float, Field(ge=0, le=1_000_000), BeforeValidator(_no_truth_value), AfterValidator(_in_hundredths)
]


def exact(price: float) -> Fraction:
    """Return a price as a fraction, in whole hundredths."""
    return Fraction(round(100 * price), 100)


def plain(number: Fraction) -> int | float:
    """Return a fraction as an ordinary number, for JSON and for people."""
    return int(number) if number.denominator == 1 else round(float(number), 4)


class CaseEntry(BaseModel):
    """A part of a planner's file. Unknown keys are refused, as a misspelt one would silently drop a rule."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Case(CaseEntry):
    """A planner's whole file."""

    note: str = ""

    def mistakes(self) -> Iterator[PlacedError]:
        """Yield the mistakes that show only when the file's parts are compared.

        Only the first is ever asked for.
        """
        raise NotImplementedError

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if mistake := next(self.mistakes(), None):
            raise mistake
        return self


def repeats(key: str, names: Iterable[str], what: str, taken: Iterable[str] = ()) -> Iterator[PlacedError]:
    """Yield a mistake for each entry of the list under `key` whose id an earlier one has."""
    seen = set(taken)
    for index, name in enumerate(names):
        if name in seen:
            yield PlacedError((key, index, "id"), f"there is already a {what} {quote(name)}")
        seen.add(name)


def strangers(place: Place, names: Iterable[str], what: str, known: Collection[str]) -> Iterator[PlacedError]:
    """Yield a mistake for each of the names that is not known."""
    return (PlacedError(place, unknown(what, name, known)) for name in names if name not in known)
