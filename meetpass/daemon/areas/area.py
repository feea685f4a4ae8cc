"""What the daemon needs to know of an area, whichever kind it is."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

from meetpass.daemon.messages.fields import Placed
from meetpass.daemon.messages.incoming import Position, RefusalError
from meetpass.daemon.messages.outgoing import Basis, PublishedEvent, PublishedTrain, Stamp
from meetpass.errors import unknown
from meetpass.model.bypasses import Bypasses
from meetpass.model.itineraries import Itinerary
from meetpass.model.run import Run, RunKey, TimingPoint, Zone
from meetpass.model.timetable import Service

if TYPE_CHECKING:
    from meetpass.daemon.areas.railway import RailwayArea

TimedMoves = tuple[tuple[int, int], ...]
"""The operations that a run starts, each with its time."""

RankedMoves = Sequence[tuple[int, int, int, bool]]
"""The same, each with its rank among a plan's moves, and whether it begins at an unplanned stop."""


class ReportedMove(NamedTuple):
    """A move that a position report can mean: its stage, its timetabled time, and its name."""

    stage: int
    after_start_s: int
    points: tuple[TimingPoint, ...]  # a train that passes a station both arrives and departs
    ends_the_run: bool = False


class TrainSummary(NamedTuple):
    """What a plan says of a train besides its moves."""

    delay_s: int
    cancelled: bool
    halted: bool | None  # None for a train that finishes its run
    made: int  # how many of its moves are over
    restarts: tuple[int, ...]  # the indices of the moves that begin at an unplanned stop
    forms: tuple[str, ...] = ()
    is_put_away: bool = False
    has_no_unit: bool = False
    reported: frozenset[int] = frozenset()  # the stages

    def basis(self, run: Run, moves: TimedMoves, index: int) -> Basis | None:
        """Return what the time of one of the moves rests on, or None if it is only planned."""
        if index >= self.made:
            return None
        return "reported" if run.spots[moves[index][0]].stage in self.reported else "assumed"


class RunSpan(NamedTuple):
    """When the timetable has one run start and end."""

    key: RunKey
    start_s: int
    end_s: int


class Area(Hashable, Protocol):
    """The part of a network that one daemon dispatches. It never changes, so threads may share it.

    It knows its runs, translates the names in a message into runs, stages and zones, and translates moves
    back into a plan's terms. A name that it does not have raises `RefusalError`.
    """

    @property
    def as_railway(self) -> "RailwayArea | None":
        """Return the area itself if it has stations and a timetable, which some features need."""

    @property
    def has_rolling_horizon(self) -> bool:
        """Say whether trains enter and leave the plan as time passes. If not, every plan has them all."""

    @property
    def bypasses(self) -> Bypasses:
        """Return the ways by which a work train can get past a train that waits."""

    def with_extras(self, extras: Collection[Service]) -> "Area":
        """Return an area that also has these extra trains, which may be this one."""

    def has_run(self, key: RunKey, itinerary: Itinerary = ()) -> bool:
        """Say whether the train exists, runs on that day, and can take the itinerary if one is given."""

    def pattern(self, train: str) -> Run:
        """Return the train's operations on the timetable's itinerary, with times counted from its start."""

    def run(self, key: RunKey, itinerary: Itinerary = ()) -> Run:
        """Return the run with its operations at its day's times, by default on the timetable's itinerary."""

    def span(self, key: RunKey) -> RunSpan:
        """Return when the timetable has the run start and end."""

    def spans_near(self, train: str, time_s: int, day: str | None = None) -> list[RunSpan]:
        """Return the runs of a train that a message of this time can mean, in order."""

    def timetabled(self, from_s: int, until_s: int) -> Iterator[RunSpan]:
        """Yield the runs that the timetable has under way at some time in this stretch."""

    def reported_moves(self, position: Position) -> list[ReportedMove]:
        """Return the moves that a report can mean: several only if the train passes the place again."""

    def zones(self, placed: Placed) -> list[Zone]:
        """Return the zones that make up a disturbance's place."""

    def yard(self, station: str) -> Zone:
        """Return the zone that freight enters when it arrives at this yard."""

    def resources_in(self, zone: Zone) -> list[str]:
        """Return the resources that are unusable while the zone is blocked."""

    def passes(self, train: str, zones: Sequence[Zone]) -> bool:
        """Say whether some route of the train leads through any of the zones."""

    def stamp(self, time_s: int) -> Stamp:
        """Return a time as it is written in a plan."""

    def clock_text(self, time_s: int, now_s: int) -> str:
        """Return a time as it is written in a sentence for the dispatcher."""

    def describe_train(self, run: Run, moves: TimedMoves, summary: TrainSummary) -> PublishedTrain:
        """Return a train's entry in the plan."""

    def events(self, journeys: Iterable[tuple[Run, RankedMoves]]) -> list[PublishedEvent] | None:
        """Return a plan's moves as a DISPLIB solution, or None if the area has no such form."""


def resource_zones(placed: Placed, known: Collection[str]) -> list[Zone]:
    """Return the zones of the resources that a disturbance names, or refuse one that is unknown."""
    for name in placed.resources or ():
        if name not in known:
            raise RefusalError("unknown_place", unknown("resource", name, known))
    return [Zone("resource", name) for name in placed.resources or ()]
