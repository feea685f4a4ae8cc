"""The headway of each section: how soon after a train has left a block the next has been seen to enter it."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import median

from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.learning.passages import Passages
from meetpass.daemon.learning.pooling import least_of
from meetpass.model.learnt import LearntTime, Subject
from meetpass.model.occupancy import Occupancy, Stay, encounters, gap_behind_s
from meetpass.model.railway import Section

_CLOSE_S = 300
"""Trains that are further apart say nothing of how close they may be."""
_LEAST_PAIRS = 10


def headways(area: RailwayArea, passages: Passages) -> Iterator[LearntTime]:
    """Yield each section's headway. It is never one that the timetable's own trains do not keep.

    A railway with blocking times gets none, as those make up most of what is seen.
    """
    if area.railway.blocking_time:
        return
    timetabled = Occupancy(area.railway, list(area.timetable.values())).on
    for section in area.railway.sections:
        seen = [
            Stay(own.enter_s, own.leave_s, 1, own.run.train, None, own.towards) if own.is_reported else None
            for own in passages.on[section.between]
        ]
        ways = (
            [seen]
            if section.is_single
            else [[s for s in seen if not s or s.towards == end] for end in section.between]
        )
        gaps_s = [
            gap_s
            for own in ways
            for a, b in pairwise(own)
            if a and b and (gap_s := _gap_s(section, a, b)) < _CLOSE_S
        ]
        if len(gaps_s) >= _LEAST_PAIRS:
            pairs = encounters(timetabled[section.between], _CLOSE_S)
            kept_s = min(
                (_gap_s(section, other, stay) for stay, near in pairs for other in near), default=_CLOSE_S
            )
            least_s = max(0, min(kept_s, round(least_of(gaps_s))))
            usual_s = max(least_s, round(median(gaps_s)))
            yield LearntTime(Subject("headway", *section.between), least_s, usual_s, len(gaps_s))


def _gap_s(section: Section, first: Stay, second: Stay) -> int:
    if not section.is_shared(first.towards or "", second.towards or ""):
        return _CLOSE_S
    if first.towards != second.towards:
        return second.enter_s - first.leave_s
    return gap_behind_s(first, second, section.signal_shares(second.towards or ""))
