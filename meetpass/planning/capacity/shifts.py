"""How long an operation takes by the clock, if its work pauses for breaks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from meetpass.planning.capacity.terminal import WEEK_S

Breaks = Sequence[tuple[int, int]]
"""When each break of a week begins, and its length."""


class Starts(NamedTuple):
    """A range of start times, both ends included, from which an operation takes the same time."""

    first_s: int
    last_s: int
    takes_s: int


def shifts(breaks: Breaks, from_s: int, until_s: int) -> Iterator[tuple[int, int]]:
    """Return the stretches of this time in which none of the breaks is on."""
    weeks_s = range(from_s - from_s % WEEK_S - WEEK_S, until_s, WEEK_S)
    rests = ((week_s + begins_s, length_s) for week_s in weeks_s for begins_s, length_s in breaks)
    for begins_s, length_s in (*sorted(rests), (until_s, 0)):
        if from_s < min(begins_s, until_s):
            yield from_s, min(begins_s, until_s)
        from_s = max(from_s, begins_s + length_s)


def pauses(breaks: Breaks, from_s: int, until_s: int) -> Iterator[tuple[int, int]]:
    """Return the stretches of this time between the shifts."""
    edges_s = [from_s, *(time_s for shift in shifts(breaks, from_s, until_s) for time_s in shift), until_s]
    return (pause for pause in zip(edges_s[::2], edges_s[1::2], strict=True) if pause[0] < pause[1])


def starts(breaks: Breaks, work_s: int, from_s: int, until_s: int) -> Iterator[Starts]:
    """Return the ranges of start times from which the work can be done within this time."""
    working = list(shifts(breaks, from_s, until_s + 1))
    for number, (opens_s, closes_s) in enumerate(working):
        first_s, paused_s, before_s = opens_s, 0, opens_s
        for begins_s, ends_s in working[number:]:
            paused_s, before_s = paused_s + begins_s - before_s, ends_s
            if first_s <= (last_s := min(closes_s - 1, min(ends_s, until_s) - work_s - paused_s)):
                yield Starts(first_s, last_s, work_s + paused_s)
                first_s = last_s + 1
