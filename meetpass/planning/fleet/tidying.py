"""Take units off the trips that do not need them. The search leaves them wherever they do no harm."""

from collections import Counter
from collections.abc import Iterator, Sequence

from meetpass.model.railway import DAY_S
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.parts import Roster, Task


def tidied(fleet: Fleet, rosters: Sequence[Roster]) -> Iterator[Roster]:
    """Return the rosters without needless units on trips. A unit stays where that saves it an empty run."""
    seats = Counter[str | None]()
    for name, duties, *_ in rosters:
        for task in (task for duty in duties for task in duty):
            seats[task.trip] += fleet.types[name].seats
    for name, duties, *_ in rosters:
        tasks = [(day, task) for day, duty in enumerate(duties) for task in duty]
        own = fleet.types[name].seats
        for place in reversed(range(len(tasks))):
            trip = tasks[place][1].trip
            if (
                trip
                and seats[trip] - own >= max(1, fleet.trip[trip].seats)
                and _can_skip(fleet, tasks, place, len(duties))
            ):
                seats[trip] -= own
                del tasks[place]
        yield Roster(
            name, tuple(tuple(task for on, task in tasks if on == day) for day in range(len(duties)))
        )


def _can_skip(fleet: Fleet, tasks: list[tuple[int, Task]], place: int, days: int) -> bool:
    (day, before), (_, task), (next_day, after) = (tasks[(place + step) % len(tasks)] for step in (-1, 0, 1))
    days_later = next_day - day + days * (place in (0, len(tasks) - 1))
    change_s = fleet.change_s(before.to, after.origin, is_overnight=days_later > 0)
    is_on_its_way = before.to == task.origin and task.to == after.origin
    return (
        len(tasks) > 1
        and not is_on_its_way
        and change_s is not None
        and before.end_s + change_s <= after.begin_s + days_later * DAY_S
    )
