"""What a planner has to show, in the one shape that the command prints and saves."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from meetpass.daemon.messages.json_text import Json
from meetpass.model.timetable import clock_text
from meetpass.planning.result import PlannerResult


class Table(NamedTuple):
    """A table of a report."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]


class Report(NamedTuple):
    """A planner's result with its JSON fields, tables, remarks and files."""

    result: PlannerResult
    what: str  # the objective, in a word or two
    fields: Json  # besides the result's
    tables: Sequence[Table]
    remarks: Sequence[str] = ()
    files: Callable[[], Mapping[str, str]] = dict  # their texts by name

    @property
    def json_text(self) -> str:
        """Return the report as JSON."""
        return json.dumps(self.result._asdict() | self.fields | {"remarks": self.remarks})

    @property
    def summary(self) -> str:
        """Return the result in one line."""
        status, objective, bound, seconds = self.result
        if objective is None:
            return f"{status}: no plan, after {seconds:.1f} s"
        gap = (
            f", bound {bound}, gap {self.result.gap:.2%}" if status != "optimal" and bound is not None else ""
        )
        return f"{status}: {self.what} {objective}{gap}, in {seconds:.1f} s"


def short_clock(clock_s: int) -> str:
    """Write a time on the clock, without the seconds if they are zero."""
    return clock_text(clock_s).removesuffix(":00") if clock_s % 60 == 0 else clock_text(clock_s)


def minutes(seconds: int) -> int | float:
    """Return seconds as minutes, to one decimal."""
    return seconds // 60 if seconds % 60 == 0 else round(seconds / 60, 1)
