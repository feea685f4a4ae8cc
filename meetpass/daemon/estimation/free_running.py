"""How soon a train could be where, if it had the railway to itself."""

from meetpass.daemon.estimation.conditions import Conditions
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.model.calendar import FOREVER


def soonest_s(progress: TrainProgress, conditions: Conditions, now_s: int) -> dict[int, int]:
    """Return the earliest start of each operation that the train can get to, under the disturbances."""
    run, starts_s = progress.run, {progress.position: progress.moves[-1].time_s}
    for op in range(progress.position, len(run.operations)):
        if op in starts_s:
            ready_s = max(now_s, conditions.ready_s(run, op, starts_s[op]))
            for way in run.ways_on(op):
                if (start_s := conditions.first_start_s(run, [op], way, ready_s)) < starts_s.get(
                    way, FOREVER
                ):
                    starts_s[way] = start_s
    return starts_s
