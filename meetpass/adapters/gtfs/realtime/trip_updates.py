"""A plan as GTFS-Realtime TripUpdates."""

from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs

from meetpass.adapters.gtfs.realtime.matching import Proto
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.json_text import seconds_of
from meetpass.daemon.messages.outgoing import PlanBody, PublishedCall, PublishedTrain
from meetpass.daemon.publishing.rendering import run_key, timetabled_calls
from meetpass.model.run import RunKey
from meetpass.model.timetable import Service, clock_text


def trip_updates(area: RailwayArea, plan: PlanBody) -> bytes:
    """Return a plan as a feed. An extra train is left out, unless a feed has given it a name."""
    feed = gtfs.FeedMessage()
    feed.header.gtfs_realtime_version = "2.0"
    feed.header.incrementality = feed.header.FULL_DATASET
    feed.header.timestamp = seconds_of(plan["time"])
    replaced = set()
    for train in plan["trains"]:
        if not train["cancelled"] and (service := _served(area, key := run_key(train))):
            _add_stops(_trip_update(feed, key, service), train, service, area.zero_s(key))
            if service.gtfs_added and service.gtfs_added.schedule_relationship == "REPLACEMENT":
                replaced.add((service.gtfs_added.trip_id, service.gtfs_added.start_date or _date(key)))
    for key in map(run_key, plan["cancelled"]):
        if (service := _served(area, key)) and (
            service.gtfs_trip or service.train,
            _date(key),
        ) not in replaced:
            update = _trip_update(feed, key, service)
            update.trip.schedule_relationship = update.trip.CANCELED
            update.trip.trip_id = update.trip_properties.trip_id or update.trip.trip_id
            update.ClearField("trip_properties")
    return bytes(feed.SerializeToString())


def _served(area: RailwayArea, key: RunKey) -> Service | None:
    service = area.services[key.train] if area.has_run(key) else None
    return service if service and (service.gtfs_added or key.train in area.timetable) else None


def _date(key: RunKey) -> str:
    return key.day.replace("-", "")


def _trip_update(feed: Proto, key: RunKey, service: Service) -> Proto:
    update = feed.entity.add(id=f"{key.day}/{key.train}").trip_update
    update.timestamp, trip = feed.header.timestamp, update.trip
    if added := service.gtfs_added:
        fields: dict[str, Any] = {"start_date": _date(key)} | added.model_dump(exclude_none=True)
        if added.schedule_relationship == "DUPLICATED":
            start = {name: fields.pop(name, None) for name in ("start_date", "start_time")}
            update.trip_properties.CopyFrom(update.TripProperties(trip_id=added.duplicate_id, **start))
        fields.pop("duplicate_id", None)
        trip.CopyFrom(gtfs.TripDescriptor(**fields))
        return update
    trip.trip_id, trip.start_date = service.gtfs_trip or service.train, _date(key)
    trip.schedule_relationship = trip.UNSCHEDULED if service.gtfs_exact_times is False else trip.SCHEDULED
    if service.gtfs_exact_times is not None:
        trip.start_time = clock_text(service.calls[0].departure_s)
    return update


def _is_known(train: PublishedTrain) -> bool:
    """Whether its times rest on more than the timetable: on news of it, or on what holds it up."""
    is_held_up = train["hold"] or any(wait["cause"] != "timetable" for wait in train.get("waits", ()))
    is_heard = train.get("estimated") or any(map(_is_reported, train["calls"]))
    return bool(is_held_up or (is_heard and not train.get("silent")))


def _is_reported(call: PublishedCall) -> bool:
    blocks = (block.get("enter_basis") for block in call.get("blocks", ()))
    return "reported" in (call.get("arrival_basis"), call.get("departure_basis"), *blocks)


def _add_stops(update: Proto, train: PublishedTrain, service: Service, zero_s: int) -> None:
    """There is no data beyond where a train is held, or was last known of.

    A trip has no delays unless the static feed has its times.
    """
    is_scheduled, added = service.gtfs_exact_times is not False, service.gtfs_added
    has_delays = added.schedule_relationship == "DUPLICATED" if added else is_scheduled
    planned = timetabled_calls(train, service)
    reported = (number for number, call in planned.items() if _is_reported(call))
    last_known = len(service.calls) if _is_known(train) else max(reported, default=-1)
    has_ids = any(call.gtfs_stop for call in service.calls)
    for number, call in enumerate(service.calls):
        if not (call.gtfs_stop if has_ids else call.listed):
            continue
        stop = update.stop_time_update.add(
            stop_id=call.gtfs_stop or call.station, stop_sequence=call.gtfs_sequence
        )
        ours = planned.get(number)
        if ours.get("skipped") if ours else call.station in train.get("missed_stops", ()):
            stop.schedule_relationship = stop.SKIPPED
        elif number > last_known:
            stop.schedule_relationship = stop.NO_DATA
        elif ours and (times_s := _times_s(ours, is_last=ours is train["calls"][-1] and not train["hold"])):
            stop.schedule_relationship = stop.SCHEDULED if is_scheduled else stop.UNSCHEDULED
            for event, time_s, due_s in zip(
                (stop.arrival, stop.departure), times_s, (call.arrival_s, call.departure_s), strict=False
            ):
                event.time = time_s
                if has_delays:
                    event.delay = time_s - zero_s - due_s
        else:
            stop.schedule_relationship = stop.NO_DATA
            return


def _times_s(call: PublishedCall, *, is_last: bool) -> list[int]:
    """The arrival and the departure, or the arrival alone for a train that is held there."""
    arrival, departure = call.get("arrival"), call.get("departure")
    stamps = (arrival or departure, departure or (arrival if is_last else None))
    return [seconds_of(stamp) for stamp in stamps if stamp]
