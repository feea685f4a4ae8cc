"""Turns an accepted offer into a train of the area, which runs on one day."""

from datetime import datetime, time
from itertools import pairwise

from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.incoming import ExtraTrain, RefusalError
from meetpass.errors import quote, unknown
from meetpass.model.calendar import Calendar
from meetpass.model.compiler import NoWayError, check_way
from meetpass.model.railway import DAY_S, TrainClass
from meetpass.model.timetable import Call, Service

MOST_EXTRAS = 1000


def class_of(area: RailwayArea, label: str | None) -> TrainClass:
    """Return the class of this name. The name is a mere label if the railway defines no classes."""
    classes = area.railway.classes
    if label is not None and classes and label not in classes:
        raise RefusalError("bad_field", f"class: {unknown('class', label, classes)}")
    return classes.get(label or "", TrainClass())


def service_of(extra: ExtraTrain, area: RailwayArea) -> Service:
    """Return an extra train as a timetabled one, or raise `RefusalError` if it does not fit the railway.

    Its times count from noon, which is never in doubt when the clocks change.
    """
    if extra.train in area.timetable:
        raise RefusalError("bad_field", f"train: the timetable has a train {quote(extra.train)}")
    for call in extra.calls:
        area.check_station(call.at, call.track)
    for one, other in pairwise(extra.calls):
        if other.at not in area.railway.section[one.at]:
            raise RefusalError("unknown_place", f"no section joins {one.at} and {other.at}")
    day = datetime.fromtimestamp(extra.calls[0].departure, area.zone).date()
    zero_s = int(datetime.combine(day, time(12), area.zone).timestamp()) - DAY_S // 2
    calls = (
        Call(c.at, c.arrival - zero_s, c.departure - zero_s, c.min_run_s, c.min_dwell_s, c.track)
        for c in extra.calls
    )
    calendar = Calendar(also=frozenset([day]))
    service = Service(
        extra.train,
        class_of(area, extra.label),
        tuple(calls),
        calendar,
        counts_from_noon=True,
        label=extra.label,
    )
    if not area.railway.is_fully_connected:
        try:
            check_way(area.railway, service)
        except NoWayError as error:
            raise RefusalError("unknown_place", f"train {extra.train} has no way: {error}") from None
    return service
