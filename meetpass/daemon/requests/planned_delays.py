"""How far the published plan has each train from its timetable, for the planners that meet it."""

import json
import math

from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.json_text import seconds_of
from meetpass.daemon.publishing.history import Board
from meetpass.model.run import RunKey


class Delays:
    def __init__(self, area: RailwayArea, board: Board) -> None:
        plan = json.loads(board.plan or "")
        entries = (*(json.loads(gone.train) for gone in board.gone), *plan["trains"])
        self._area, self._entries = area, {RunKey(entry["id"], entry["date"]): entry for entry in entries}
        self._cancelled = {RunKey(entry["id"], entry["date"]) for entry in plan["cancelled"]}
        self.seq: int = plan["seq"]

    def of(self, train: str, event: str, near_s: int) -> float | None:
        """Of the first departure or the last arrival, in its run that is nearest to a time.

        None if it is cancelled, infinite if it is held before there, and 0 if no plan has it.
        """
        if not (service := self._area.services.get(train)):
            return 0
        number = 0 if event == "departure" else len(service.calls) - 1
        clock_s = service.calls[number].arrival_s if number else service.calls[0].departure_s
        spans = self._area.spans_near(train, near_s)
        key = min(
            (span.key for span in spans), key=lambda key: abs(self._area.zero_s(key) + clock_s - near_s)
        )
        if key in self._cancelled or not self._area.has_run(key):
            return None
        if not (entry := self._entries.get(key)):
            return 0
        stamp = entry["calls"][number][event] if number < len(entry["calls"]) else None
        return seconds_of(stamp) - self._area.zero_s(key) - clock_s if stamp else math.inf
