"""A run stage by stage, as its timetable has it."""

from collections.abc import Iterable

from meetpass.daemon.dated_caches import dated_caches
from meetpass.model.run import Run, Spot

ORIGIN, DEPARTURE = 1, 2
"""The stages of a train's first station, and of the block that it leaves by."""

SIGNAL_STOP_S = 180
"""A train that stands on the line for no longer than this is not waiting there."""

_CACHED_RUNS = 1024


class Stages:
    """A run's timetable by stage: its due times, its public stops and its yards."""

    def __init__(self, run: Run) -> None:
        self._spots = run.spots
        self.ops = run.ops_at
        firsts = {stage: run.spots[ops[0]] for stage, ops in self.ops.items()}
        self.due_s = {stage: spot.due_s for stage, spot in firsts.items() if spot.due_s is not None}
        stops = {stage + step for stage, spot in firsts.items() if spot.stops for step in (0, 1)}
        self.public = sorted(stage for stage in stops if stage >= DEPARTURE and stage in self.due_s)
        """The arrivals and departures at its stops."""
        self.yards = [
            (stage, zone) for stage, spot in firsts.items() for zone in spot.zones if zone.kind == "yard"
        ]

    def stay_s(self, stage: int) -> int:
        """Return how long the timetable has the train stay in a stage."""
        return self.due_s[stage + 1] - self.due_s[stage]

    def times_s(self, starts_s: Iterable[tuple[int, int]]) -> dict[int, int]:
        """Return the first start of each stage, given the starts of operations."""
        times_s: dict[int, int] = {}
        for op, start_s in starts_s:
            stage = self._spots[op].stage
            times_s[stage] = min(start_s, times_s.get(stage, start_s))
        return times_s

    def deviation_s(self, times_s: dict[int, int]) -> int:
        """Return the most by which any of these times is late."""
        return max([0, *(time_s - self.due_s.get(stage, time_s) for stage, time_s in times_s.items())])


stages_of = dated_caches.of(_CACHED_RUNS)(Stages)


def is_siding(spot: Spot) -> bool:
    """Say whether the train may wait there, and fits. Outside its origin it always does."""
    return spot.berth in ("platform", "siding")
