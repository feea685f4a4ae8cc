"""Make a plan from a relaxation's solution: keep the trains whose moves work, and insert the rest."""

import time

import numpy as np

from meetpass.solvers.flat.arrays import Arrays
from meetpass.solvers.flat.schedule import Schedule, in_order
from meetpass.solvers.search.construction import Construction
from meetpass.solvers.search.workspace import Workspace


class Repair:
    """Turns relaxed solutions into valid plans, in a workspace of its own."""

    def __init__(self, arrays: Arrays, seed: int) -> None:
        self._work, self._rng = Workspace(arrays), np.random.default_rng(seed)

    def __call__(self, draft: Schedule, deadline: float) -> Schedule | None:
        """Return a plan, which is valid until the next call, if one attempt finds it by `deadline`."""
        work = self._work
        construction = Construction(work, in_order(work.net, draft), self._rng)
        for _ in construction.attempts(most=1):
            if time.perf_counter() >= deadline:
                return None
        if not construction.succeeded:
            return None
        work.shift_left()
        return work.plan
