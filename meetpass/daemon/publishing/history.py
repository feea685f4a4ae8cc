"""What a dispatcher is shown beyond the current plan: the trains that have gone, and the recent changes.

It is all text as it was published, so keeping it costs the event loop no parsing. A restart begins it anew.
"""

import time
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

_MOST_GONE = 1000
_MOST_NEWS = 30

_NOTHING: Mapping[str, str] = MappingProxyType({})


class Gone(NamedTuple):
    train: str  # its last entry
    head: str  # of the first plan without it


class Board(NamedTuple):
    plan: str | None = None
    published: float = 0.0  # on the monotonic clock
    trains: Mapping[str, str] = _NOTHING
    gone: tuple[Gone, ...] = ()
    news: tuple[str, ...] = ()  # the heads of the plans with changes, the oldest first
    before: Mapping[str, str] = _NOTHING  # the trains as they were before the last of those

    def after(self, plan: str, trains: Mapping[str, str], *, has_changes: bool) -> "Board":
        left = [entry for train, entry in self.trains.items() if train not in trains]
        head = head_of(plan) if left or has_changes else ""
        gone = (*self.gone, *(Gone(entry, head) for entry in left))[-_MOST_GONE:] if left else self.gone
        news = (*self.news, head)[-_MOST_NEWS:] if has_changes else self.news
        return Board(plan, time.monotonic(), trains, gone, news, self.trains if has_changes else self.before)


def head_of(plan: str) -> str:
    """A plan without its trains, which come last. In a JSON string, a quotation mark would be escaped."""
    start = plan.find(',"trains":[', plan.find('"ignored":['))
    return plan[:start] + "}"
