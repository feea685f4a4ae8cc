"""Keeps a large plan from being sent whole each time that one of its trains changes."""

import math
import time

from meetpass.daemon.messages.json_text import PlanEncoder
from meetpass.daemon.messages.outgoing import PublishedPlan

LARGE_BYTES = 1_000_000

_LEAD_S = 0.5
"""A plan falls due so long before its interval ends, as the sender looks only from time to time."""


class PlanPacer:
    """Holds the newest plan, and hands it out encoded: a small one at once, and a large one in intervals."""

    def __init__(self, interval_s: float) -> None:
        self._interval_s, self._encoder = interval_s, PlanEncoder()
        self._text: str | None = None
        self._due = -math.inf  # on the monotonic clock
        self._is_fallback = False

    def put(self, plan: PublishedPlan) -> None:
        """Replace the plan that waits. A large one is due at once if safe places begin or end with it."""
        self._text, was_fallback = self._encoder.encode(plan), self._is_fallback
        self._is_fallback = bool(plan["fallback"])
        if len(self._text) < LARGE_BYTES or self._is_fallback != was_fallback:
            self._due = -math.inf

    def take(self, *, at_once: bool = False) -> str | None:
        """Return the plan that waits, if there is one and it is due."""
        now = time.monotonic()
        if not (self._text and (at_once or now >= self._due)):
            return None
        text, self._text, self._due = self._text, None, now + self._interval_s - _LEAD_S
        return text
