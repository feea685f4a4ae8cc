"""Writes into the runs how units stay on their tracks from one train to the next.

One link of each arriving train and each leaving one is a *through* link: the two runs become one train of the
problem, so the unit never leaves its track. Where trains split or join, each further *portion* shares that
track. It takes a copy of the track's resource, which all other trains need too.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from meetpass.daemon.dated_caches import dated_caches
from meetpass.daemon.estimation.circulation import UnitLink
from meetpass.daemon.state.situation import Situation
from meetpass.model.problem import Use
from meetpass.model.railway import resource_name
from meetpass.model.run import Run, RunKey

_CACHED_RUNS = 2048
FIRST_TRACK, DEPARTURE = 1, 2
"""The stages of a train's first station, and of the block that it leaves by."""


class Portion(NamedTuple):
    """A part of a train that splits off from the unit of a through link, or joins it."""

    link: UnitLink
    through: UnitLink
    resources: tuple[str, ...]  # of the station's tracks

    @property
    def splits_off(self) -> bool:
        """Say whether the portion leaves as a train of its own. If not, it has come as one."""
        return self.link.first == self.through.first

    @property
    def key(self) -> RunKey:
        """Return the portion's own run."""
        return self.link.second if self.splits_off else self.link.first

    @property
    def name(self) -> str:
        """Return what the portion's copies of the tracks are named after."""
        return f"{self.key.train} on {self.key.day}"


class TrackKeeping:
    """Decides which units keep which tracks, and gives the runs the form for that."""

    def __init__(self, links: Iterable[UnitLink], runs: Mapping[RunKey, Run], situation: Situation) -> None:
        """`runs` has both runs of each link."""
        self.through: list[UnitLink] = []
        self.portions: list[Portion] = []
        self._waits: dict[RunKey, tuple[frozenset[str], int, int]] = {}  # tracks, least time, and end
        self._starts: dict[RunKey, frozenset[str]] = {}
        out, into = dict[RunKey, UnitLink](), dict[RunKey, UnitLink]()
        # The unit that comes first and leaves last has the track for the whole time.
        for link in sorted(links, key=lambda e: (_arrival_s(runs[e.first]), -runs[e.second].start_s, e)):
            first, second = runs[link.first], runs[link.second]
            if not (link.keeps_track and (tracks := _common_tracks(first, second, situation))):
                continue
            through = out.get(link.first) or into.get(link.second)
            if not through:
                self.through.append(out.setdefault(link.first, into.setdefault(link.second, link)))
                self._waits[link.first], self._starts[link.second] = (
                    (tracks, link.min_turn_s, second.start_s),
                    tracks,
                )
            elif not (link.first in out and link.second in into) and (
                tracks := tracks & self._waits[through.first][0]
            ):
                self._add_portion(link, through, tracks, runs)
        self._shared: dict[str, list[Portion]] = defaultdict(list)
        for portion in self.portions:
            for name in portion.resources:
                self._shared[name].append(portion)

    def amended(self, run: Run) -> Run:
        """Return the run as its unit's turnarounds, and any portions at its stations, call for."""
        if run.key in self._waits:
            run = _waiting(run, *self._waits[run.key])
        if run.key in self._starts:
            run = _formed(run, self._starts[run.key])
        near = (
            {portion: None for name in self._shared.keys() & run.resources for portion in self._shared[name]}
            if self._shared
            else {}
        )
        return _sharing(run, tuple(sorted(near))) if near else run

    def _add_portion(
        self, link: UnitLink, through: UnitLink, tracks: frozenset[str], runs: Mapping[RunKey, Run]
    ) -> None:
        first = runs[link.first]
        station = first.stations[-1]
        every = {
            spot.track
            for key in (*link[:2], *through[:2])
            for spot in runs[key].spots
            if spot.place == station
        }
        portion = Portion(
            link, through, tuple(resource_name(station, track) for track in sorted(filter(None, every)))
        )
        if portion.key in (self._starts if portion.splits_off else self._waits):
            return
        self.portions.append(portion)
        self._waits[through.first] = (tracks, *self._waits[through.first][1:])
        if portion.splits_off:
            self._starts[link.second] = tracks
        else:
            self._waits[link.first] = (tracks, link.min_turn_s, 0)


def last_stage(run: Run) -> int:
    """Return the stage of the run's last station."""
    return run.station_stages[-1]


def last_tracks(run: Run, op: int = 0) -> frozenset[str | None]:
    """Return the tracks of the last station that the run can get to from an operation, with no blockage."""
    reached = {op}
    for each in range(op, len(run.operations)):
        reached.update(run.successors[each] if each in reached else ())
    return frozenset(run.spots[each].track for each in run.ops_at[last_stage(run)] if each in reached)


_usual_last_tracks = dated_caches.of(_CACHED_RUNS)(last_tracks)


def _arrival_s(run: Run) -> int:
    return run.spots[run.ops_at[last_stage(run)][0]].due_s or 0


def _common_tracks(first: Run, second: Run, situation: Situation) -> frozenset[str]:
    """The tracks on which the one can end and the other start, at best such as are meant for both."""
    if first.stations[-1] != second.stations[0]:
        return frozenset()
    reported = (
        situation.reports_on(first).tracks.get(last_stage(first)),
        situation.reports_on(second).tracks.get(FIRST_TRACK),
    )
    tracks = {reported[0]} if reported[0] else set(_usual_last_tracks(first.topology))
    tracks &= {second.spots[op].track for op in second.ops_at[FIRST_TRACK]} & (
        {reported[1]} if reported[1] else tracks
    )
    meant = tracks & {second.spots[op].track for op in second.successors[0]}
    return frozenset(filter(None, meant or tracks))


@dated_caches.of(_CACHED_RUNS)
def _waiting(run: Run, tracks: frozenset[str], least_s: int, until_s: int) -> Run:
    """The run of a unit that waits on one of these tracks for its next train. Other ways become spare."""
    stage = last_stage(run)
    operations, spots = list(run.with_stages({}, {stage: least_s}).operations), list(run.spots)
    operations[-1] = operations[-1]._replace(earliest_s=until_s)
    leading = {op for op in run.ops_at[stage] if spots[op].track in tracks}
    for op in reversed(range(run.ops_at[stage][0])):
        if kept := tuple(way for way in run.successors[op] if way in leading):
            leading.add(op)
            if others := tuple(way for way in run.successors[op] if way not in leading):
                operations[op] = operations[op]._replace(successors=kept)
                spots[op] = spots[op]._replace(spare=(*spots[op].spare, *others))
    return replace(run, operations=tuple(operations), spots=tuple(spots))


@dated_caches.of(_CACHED_RUNS)
def _formed(run: Run, tracks: frozenset[str]) -> Run:
    """The run of a train whose unit is already on one of these tracks, inside any blockage there."""
    run, first = run.with_stages({}, {FIRST_TRACK: 0}), run.ops_at[FIRST_TRACK]
    ways = tuple(dict.fromkeys([*run.successors[0], *(op for op in first if run.spots[op].track in tracks)]))
    zones = frozenset().union(*(run.spots[op].zones for op in first))
    outside = run.spots[0]._replace(zones=zones, spare=tuple(op for op in first if op not in ways))
    operations = (run.operations[0]._replace(successors=ways), *run.operations[1:])
    return replace(run, operations=operations, spots=(outside, *run.spots[1:]), starts_on_track=True)


@dated_caches.of(_CACHED_RUNS)
def _sharing(run: Run, portions: tuple[Portion, ...]) -> Run:
    """The run with the copies of tracks that these portions take."""
    operations = list(run.operations)
    for op, spot in enumerate(run.spots):
        for use in run.operations[op].uses:
            if near := [each for each in portions if use.resource in each.resources]:
                others = tuple(each for each in operations[op].uses if each != use)
                operations[op] = operations[op]._replace(uses=(*others, *_copies(run, spot.stage, use, near)))
    return replace(run, operations=tuple(operations))


def _copies(run: Run, stage: int, use: Use, portions: Sequence[Portion]) -> list[Use]:
    """What a run takes for a track, so that only the parts of one unit share it, and all share the same one.

    A portion takes its copy, and one more for each other unit's portion. Any other train takes the track,
    and the copies of all portions but its own. Its own are barred from the station's other tracks.
    """
    # A long train's tail stays on its first track for a block.
    is_leaving, has_come = stage in (FIRST_TRACK, DEPARTURE), stage == last_stage(run)
    for own in (
        each for each in portions if each.key == run.key and (is_leaving if each.splits_off else has_come)
    ):
        pairs = (
            " and ".join(sorted((own.name, each.name))) for each in portions if each.through != own.through
        )
        return [
            Use(f"{use.resource} only for {own.name}"),
            *(use._replace(resource=f"{use.resource} for {name}") for name in (own.name, *pairs)),
        ]
    uses = [use]
    for each in portions:
        if (run.key == each.through.first and has_come) or (run.key == each.through.second and is_leaving):
            uses += [Use(f"{name} only for {each.name}") for name in each.resources if name != use.resource]
        else:
            uses.append(use._replace(resource=f"{use.resource} for {each.name}"))
    return uses
