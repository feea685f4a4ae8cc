"""How fast a train should run through a block, to come to the signal at its end just as that clears."""

from itertools import pairwise

from meetpass.daemon.areas.area import TimedMoves, TrainSummary
from meetpass.model.compiler.running import KMH_PER_MS
from meetpass.model.run import Run

_LEAST_WAIT_S = 10


def speed_advice_kmh(run: Run, moves: TimedMoves, summary: TrainSummary) -> dict[int, int]:
    """Return the mean speed for each block in which slower running spares a stop, by the index of its move.

    A train that would have to take more than twice its least time stops instead.
    """
    advice_kmh, losses_s = {}, list[int]()
    # A held train brakes for its safe place, and has no reason to go slowly before that.
    ahead = moves[: len(moves) - (summary.halted is not None)]
    for index, ((op, enter_s), (_, leave_s)) in enumerate(pairwise(ahead)):
        least_s, spot = run.operations[op].min_duration_s, run.spots[op]
        if leave_s - enter_s - least_s < _LEAST_WAIT_S or spot.kind != "block" or index + 1 < summary.made:
            continue
        losses_s = losses_s or run.losses_s([(op, n in summary.restarts) for n, (op, _) in enumerate(moves)])
        waits_s = leave_s - enter_s - least_s - losses_s[index]
        if _LEAST_WAIT_S <= waits_s <= least_s and index + 1 not in summary.restarts:
            advice_kmh[index] = max(1, int(KMH_PER_MS * spot.length_m / (leave_s - enter_s)))
    return advice_kmh
