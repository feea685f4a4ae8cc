"""Which unit works which run: the timetable's turnarounds, as cancellations and decisions change them.

A run that has lost its unit gets the first one of its class that has lost its work at that station. So when a
pair of trains is cancelled or turned short, the units at both ends take over each other's work.
"""

from collections.abc import Iterator
from typing import NamedTuple

from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.estimation.turn_progress import TurnProgress
from meetpass.daemon.state.situation import CancelEffect, EstimateEffect, Situation, TurnEffect
from meetpass.model.calendar import FOREVER
from meetpass.model.run import RunKey
from meetpass.model.timetable import LONGEST_ON_TRACK_S


class UnitLink(NamedTuple):
    """The unit of one run forms another."""

    first: RunKey
    second: RunKey
    min_turn_s: int
    keeps_track: bool


class IgnoredDecision(NamedTuple):
    """A dispatcher's decision that the plan cannot follow, or not in full, and why."""

    id: str
    run: RunKey
    reason: str


class Circulation:
    """The links between runs, and where each run starts and ends, in one situation."""

    def __init__(self, area: RailwayArea, situation: Situation, progress: TurnProgress) -> None:
        self._area, self._progress = area, progress
        self._cancelled = {e.run: e for e in situation.effects if isinstance(e, CancelEffect)}
        self._broken: set[tuple[RunKey, RunKey]] = set()  # of the timetable's links
        self._added: list[UnitLink] = []
        self.first_call: dict[RunKey, int] = {}
        """The index in the timetable of a run's first call, where a turn has it start later on its way."""
        self.last_call: dict[RunKey, int] = {}
        self.ignored: list[IgnoredDecision] = []
        skips = self._skips(situation)
        turns = [e for e in situation.effects if isinstance(e, TurnEffect)]
        self._turns = self._in_force([*self._early_ends(skips), *turns])
        for key, cancel in self._cancelled.items():
            self._broken.update((key, second) for second in area.links.formed(key))
            self._broken.update((first, key) for first in area.links.forming(key) if not cancel.stays)
        for turn, second in [pair for each in self._turns for pair in self._cut(each)]:
            self._link(turn, second)
        for key, (_, first, _) in skips.items():
            self._start_late(key, first)
        self.without_unit = self._rematched()
        """The runs that no unit is left for. They are planned as if a spare one were there."""

    @property
    def amendments(self) -> set[tuple[RunKey, object]]:
        """Return each way in which it differs from the timetable's, with each run that this concerns."""
        return {
            *((key, link) for link in self._broken for key in link),
            *((key, link) for link in self._added for key in (link.first, link.second)),
            *((key, ("starts", number)) for key, number in self.first_call.items()),
            *((key, ("ends", number)) for key, number in self.last_call.items()),
            *((key, "no unit") for key in self.without_unit),
            *((each.run, each) for each in self.ignored),
        }

    def formed(self, key: RunKey) -> list[UnitLink]:
        """Return the links to the runs that this one's unit works next."""
        usual = (second for second in self._area.links.formed(key) if (key, second) not in self._broken)
        return [*(self._usual(key, second) for second in usual), *(e for e in self._added if e.first == key)]

    def forming(self, key: RunKey) -> list[UnitLink]:
        """Return the links from the runs whose units form this one."""
        usual = (first for first in self._area.links.forming(key) if (first, key) not in self._broken)
        return [*(self._usual(first, key) for first in usual), *(e for e in self._added if e.second == key)]

    def _end(self, key: RunKey) -> tuple[str, int]:
        """Where and when the timetable has the run end."""
        call = self._area.services[key.train].calls[self.last_call.get(key, -1)]
        return call.station, self._area.zero_s(key) + call.arrival_s

    def _start(self, key: RunKey, number: int | None = None) -> tuple[str, int]:
        call = self._area.services[key.train].calls[self.first_call.get(key, 0) if number is None else number]
        return call.station, self._area.zero_s(key) + call.departure_s

    def _usual(self, first: RunKey, second: RunKey, turn: TurnEffect | None = None) -> UnitLink:
        service, (at, arrival_s), (origin, departure_s) = (
            self._area.services[first.train],
            self._end(first),
            self._start(second),
        )
        turn_s = turn.min_turn_s if turn else None
        put_away = turn.put_away if turn else service.put_away
        return UnitLink(
            first,
            second,
            service.turn_s(self._area.services[second.train]) if turn_s is None else turn_s,
            at == origin and departure_s - arrival_s <= LONGEST_ON_TRACK_S and not put_away,
        )

    def _skips(self, situation: Situation) -> dict[RunKey, tuple[str, int, int]]:
        """The runs whose newest estimates skip stops, each with that one's id and the first and last left."""
        pairs = zip(situation.ids, situation.effects, strict=False)
        newest, skips = {e.run: (name, e.skipped) for name, e in pairs if isinstance(e, EstimateEffect)}, {}
        for key, (name, skipped) in newest.items():
            calls = self._area.services[key.train].calls if skipped and key not in self._cancelled else ()
            if len(left := [n for n, call in enumerate(calls) if call.listed and n not in skipped]) > 1:
                skips[key] = name, left[0], left[-1]
        return skips

    def _early_ends(self, skips: dict[RunKey, tuple[str, int, int]]) -> Iterator[TurnEffect]:
        """A train that skips its last stops ends before them, and its unit is put away."""
        for key, (name, _, last) in skips.items():
            stations = self._area.services[key.train].stations
            if last < len(stations) - 1 and stations.index(stations[last], 1) == last:
                yield TurnEffect(name, key, stations[last], (), None, put_away=True)

    def _start_late(self, key: RunKey, first: int) -> None:
        """A train that skips its first stops starts after them, unless it has set off."""
        is_cut = 0 < first < self.last_call.get(key, FOREVER)
        if is_cut and key not in self.first_call and not self._progress.has_set_off(key, first):
            self.first_call[key] = first
            self._broken.update((other, key) for other in self._area.links.forming(key))

    def _in_force(self, turns: list[TurnEffect]) -> list[TurnEffect]:
        """One turn for each run: those that were made before they ended, and then the newest first."""
        made = [turn for turn in turns if turn.ended_s < FOREVER and self._progress.was_made(turn)]
        chosen: dict[RunKey, TurnEffect] = {}
        for turn in reversed([*(turn for turn in turns if turn.ended_s == FOREVER), *made]):
            if turn.run in self._cancelled:
                self._ignore(turn, f"{turn.run.train} is cancelled")
            else:
                chosen.setdefault(turn.run, turn)
        return list(chosen.values())

    def _cut(self, turn: TurnEffect) -> Iterator[tuple[TurnEffect, RunKey]]:
        """End the turn's run and start those that it forms, as far as reports and newer turns allow."""
        key, stations = turn.run, self._area.services[turn.run.train].stations
        if turn.at != stations[-1]:
            last = stations.index(turn.at, 1)
            if last <= self.first_call.get(key, 0):
                return self._ignore(turn, f"a newer turn has {key.train} start at {self._start(key)[0]}")
            if reason := self._progress.too_late(turn, last):
                return self._ignore(turn, reason)
            self.last_call[key] = last
        self._broken.update((key, second) for second in self._area.links.formed(key))
        for second in (each for each in turn.forms if each not in self._cancelled):
            stations = self._area.services[second.train].stations
            first = stations.index(turn.at) if turn.at in stations[:-1] else 0
            if second in self.first_call or first >= self.last_call.get(second, len(stations)):
                self._ignore(turn, f"a newer turn has other work for {second.train}")
            elif self._progress.has_set_off(second, first):
                self._ignore(turn, f"{second.train} has set off before {turn.at}, with a unit of its own")
            else:
                self.first_call[second] = first
                if first or key not in self._area.links.forming(second):
                    self._broken.update((other, second) for other in self._area.links.forming(second))
                yield turn, second

    def _link(self, turn: TurnEffect, second: RunKey) -> None:
        if self._leads_to(second, turn.run):
            self._ignore(turn, f"the unit of {second.train} is to form {turn.run.train} first")
            del self.first_call[second]
        else:
            self._added.append(self._usual(turn.run, second, turn))

    def _ignore(self, turn: TurnEffect, reason: str) -> None:
        if turn.ended_s == FOREVER:
            self.ignored.append(IgnoredDecision(turn.id, turn.run, reason))

    def _leads_to(self, start: RunKey, goal: RunKey) -> bool:
        """Whether a unit goes on from one run to another. Only a dispatcher's links can lead back in time."""
        latest_s = max(self._area.span(key).start_s for key in (goal, *(turn.run for turn in self._turns)))
        seen, untried = {start}, [start]
        while untried:
            for link in self.formed(untried.pop()):
                if link.second not in seen and self._area.span(link.second).start_s <= latest_s:
                    seen.add(link.second)
                    untried.append(link.second)
        return goal in seen

    def _rematched(self) -> frozenset[RunKey]:
        """Match runs that have lost their units with units that have lost their work. Return the rest."""
        lacking = {
            second for _, second in self._broken if second not in self._cancelled and not self.forming(second)
        }
        idle, unused = (self._idle_units(), self._unused_units()) if lacking else ([], [])
        for second in sorted(lacking, key=lambda key: (self._start(key)[1], key)):
            for units, is_linked in ((idle, True), (unused, False)):
                fitting = (
                    key
                    for key in units
                    if self._fits(key, self._end(key) if is_linked else self._start(key, 0), second)
                )
                if first := next(
                    (key for key in fitting if not (is_linked and self._leads_to(second, key))), None
                ):
                    units.remove(first)
                    lacking.remove(second)
                    self._added += [self._usual(first, second)] * is_linked
                    break
        return frozenset(lacking)

    def _fits(self, key: RunKey, free_from: tuple[str, int], second: RunKey) -> bool:
        (origin, departure_s), services = self._start(second), self._area.services
        is_alike = services[key.train].label == services[second.train].label
        return is_alike and free_from[0] == origin and free_from[1] <= departure_s

    def _has_left(self, key: RunKey) -> bool:
        return (
            not self.first_call.get(key)
            and key in self._cancelled
            and max(self._progress.reported_stages(key), default=0) > 1
        )

    def _idle_units(self) -> list[RunKey]:
        """The runs whose units have lost their next work, by their ends."""
        retired = {turn.run for turn in self._turns if not turn.forms and turn.run not in self.last_call}
        keys = {first for first, second in self._broken if not self._has_left(second)} | self.last_call.keys()
        idle = (key for key in keys - retired - self._cancelled.keys() if not self.formed(key))
        return sorted(idle, key=lambda key: (self._end(key)[1], key))

    def _unused_units(self) -> list[RunKey]:
        """The runs that were to bring a unit of their own to their first station, and do not need it."""
        keys = (key for key in self._cancelled.keys() | self.first_call.keys() if not self._has_left(key))
        return sorted(key for key in keys if not self._area.links.forming(key))
