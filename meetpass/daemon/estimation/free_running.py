"""How soon a train could be where, if it had the railway to itself."""

from meetpass.daemon.estimation.conditions import Conditions
from meetpass.daemon.estimation.train_progress import Trail
from meetpass.model.calendar import FOREVER


def soonest_s(trail: Trail, conditions: Conditions, now_s: int) -> dict[int, int]:
    """The earliest start of each operation that the train can get to."""
    run, starts_s = trail.run, {trail.position: trail.moves[-1].time_s}
    for op in range(trail.position, len(run.operations)):
        if op in starts_s:
            ready_s = max(now_s, conditions.ready_s(run, op, starts_s[op]))
            for way in (
                *run.successors[op],
                *(way for way in run.spots[op].spare if run.spots[way].detour_of),
            ):
                if (start_s := conditions.first_start_s(run, [op], way, ready_s)) < starts_s.get(
                    way, FOREVER
                ):
                    starts_s[way] = start_s
    return starts_s
