"""A request while it is worked on, with its time limits."""

from collections.abc import Callable
from typing import NamedTuple

from meetpass.daemon.solver_messages import SolveRequest

_LEAST_SLICE_S = 0.02


class Resolve(NamedTuple):
    """One re-solve. The times are by `time.perf_counter`."""

    request: SolveRequest
    interrupted: Callable[[], bool]
    is_urgent: Callable[[], bool]  # whether a message has come that is no report or estimate
    began: float
    budget_s: float
    is_hurried: bool = False  # whether the next request is being kept waiting

    @property
    def deadline(self) -> float:
        """Return when improvement ends."""
        return self.began + self.budget_s

    @property
    def first_plan_s(self) -> float:
        """Return how long a first plan may take."""
        return max(self.budget_s, self.request.allowance_s)

    def hurried(self) -> "Resolve":
        """Return the same re-solve for work that only an urgent message interrupts."""
        return self._replace(interrupted=self.is_urgent, is_hurried=True)


def slice_s(spent_s: float) -> float:
    """Return how long to improve a scope before looking whether it must grow: as long again as so far."""
    return max(_LEAST_SLICE_S, spent_s)
