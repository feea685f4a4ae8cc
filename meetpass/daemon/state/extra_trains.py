"""Turns an extra train into a train of the area, which runs on one day."""

from datetime import datetime
from itertools import pairwise

from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.extra_trains import AddedTrain, ExtraCall, ExtraTrain
from meetpass.daemon.messages.incoming import RefusalError
from meetpass.errors import quote, unknown
from meetpass.model.calendar import Calendar
from meetpass.model.compiler import NoWayError, check_way
from meetpass.model.railway import TrainClass
from meetpass.model.timetable import Call, Service, calls_up_to, service_day_start_s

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
    day = datetime.fromtimestamp(extra.calls[0].departure, area.zone).date()
    zero_s = service_day_start_s(day, area.zone)
    train_class = class_of(area, extra.label)
    calls = [_call(extra.calls[0], extra.calls[0].arrival, zero_s)]
    for before, call in pairwise(extra.calls):
        # An offer was checked on the sections that it names.
        is_joined = isinstance(extra, AddedTrain) or call.at in area.railway.section[before.at]
        onward = calls_up_to(area.railway, calls[-1], _call(call, before.departure, zero_s), train_class)
        if not (onward and is_joined):
            raise RefusalError("unknown_place", f"no section joins {before.at} and {call.at}")
        calls += onward
    calendar = Calendar(also=frozenset([day]))
    service = Service(
        extra.train,
        train_class,
        tuple(calls),
        calendar,
        counts_from_noon=True,
        label=extra.label,
        gtfs_added=extra.gtfs if isinstance(extra, AddedTrain) else None,
    )
    if not area.railway.is_fully_connected:
        try:
            check_way(area.railway, service)
        except NoWayError as error:
            raise RefusalError("unknown_place", f"train {extra.train} has no way: {error}") from None
    return service


def _call(call: ExtraCall, left_s: int, zero_s: int) -> Call:
    return Call(
        station=call.at,
        arrival_s=call.arrival - zero_s,
        departure_s=call.departure - zero_s,
        min_run_s=call.arrival - left_s if call.min_run_s is None else call.min_run_s,
        min_dwell_s=call.departure - call.arrival if call.min_dwell_s is None else call.min_dwell_s,
        track=call.track,
        gtfs_stop=call.gtfs_stop,
        gtfs_sequence=call.gtfs_sequence,
    )
