"""Which ways the trains in the yard leave open, whatever the time."""

from collections.abc import Iterator, Sequence

from meetpass.planning.shunting.layout.estimate import Estimate, Row
from meetpass.planning.shunting.layout.routes import Way
from meetpass.planning.shunting.layout.scenario import Scenario


class Occupation:
    """The tracks that have a train, and the room that is left on each."""

    def __init__(self, scenario: Scenario, estimate: Estimate, rows: Sequence[Row]) -> None:
        self._estimate, self._rows, slots = estimate, rows, estimate.slots
        self.room_cm, self.occupied = [part.length_cm for part in scenario.parts], 0
        for track, row in enumerate(rows):
            if row:
                self.occupied |= 1 << track
                self.room_cm[track] -= sum([slots[code % len(slots)].type.length_cm for code in row])

    def open_ways(self, track: int, taken: Row, rest: Row, ways: Sequence[Way]) -> list[Way]:
        """Return the ways by which some units can leave the rest of a track."""
        slots, room_cm = self._estimate.slots, self.room_cm
        types = [slots[code % len(slots)].type for code in taken]
        if any(own.needs_locomotive for own in types) and not any(own.is_locomotive for own in types):
            return []
        length_cm, needs_wires = sum(own.length_cm for own in types), any(own.needs_wires for own in types)
        occupied = self.occupied if rest else self.occupied & ~(1 << track)
        return [
            way
            for way in ways
            if not way.clear & occupied
            and length_cm <= way.most_cm
            and (length_cm <= room_cm[way.to] or way.to == track)
            and (way.has_wires or not needs_wires)
        ]

    def moves(
        self, track: int, taken: Row, rest: Row, ways: Sequence[Way]
    ) -> Iterator[tuple[Way, float, dict[int, Row]]]:
        """Yield each open way, how it changes the estimate, and the new rows of its tracks."""
        estimate, rows = self._estimate.of, self._rows
        leaving = estimate(track, rest) - estimate(track, rows[track])
        for way in self.open_ways(track, taken, rest, ways):
            own = self._estimate.served(taken, way.services) if way.services else taken
            own, there = own[::-1] if way.is_turned else own, rest if way.to == track else rows[way.to]
            row = there + own if way.entry else own + there
            yield way, leaving + estimate(way.to, row) - estimate(way.to, there), {track: rest, way.to: row}
