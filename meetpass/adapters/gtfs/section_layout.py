"""The least tracks and blocks that each section needs for a feed's timetable, with a reason for each."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import NamedTuple

from meetpass.model.occupancy import Occupancy, Stay, encounters, keeps_behind, overlap
from meetpass.model.railway import DAY_S, MAX_BLOCKS, MAX_TRACKS, Railway, Section, SectionTrack
from meetpass.model.timetable import clock_text

_SHORTEST_BLOCK_M, _LONGEST_BLOCK_M = 200, 15_000
_FEW_BLOCKS = 4  # which any section may have
_LONGEST_GAP = 3  # sections
_NEAR_MISS_S = 300

_Between = tuple[str, str]
_Pair = tuple[Stay, Stay]


class Guess(NamedTuple):
    """A number that the import chose, and its reason."""

    value: int
    reason: str


class GuessedSection(NamedTuple):
    """A section, with the reasons for its tracks and its blocks."""

    section: Section
    for_tracks: str
    for_blocks: str


def sections_of(railway: Railway, occupancy: Occupancy, *, is_double: bool) -> list[GuessedSection]:
    """Give each section of a bare railway the tracks and blocks on which no two trains conflict."""
    pairs = {section.between: _pairs(occupancy.on[section.between], 0) for section in railway.sections}
    following = {
        key: [pair for pair in own if pair[0].towards == pair[1].towards and overlap(*pair, 0)]
        for key, own in pairs.items()
    }
    tracks = {
        key: Guess(2, "every section was to have two") if is_double else _for_meets(own)
        for key, own in pairs.items()
    }
    tracks |= dict(_gaps_closed(railway, tracks, occupancy))
    return [
        _section(section, tracks[section.between], following[section.between], railway.length_m(section))
        for section in railway.sections
    ]


def _section(bare: Section, tracks: Guess, following: Sequence[_Pair], length_m: float) -> GuessedSection:
    blocks = _blocks(following, length_m)
    fields = {"between": bare.between, "length_km": bare.length_km, "blocks": blocks.value}
    if not (abreast := [pair for pair in following if not _keeps_behind(pair, blocks.value)]):
        return GuessedSection(Section(**fields, tracks=tracks.value), tracks.reason, blocks.reason)
    outward, inward = (_side_by_side(abreast, end) for end in bare.between[::-1])
    ends = [bare.between[n % 2 == 0] for n in range(2 * min(outward, inward))]
    ends += [bare.between[outward > inward]] * abs(outward - inward)
    own = tuple(SectionTrack(id=str(number), towards=end) for number, end in enumerate(ends, 1))
    leader, follower = abreast[0]
    verb = "overtakes" if follower.leave_s < leader.leave_s else "runs beside"
    reason = f"{follower.train} {verb} {leader.train} here at {clock_text(follower.enter_s)}"
    return GuessedSection(Section(**fields, tracks=own), reason, blocks.reason)


def _side_by_side(abreast: Sequence[_Pair], towards: str) -> int:
    """The tracks that lead one way, if each train takes the first that none beside it has."""
    beside = defaultdict(set)
    for pair in (pair for pair in abreast if pair[0].towards == towards):
        one, other = ((stay.enter_s % DAY_S, stay.train) for stay in pair)
        beside[one].add(other)
        beside[other].add(one)
    track: dict[tuple[int, str], int] = {}
    for passage in sorted(beside):
        taken = {track.get(other) for other in beside[passage]}
        track[passage] = next(number for number in count(1) if number not in taken)
    return min(max(track.values(), default=1), MAX_TRACKS // 2)


def _pairs(stays: list[Stay], within_s: int) -> list[_Pair]:
    return [(other, stay) for stay, others in encounters(stays, within_s) for other in others]


def _for_meets(pairs: list[_Pair]) -> Guess:
    for first, second in pairs:
        if first.towards != second.towards and overlap(first, second, 0):
            return Guess(2, f"{second.train} meets {first.train} here at {clock_text(second.enter_s)}")
    return Guess(1, "no trains meet here")


def _gaps_closed(
    railway: Railway, tracks: Mapping[_Between, Guess], occupancy: Occupancy
) -> Iterator[tuple[_Between, Guess]]:
    """On a double line, a regular timetable leaves a few sections where no trains happen to meet.

    With one track there, the first delay would have trains reported head-on.
    """
    for section in railway.sections:
        if tracks[section.between].value > 1:
            continue
        ends = (
            _sections_to_double(railway, tracks, *way) for way in (section.between, section.between[::-1])
        )
        if sum(ends) < _LONGEST_GAP:
            for first, second in _pairs(occupancy.on[section.between], _NEAR_MISS_S):
                if first.towards != second.towards:
                    miss = f"{second.train} misses {first.train} by only {second.enter_s - first.leave_s} s"
                    yield section.between, Guess(2, f"it lies within double track, and {miss}")
                    break


def _sections_to_double(railway: Railway, tracks: Mapping[_Between, Guess], last: str, station: str) -> int:
    """How many single sections follow before a double one. Where none comes, too many for a gap."""
    for singles in range(_LONGEST_GAP):
        onward = {name: section for name, section in railway.section[station].items() if name != last}
        if any(tracks[section.between].value > 1 for section in onward.values()):
            return singles
        if len(onward) != 1:
            break
        last, station = station, next(iter(onward))
    return _LONGEST_GAP


def _blocks(following: Sequence[_Pair], length_m: float) -> Guess:
    """Trains that are closer than any likely block need tracks of their own."""
    most = min(MAX_BLOCKS, max(_FEW_BLOCKS, int(length_m // _SHORTEST_BLOCK_M)))
    fitting = [pair for pair in following if _keeps_behind(pair, most)]
    guess = Guess(1, "more would not part the trains" if following else "no train follows another here")
    if length_m > _LONGEST_BLOCK_M:
        least = min(most, math.ceil(length_m / _LONGEST_BLOCK_M))
        guess = Guess(least, f"about one for each {_LONGEST_BLOCK_M // 1000} km")
    while close := next((pair for pair in fitting if not _keeps_behind(pair, guess.value)), None):
        leader, follower = close
        guess = Guess(
            guess.value + 1, f"{follower.train} follows {leader.train} at {clock_text(follower.enter_s)}"
        )
    return guess


def _keeps_behind(pair: _Pair, blocks: int) -> bool:
    return keeps_behind(*pair, [block / blocks for block in range(blocks + 1)], 0)
