"""The railway and the timetable of an area, with the trains that were planned in it."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from meetpass.adapters.files import cells, toml
from meetpass.adapters.files.table import shielded
from meetpass.adapters.files.text import read_text
from meetpass.adapters.files.timetable import read_rows
from meetpass.adapters.plans.timetabling.area_case import AreaCase
from meetpass.model.timetable import clock_text
from meetpass.planning.timetabling.area.traffic import PlacedRun

Cells = dict[str, str]

_OF_THE_OLD_TIMES = ("calendar", "forms", "min_turn_s", "put_away")


def railway_text(case: AreaCase) -> str:
    """Return the area's railway. For a date, it gains a calendar of that name."""
    named, day = case.source.settings.area, case.network.date
    text = read_text(case.source.folder / (named.railway or ""), toml.LIMIT_MIB, named.encoding)
    if not day or _calendar(case) in case.traffic.railway.calendars:
        return text
    entry = f'"{_calendar(case)}" = {{ also = [{day}] }}'
    inline = re.compile(r"^calendars\s*=\s*\{\s*(\})?", re.MULTILINE)
    if inline.search(text):
        return inline.sub(lambda match: f"calendars = {{ {entry}{' }' if match[1] else ', '}", text, count=1)
    return f'{text.rstrip()}\n\n[calendars."{_calendar(case)}"]\nalso = [{day}]\n'


def timetable_rows(case: AreaCase, runs: Sequence[PlacedRun] | None) -> list[Cells]:
    """Return the rows of the fixed trains, and then those planned. Without runs, all stay as they are."""
    if runs is None:
        old = _old_rows(case, ("calendar", "forms"))
        for service in (service for service in case.as_it_is if service.forms):
            old[service.train][-1]["forms"] = shielded(" + ".join(service.forms))
        return [row for service in case.as_it_is for row in old[service.train]]
    if case.is_retimed:
        old = _old_rows(case, _OF_THE_OLD_TIMES)
        fixed = list(dict.fromkeys(own.service.train for own in case.traffic.fixed))
    else:
        # Where the railway had no calendars, that column was not read.
        old = _old_rows(case, ("calendar",) * bool(case.network.date and not case.traffic.railway.calendars))
        fixed = list(old)
    planned = (row for own in runs if not own.days for row in _rows(case, own, old[own.service.train]))
    return [*(row for train in fixed for row in old[train]), *planned]


def _old_rows(case: AreaCase, dropped: Sequence[str]) -> dict[str, list[Cells]]:
    named, old = case.source.settings.area, defaultdict[str, list[Cells]](list)
    for row in read_rows(case.source.folder / (named.timetable or ""), case.traffic.railway, named.encoding):
        own = {key: cell for key, cell in row.cells.items() if key and cell != "-" and key not in dropped}
        old[cells.name(row, "train")].append(own | {"station": shielded(cells.name(row, "station"))})
    return old


def _calendar(case: AreaCase) -> str:
    return f"only {case.network.date}"


def _rows(case: AreaCase, placed: PlacedRun, old: list[Cells]) -> Iterator[Cells]:
    """A retimed train keeps its other cells, and its reserves of running time."""
    service, classes = placed.service, case.traffic.railway.classes
    head = {"train": shielded(service.train)} | ({"calendar": _calendar(case)} if case.network.date else {})
    if service.label and (service.label in classes or not classes):
        head["class"] = shielded(service.label)
    rows, has_least_runs = {row["station"]: row for row in old}, any("min_run_s" in row for row in old)
    for number, call in enumerate(service.calls):
        row = rows.get(station := shielded(call.station), {}) | head | {"station": station}
        row |= {"arrival": clock_text(call.arrival_s), "departure": clock_text(call.departure_s)}
        row.pop("min_run_s", None)
        if has_least_runs and number:
            before, wished = case.wishes[service.train].calls[number - 1 : number + 1]
            added_s = call.min_run_s - (wished.arrival_s - before.departure_s)
            row["min_run_s"] = str(wished.min_run_s + added_s)
        if call.track:
            row["track"] = shielded(placed.track_at(number) or call.track)
        yield row
