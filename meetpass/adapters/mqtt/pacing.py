"""Keeps a large plan from being sent whole each time that one of its trains changes."""

import math
import time

from meetpass.daemon.messages.json_text import PlanEncoder
from meetpass.daemon.messages.outgoing import PublishedPlan

LARGE_BYTES = 1_000_000

_SURELY_LARGE = 1.5
"""A plan that its number of trains makes so many times as large is not encoded until it is due."""

_LEAD_S = 0.5
"""A plan falls due so long before its interval ends, as the sender looks only from time to time."""


class PlanPacer:
    """Holds the newest plan, and hands it out encoded: a small one at once, and a large one in intervals."""

    def __init__(self, interval_s: float, encoder: PlanEncoder) -> None:
        self._interval_s, self._encoder = interval_s, encoder
        self._plan: PublishedPlan | None = None
        self._due = -math.inf  # on the monotonic clock
        self._is_fallback = False
        self._last: tuple[PublishedPlan | None, str] = (None, "")  # that was encoded
        self._bytes_per_train = 0.0  # in that one

    def put(self, plan: PublishedPlan) -> None:
        """Replace the plan that waits. A large one is due at once if safe places begin or end with it."""
        self._plan, was_fallback, self._is_fallback = plan, self._is_fallback, bool(plan["fallback"])
        may_be_small = self._bytes_per_train * len(plan["trains"]) < _SURELY_LARGE * LARGE_BYTES
        if self._is_fallback != was_fallback or (may_be_small and len(self._encoded(plan)) < LARGE_BYTES):
            self._due = -math.inf

    def take(self, *, at_once: bool = False) -> str | None:
        """Return the plan that waits, if there is one and it is due."""
        now = time.monotonic()
        if not (self._plan and (at_once or now >= self._due)):
            return None
        plan, self._plan, self._due = self._plan, None, now + self._interval_s - _LEAD_S
        return self._encoded(plan)

    def _encoded(self, plan: PublishedPlan) -> str:
        if plan is not self._last[0]:
            self._last = plan, self._encoder.encode(plan)
            self._bytes_per_train = len(self._last[1]) / max(1, len(plan["trains"]))
        return self._last[1]
