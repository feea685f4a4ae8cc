"""A case that names an area: requests for paths through it, or trains with their calls to be timed in it."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import Field

from meetpass.adapters.files.area import AreaFiles
from meetpass.adapters.files.document import as_model
from meetpass.adapters.files.table import TableRow, shielded
from meetpass.adapters.files.timetable import timetable_of
from meetpass.adapters.plans.cases import popped_date
from meetpass.adapters.plans.timetabling.network_of_area import network_fields
from meetpass.daemon.areas import require_railway
from meetpass.daemon.messages.json_text import Json
from meetpass.errors import InputError, PlacedError, unknown
from meetpass.model.calendar import EVERY_DAY, Date, busiest_day
from meetpass.model.conflicts import conflicts_of, least_runs_s, too_close, too_fast
from meetpass.model.names import Name
from meetpass.model.railway import Railway
from meetpass.model.timetable import Service, clock_text
from meetpass.planning.entries import Case, repeats
from meetpass.planning.spacetime.grid import MOST_CELLS
from meetpass.planning.timetabling.area.network import AreaNetwork, TimetabledRequest
from meetpass.planning.timetabling.area.traffic import AreaTraffic
from meetpass.planning.timetabling.corridor import CorridorHeadways, CorridorTrain
from meetpass.planning.timetabling.network import Via
from meetpass.planning.timetabling.parts import MOST_REQUESTS, MOST_RUN_S, Priced, Requested, Step

_USUAL = {"profit": 1000, "shift_cost": 5, "stretch_cost": 6}
"""For each unit of a class's weight, where the file gives no price."""
_USUAL_CAP_S = 3600
_STEPS_S = (60, 30, 20, 15, 10)


class AreaCase(NamedTuple):
    """An area with the trains to plan in it."""

    source: AreaFiles
    network: AreaNetwork
    traffic: AreaTraffic
    wishes: dict[str, Service]  # the trains that ask for their own calls
    is_retimed: bool = False  # whether those are the area's own
    remarks: Sequence[str] = ()
    retiming_remarks: Sequence[str] = ()
    as_it_is: Sequence[Service] = ()  # the area's own trains, if they have no conflict to be rid of


class _AreaTimetable(Case):
    """The file of `plan timetable` for an area. Without `trains`, the area's own ask for their times."""

    date: Date | None = None
    step_s: Step | None = None
    headways: CorridorHeadways | None = None
    classes: dict[Name, Priced] = Field(default_factory=dict)
    trains: Annotated[tuple[CorridorTrain, ...], Field(max_length=MOST_REQUESTS)] = ()

    def mistakes(self) -> Iterator[PlacedError]:
        """Yield the file's repeated ids."""
        return repeats("trains", (train.id for train in self.trains), "train")


def paths_case(path: Path, source: AreaFiles, own: Json) -> AreaCase:
    """Return the case of `plan paths`."""
    area = require_railway(source.area)
    try:
        day = popped_date(own, "date")
        traffic = AreaTraffic(area.railway, list(area.timetable.values()), day)
        fields = network_fields(area, traffic, day, own)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return AreaCase(source, as_model(path, fields, AreaNetwork), traffic, {})


def timetable_case(path: Path, source: AreaFiles, own: Json) -> AreaCase:
    """Return the case of `plan timetable`: new trains around the area's, or else the area's own anew."""
    area, file, remarks = require_railway(source.area), as_model(path, own, _AreaTimetable), list[str]()
    fixed, day, retiming, as_it_is = list(area.timetable.values()), file.date, list[str](), list[Service]()
    if file.trains:
        wishes = _new_trains(path, file.trains, area.railway, fixed)
    else:
        everyone, day = _of_one_day(path, fixed, file.date, remarks), None
        is_sound = not (file.headways or conflicts_of(area.railway, everyone) or any(too_close(everyone, ())))
        as_it_is = everyone if is_sound and not any(too_fast(area.railway, everyone)) else []
        if any(service.forms for service in everyone):
            retiming.append("The new timetable has no turnarounds, as the old ones need not fit its times")
        everyone = [service._replace(forms=()) for service in everyone]
        wishes, fixed = list(filter(_can_be_timed, everyone)), [s for s in everyone if not _can_be_timed(s)]
        retiming += [
            f"{s.train} keeps its times, as it calls somewhere twice or takes over 6 hours for a step"
            for s in fixed
        ]
    labels = {service.label or "" for service in (*wishes, *fixed)} | area.railway.classes.keys()
    for name in file.classes.keys() - labels:
        raise InputError(f"{path}: classes: {unknown('class', name, labels)}")
    if not 0 < len(wishes) <= MOST_REQUESTS:
        raise InputError(f"{path}: there are {len(wishes):,} trains to time; expected 1 to {MOST_REQUESTS:,}")
    step_s, given = file.step_s or _step_s(wishes), {train.id: train for train in file.trains}
    if any(time_s % step_s for service in wishes for time_s in _times_s(service)):
        retiming.append(f"Times are rounded up to whole steps of {step_s} s")
    if slowed := [service.train for service in wishes if any(too_fast(area.railway, [service]))]:
        more = f" and {len(slowed) - 1} more" * (len(slowed) > 1)
        retiming.append(f"{slowed[0]}{more} cannot run as fast as asked, and got the least running times")
    requests = [
        _request(area.railway, s, given.get(s.train) or Requested(id=s.train), file.classes, step_s)
        for s in wishes
    ]
    traffic = AreaTraffic(area.railway, fixed, day)
    fields = {"step_s": step_s, "requests": requests} | (
        {"headways": file.headways.model_dump()} if file.headways else {}
    )
    network = as_model(path, network_fields(area, traffic, day, fields), AreaNetwork)
    return AreaCase(
        source, network, traffic, {s.train: s for s in wishes}, not file.trains, remarks, retiming, as_it_is
    )


def _of_one_day(path: Path, services: list[Service], day: date | None, remarks: list[str]) -> list[Service]:
    """The trains of that date, or of the busiest, as daily trains."""
    if any(service.calendar is not EVERY_DAY for service in services):
        day = day or busiest_day(service.calendar for service in services)
        services = [service for service in services if day in service.calendar]
        remarks.append(f"The new timetable has the trains of {day}, to run every day")
        if not services:
            raise InputError(f"{path}: date: no train runs on {day}")
    names = {service.train for service in services}
    return [
        s._replace(calendar=EVERY_DAY, forms=tuple(filter(names.__contains__, s.forms))) for s in services
    ]


def _new_trains(
    path: Path, trains: Sequence[CorridorTrain], railway: Railway, fixed: list[Service]
) -> list[Service]:
    """They are read as the rows of a timetable would be, in which a line is a call."""
    for name in {train.id for train in trains} & {service.train for service in fixed}:
        raise InputError(f"{path}: trains: the area has a train {name} already")
    rows = [
        TableRow(
            f"{path}: the calls of {train.id}",
            line,
            {"train": shielded(train.id), "station": shielded(call.at)}
            | ({"class": shielded(train.train_class)} if train.train_class else {})
            | {
                key: clock_text(s)
                for key, s in (("arrival", call.arrival), ("departure", call.departure))
                if s is not None
            },
        )
        for train in trains
        for line, call in enumerate(train.calls, 1)
    ]
    services = list(timetable_of(rows, railway).services)
    for service in (service for service in services if not _can_be_timed(service)):
        raise InputError(
            f"{path}: trains: {service.train} calls somewhere twice, or takes over 6 hours for a step"
        )
    return services


def _times_s(service: Service) -> list[int]:
    """From its first departure to its last arrival."""
    return [time_s for call in service.calls for time_s in (call.arrival_s, call.departure_s)][1:-1]


def _can_be_timed(service: Service) -> bool:
    is_quick = all(later_s - time_s <= MOST_RUN_S for time_s, later_s in pairwise(_times_s(service)))
    return is_quick and len(set(service.stations)) == len(service.calls)


def _step_s(wishes: Sequence[Service]) -> int:
    """The longest step that all times keep, or else the shortest that the size allows."""
    cells_s = 4 * _USUAL_CAP_S * sum(len(service.calls) for service in wishes)
    allowed = [step_s for step_s in _STEPS_S if cells_s / step_s <= MOST_CELLS / 4] or [_STEPS_S[0]]
    common_s = math.gcd(*(time_s for service in wishes for time_s in _times_s(service)))
    return next((step_s for step_s in allowed if common_s % step_s == 0), allowed[-1])


def _request(
    railway: Railway, service: Service, own: Requested, classes: dict[str, Priced], step_s: int
) -> TimetabledRequest:
    def rounded(time_s: int) -> int:
        return -(-time_s // step_s) * step_s

    usual = {key: round(price * max(service.train_class.weight, 0.1), 2) for key, price in _USUAL.items()}
    caps_s = {"max_shift_s": _USUAL_CAP_S, "max_wait_s": _USUAL_CAP_S}
    first, *between, last = service.calls
    runs = zip(pairwise(service.calls), least_runs_s(railway, service), strict=True)
    return TimetabledRequest.model_construct(
        id=service.train,
        train_class=service.label,
        origin=first.station,
        destination=last.station,
        departure=rounded(first.departure_s),
        via=tuple(
            Via(at=call.station, dwell_s=rounded(call.departure_s - call.arrival_s)) for call in between
        ),
        runs_s=tuple(rounded(max(1, b.arrival_s - a.departure_s, least_s)) for (a, b), least_s in runs),
        **usual | caps_s | own.model_copy(update={"train_class": service.label}).settings(classes),  # type: ignore[arg-type]
    )
