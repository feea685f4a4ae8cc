"""When each recorded train was on each section, and so whether another train may have held it up."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.learning.record import Record
from meetpass.model.railway import Section
from meetpass.model.run import RunKey

_CLOSE_S = 90
"""A train that moves within so long of another clearing its way, and the headway, has waited for that one."""
_NEIGHBOURS = 8


class Passage(NamedTuple):
    """A train's time on a section."""

    enter_s: int
    leave_s: int
    cleared_s: int  # when it left the station at the end
    towards: str
    run: RunKey
    is_reported: bool  # at both ends, or else its times are shared out between reports


class Passages:
    """The passages of a record, by section and by run."""

    def __init__(self, record: Record) -> None:
        self._railway = railway = record.area.railway
        self.on: dict[tuple[str, str], list[Passage]] = defaultdict(list)
        """By a section's `between`, in the order of entry."""
        self._of: dict[RunKey, dict[int, tuple[Section, Passage]]] = defaultdict(dict)  # by the call before
        for key, run in record.runs.items():
            reported_s = run.points.on(record.area.pattern(key.train)).times_s
            stations = record.area.services[key.train].stations
            for number, passage in _passages(record.area, key, reported_s):
                section = railway.section[stations[number]][passage.towards]
                self.on[section.between].append(passage)
                self._of[key][number] = section, passage
        for own in self.on.values():
            own.sort()

    def was_held(self, key: RunKey, number: int) -> bool:
        """Say whether a run left its call with this index just after another train had cleared its way."""
        if number not in self._of[key]:
            return False
        section, own = self._of[key][number]
        return any(own.enter_s - free_s < self._close_s(section) for free_s, _ in self._ahead(section, own))

    def was_slowed(self, key: RunKey, first: int, last: int) -> bool:
        """Say whether a run came close behind another train between two calls, or met one on single track."""
        for number in filter(self._of[key].__contains__, range(first, last)):
            section, own = self._of[key][number]
            for _, other in self._ahead(section, own):
                if other.towards != own.towards:
                    since_s = self._of[key].get(first, (section, own))[1].enter_s
                    gaps_s = [0] if number > first and other.leave_s > since_s else []
                else:
                    gaps_s = [
                        own.leave_s - other.leave_s - _block_s(section, own),
                        own.leave_s - other.cleared_s,
                    ]
                    gaps_s = gaps_s[: 1 + (gaps_s[1] >= 0)]
                if any(gap_s < self._close_s(section) for gap_s in gaps_s):
                    return True
        return False

    def _close_s(self, section: Section) -> int:
        return _CLOSE_S + self._railway.headway_on(section)

    def _ahead(self, section: Section, own: Passage) -> Iterator[tuple[int, Passage]]:
        """The last trains on the only track that this one could take, each with when it let this one in."""
        passages = self.on[section.between]
        end = bisect(passages, own)
        for other in passages[max(0, end - _NEIGHBOURS) : end]:
            if other.run != own.run and section.is_shared(own.towards, other.towards):
                is_leader = other.towards == own.towards
                yield other.enter_s + _block_s(section, other) if is_leader else other.leave_s, other


def _block_s(section: Section, passage: Passage) -> int:
    return (passage.leave_s - passage.enter_s) // section.block_count


def _passages(area: RailwayArea, key: RunKey, reported_s: Mapping[int, int]) -> Iterator[tuple[int, Passage]]:
    """Between two reports, the time is shared out as in the timetable."""
    calls, stages = area.services[key.train].calls, area.pattern(key.train).station_stages
    due_s = [time_s for call in calls for time_s in (call.arrival_s, call.departure_s)]
    known_s = {
        event: reported_s[stage]
        for event in range(len(due_s))
        if (stage := stages[event // 2] + event % 2) in reported_s
    }
    times_s = dict(known_s)
    for first, last in pairwise(known_s):
        pace = (known_s[last] - known_s[first]) / max(1, due_s[last] - due_s[first])
        times_s |= {
            e: known_s[first] + round(pace * (due_s[e] - due_s[first])) for e in range(first + 1, last)
        }
    if (last := max(known_s, default=0)) % 2 and last + 1 < len(due_s):  # it has left, to no known arrival
        times_s[last + 1] = known_s[last] + due_s[last + 1] - due_s[last]
    for number, call in enumerate(calls[1:]):
        enters, leaves = 2 * number + 1, 2 * number + 2
        if enters in times_s and leaves in times_s:
            own_s = times_s[enters], times_s[leaves], times_s.get(leaves + 1, times_s[leaves])
            yield number, Passage(*own_s, call.station, key, enters in known_s and leaves in known_s)
