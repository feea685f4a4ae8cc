"""Tells the area's time in whole seconds, from the system clock or from the messages."""

import time

from meetpass.config.settings import AreaSettings

STEP_S = 60
"""A system clock that is set back by up to this much is waited for. A larger step is followed at once."""


class Clock:
    """The area's time. It follows the system clock, or on the events clock the latest message."""

    def __init__(self, area: AreaSettings, created_s: int) -> None:
        self._area, self.follows_events = area, area.clock == "events"
        self._start_s = 0 if area.problem else area.start_s
        self.count_from(created_s)
        self._shown_s = 0
        self._offset_s = time.time() - time.monotonic()

    def count_from(self, created_s: int) -> None:
        """On the wall clock, a DISPLIB problem's time 0 is `start`, or else when the store was made."""
        area = self._area
        self._zero_s = (created_s if area.start_s is None else area.start_s) if area.problem else 0

    def has_started(self, latest_message_s: int | None) -> bool:
        """Say whether the time means anything yet.

        An events clock with no `start` shows the wall's time until the first message.
        """
        return not self.follows_events or self._start_s is not None or latest_message_s is not None

    def now_s(self, latest_message_s: int | None) -> int:
        """Return the area's time, given that of the latest accepted message."""
        if self.follows_events and self.has_started(latest_message_s):
            return max(self._start_s or 0, latest_message_s or 0)
        system_s = max(0, int(time.time()) - self._zero_s)
        if not self._shown_s - STEP_S <= system_s <= self._shown_s:
            self._shown_s = system_s
        return self._shown_s

    def step_s(self) -> int:
        """Return how far the system clock was set since the last call, or 0 if that does not matter."""
        before_s, self._offset_s = self._offset_s, time.time() - time.monotonic()
        step_s = round(self._offset_s - before_s)
        return step_s if abs(step_s) > STEP_S and not self.follows_events else 0
