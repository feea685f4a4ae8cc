"""What the units on one trip must add up to. For two, Cacchiani's Theorem 1 gives the convex hull."""

import math
from collections.abc import Sequence

Inequality = tuple[list[int], int]
"""A weight for each type's units, and the least sum."""


def pair_inequalities(seats: Sequence[int], wanted: int) -> list[Inequality]:
    """Return the inequalities for a trip of up to two units, given the types by falling seats.

    Either a unit is larger than some type, or both could go with that one.
    """
    alone, doubled = sum(own >= wanted for own in seats), sum(2 * own >= wanted for own in seats)
    found = []
    for number in range(alone, doubled + 1):
        partners = sum(seats[number] + own >= wanted for own in seats) if number < doubled else doubled
        found.append(([2 if other < number else int(other < partners) for other in range(len(seats))], 2))
    return found


def inequalities(seats: Sequence[int], wanted: int, most_units: int) -> list[Inequality]:
    """Return the inequalities for a trip that takes at least one unit, given the types by falling seats."""
    wanted = max(1, wanted)
    if most_units == 1:
        return [([int(own >= wanted) for own in seats], 1)]
    if most_units == 2:
        return pair_inequalities(seats, wanted)
    rounded = (
        ([math.ceil(min(own, wanted) / size) for own in seats], math.ceil(wanted / size)) for size in seats
    )
    return [([min(own, wanted) for own in seats], wanted), *rounded]
