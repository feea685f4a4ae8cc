"""A planner's time budget, which also carries its best objective and bound so far to whoever watches."""

import time
from collections.abc import Callable

Progress = Callable[[float | None, float | None], None]
"""It is told the objective and the bound, from any thread."""

_KEPT_SHARE, _MOST_KEPT_S = 0.05, 2.0
"""So much of a budget is kept for checking the answer."""


class Budget:
    """The time that a planner may take. Another thread can end it early."""

    def __init__(self, seconds: float, on_progress: Progress = lambda *_: None) -> None:
        self.kept_s = min(_MOST_KEPT_S, _KEPT_SHARE * seconds)
        self.seconds, self.report = seconds - self.kept_s, on_progress
        self._began, self._is_stopped = time.perf_counter(), False
        self._whole: Budget | None = None

    def part(self, seconds: float) -> "Budget":
        """Return a budget of at most so long from now. It ends with this one, but can be stopped alone."""
        part = Budget(0, self.report)
        part.seconds, part.kept_s, part._whole = min(seconds, self.left_s), self.kept_s, self
        return part

    @property
    def spent_s(self) -> float:
        """Return the time since the budget began."""
        return time.perf_counter() - self._began

    @property
    def left_s(self) -> float:
        """Return the time that is left, which is 0 once the budget has been stopped."""
        is_stopped = self._is_stopped or (self._whole and not self._whole.left_s)
        return 0.0 if is_stopped else max(0.0, self.seconds - self.spent_s)

    def stop(self) -> None:
        """End the budget now. The planner returns the best plan that it has."""
        self._is_stopped = True
