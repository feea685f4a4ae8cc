"""When a method is to stop."""

import time
from collections.abc import Callable

Stop = Callable[[], bool]


class Halt:
    """It comes at the deadline, or once `stop` has said so, or when any thread sets it."""

    def __init__(self, deadline: float, stop: Stop = lambda: False) -> None:
        self.deadline, self._stop, self._is_set = deadline, stop, False

    @property
    def left_s(self) -> float:
        return max(0.0, self.deadline - time.perf_counter())

    @property
    def is_set(self) -> bool:
        if not self._is_set and (time.perf_counter() >= self.deadline or self._stop()):
            self._is_set = True
        return self._is_set

    def set(self) -> None:
        self._is_set = True
