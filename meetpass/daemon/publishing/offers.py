"""The paths that have been offered and not yet accepted. They reserve nothing, and a restart forgets them."""

from typing import NamedTuple

from meetpass.daemon.messages.incoming import ExtraTrain
from meetpass.planning.extra.search import Path

MOST_OFFERS = 100
OPEN_S = 15 * 60


class Offer(NamedTuple):
    extra: ExtraTrain
    path: Path

    @property
    def expires_s(self) -> int:
        return min(self.extra.time + OPEN_S, self.extra.calls[0].departure)


class Offers:
    def __init__(self) -> None:
        self._by_train: dict[str, Offer] = {}

    def add(self, offer: Offer) -> None:
        """It replaces the one for the same train."""
        self.remove(offer.extra.train)
        self._by_train = dict([*self._by_train.items(), (offer.extra.train, offer)][-MOST_OFFERS:])

    def remove(self, train: str) -> None:
        self._by_train.pop(train, None)

    def open(self, now_s: int) -> dict[str, Offer]:
        """By id."""
        return {offer.extra.id: offer for offer in self._by_train.values() if now_s <= offer.expires_s}
