"""The area's time, in whole seconds."""

import time

from meetpass.config.settings import AreaSettings


class Clock:
    def __init__(self, area: AreaSettings, created_s: int) -> None:
        """On the wall clock, a DISPLIB problem's time 0 is `start`, or else when the store was made."""
        self.follows_events = area.clock == "events"
        self._start_s = 0 if area.problem else area.start_s
        self._zero_s = (created_s if area.start_s is None else area.start_s) if area.problem else 0
        self._shown_s = 0

    def has_started(self, latest_message_s: int | None) -> bool:
        """An events clock with no `start` shows the wall's time until the first message."""
        return not self.follows_events or self._start_s is not None or latest_message_s is not None

    def now_s(self, latest_message_s: int | None) -> int:
        if self.follows_events and self.has_started(latest_message_s):
            return max(self._start_s or 0, latest_message_s or 0)
        # A system clock that is set back must not move the trains back.
        self._shown_s = max(self._shown_s, int(time.time()) - self._zero_s)
        return self._shown_s
