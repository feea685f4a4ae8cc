"""The tracks that each station needs for a feed's timetable: its platforms, and more if trains lack room.

Here a stay's track is the feed's stop.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, islice, pairwise
from typing import NamedTuple

from meetpass.adapters.gtfs.section_layout import Guess
from meetpass.model.disjoint_sets import DisjointSets
from meetpass.model.occupancy import Stay, crowding, encounters, needs_own_track
from meetpass.model.railway import MAX_TRACKS, Section, Track
from meetpass.model.timetable import clock_text


class GuessedStation(NamedTuple):
    """A station's tracks with their reason, and the trains whose platforms are taken when they come."""

    tracks: list[Track]
    reason: str
    displaced: set[str]


def station_of(
    stays: Sequence[Stay], platforms: Mapping[str, str], sections: Mapping[str, Section]
) -> GuessedStation:
    """Guess a station's tracks. `platforms` has the name of a track for each stop that is a platform."""
    lines, tracks = _lines(stays, platforms), list[Track]()
    numbers = (str(number) for number in count(1) if str(number) not in platforms.values())
    reason = "the feed's platforms"
    for own in lines:
        neighbours = {end for stay in own for end in (stay.origin, stay.towards) if end}
        links = tuple(sorted(neighbours)) if lines[1:] else None
        called_at = {stay.track for stay in own}
        stops = [stop for stop in platforms if stop in called_at]
        tracks += [Track(id=platforms[stop], platform=True, gtfs_stop=stop, links=links) for stop in stops]
        needed = _needed(own, {name: sections[name] for name in links or sections})
        spare = 0 if links else len(platforms) - len(stops)
        if (more := needed.value - len(stops) - spare) > 0:
            reason = needed.reason
            tracks += [
                Track(id=name, platform=bool(platforms), links=links) for name in islice(numbers, more)
            ]
    known = {track.gtfs_stop for track in tracks}
    tracks += [Track(id=name, platform=True, gtfs_stop=s) for s, name in platforms.items() if s not in known]
    reason += "; no train runs between its lines" * (len(lines) > 1)
    return GuessedStation(tracks[:MAX_TRACKS], reason, set(_displaced(stays, sections) if platforms else ()))


def _lines(stays: Sequence[Stay], platforms: Mapping[str, str]) -> list[Sequence[Stay]]:
    """The stays by line, where lines have platforms of their own and no train runs between them."""

    def parts(stay: Stay) -> list[tuple[bool, str]]:
        """Its neighbours and its platform."""
        ends = [(False, end) for end in (stay.origin, stay.towards) if end]
        return [*ends, (True, stay.track)] if stay.track else ends

    joined = DisjointSets({pair: None for stay in stays if platforms for pair in pairwise(parts(stay))})
    lines = defaultdict(list)
    for stay in stays if platforms else ():
        lines[joined.root(parts(stay)[0])].append(stay)
    are_apart = lines and all(any(stay.track for stay in own) for own in lines.values())
    return list(lines.values()) if are_apart else [stays]


def _needed(stays: Sequence[Stay], sections: Mapping[str, Section]) -> Guess:
    is_on_double = any(not section.is_single for section in sections.values())
    guess = Guess(2, "it is on double track") if is_on_double else Guess(1, "no two trains are here at once")
    for stay, near in encounters(stays, 0):
        if len(near) >= guess.value:
            trains = len(
                crowding(stay, (other for other in near if needs_own_track(other, stay, 0, sections)))
            )
            if guess.value < trains:
                reason = f"so many trains are here when {stay.train} comes at {clock_text(stay.enter_s)}"
                guess = Guess(trains, reason)
    return guess


def _displaced(stays: Sequence[Stay], sections: Mapping[str, Section]) -> Iterator[str]:
    """Many feeds have one stop for all platforms of a direction."""
    for stay, near in encounters(stays, 0):
        sharing = (other for other in near if stay.track and other.track == stay.track)
        if any(needs_own_track(other, stay, 0, sections) for other in sharing):
            yield stay.train
