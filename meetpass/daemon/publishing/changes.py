"""One difference between two plans, as the dispatcher is told of it."""

from typing import NamedTuple

from meetpass.daemon.areas import Area
from meetpass.daemon.messages.outgoing import PublishedChange


class PlanChange(NamedTuple):
    """One difference between two plans, in words for the dispatcher."""

    decide_by_s: int  # it is now for what cannot wait, or has happened
    kind: str
    text: str
    trains: tuple[str, ...]
    at: str | None = None
    track: str | None = None

    def published(self, area: Area) -> PublishedChange:
        """Return the change's entry in the plan."""
        entry = PublishedChange(
            kind=self.kind, text=self.text, trains=list(self.trains), decide_by=area.stamp(self.decide_by_s)
        )
        if self.at:
            entry["at"] = self.at
        if self.track:
            entry["track"] = self.track
        return entry
