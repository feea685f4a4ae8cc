"""The rule that tells a method when to stop."""

import time
from collections.abc import Callable

StopRule = Callable[[], bool]


class StoppingCriterion:
    """Tells a method to stop: at the deadline, once `stop` has said so, or when any thread sets it."""

    def __init__(self, deadline: float, stop: StopRule = lambda: False) -> None:
        self.deadline, self._stop, self._is_set = deadline, stop, False

    @property
    def left_s(self) -> float:
        """Return the time until the deadline."""
        return max(0.0, self.deadline - time.perf_counter())

    @property
    def is_set(self) -> bool:
        """Say whether the method is to stop. Once true, it stays true."""
        if not self._is_set and (time.perf_counter() >= self.deadline or self._stop()):
            self._is_set = True
        return self._is_set

    def set(self) -> None:
        """Tell the method to stop now."""
        self._is_set = True
