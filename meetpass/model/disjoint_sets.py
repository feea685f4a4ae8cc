"""Disjoint sets, also known as union-find."""

from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

_Item = TypeVar("_Item", bound=Hashable)


class DisjointSets(Generic[_Item]):
    """The sets that some pairs join items into. An item that is in no pair is a set of its own."""

    def __init__(self, pairs: Iterable[tuple[_Item, _Item]]) -> None:
        self._parent: dict[_Item, _Item] = {}
        for one, other in pairs:
            if (first := self.root(one)) != (second := self.root(other)):
                self._parent[second] = first

    def root(self, item: _Item) -> _Item:
        """Return the item that stands for this one's set."""
        while item in self._parent:
            item = self._parent[item]
        return item
