"""Whether a plan keeps each connection, read off its times, and why in words."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from meetpass.daemon.estimation.links import RunConnection
from meetpass.daemon.estimation.operating_plan import Journey
from meetpass.daemon.messages.outgoing import PublishedConnection
from meetpass.model.run import RunKey


class ConnectionOutcome(NamedTuple):
    """What becomes of a connection in a plan."""

    connection: RunConnection
    is_kept: bool
    reason: str

    @property
    def cost(self) -> int:
        """Return what the connection adds to the plan's cost."""
        return 0 if self.is_kept else self.connection.connection.miss_cost

    def published(self) -> PublishedConnection:
        """Return the connection's entry in the plan."""
        station, from_train, to_train, *_ = self.connection.connection
        return PublishedConnection(
            station=station, from_train=from_train, to_train=to_train, kept=self.is_kept, reason=self.reason
        )


def outcome_of(
    each: RunConnection, journeys: Mapping[RunKey, Journey], cancelled: Collection[RunKey]
) -> ConnectionOutcome:
    """Return whether there is time to change, by the moves of both trains."""
    (first, _, second, _, transfer_s), station = each.dependency, each.connection.station
    feeder, own = journeys.get(first), journeys.get(second)
    stages = (feeder and each.arrival_stage(feeder.run), own and each.departure_stage(own.run))
    arrival, departure = feeder and feeder.move_to(stages[0]), own and own.move_to(stages[1])
    arrival_s = arrival.time_s if arrival else None if feeder else each.arrival_s
    departure_s = departure.time_s if departure else None
    if arrival_s is None or departure_s is None:
        key, stage = (first, stages[0]) if arrival_s is None else (second, stages[1])
        why = "is cancelled" if key in cancelled else "is held" if stage else f"does not stop at {station}"
        return ConnectionOutcome(each, False, f"{key.train} {why}")
    short_s = arrival_s + transfer_s - departure_s
    if short_s > 0 or (
        arrival and departure and (arrival.time_s, arrival.rank) > (departure.time_s, departure.rank)
    ):
        return ConnectionOutcome(
            each, False, f"{second.train} would have to wait {in_minutes(max(1, short_s))} for {first.train}"
        )
    assert own
    due_s = own.run.due_s(stages[1] or 0) or departure_s
    if not short_s and departure_s > due_s:
        return ConnectionOutcome(
            each,
            True,
            f"{second.train} waits for {first.train}, and leaves {in_minutes(departure_s - due_s)} late",
        )
    return ConnectionOutcome(each, True, f"passengers have {in_minutes(departure_s - arrival_s)} to change")


def in_minutes(duration_s: int) -> str:
    """Return a duration in whole minutes, or in seconds if it is less than one."""
    return f"{duration_s // 60} min" if duration_s >= 60 else f"{duration_s} s"
