"""The cuts that are in use. Each is a sum over cells that is at most 1, and its price is a toll on them."""

from itertools import pairwise

import numpy as np

from meetpass.planning.spacetime.grid import Mask, SpaceTimeGrid
from meetpass.solvers.flat.kernel import Floats, Ints, Records, kernel, record_type, subkernel

SPAN = record_type(cut=int, leg=int, low=int, high=int, weight=float, slope=float)
"""A term of a cut. A leg that is begun from `low` to `high` counts `weight`, and `slope` times the offset.

Only a span with all the leg's offsets has a slope.
"""
MOST_SPANS = 300_000
"""No more cuts are sought once there are so many new spans."""


class Cuts:
    """The cuts in use, each stored as spans of cells with weights."""

    def __init__(self, grid: SpaceTimeGrid) -> None:
        self._grid, self.spans = grid, np.zeros(0, SPAN)
        self._keys: dict[bytes, None] = {}

    def __len__(self) -> int:
        return len(self._keys)

    def add(self, spans: Records) -> None:
        """Take in the cuts that are new. Each has its spans in a row."""
        terms = spans.view(np.int64).reshape(len(spans), SPAN.itemsize // 8)[:, 1:].copy()
        is_new, numbers = np.zeros(len(spans), bool), spans["cut"].copy()
        for first, end in pairwise([*np.flatnonzero(np.diff(numbers, prepend=-1)).tolist(), len(spans)]):
            if (key := terms[first:end].tobytes()) not in self._keys:
                is_new[first:end], numbers[first:end], self._keys[key] = True, len(self), None
        new = spans[is_new]
        new["cut"] = numbers[is_new]
        self.spans = np.concatenate([self.spans, new], dtype=SPAN)

    def keep(self, is_kept: Mask) -> None:
        """Drop all cuts but the flagged ones."""
        self._keys = {key: None for key, stays in zip(self._keys, is_kept.tolist(), strict=True) if stays}
        self.spans = self.spans[is_kept[self.spans["cut"]]]
        self.spans["cut"] = (np.cumsum(is_kept) - 1)[self.spans["cut"]]

    def tolls(self, prices: Floats) -> Floats:
        """Return the toll on each cell, given the cuts' prices."""
        tolls, slopes = np.zeros(self._grid.cells), np.zeros(len(self._grid.legs))
        _charge(self._grid, self.spans, prices, tolls, slopes)
        return tolls

    def sizes(self) -> Floats:
        """Return each cut's largest weight."""
        sizes = np.zeros(len(self))
        np.maximum.at(sizes, self.spans["cut"], np.abs(self.spans["weight"]))
        return sizes

    def loads(self, chosen: Ints) -> Floats:
        """Return each cut's sum for these paths."""
        loads = np.zeros(len(self))
        _load(self.spans, chosen, loads)
        return loads


@subkernel
def note(
    spans: Records, count: int, cut: int, leg: int, low: int, high: int, weight: float, slope: float
) -> int:
    """Append a span unless it is empty, and return how many there are."""
    span = spans[count]
    span.cut, span.leg, span.low, span.high, span.weight, span.slope = cut, leg, low, high, weight, slope
    return count + (low <= high)


@kernel
def _charge(grid: SpaceTimeGrid, spans: Records, prices: Floats, tolls: Floats, slopes: Floats) -> None:
    """The tolls are first kept as differences from the offset before."""
    for span in spans:
        leg, price = grid.legs[span.leg], prices[span.cut]
        slopes[span.leg] += price * span.slope
        tolls[leg.cell + span.low] += price * span.weight
        if span.high + 1 < leg.width:
            tolls[leg.cell + span.high + 1] -= price * span.weight
    for number, leg in enumerate(grid.legs):
        own, toll = tolls[leg.cell : leg.cell + leg.width], -slopes[number]
        for offset in range(leg.width):
            toll += own[offset] + slopes[number]
            own[offset] = toll


@kernel
def _load(spans: Records, chosen: Ints, loads: Floats) -> None:
    for span in spans:
        if span.low <= chosen[span.leg] <= span.high:
            loads[span.cut] += span.weight + span.slope * chosen[span.leg]
