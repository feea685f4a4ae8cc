"""The signal that tells a method in another thread to stop."""

import time
from collections.abc import Callable


class Halt:
    """Whoever made it calls `set`. The deadline is only for solvers that seldom look."""

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._listeners: list[Callable[[], None]] = []
        self.is_set = False

    @property
    def left_s(self) -> float:
        return max(0.0, self._deadline - time.perf_counter())

    def set(self) -> None:
        self.is_set = True
        for listener in self._listeners:
            listener()

    def notify(self, listener: Callable[[], None]) -> None:
        """Have `set` call the listener. Look at `is_set` afterwards, for it may have been called already."""
        self._listeners.append(listener)
