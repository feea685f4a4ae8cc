"""Counts the changes that a series of plans announces, and those that it takes back."""

from collections import Counter

from meetpass.daemon.messages.outgoing import PlanBody
from meetpass.daemon.publishing.rendering import run_key

TOPICS = {
    "meet_moved": "order",
    "order_changed": "order",
    "track_changed": "track",
    "hold": "hold",
    "hold_lifted": "hold",
}
"""What each kind of change that is advice is about."""


class ChangeTally:
    """An order is taken back by the opposite one, a track by any other, and a hold by being lifted."""

    def __init__(self) -> None:
        self.kinds = Counter[str]()
        self.announced = dict.fromkeys(TOPICS.values(), 0)
        self.taken_back = dict.fromkeys(TOPICS.values(), 0)
        self._last: dict[tuple[object, ...], object] = {}

    def add(self, plan: PlanBody) -> None:
        """Count in the changes of the next plan."""
        earliest = {own["id"]: run_key(own) for own in reversed(plan["trains"] if plan["changes"] else ())}
        for change in plan["changes"]:
            self.kinds[kind := change["kind"]] += 1
            if topic := TOPICS.get(kind):
                runs = [earliest.get(train, train) for train in change["trains"]]
                subject = (topic, frozenset(runs)) if topic == "order" else (topic, runs[0], change.get("at"))
                said = {"order": runs[0], "track": change["text"], "hold": kind}[topic]
                self.announced[topic] += 1
                self.taken_back[topic] += self._last.get(subject, said) != said and kind != "hold"
                self._last[subject] = said
