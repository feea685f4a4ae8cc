"""When the facilities and the workers are free for another task."""

import copy
from typing import NamedTuple

from meetpass.planning.shunting.layout.scenario import Scenario, ServiceTask


class Booking(NamedTuple):
    """A task's time, facility and workers, and the crews with that booked."""

    begin_s: int
    facility: int
    workers: tuple[int, ...]
    crews: "Crews"


class Crews:
    """The time from which each place of each facility is free, and each worker. It is never changed."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, most = scenario, len(scenario.units)
        self._places_s = [[own.window[0]] * min(most, own.capacity) for own in scenario.facilities]
        self._workers_s = [scenario.start_s] * len(scenario.workers)

    def can_do(self, track: int, task: ServiceTask) -> bool:
        """Say whether any facility does such a task on this track."""
        return bool(self._facilities(track, task))

    def earliest(self, track: int, task: ServiceTask, from_s: int) -> Booking | None:
        """Return the first booking for a task on this track, if there is any."""
        options = []
        for number in self._facilities(track, task):
            staffed = self._staffed(task, max(from_s, min(self._places_s[number])))
            if staffed and staffed[0] + task.duration_s <= self._scenario.facilities[number].window[1]:
                options.append((*staffed, number))
        if not options:
            return None
        begin_s, workers, facility = min(options)
        crews, end_s = copy.copy(self), begin_s + task.duration_s
        crews._workers_s = [end_s if number in workers else s for number, s in enumerate(self._workers_s)]
        crews._places_s = [
            [*sorted(own)[1:], end_s] if n == facility else own for n, own in enumerate(self._places_s)
        ]
        return Booking(begin_s, facility, workers, crews)

    def _facilities(self, track: int, task: ServiceTask) -> list[int]:
        facilities = enumerate(self._scenario.facilities)
        return [n for n, own in facilities if own.capacity and track in own.tracks and task.kind in own.tasks]

    def _staffed(self, task: ServiceTask, from_s: int) -> tuple[int, tuple[int, ...]] | None:
        """The first time at which each skill has a worker. Those with the fewest skills are taken first."""
        workers = sorted(enumerate(self._scenario.workers), key=lambda own: len(own[1].skills))
        if not (workers and task.skills):
            return from_s, ()
        changes_s = (*self._workers_s, *(window[0] for _, worker in workers for window in worker.windows))
        for begin_s in sorted({max(from_s, time_s) for time_s in changes_s}):
            free = [
                (number, worker.skills)
                for number, worker in workers
                if self._workers_s[number] <= begin_s
                and any(first_s <= begin_s <= last_s - task.duration_s for first_s, last_s in worker.windows)
            ]
            if (team := _team(task.skills, free)) is not None:
                return begin_s, team
        return None


def _team(skills: tuple[str, ...], free: list[tuple[int, frozenset[str]]]) -> tuple[int, ...] | None:
    """A worker for each skill. Of those with the same skills, only the first is tried."""
    if not skills:
        return ()
    for number in reversed({own: number for number, own in reversed(free) if skills[0] in own}.values()):
        if (rest := _team(skills[1:], [other for other in free if other[0] != number])) is not None:
            return number, *rest
    return None
