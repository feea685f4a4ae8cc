"""The paths that have been offered and not yet accepted. They reserve nothing, and a restart forgets them."""

from typing import NamedTuple

from meetpass.daemon.messages.extra_trains import ExtraTrain
from meetpass.planning.extra.search import ExtraPath

MOST_OFFERS = 100
OPEN_S = 15 * 60


class PathOffer(NamedTuple):
    """A path that has been offered, with the train that accepting it would add."""

    extra: ExtraTrain
    path: ExtraPath

    @property
    def expires_s(self) -> int:
        """Return when it can no longer be accepted, which is at its departure at the latest."""
        return min(self.extra.time + OPEN_S, self.extra.calls[0].departure)


class OpenOffers:
    """The latest offers, one for each train's name."""

    def __init__(self) -> None:
        self._by_train: dict[str, PathOffer] = {}

    def add(self, offer: PathOffer) -> None:
        """Add an offer in place of any for the same train. Beyond the limit, the oldest goes."""
        self.remove(offer.extra.train)
        self._by_train = dict([*self._by_train.items(), (offer.extra.train, offer)][-MOST_OFFERS:])

    def remove(self, train: str) -> None:
        """Withdraw the offer for this train, if there is one."""
        self._by_train.pop(train, None)

    def open(self, now_s: int) -> dict[str, PathOffer]:
        """Return the offers that have not expired, by id."""
        return {offer.extra.id: offer for offer in self._by_train.values() if now_s <= offer.expires_s}
