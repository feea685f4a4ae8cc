"""Read and write the learnt times: a table with a row for each time, and for each weight of the forecast."""

from collections.abc import Collection, Iterator
from itertools import pairwise
from pathlib import Path
from typing import cast, get_args

from meetpass.adapters.files import cells
from meetpass.adapters.files.table import Columns, TableRow, csv_text, shielded
from meetpass.adapters.files.table_file import read_table
from meetpass.errors import unknown
from meetpass.model.learnt import Kind, Learnt, LearntTime, Subject, Weights
from meetpass.model.railway import DAY_S, Railway
from meetpass.model.timetable import Service

_REQUIRED = ("kind", "from", "least_s", "usual_s")
_OPTIONAL = ("to", "class", "train", "timetable_s", "count", "percent")
_COLUMNS = ("kind", "from", "to", "class", "train", "timetable_s", "count", "least_s", "usual_s", "percent")
_KINDS: tuple[str, ...] = get_args(Kind)
_LONGEST_HEADWAY_S = 3600
_MOST_PERCENT = 200


def learnt_text(learnt: Learnt, forecasts: int, railway: Railway) -> str:
    """Return the table, by kind and then along the line. `forecasts` is the count behind the weights."""
    place = {name: number for number, name in enumerate(railway.station)}

    def order(time: LearntTime) -> tuple[int, ...]:
        kind, origin, destination = time.subject
        return _KINDS.index(kind), place[origin], place[destination or origin]

    weights = (
        (name, *[None] * 5, forecasts, None, None, own) for name, own in learnt.weights._asdict().items()
    )
    times = (
        (
            *(name and shielded(name) for name in (*e.subject, e.label, e.train)),
            e.timetable_s,
            e.samples,
            *e[1:3],
            None,
        )
        for e in sorted(learnt.times, key=order)
    )
    return csv_text([_COLUMNS, *weights, *times])


def read_rows(path: Path, railway: Railway, encoding: str | None = None) -> list[TableRow]:
    """Read the rows of a CSV file or a workbook of learnt times."""
    vouched = {"from": railway.station.keys(), "to": railway.station.keys(), "class": railway.classes.keys()}
    return read_table(path, Columns(_REQUIRED, _OPTIONAL), encoding, vouched)


def read_learnt(
    path: Path, railway: Railway, services: Collection[Service], encoding: str | None = None
) -> tuple[Learnt, list[str]]:
    """Read learnt times. Also return, in words, the rows that are about no train of the timetable."""
    trains, labels = {own.train for own in services}, {own.label for own in services if own.label}
    labels.update(railway.classes)
    hops = {pair for own in services for pair in pairwise(call.station for call in own.calls if call.listed)}
    times, weights, unused = list[LearntTime](), dict[str, int](), list[str]()
    seen: dict[object, tuple[int, object]] = {}
    for row in read_rows(path, railway, encoding):
        kind = "_".join(cells.name(row, "kind").casefold().replace("-", " ").split())
        if kind in Weights._fields:
            key: object = kind
            value: object = (percent := _percent(row))
            weights[kind] = percent
        elif kind in _KINDS:
            times.append(time := _time(row, cast(Kind, kind), railway, trains, labels))
            key, value = (time.subject, *time[4:]), time[1:3]
            unused += _unknown_names(row, time, trains, labels)
            if kind == "run" and time.subject[1:] not in hops:
                unused.append(str(row.mistake("to", "no train has these two stations in a row")))
        else:
            raise row.mistake("kind", unknown("kind", kind, (*_KINDS, *Weights._fields)))
        line, first = seen.setdefault(key, (row.line, value))
        if first != value:
            raise row.mistake("kind", f"line {line} is about the same thing, with other values")
    return Learnt(times, Weights(**weights)), unused


def _percent(row: TableRow) -> int:
    """A spreadsheet may add the sign."""
    cell = {"percent": row.cells["percent"].removesuffix("%").strip()} if "percent" in row.cells else {}
    return cells.needed(row._replace(cells=cell), "percent", _MOST_PERCENT)


def _time(
    row: TableRow, kind: Kind, railway: Railway, trains: Collection[str], labels: Collection[str]
) -> LearntTime:
    origin = _station(row, "from", railway)
    destination = _station(row, "to", railway) if kind in ("run", "headway") else None
    if destination is None and cells.has(row, "to"):
        raise row.mistake("to", f"a {kind} is at one station, which is under from")
    if kind == "headway" and destination not in railway.section[origin]:
        raise row.mistake("to", f"no section joins {origin} and {destination}")
    label, train = (
        cells.spelt_as(cells.name(row, column), known) if cells.has(row, column) else None
        for column, known in (("class", labels), ("train", trains))
    )
    if kind == "headway" and (label or train):
        raise row.mistake("class" if label else "train", "a headway holds for all trains")
    most_s = _LONGEST_HEADWAY_S if kind == "headway" else DAY_S
    least_s, usual_s, timetable_s = (
        cells.whole(row, column, most_s, "whole seconds") for column in ("least_s", "usual_s", "timetable_s")
    )
    if least_s is None and usual_s is None:
        raise row.mistake("usual_s", "expected least_s, usual_s or both")
    if kind not in ("run", "dwell"):  # the timetable has no such time to stand in
        least_s, usual_s = (
            (usual_s if least_s is None else least_s),
            (least_s if usual_s is None else usual_s),
        )
    if least_s is not None and usual_s is not None and usual_s < least_s:
        raise row.mistake("usual_s", f"is below least_s, {least_s}")
    samples = cells.whole(row, "count", 10**9)
    return LearntTime(
        Subject(kind, origin, destination), least_s, usual_s, samples, label, train, timetable_s
    )


def _station(row: TableRow, column: str, railway: Railway) -> str:
    if (name := cells.spelt_as(cells.name(row, column), railway.station)) not in railway.station:
        raise row.mistake(column, unknown("station", name, railway.station))
    return name


def _unknown_names(
    row: TableRow, time: LearntTime, trains: Collection[str], labels: Collection[str]
) -> Iterator[str]:
    """A new timetable has other trains, and the rest of the file still holds."""
    for column, name, known in (("train", time.train, trains), ("class", time.label, labels)):
        if name and name not in known:
            yield str(row.mistake(column, unknown(column, name, known)))
