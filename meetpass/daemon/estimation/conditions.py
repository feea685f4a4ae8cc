"""What the live disturbances mean for one move: when it may start, and how long it then takes."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from meetpass.daemon.state.situation import BlockageEffect, DelayEffect, Effect, SlowdownEffect
from meetpass.model.calendar import FOREVER
from meetpass.model.compiler.running import KMH_PER_MS
from meetpass.model.run import Run, RunKey, Zone


class Window(NamedTuple):
    """An operation that starts at `from_s` or later, but before `until_s`, takes `duration_s`."""

    from_s: int
    until_s: int
    duration_s: int


class Conditions:
    """The delays, blockages and slowdowns in force, as answers about single moves of a run."""

    def __init__(self, effects: Iterable[Effect]) -> None:
        self._delays: dict[RunKey, list[DelayEffect]] = defaultdict(list)
        self._delayed_until_s: dict[RunKey, int] = {}
        self._blockages: list[BlockageEffect] = []
        self._slowdowns: list[SlowdownEffect] = []
        self._zones: set[Zone] = set()
        for effect in effects:
            if isinstance(effect, DelayEffect):
                self._delays[effect.run].append(effect)
                self._delayed_until_s[effect.run] = max(
                    effect.until_s, self._delayed_until_s.get(effect.run, 0)
                )
            elif isinstance(effect, BlockageEffect):
                self._blockages.append(effect)
                self._zones |= effect.zones
            elif isinstance(effect, SlowdownEffect):
                self._slowdowns.append(effect)
                self._zones |= effect.zones
        self.endless = [blockage for blockage in self._blockages if blockage.until_s == FOREVER]

    def bear_on(self, run: Run, now_s: int) -> bool:
        """Say whether any of the run's moves from `now_s` on can be affected."""
        effects: list[BlockageEffect | SlowdownEffect] = [*self._blockages, *self._slowdowns]
        return self.delayed_until_s(run) > now_s or any(
            s.until_s > now_s and s.zones & run.zones for s in effects
        )

    def delayed_until_s(self, run: Run) -> int:
        """Return when the run's last delay ends, or 0 if it has none."""
        return self._delayed_until_s.get(run.key, 0)

    def ready_s(self, run: Run, op: int, start_s: int) -> int:
        """Return when a train that began `op` at `start_s` can end it, given slowdowns and breakdowns."""
        ready_s = self._slowed_ready_s(run, op, start_s)
        for delay in self._delays.get(run.key, ()):
            is_halfway = run.spots[op].kind != "station" and start_s <= delay.from_s < ready_s
            if delay.is_breakdown and is_halfway and delay.until_s < FOREVER:
                ready_s += max(0, delay.until_s - delay.from_s)
        return ready_s

    def has_broken_down(self, run: Run) -> bool:
        """Say whether the run stands still with no known end."""
        return self.delayed_until_s(run) == FOREVER

    def _slowed_ready_s(self, run: Run, op: int, start_s: int) -> int:
        if start_s >= FOREVER or self._zones.isdisjoint(run.spots[op].zones):
            return start_s + run.operations[op].min_duration_s
        slowing = [
            slowdown
            for slowdown in self._slowdowns_at(run, op)
            if start_s < slowdown.until_s and (slowdown.at_once or slowdown.from_s <= start_s)
        ]
        edges = {
            time_s
            for slowdown in slowing
            for time_s in (slowdown.from_s, slowdown.lifted_s)
            if time_s > start_s
        }
        left_s: float = run.operations[op].min_duration_s
        for begin_s, end_s in pairwise(sorted({start_s, FOREVER} | edges)):
            factor = max(
                (slowdown.factor for slowdown in slowing if slowdown.from_s <= begin_s < slowdown.lifted_s),
                default=1,
            )
            if (ready_s := begin_s + _stretched_s(left_s, factor)) <= end_s:
                break
            left_s -= (end_s - begin_s) / factor
        return ready_s

    def windows(self, run: Run, before: Sequence[int], op: int, from_s: int) -> list[Window]:
        """Return when `op` may start from `from_s` on, coming from any of the operations `before`."""
        spot = run.spots[op]
        if self.delayed_until_s(run) <= from_s and not spot.opened_by and self._zones.isdisjoint(spot.zones):
            return [Window(from_s, FOREVER, run.operations[op].min_duration_s)]
        if not spot.opened_by and self._zones.isdisjoint(spot.zones):
            delays = [each for each in self._delays.get(run.key, ()) if each.until_s > from_s]
            if (
                len(delays) == 1 and delays[0].from_s <= from_s and delays[0].until_s < FOREVER
            ):  # the usual case
                return [Window(delays[0].until_s, FOREVER, run.operations[op].min_duration_s)]
        # A train that is inside a zone already may go on through it.
        entered = (
            frozenset().union(*(spot.zones - run.spots[b].zones for b in before)) if before else spot.zones
        )
        closed = [*self._delays.get(run.key, ()), *(c for c in self._blockages if c.zones & entered)]
        reasons = [[each for each in self._blockages if each.zones & own] for own in spot.opened_by]
        effects = [*closed, *chain.from_iterable(reasons), *self._slowdowns_at(run, op)]
        edges = {
            time_s for effect in effects for time_s in (effect.from_s, effect.until_s) if time_s > from_s
        }
        windows: list[Window] = []
        for begin_s, end_s in pairwise(sorted({from_s, FOREVER} | edges)):
            if _in_force(closed, begin_s) or not all(_in_force(own, begin_s) for own in reasons):
                continue
            window = Window(begin_s, end_s, self._duration_s(run, op, begin_s))
            if windows and (windows[-1].until_s, windows[-1].duration_s) == (begin_s, window.duration_s):
                window = window._replace(from_s=windows.pop().from_s)
            windows.append(window)
        return windows

    def first_start_s(self, run: Run, before: Sequence[int], op: int, from_s: int) -> int:
        """Return the first time from `from_s` on at which `op` may start, or `FOREVER`."""
        windows = self.windows(run, before, op, max(from_s, run.operations[op].earliest_s))
        return windows[0].from_s if windows else FOREVER

    def _duration_s(self, run: Run, op: int, start_s: int) -> int:
        """Where slowdowns overlap, the slowest counts."""
        factors = (
            slowdown.factor
            for slowdown in self._slowdowns_at(run, op)
            if slowdown.from_s <= start_s < slowdown.until_s
        )
        return _stretched_s(run.operations[op].min_duration_s, max(factors, default=1))

    def _slowdowns_at(self, run: Run, op: int) -> list[SlowdownEffect]:
        """The slowdowns that bear on an operation, each with the factor that its speed comes to there."""
        spot, least_s = run.spots[op], max(1, run.operations[op].min_duration_s)
        return [
            each._replace(factor=max(1, KMH_PER_MS * spot.length_m / each.speed_kmh / least_s))
            if each.speed_kmh
            else each
            for each in self._slowdowns
            if not each.zones.isdisjoint(spot.zones)
        ]


def _stretched_s(duration_s: float, factor: float) -> int:
    return math.ceil(round(duration_s * factor, 6))


def _in_force(effects: Iterable[DelayEffect | BlockageEffect], time_s: int) -> bool:
    return any(effect.from_s <= time_s < effect.until_s for effect in effects)
