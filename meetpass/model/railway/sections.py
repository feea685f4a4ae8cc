"""Sections: the line between two stations, with its tracks, blocks and crossovers."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated

from pydantic import PlainValidator, ValidationInfo, field_validator

from meetpass.errors import PlacedError, quote
from meetpass.model.names import Name
from meetpass.model.railway.entries import (
    MAX_TRACKS,
    Entry,
    Length,
    ShortDuration,
    Speed,
    as_count,
    resource_name,
)

MAX_BLOCKS = 50

_LEAST_BLOCK_M, _MOST_BLOCK_M = 20, 10**7
_LENGTH_TOLERANCE = 0.01


def _as_blocks(blocks: object) -> int | tuple[float, ...]:
    if isinstance(blocks, list | tuple):
        are_lengths = all(type(each) in (int, float) and 0 < each <= _MOST_BLOCK_M for each in blocks)
        if are_lengths and 1 <= len(blocks) <= MAX_BLOCKS:
            if min(blocks) < _LEAST_BLOCK_M:
                raise ValueError(f"expected lengths in metres, from {_LEAST_BLOCK_M} up, found {min(blocks)}")
            return tuple(map(float, blocks))
    elif (count := as_count(blocks, MAX_BLOCKS)) is not None:
        return count
    expected = f"a number from 1 to {MAX_BLOCKS}, or a list of so many lengths in metres"
    raise ValueError(f"expected {expected}, found {quote(blocks)}")


class SectionTrack(Entry):
    """A track of a section. One with `towards` is used the other way only to get round a blockage."""

    id: Name
    towards: Name | None = None
    electrified: bool = True


class Section(Entry):
    """The line between two neighbouring stations. Its tracks lie side by side, and have the same blocks."""

    between: tuple[Name, Name]
    tracks: tuple[SectionTrack, ...] = (SectionTrack(id="1"),)
    blocks: Annotated[int | tuple[float, ...], PlainValidator(_as_blocks)] = 1
    """The number of equal blocks, or each one's length in metres from the first station."""
    crossovers: tuple[int, ...] = ()
    """The numbers of the blocks after which a train can change its track."""
    length_km: Length | None = None
    headway_s: ShortDuration | None = None
    speed_kmh: Speed | None = None
    electrified: bool = True

    @field_validator("tracks", mode="before")
    @classmethod
    def _spell_out(cls, tracks: object, info: ValidationInfo) -> object:
        """Of several numbered tracks, the odd ones lead from the first station and the even ones back."""
        if (count := as_count(tracks, MAX_TRACKS)) is not None:
            ends = info.data.get("between", (None, None)) if count > 1 else (None, None)
            return [{"id": number, "towards": ends[number % 2]} for number in range(1, count + 1)]
        if isinstance(tracks, list | tuple) and 1 <= len(tracks) <= MAX_TRACKS:
            return tracks
        raise ValueError(
            f"expected a number from 1 to {MAX_TRACKS} or a list of tracks, found {quote(tracks)}"
        )

    def mistakes(self) -> Iterator[PlacedError]:
        """Yield the keys that do not fit together, with their places in the section."""
        if len(set(self.track_names)) < len(self.tracks):
            yield PlacedError(("tracks",), "two tracks have the same id")
        for index, track in enumerate(self.tracks):
            if track.towards not in (None, *self.between):
                text = f"expected {' or '.join(map(quote, self.between))}, found {quote(track.towards)}"
                yield PlacedError(("tracks", index, "towards"), text)
        if self.crossovers and self.is_single:
            yield PlacedError(("crossovers",), "a single track has nothing to cross over to")
        for number in self.crossovers:
            if not 1 <= number < self.block_count:
                text = f"expected a block that another follows, found {number} of {self.block_count}"
                yield PlacedError(("crossovers",), text)
        total_m = self.total_block_m
        if self.length_km and total_m and abs(total_m - 1000 * self.length_km) > _LENGTH_TOLERANCE * total_m:
            yield PlacedError(("blocks",), f"they add up to {total_m:g} m, which is not length_km")

    @property
    def name(self) -> str:
        """Return the names of the two stations, joined by a hyphen."""
        return "-".join(self.between)

    @property
    def block_count(self) -> int:
        """Return the number of blocks."""
        return self.blocks if isinstance(self.blocks, int) else len(self.blocks)

    @property
    def total_block_m(self) -> float | None:
        """Return the sum of the blocks' lengths, if they are given."""
        return None if isinstance(self.blocks, int) else sum(self.blocks)

    @property
    def block_names(self) -> list[str]:
        """Return the blocks' names, counted from the first station."""
        return [f"{self.name}/{number}" for number in range(1, self.block_count + 1)]

    @property
    def track_names(self) -> tuple[str, ...]:
        """Return the names of the tracks."""
        return tuple(track.id for track in self.tracks)

    @property
    def is_single(self) -> bool:
        """Say whether the section has only one track."""
        return len(self.tracks) == 1

    @cached_property
    def resources(self) -> dict[str, list[str]]:
        """Return the resources of each track, block by block from the first station."""
        return {
            track: [resource_name(block, None if self.is_single else track) for block in self.block_names]
            for track in self.track_names
        }

    def tracks_towards(self, station: str) -> list[SectionTrack]:
        """Return the tracks that are meant for a train to that end, the one-way tracks first."""
        own = [track for track in self.tracks if track.towards == station]
        return own + [track for track in self.tracks if track.towards is None]

    def is_shared(self, one: str, other: str) -> bool:
        """Say whether two trains, each to one of the ends, have only one track between them."""
        return len({*self.tracks_towards(one), *self.tracks_towards(other)}) <= 1

    def blocks_towards(self, station: str) -> range:
        """Return the blocks' indices in the order in which a train to that end passes them."""
        return range(self.block_count)[:: 1 if station == self.between[1] else -1]

    def signal_shares(self, station: str) -> list[float]:
        """Return where each block begins and the last ends, as shares of the way towards that end."""
        sizes = [1 if isinstance(self.blocks, int) else self.blocks[n] for n in self.blocks_towards(station)]
        return [sum(sizes[:count]) / sum(sizes) for count in range(len(sizes) + 1)]
