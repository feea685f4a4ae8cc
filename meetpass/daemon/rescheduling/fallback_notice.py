"""What a plan of safe places tells the dispatcher: why there is no other, and who waits where."""

from collections.abc import Iterable, Iterator

from meetpass.daemon.estimation.estimator import EstimatedState
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.messages.outgoing import PublishedFallback
from meetpass.daemon.publishing.changes import PlanChange
from meetpass.daemon.rescheduling.safe_places import SafePlaceSolution
from meetpass.daemon.state.situation import BlockageEffect
from meetpass.model.run import RunKey, Spot


def fallback_notice(estimated: EstimatedState, safe_solution: SafePlaceSolution) -> PublishedFallback:
    """Return the plan's `fallback`: why there is no full plan, and which trains need the dispatcher."""
    safe, (cause, reason) = safe_solution.safe, safe_solution.failure

    def names(trains: Iterable[int]) -> list[str]:
        return [estimated.progresses[train].run.key.train for train in trains]

    reasons = [] if cause == "infeasible" else [reason]
    for jam in safe.deadlocks:
        places = (
            f"{estimated.progresses[t].run.key.train} at {estimated.progresses[t].spot.place}" for t in jam
        )
        reasons.append(f"these trains are bound to deadlock: {', '.join(places)}")
    zones = frozenset().union(*(estimated.progresses[train].run.zones for train in safe.places))
    blockages = [closure for closure in estimated.conditions.endless if closure.zones & zones]
    broken = [
        own
        for own in estimated.progresses
        if estimated.conditions.has_broken_down(own.run) and not own.has_left
    ]
    blockages = [each for each in blockages if all(each.train != own.run.key.train for own in broken)]
    reasons += [f"{_closed(closure)}, with no known end" for closure in blockages]
    reasons += [f"{own.run.key.train} has broken down {_at(own.spot)}, with no known end" for own in broken]
    staying = [
        own.run.key.train
        for own in estimated.progresses
        if own.run.stays_on_track and own.spot.kind != "station"
    ]
    reasons += [f"{train} is cancelled, and is to stay on its track" for train in staying]
    if cause == "infeasible":
        if safe.deadlocks:
            cause = "deadlock"
        elif blockages or staying:
            cause = "blockage"
        elif broken:
            cause = "breakdown"
    return PublishedFallback(
        cause=cause,
        reason="; ".join(dict.fromkeys(reasons)) or reason,
        deadlocked=[names(jam) for jam in safe.deadlocks],
        facing=[names(pair) for pair in safe_solution.facing],
        obstructed=names(sorted(safe.obstructed)),
    )


def hold_changes(old: OperatingPlan, new: OperatingPlan) -> Iterator[PlanChange]:
    """Yield a change for each train that gets a new safe place, is halted, or may go on."""
    for key, is_halted in new.held.items():
        spot = _last_spot(new, key)
        if old.held.get(key) != is_halted or _at(_last_spot(old, key)) != _at(spot):
            text = f"{key.train} is halted {_at(spot)}" if is_halted else f"{key.train} waits {_at(spot)}"
            yield PlanChange(new.time_s, "halted" if is_halted else "safe_place", text, (key.train,))
    for key in old.held:
        if key in new.journeys and key not in new.held:
            yield PlanChange(new.time_s, "resumed", f"{key.train} can finish its run", (key.train,))


def _last_spot(operating_plan: OperatingPlan, key: RunKey) -> Spot | None:
    run, moves = operating_plan.journeys[key]
    return run.spots[moves[-1].op] if moves else None


def _at(spot: Spot | None) -> str:
    if spot is None or spot.kind == "outside":
        return "at its origin"
    if spot.kind == "block":
        return f"in {spot.place}"
    return f"at {spot.place}" + (f" on track {spot.track}" if spot.track else "")


def _closed(closure: BlockageEffect) -> str:
    zones = sorted(closure.zones)
    names = ", ".join(zone.name + (f" track {zone.track}" if zone.track else "") for zone in zones[:3])
    more = f" and {len(zones) - 3} more" if len(zones) > 3 else ""
    state = (
        "closed to freight"
        if closure.terms
        else f"occupied by {closure.train}"
        if closure.train
        else "blocked"
    )
    return f"{names}{more} {'are' if zones[1:] else 'is'} {state}"
