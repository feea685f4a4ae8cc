"""The rules of dated rosters, followed unit by unit. It shares no code with the solver."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from meetpass.model.railway import DAY_S
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.parts import Roster, Task, metres, task_of
from meetpass.planning.result import FaultError

_Formations = Mapping[str | None, list[int]]
"""The numbers of the rosters on each trip."""


def check_dated(fleet: Fleet, rosters: Sequence[Roster]) -> tuple[Counter[str], int]:
    """Return the units used of each type and the empty metres, or raise `FaultError`."""
    formations, visits = defaultdict[str | None, list[int]](list), Counter[Task]()
    for number, roster in enumerate(rosters):
        if len(roster.duties) != 1:
            raise FaultError("a dated roster has one duty")
        for task in roster.duties[0]:
            formations[task.trip].append(number)
            visits[task] += task.trip is None
    for visit, count in (+visits).items():
        if visit not in fleet.visits or count > (fleet.visits[visit] or count):
            raise FaultError("a maintenance is outside the workshop's slots or hours, or its slot is full")
    named = [roster.unit for roster in rosters if roster.unit]
    if len(set(named)) != len(rosters) * bool(fleet.units) or not fleet.unit.keys() >= set(named):
        raise FaultError("a roster's unit is not listed, or has two rosters")
    if sorted(roster.end for roster in rosters if roster.end is not None) != list(range(len(fleet.ends))):
        raise FaultError("each end needs one unit")
    units, empty_metres = Counter[str](), 0
    for roster in rosters:
        replay = _UnitReplay(fleet, roster, formations)
        for task in roster.duties[0]:
            replay.do(task)
        replay.finish()
        units[roster.unit_type] += replay.is_used
        empty_metres += replay.empty_metres
    return units, empty_metres


class _UnitReplay:
    """Where one unit is, and how long ago and how far back its last maintenance was."""

    def __init__(self, fleet: Fleet, roster: Roster, formations: _Formations) -> None:
        self._fleet, self._roster, self._formations = fleet, roster, formations
        self._name = roster.unit or f"a unit of type {roster.unit_type}"
        self._last: Task | None = None
        self._at, self._ready_s, self._maintained_s, self._metres = "", 0, fleet.span_s[0], 0
        self.is_used, self.empty_metres = bool(roster.duties[0]), 0
        if unit := fleet.unit.get(roster.unit or ""):
            if unit.type != roster.unit_type:
                raise FaultError(f"{unit.id} is not of type {roster.unit_type}")
            self._at, self._ready_s, self._metres = (
                unit.at,
                unit.ready or 0,
                metres(unit.km_since_maintenance),
            )
            self._maintained_s = unit.maintained or unit.ready or fleet.span_s[0]

    def do(self, task: Task) -> None:
        """Check and carry out a trip or a visit."""
        trips = self._fleet.trip
        if task.trip and (task.trip not in trips or task != task_of(trips[task.trip])):
            raise FaultError(f"{task.trip} is not as in the timetable")
        self._go(task.origin, task.begin_s, self._turn_s(task), task.trip or "the workshop")
        if task.trip:
            self._metres += metres(trips[task.trip].km)
        self._check_not_due(task.end_s if task.trip else task.begin_s)
        if not task.trip:
            self._maintained_s, self._metres = task.end_s, 0
        self._at, self._ready_s, self._last = task.to, task.end_s, task

    def finish(self) -> None:
        """Check and carry out the way to the unit's end, if it has one."""
        if self._roster.end is None:
            return
        end = self._fleet.ends[self._roster.end]
        if end.type not in (None, self._roster.unit_type):
            raise FaultError(f"the end at {end.at} needs a unit of type {end.type}")
        self._go(end.at, end.by, 0, f"its end at {end.at}")
        self._metres += metres(end.km_left)
        self._check_not_due(max(end.by, end.not_due_before or 0))

    def _turn_s(self, task: Task) -> int:
        """The least time before a task that begins where the last one ended."""
        fleet, last = self._fleet, self._last
        if not (last and last.trip and task.trip):
            return fleet.turn_s if last else 0
        side = fleet.trip[last.trip].to_side
        reverses = side is not None and side == fleet.trip[task.trip].from_side
        stays = (
            fleet.trip[task.trip].train is not None
            and fleet.trip[task.trip].train == fleet.trip[last.trip].train
        )
        couples = not stays and self._formations[last.trip] != self._formations[task.trip]
        return max(fleet.turn_s, fleet.reverse_s if reverses else 0, fleet.couple_s if couples else 0)

    def _go(self, station: str, by_s: int, turn_s: int, what: str) -> None:
        fleet = self._fleet
        if self._at and self._at != station:
            if not (way := fleet.ways.between(self._at, station)):
                raise FaultError(f"no empty run takes {self._name} from {self._at} to {what}")
            turn_s = way.run_s + max(fleet.turn_s, 2 * fleet.empty_turn_s, fleet.couple_s)
            self._metres += way.metres
            self.is_used, self.empty_metres = True, self.empty_metres + way.metres
        if self._ready_s + turn_s > by_s:
            raise FaultError(f"{self._name} is not in time for {what}")

    def _check_not_due(self, time_s: int) -> None:
        days, most = (
            self._fleet.every_days(self._roster.unit_type),
            self._fleet.every_metres(self._roster.unit_type),
        )
        if days and time_s > self._maintained_s + days * DAY_S:
            raise FaultError(f"{self._name} goes over {days} days without maintenance")
        if most and self._metres > most:
            raise FaultError(f"{self._name} goes over {most / 1000:g} km without maintenance")
