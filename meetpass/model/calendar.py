"""The days on which a train runs."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from meetpass.errors import quote, unknown

FOREVER = 1 << 62
"""The end of what has no end, in seconds since 1970."""

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
FIRST_DAY, LAST_DAY = date(1971, 1, 1), date(2200, 12, 31)

_ORDINARY_DAY = date(2026, 1, 15)
_WEEK = timedelta(7)


def as_date(value: object) -> date:
    """Read a date from a value in a file, or raise `ValueError`."""
    with suppress(ValueError):
        day = date.fromisoformat(value) if isinstance(value, str) else value
        if isinstance(day, date) and not isinstance(day, datetime) and FIRST_DAY <= day <= LAST_DAY:
            return day
    raise ValueError(f"expected a date such as 2026-03-12, found {quote(value)}")


def _as_weekday(value: object) -> int:
    for number, name in enumerate(WEEKDAYS):
        if str(value).casefold() in (name, name[:3]):
            return number
    raise ValueError(unknown("weekday", str(value), WEEKDAYS))


Date = Annotated[date, BeforeValidator(as_date)]
Weekday = Annotated[int, BeforeValidator(_as_weekday, json_schema_input_type=str)]
"""Monday is 0."""


class Calendar(BaseModel):
    """A set of days: the `weekdays` between two dates, and `also` some dates, `except` for others."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    weekdays: frozenset[Weekday] = frozenset()
    begins: Annotated[Date | None, Field(alias="from")] = None
    until: Date | None = None
    also: frozenset[Date] = frozenset()
    but: Annotated[frozenset[Date], Field(alias="except")] = frozenset()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not {"weekdays", "also"} & self.model_fields_set:
            raise ValueError('expected weekdays, such as ["sat", "sun"], or else dates under also')
        if self.begins and self.until and self.until < self.begins:
            raise ValueError("until is earlier than from")
        if both := self.also & self.but:
            raise ValueError(f"{min(both)} is under both also and except")
        return self

    def __contains__(self, day: date) -> bool:
        is_regular = day.weekday() in self.weekdays and (self.begins or day) <= day <= (self.until or day)
        return day in self.also or (is_regular and day not in self.but)

    @property
    def first_day(self) -> date:
        """Return a date before which the calendar has no day."""
        return min((*self.also, (self.begins or FIRST_DAY) if self.weekdays else LAST_DAY))

    @property
    def last_day(self) -> date:
        """Return a date after which the calendar has no day."""
        return max((*self.also, (self.until or LAST_DAY) if self.weekdays else FIRST_DAY))


EVERY_DAY = Calendar.model_validate({"weekdays": WEEKDAYS})


def telling_days(calendars: Collection[Calendar]) -> list[date]:
    """Return dates in order, among which is every sequence of days that the calendars can give.

    Away from the dates that they name, all weeks are alike. So whole weeks are left out there.
    """
    named = {day for c in calendars for day in (c.begins, c.until, *c.also, *c.but) if day}
    first, *later = sorted(named) or [_ORDINARY_DAY]
    days = [first - 2 * _WEEK if named else first]
    for aim in (first, *later, (later or [first])[-1] + 2 * _WEEK):
        gap = (aim - days[-1]).days
        left_out = 7 * max(0, gap // 7 - 2)
        days += [days[-1] + timedelta(n + (n > 7) * left_out) for n in range(1, gap - left_out + 1)]
    return days


def day_bits(calendars: Iterable[Calendar], days: Sequence[date]) -> dict[Calendar, int]:
    """Return each calendar as a number with a bit for each of these days on which it runs."""
    return {own: sum(1 << n for n, day in enumerate(days) if day in own) for own in calendars}


def busiest_day(calendars: Iterable[Calendar]) -> date:
    """Return the first day on which the most trains run, given the calendar of each."""
    trains = Counter(calendars)
    return max(
        telling_days(trains), key=lambda day: sum(n for calendar, n in trains.items() if day in calendar)
    )
