"""A yard's saturation as a CP-SAT model. Each plan of each service is a chain of optional intervals.

A train's consecutive uses of a resource are one interval, with the separation after it. In a periodic
timetable, every copy of an interval that can reach into the period is there too.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from fractions import Fraction
from itertools import accumulate, groupby
from typing import NamedTuple

from meetpass.model.railway import DAY_S
from meetpass.planning.capacity.shifts import pauses, shifts, starts
from meetpass.planning.capacity.terminal import ServiceSchedule, Terminal, TerminalOperation, TerminalService
from meetpass.planning.cp_sat import Expression, Interval, Model, Solver, Variable


class _Chain(NamedTuple):
    """The variables of one plan of one service: whether it is chosen, and when each operation starts."""

    service: str
    plan: str
    is_chosen: Variable
    starts: list[Variable]


class TerminalModel:
    """The CP-SAT model that serves as many candidate trains as a terminal can take."""

    def __init__(
        self,
        terminal: Terminal,
        unlimited: Collection[str] = (),
        only: Collection[TerminalService] | None = None,
    ) -> None:
        """With `only`, those services must be served, and no others are there."""
        self.model, self._terminal, self._tick_s = Model(), terminal, _tick_s(terminal)
        self._chains: list[_Chain] = []
        self._intervals: dict[str, list[Interval]] = defaultdict(list)
        self._taken: dict[str, list[Expression]] = defaultdict(list)
        self._least: dict[str, list[Expression]] = defaultdict(list)
        for service in terminal.existing if only is None else only:
            self.model.add(self._add_service(service) == 1)
        self.served = sum(map(self._add_service, terminal.candidates if only is None else ()))
        for name in terminal.resources:
            if name not in unlimited:
                self._limit(name)

    def schedules(self, solver: Solver) -> list[ServiceSchedule]:
        """Read the chosen plans and their times from a solution."""
        return [
            ServiceSchedule(service, plan, tuple(self._tick_s * solver.value(start) for start in own))
            for service, plan, is_chosen, own in self._chains
            if solver.value(is_chosen)
        ]

    def hint(self, schedules: Collection[ServiceSchedule]) -> None:
        """Give the solver known schedules to start from."""
        known = {schedule[:2]: schedule.starts_s for schedule in schedules}
        for service, plan, is_chosen, own in self._chains:
            self.model.add_hint(is_chosen, int((service, plan) in known))
            for start, start_s in zip(own, known.get((service, plan), ()), strict=False):
                self.model.add_hint(start, start_s // self._tick_s)

    def _add_service(self, service: TerminalService) -> Variable:
        chosen = [own for plan in self._terminal.plans_of(service) for own in self._add_plan(service, plan)]
        self.model.add(sum(chosen) == (is_served := self.model.new_bool_var("")))
        return is_served

    def _add_plan(self, service: TerminalService, plan: str) -> Iterator[Variable]:
        """Unless it is plainly too long for the service."""
        model, tick_s, (arrivals_s, departures_s) = self.model, self._tick_s, service.windows_s
        operations = [self._terminal.operations[name] for name in self._terminal.plans[plan]]
        before_s = list(accumulate((operation.duration_s for operation in operations), initial=0))
        spans_s = [[arrivals_s.start + s, departures_s[-1] - before_s[-1] + s] for s in before_s]
        spans_s[0][1] = min(spans_s[0][1], arrivals_s[-1])
        spans_s[-1][0] = max(spans_s[-1][0], departures_s.start)
        if any(first_s > last_s for first_s, last_s in spans_s):
            return
        spans = [(first_s // tick_s, last_s // tick_s) for first_s, last_s in spans_s]
        chain = _Chain(
            service.id, plan, model.new_bool_var(""), [model.new_int_var(*span, "") for span in spans]
        )
        for number, operation in enumerate(operations):
            self._add_operation(chain, number, operation, spans_s[number][0], spans_s[number + 1][1])
        for name in self._terminal.resources:
            for is_used, group in groupby(
                range(len(operations)), key=lambda n: name in operations[n].resources
            ):
                if is_used:
                    first, *_, last = 2 * list(group)
                    self._add_use(chain, name, first, last + 1, spans, before_s[last + 1] - before_s[first])
        self._chains.append(chain)
        yield chain.is_chosen

    def _add_operation(
        self, chain: _Chain, number: int, operation: TerminalOperation, from_s: int, until_s: int
    ) -> None:
        model, tick_s, (start, following) = self.model, self._tick_s, chain.starts[number : number + 2]
        breaks = self._terminal.weekly_breaks(operation.resources)
        options = list(starts(breaks, operation.duration_s, from_s, until_s))
        chosen = [chain.is_chosen] if len(options) == 1 else [model.new_bool_var("") for _ in options]
        model.add(sum(chosen) == chain.is_chosen)
        for (first_s, last_s, takes_s), is_chosen in zip(options, chosen, strict=True):
            most_s = until_s if operation.max_wait_s is None else takes_s + operation.max_wait_s
            model.add_linear_constraint(start, -(-first_s // tick_s), last_s // tick_s).only_enforce_if(
                is_chosen
            )
            model.add_linear_constraint(
                following - start, takes_s // tick_s, most_s // tick_s
            ).only_enforce_if(is_chosen)

    def _add_use(
        self, chain: _Chain, name: str, first: int, end: int, spans: list[tuple[int, int]], least_s: int
    ) -> None:
        model, separation = self.model, self._terminal.separation_s // self._tick_s
        period, least = (self._terminal.period_s or 0) // self._tick_s, least_s // self._tick_s + separation
        earliest, latest = spans[first][0], spans[end][1] + separation
        size = model.new_int_var(least, latest - earliest, "")
        taken = model.new_int_var(0, latest - earliest, "")
        for back in range(earliest - earliest % period, latest + 1, period) if period else [0]:
            edges = (chain.starts[first] - back, size, chain.starts[end] + separation - back)
            self._intervals[name].append(model.new_optional_interval_var(*edges, chain.is_chosen, ""))
        paused = self._paused(name, chain.starts[first], size, earliest, latest)
        model.add(taken >= size - sum(paused)).only_enforce_if(chain.is_chosen)
        self._taken[name].append(taken)
        self._least[name].append((least - separation * bool(paused)) * chain.is_chosen)

    def _paused(
        self, name: str, begin: Variable, size: Variable, earliest: int, latest: int
    ) -> list[Variable]:
        """How much of a use falls into each break that it can meet. That does not count as utilisation."""
        model, tick_s, paused = self.model, self._tick_s, list[Variable]()
        for pause in pauses(self._terminal.weekly_breaks([name]), earliest * tick_s, latest * tick_s):
            opens, closes = (time_s // tick_s for time_s in pause)
            overlap, is_met = model.new_int_var(0, closes - opens, ""), model.new_bool_var("")
            for most in (begin + size - opens, closes - begin, size):
                model.add(overlap <= most).only_enforce_if(is_met)
            model.add(overlap == 0).only_enforce_if(~is_met)
            paused.append(overlap)
        return paused

    def _limit(self, name: str) -> None:
        """The sum of least times is implied, but the solver proves much sooner with it."""
        resource = self._terminal.resources[name]
        intervals = self._intervals[name]
        span_s = self._terminal.span_s
        self.model.add_cumulative(intervals, [1] * len(intervals), resource.capacity)
        share = Fraction(str(resource.max_utilisation or self._terminal.max_utilisation))
        working = shifts(self._terminal.weekly_breaks([name]), span_s.start, span_s.stop)
        open_s = sum(closes_s - opens_s for opens_s, closes_s in working)
        for ticks in (self._taken[name], self._least[name]):
            self.model.add(sum(ticks) <= math.floor(share * resource.capacity * open_s / self._tick_s))


def _tick_s(terminal: Terminal) -> int:
    """The unit of which all the case's times are multiples, a minute at most."""
    breaks = (own for resource in terminal.resources.values() for own in resource.breaks)
    return math.gcd(
        60,
        terminal.separation_s,
        terminal.period_s or DAY_S,
        *(time_s for own in breaks for time_s in (own.begins, own.until)),
        *(time_s for own in terminal.operations.values() for time_s in (own.duration_s, own.max_wait_s or 0)),
        *(time_s for service in terminal.services for time_s in (*service.arrival, *service.departure)),
    )
