"""The changes of a plan that its moves do not show: cancellations, itineraries, units and connections."""

from collections.abc import Iterable, Iterator

from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.publishing.changes import PlanChange
from meetpass.daemon.publishing.connections import ConnectionOutcome
from meetpass.daemon.state.effects import runs_named
from meetpass.daemon.state.situation import OrderEffect, Ruling
from meetpass.model.itineraries import missed_stops
from meetpass.model.run import Run


def cancellation_changes(old: OperatingPlan, new: OperatingPlan) -> Iterator[PlanChange]:
    """Yield a change for each run that is cancelled, or runs after all."""
    for key in new.cancelled:
        if key not in old.cancelled:
            yield PlanChange(new.time_s, "cancelled", f"{key.train} is cancelled", (key.train,))
    for key in old.cancelled:
        if key not in new.cancelled and key in new.journeys:
            yield PlanChange(new.time_s, "reinstated", f"{key.train} runs after all", (key.train,))


def itinerary_changes(area: RailwayArea, old: OperatingPlan, new: OperatingPlan) -> Iterator[PlanChange]:
    """Yield a change for each run that is diverted or turned short, or goes back to its timetabled way."""
    for key, (run, _) in new.journeys.items():
        if run.itinerary != (old.journeys[key].run.itinerary if key in old.journeys else ()):
            yield PlanChange(new.time_s, "itinerary_changed", _in_words(area, run), (key.train,))


def unit_changes(area: RailwayArea, old: OperatingPlan, new: OperatingPlan) -> Iterator[PlanChange]:
    """Yield a change for each unit that gets other work, and for each run that is left without a unit."""
    for key, formed in new.forms.items():
        known = old.forms.get(key, ()) if key in old.journeys else area.links.formed(key)
        if trains := [each.train for each in formed if each not in known]:
            text = f"{key.train} now forms {' and '.join(trains)} at {new.journeys[key].run.stations[-1]}"
            yield PlanChange(new.time_s, "turnaround_changed", text, (key.train, *trains))
    for key in sorted(new.without_unit - old.without_unit):
        yield PlanChange(
            new.time_s, "no_unit", f"{key.train} has no unit, and needs a spare one", (key.train,)
        )


def connection_changes(
    outcomes: Iterable[ConnectionOutcome], old: OperatingPlan, now_s: int
) -> Iterator[PlanChange]:
    """Yield a change for each connection that is dropped, or is kept after all."""
    for each, is_kept, reason in outcomes:
        if is_kept == (each.key in old.dropped):
            station, first, second, *_ = each.connection
            verdict = "is kept after all" if is_kept else "is dropped"
            text = f"the connection from {first} to {second} at {station} {verdict}: {reason}"
            yield PlanChange(
                now_s, "connection_kept" if is_kept else "connection_dropped", text, (second, first)
            )


def ruling_changes(
    ignored: Iterable[Ruling], lapsed: Iterable[Ruling], old: OperatingPlan, now_s: int
) -> Iterator[PlanChange]:
    """Yield a change for each order, meet or track that can no longer be kept, or has lapsed."""
    for ruling in (each for each in ignored if each.id not in old.ignored):
        trains, (_, place, track) = _trains_of(ruling), min(ruling.zones)
        if isinstance(ruling, OrderEffect) and not ruling.is_meet:
            text = (
                f"order {ruling.id} cannot be kept: no plan lets {trains[0]} go before {trains[1]} at {place}"
            )
            yield PlanChange(now_s, "order_ignored", text, trains)
        else:
            wish = f"use track {track}" if track else f"meet {trains[1]}"
            text = f"{ruling.id} cannot be followed: no plan lets {trains[0]} {wish} at {place}"
            yield PlanChange(now_s, "decision_ignored", text, trains)
    for ruling in (each for each in lapsed if each.id not in old.ignored):
        trains = _trains_of(ruling)
        text = f"the decision on {' and '.join(trains)} has lapsed, as things have changed"
        yield PlanChange(now_s, "decision_lapsed", text, trains)


def _trains_of(ruling: Ruling) -> tuple[str, ...]:
    return tuple(key.train for key in runs_named(ruling))


def _in_words(area: RailwayArea, run: Run) -> str:
    train, itinerary, service = run.key.train, run.itinerary, area.services[run.key.train]
    if not itinerary:
        return f"{train} takes its timetabled way again"
    usual, missed = service.stations, missed_stops(service, itinerary)
    new = [station for station in itinerary if station not in usual]
    parts = [f"starts at {itinerary[0]}"] * (itinerary[0] != usual[0])
    parts += [f"runs via {', '.join(new)}"] * bool(new)
    parts += [f"ends at {itinerary[-1]}"] * (itinerary[-1] != usual[-1])
    return (
        f"{train} now {' and '.join(parts or ['takes a direct line'])}"
        + f", and misses {', '.join(missed)}" * bool(missed)
    )
