"""The rules of a yard's schedules, and the use that they make of it. It shares no code with the solver."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

from meetpass.model.timetable import clock_text
from meetpass.planning.capacity.terminal import (
    WEEK_S,
    ServiceSchedule,
    Terminal,
    TerminalOperation,
    TerminalService,
)
from meetpass.planning.result import FaultError


class ResourceUse(NamedTuple):
    """How much one resource is used, over its working hours in the period or the whole timetable."""

    levels: list[tuple[int, int]]  # from each time on, how many are taken; the last time is the end
    utilisation: Fraction
    saturation: Fraction  # the share of those hours in which none is free
    breaks: list[tuple[int, int]]  # each from when until when


def check(terminal: Terminal, schedules: Sequence[ServiceSchedule]) -> int:
    """Return the number of candidates that are served, or raise `FaultError`."""
    waiting = {service.id: service for service in terminal.services}
    for schedule in schedules:
        if schedule.service not in waiting:
            raise FaultError(f"{schedule.service} is unknown, or served twice")
        _check_schedule(terminal, waiting.pop(schedule.service), schedule)
    for service in (service for service in terminal.existing if service.id in waiting):
        raise FaultError(f"{service.id} exists, and is left out")
    for name, resource in terminal.resources.items():
        use = use_of(terminal, schedules, name)
        for time_s in (time_s for time_s, level in use.levels if level > resource.capacity):
            raise FaultError(f"{name} is overfull at {clock_text(time_s)}")
        if use.utilisation > Fraction(str(resource.max_utilisation or terminal.max_utilisation)):
            raise FaultError(f"{name} is used more than its cap allows")
    return len(schedules) - len(terminal.existing)


def use_of(terminal: Terminal, schedules: Sequence[ServiceSchedule], resource: str) -> ResourceUse:
    """Work out how much the schedules use a resource."""
    span_s, capacity, period_s = terminal.span_s, terminal.resources[resource].capacity, terminal.period_s
    changes = Counter({span_s.start: 0, span_s.stop: 0})
    for _, plan, starts_s in schedules:
        needs = [
            False,
            *(resource in terminal.operations[name].resources for name in terminal.plans[plan]),
            False,
        ]
        edges_s = [time_s for time_s, (had, has) in zip(starts_s, pairwise(needs), strict=True) if had != has]
        for from_s, left_s in zip(edges_s[::2], edges_s[1::2], strict=True):
            until_s = left_s + terminal.separation_s
            for back_s in range(from_s - from_s % period_s, until_s, period_s) if period_s else [0]:
                changes[max(from_s - back_s, span_s.start)] += 1
                changes[min(until_s - back_s, span_s.stop)] -= 1
    levels = list(
        zip(times_s := sorted(changes), accumulate(changes[time_s] for time_s in times_s), strict=True)
    )
    breaks = _breaks_within(terminal.weekly_breaks([resource]), span_s)

    def working_s(from_s: int, until_s: int) -> int:
        return until_s - from_s - sum(max(0, min(until_s, b) - max(from_s, a)) for a, b in breaks)

    stretches = [(working_s(from_s, until_s), level) for (from_s, level), (until_s, _) in pairwise(levels)]
    taken_s = sum(s * level for s, level in stretches)
    full_s = sum(s for s, level in stretches if level >= capacity)
    open_s = max(1, working_s(span_s.start, span_s.stop))
    return ResourceUse(levels, Fraction(taken_s, max(1, capacity) * open_s), Fraction(full_s, open_s), breaks)


def _breaks_within(weekly: Sequence[tuple[int, int]], span_s: range) -> list[tuple[int, int]]:
    """Breaks that overlap are cut, so that no second counts twice."""
    found, done_s = [], span_s.start
    for week_s in range(-WEEK_S, span_s.stop, WEEK_S):
        for begins_s, length_s in sorted(weekly):
            from_s, until_s = max(done_s, week_s + begins_s), min(span_s.stop, week_s + begins_s + length_s)
            if from_s < until_s:
                found.append((from_s, done_s := until_s))
    return found


def _check_schedule(terminal: Terminal, service: TerminalService, schedule: ServiceSchedule) -> None:
    (arrivals_s, departures_s), (_, plan, starts_s) = service.windows_s, schedule
    if plan not in terminal.plans_of(service) or len(starts_s) != len(terminal.plans[plan]) + 1:
        raise FaultError(f"{service.id} does not follow one of its plans")
    if starts_s[0] not in arrivals_s or starts_s[-1] not in departures_s:
        raise FaultError(f"{service.id} does not keep its times")
    for name, (start_s, next_s) in zip(terminal.plans[plan], pairwise(starts_s), strict=True):
        operation = terminal.operations[name]
        if (done_s := _done_s(terminal, operation, start_s, next_s)) is None:
            raise FaultError(f"{service.id} begins {name} in a break, or does not finish it")
        if operation.max_wait_s is not None and next_s - done_s > operation.max_wait_s:
            raise FaultError(f"{service.id} waits too long after {name}")


def _done_s(terminal: Terminal, operation: TerminalOperation, start_s: int, latest_s: int) -> int | None:
    """Work pauses while any of its resources has a break."""
    breaks = terminal.weekly_breaks(operation.resources)
    time_s, left_s = start_s, operation.duration_s
    while time_s <= latest_s:
        rests_s = [s for begins_s, length_s in breaks if (s := length_s - (time_s - begins_s) % WEEK_S) > 0]
        if rests_s and time_s == start_s:
            return None
        worked_s = 0 if rests_s else min([left_s, *((begins_s - time_s) % WEEK_S for begins_s, _ in breaks)])
        time_s, left_s = time_s + max([worked_s, *rests_s]), left_s - worked_s
        if not left_s:
            return time_s if time_s <= latest_s else None
    return None
