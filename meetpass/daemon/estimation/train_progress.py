"""How far a train has come, and the route that fits its reports and its last plan best."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from meetpass.daemon.dated_caches import dated_caches
from meetpass.daemon.estimation.operating_plan import Move
from meetpass.daemon.state.situation import NO_REPORTS, Reports
from meetpass.model.run import Run, Spot

_CACHED_ROUTES = 1024

PASSING_S = 30
"""A train that is reported to leave a station within this time of its arrival may have passed it."""


class TrainProgress(NamedTuple):
    """The moves that a run has made so far, at least one.

    The first `certain` moves are reported or lead up to a report. The others are assumed.
    """

    run: Run
    reports: Reports
    moves: tuple[Move, ...]
    certain: int
    planned: Move | None = None  # what follows the last move, by the last plan

    @property
    def position(self) -> int:
        """Return the operation that the train is in."""
        return self.moves[-1].op

    @property
    def spot(self) -> Spot:
        """Return where on the railway that operation is."""
        return self.run.spots[self.position]

    @property
    def occupied(self) -> frozenset[str]:
        """Return the resources that the train occupies now."""
        return self.run.held[self.position]

    @property
    def has_left(self) -> bool:
        """Say whether the train has made its last move."""
        return not self.run.operations[self.position].successors

    @property
    def releases(self) -> Iterator[tuple[str, int]]:
        """Return the resources that the train has left, and when another train may take them."""
        return releases_of(self.run, self.moves)

    @property
    def start_loss_s(self) -> int:
        """Return what the train loses in its present operation, by having started it from a stop."""
        return start_loss_s(self.run, self.moves[-1])

    @property
    def next_planned(self) -> Move | None:
        """Return the planned move out of the train's position, unless it has been put elsewhere since."""
        is_next = self.planned and self.run.spots[self.planned.op].stage == self.spot.stage + 1
        return self.planned if is_next else None

    @property
    def has_braked(self) -> bool:
        """Say whether the train is in a station where the plan has it stop, and the timetable does not."""
        return self.spot.kind == "station" and bool(self.next_planned and self.next_planned.from_stop)

    def made_s(self, stage: int) -> int | None:
        """Return when the train began a stage, if it has."""
        return next((move.time_s for move in self.moves if self.run.spots[move.op].stage == stage), None)

    def on(self, run: Run, reports: Reports) -> "TrainProgress | None":
        """Return the same progress on another itinerary, if that has all the moves made so far."""
        ops = [run.number.get(self.run.operations[move.op].name, -1) for move in self.moves]
        if not run.steps.issuperset(pairwise(ops)):
            return None
        moves = tuple(move._replace(op=op) for move, op in zip(self.moves, ops, strict=True))
        planned = self.planned and self.planned._replace(
            op=run.number.get(self.run.operations[self.planned.op].name, run.onward(ops[-1])[0])
        )
        return TrainProgress(run, reports, moves, self.certain, planned)

    @property
    def heard_s(self) -> int:
        """Return the time of the run's latest reported move, or -1 if it has none."""
        return max(self.reports.times_s.values(), default=-1)


def releases_of(run: Run, moves: Sequence[Move]) -> Iterator[tuple[str, int]]:
    """Yield the resources and points that these moves leave behind, and when another train may take them."""
    for move, following in pairwise(moves):
        entered, left_s = run.spots[following.op], following.time_s
        if following.from_stop and entered.kind == "block":
            left_s += run.spots[move.op].timing.slow_clearing_s
        for resource, release_s in run.operations[move.op].uses + entered.points:
            yield resource, left_s + release_s


def start_loss_s(run: Run, move: Move) -> int:
    """Return what a train loses in a block that it enters by this move."""
    spot = run.spots[move.op]
    return spot.timing.start_loss_s if move.from_stop and spot.kind == "block" else 0


def likeliest_moves(run: Run, start: int, planned: list[Move], reports: Reports = NO_REPORTS) -> list[Move]:
    """Return the way from `start` to an exit that agrees best with the reports, and then with the plan.

    Each move has the time and rank of the planned one at its stage, or else of the move before it.
    """
    liked = [move.op for move in planned]
    if start in liked and _is_route(run, liked[(index := liked.index(start)) :], reports):
        return planned[index:]
    by_stage = {run.spots[move.op].stage: move for move in planned}
    moves, last = [], Move(start, 0)
    is_guided = liked or reports.times_s or reports.tracks
    for op in (
        _best_route(run, start, set(liked), reports) if is_guided else _usual_route(run.topology, start)
    ):
        last = by_stage.get(run.spots[op].stage) or Move(op, last.time_s, last.rank)
        moves.append(Move(op, *last[1:]))
    return moves


@dated_caches.of(_CACHED_ROUTES)
def _usual_route(run: Run, start: int) -> list[int]:
    return _best_route(run, start, set(), NO_REPORTS)


def _best_route(run: Run, start: int, liked: set[int], reports: Reports) -> list[int]:
    furthest = max(reports.times_s, default=None)
    merit: dict[int, tuple[int, int | None]] = {}  # of the best way on from an operation, and its next one
    for op in range(len(run.operations) - 1, start - 1, -1):
        spot = run.spots[op]
        own = (
            (spot.stage == furthest) * 10**12
            + (spot.stage in reports.times_s) * 10**8
            + (spot.track is not None and reports.tracks.get(spot.stage) == spot.track) * 10**8
            + (op in liked) * 10**4
        )
        ways = [(merit[following][0], following) for following in run.operations[op].successors]
        ways += [(merit[following][0] - 1, following) for following in spot.spare]
        onward, following = max(ways, key=lambda way: way[0], default=(0, None))
        merit[op] = (own + onward, following)
    route = [start]
    while (following := merit[route[-1]][1]) is not None:
        route.append(following)
    return route


def _is_route(run: Run, route: list[int], reports: Reports) -> bool:
    """Whether these operations lead to an exit, and agree with every report."""
    tracks = {run.spots[op].stage: run.spots[op].track for op in route} if reports.times_s else {}
    return (
        not run.operations[route[-1]].successors
        and run.steps.issuperset(pairwise(route))
        and all(stage in tracks for stage in reports.times_s)
        and all(tracks.get(stage) in (track, None) for stage, track in reports.tracks.items())
    )
