"""Where a plan's orders and tracks differ from those that the dispatcher knows.

The dispatcher knows the published plan, but for its tentative changes. The solver prices these deviations,
and the plan announces them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

from meetpass.daemon.dated_caches import dated_caches
from meetpass.daemon.estimation.advice_record import Choices, Subject
from meetpass.daemon.estimation.conditions import Conditions
from meetpass.daemon.estimation.estimator import EstimatedState
from meetpass.daemon.estimation.operating_plan import Journey, Move, OperatingPlan
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.estimation.turnarounds import FIRST_TRACK
from meetpass.daemon.state.situation import OrderEffect, Ruling
from meetpass.model.railway import DAY_S
from meetpass.model.run import Run, RunKey, Spot, Zone

_CACHED_RUNS = 4096
_TRACK_NOTICES, _STOP_NOTICES = 3, 10

_Place = tuple[Zone, int]
"""A zone, and how often the train has been there before."""


class Passage(NamedTuple):
    """A train's move into a place, and its move before."""

    run: Run
    before: Move
    move: Move
    since: int  # how many moves the train has made since this one, or less than 0 if it has yet to

    @property
    def spot(self) -> Spot:
        """Return where the move leads."""
        return self.run.spots[self.move.op]

    @property
    def choice(self) -> str:
        """Return the track, or in a bare problem the operation."""
        return self.spot.track or self.run.operations[self.move.op].name

    @property
    def turn(self) -> tuple[int, int]:
        """Return what sorts the trains at a place."""
        return self.move.time_s, self.move.rank

    def route_set_s(self, conditions: Conditions, now_s: int) -> int:
        """Return when the route must be set, for the train to go on as soon as the disturbances let it.

        At its origin a train waits before it takes its track, so there the plan's time for that is no guide.
        """
        since_s = self.before.time_s
        is_outside = self.since < -1 and self.run.spots[self.before.op].stage == FIRST_TRACK
        if is_outside and not self.run.starts_on_track:  # that one comes when its unit does
            since_s = min(since_s, conditions.first_start_s(self.run, [0], self.before.op, now_s))
        ready_s = conditions.ready_s(self.run, self.before.op, since_s)
        ready_s = conditions.first_start_s(self.run, [self.before.op], self.move.op, ready_s)
        return min(ready_s, self.move.time_s) - self.spot.timing.lead_s


class Deviation(NamedTuple):
    """One train takes another track at a place, or one train goes before another on some stretches."""

    runs: tuple[RunKey, ...]  # of two, the one that now goes first is first
    before: Choices  # along the way of the last of `runs`
    decide_by_s: int
    is_made: bool  # by a move in the past, so that nothing is left to decide
    waits_at: str | None = None  # where the second of two runs lets the first go by
    depends_on_stop: bool = False
    """Whether a train is to get ahead of one that runs the same way, and has yet to leave a stop for that."""

    @property
    def is_order(self) -> bool:
        """Say whether it is about an order, and not a track."""
        return len(self.runs) > 1

    def notice_s(self, announce_s: int) -> int:
        """Return how long before its time it is announced. A track needs less notice than an order.

        Most delays begin at a stop, so an order that depends on one would often have to be taken back.
        """
        if self.depends_on_stop and announce_s < DAY_S:
            return announce_s // _STOP_NOTICES
        return announce_s if self.is_order else announce_s // _TRACK_NOTICES

    def follows(self, rulings: Iterable[Ruling]) -> bool:
        """Say whether one of these rulings calls for it."""
        places = {subject.zone._replace(track=None) for subject in self.before}
        for ruling in rulings:
            is_there = any(zone._replace(track=None) in places for zone in ruling.zones)
            if not isinstance(ruling, OrderEffect):
                if is_there and self.runs == (ruling.run,):
                    return True
            elif any(self.runs == (each.first, each.second) for each in ruling.parts) and (
                is_there or Zone("station", self.waits_at or "") in ruling.zones
            ):
                return True
        return False


class _Way(NamedTuple):
    """For each place on a route, the index of the move that leads there."""

    tracks: dict[_Place, int]  # where a track is chosen
    stretches: dict[_Place, int]  # the sections' tracks in order, or in a bare problem the resources


class PlanChoices:
    """The tracks and orders of some journeys."""

    def __init__(self, journeys: Iterable[Journey], progresses: Iterable[TrainProgress] = ()) -> None:
        """`progresses` tells which of their moves have been made."""
        self._made = {progress.run.key: len(progress.moves) for progress in progresses}
        self._journeys = {journey.run.key: journey for journey in journeys}
        self._ways = {
            key: _way_of(run.topology, tuple([move[0] for move in moves]))
            for key, (run, moves) in self._journeys.items()
        }

    def stretches(self, key: RunKey) -> dict[_Place, Passage]:
        """Return a run's passage of each stretch of line along its way. One that is not here has none."""
        indices = self._ways[key].stretches if key in self._ways else {}
        return {place: self._passage(key, index) for place, index in indices.items()}

    def track(self, subject: Subject) -> Passage:
        """Return the passage by which a run takes its track at a place that is on its way."""
        return self._passage(subject.runs[0], self._ways[subject.runs[0]].tracks[subject[1:]])

    def passages(self, subject: Subject) -> list[Passage]:
        """Return the passage of each of a subject's runs, or none unless they all come by there."""
        found = []
        for key in subject.runs:
            way = self._ways.get(key)
            if not (index := way and (way.stretches if subject.runs[1:] else way.tracks).get(subject[1:])):
                return []
            found.append(self._passage(key, index))
        return found

    def is_made(self, key: RunKey, move: Move) -> bool:
        """Say whether a run has made one of its moves."""
        return move in self._journeys[key].moves[: self._made.get(key, 0)]

    def _passage(self, key: RunKey, index: int) -> Passage:
        run, moves = self._journeys[key]
        return Passage(run, moves[index - 1], moves[index], self._made.get(key, 0) - 1 - index)

    def choice(self, subject: Subject) -> str | None:
        """Return what is decided on a subject, if it comes up."""
        if not (own := self.passages(subject)):
            return None
        return str(int(own[1].turn < own[0].turn)) if own[1:] else own[0].choice

    def differences(self, old: "PlanChoices") -> dict[Subject, str]:
        """Return the old choice for each subject that is decided otherwise here."""
        found: dict[Subject, str] = {}
        users: dict[_Place, list[tuple[tuple[int, int], tuple[int, int], RunKey]]] = defaultdict(list)
        for key in self._ways.keys() & old._ways.keys():
            way, old_way = self._ways[key], old._ways[key]
            moves, old_moves = self._journeys[key].moves, old._journeys[key].moves
            for place in way.tracks.keys() & old_way.tracks.keys() if way is not old_way else ():
                subject = Subject((key,), *place)
                if (was := old.track(subject).choice) != self.track(subject).choice:
                    found[subject] = was
            for place, index in way.stretches.items():
                if before := old_way.stretches.get(place):
                    users[place].append((moves[index][1:3], old_moves[before][1:3], key))
        for place, turns in users.items():
            turns.sort()
            if any(one[1] > other[1] for one, other in pairwise(turns)):
                for (_, was_s, first), (_, other_s, second) in combinations(turns, 2):
                    if was_s > other_s:
                        found[Subject(tuple(sorted((first, second))), *place)] = str(int(first < second))
        return dict(sorted(found.items(), key=repr))

    def deviations(self, before: Choices, estimated: EstimatedState) -> Iterator[Deviation]:
        """Yield the deviations from these choices that still bear on some move, or were just reported."""
        swaps: dict[tuple[RunKey, ...], list[tuple[Passage, Passage, Subject]]] = defaultdict(list)

        def decide_by_s(passages: Iterable[Passage]) -> int:
            now_s = estimated.situation.now_s
            return max(now_s, min(own.route_set_s(estimated.conditions, now_s) for own in passages))

        for subject, was in before.items():
            own = sorted(self.passages(subject), key=lambda passage: passage.turn)
            if not own or self.choice(subject) == was:
                continue
            last = own[-1]
            if own[1:] and last.since < 0:
                swaps[own[0].run.key, last.run.key].append((own[0], last, subject))
            elif not own[1:] and (last.since < 0 or (last.since == 0 and _is_reported(last, estimated))):
                yield Deviation(subject.runs, {subject: was}, decide_by_s(own), last.since == 0)
        for runs, swapped in swaps.items():
            swapped.sort(key=lambda each: each[1].turn)
            first, second, _ = swapped[0]
            yield Deviation(
                runs,
                {subject: before[subject] for _, _, subject in swapped},
                decide_by_s(passage for each in swapped for passage in each[:2]),
                any(own.since >= 0 for own, _, _ in swapped),
                second.run.spots[second.before.op].place,
                first.spot.towards == second.spot.towards and self._stops_before(first),
            )

    def _stops_before(self, passage: Passage) -> bool:
        """Whether the train has yet to leave its first station or a stop, up to this passage."""
        run, moves = self._journeys[passage.run.key]
        made = self._made.get(run.key, 0)
        return any(run.spots[move.op].stops for move in moves[max(0, made - 1) : made - 1 - passage.since])


def _is_reported(passage: Passage, estimated: EstimatedState) -> bool:
    reports = estimated.situation.reports_on(passage.run)
    return passage.spot.stage in (reports.times_s if passage.spot.kind == "operation" else reports.tracks)


class KnownPlan:
    """The published plan as the dispatcher knows it."""

    def __init__(self, published: OperatingPlan) -> None:
        self.plan, self.advice = published, published.advice
        self._choices = PlanChoices(published.journeys.values())

    def deviations(self, choices: PlanChoices, estimated: EstimatedState) -> list[Deviation]:
        """Return where these choices deviate from it."""
        return list(
            choices.deviations(choices.differences(self._choices) | dict(self.advice.tentative), estimated)
        )

    def is_published(self, deviation: Deviation, choices: PlanChoices) -> bool:
        """Say whether the published plan has this deviation already, as a tentative change."""
        return all(choices.choice(subject) == self._choices.choice(subject) for subject in deviation.before)

    def is_taken_back(self, deviation: Deviation, choices: PlanChoices) -> bool:
        """Say whether the deviation undoes a change that has been announced."""
        return any(
            choices.choice(subject) == self.advice.announced.get(subject) for subject in deviation.before
        )


@dated_caches.of(_CACHED_RUNS)
def _way_of(run: Run, ops: tuple[int, ...]) -> _Way:
    way, places, visits = _Way({}, {}), _places_of(run), Counter[Zone]()
    for index, step in enumerate(pairwise(ops), 1):
        fork, zones = places.get(step, (None, ()))
        for zone, indices in (*([(fork, way.tracks)] if fork else ()), *((z, way.stretches) for z in zones)):
            indices[zone, visits[zone]] = index
            visits[zone] += 1
    return way


@dated_caches.of(_CACHED_RUNS)
def _places_of(run: Run) -> dict[tuple[int, int], tuple[Zone | None, tuple[Zone, ...]]]:
    """For each step: the place whose track it chooses, and the stretches of line that it enters."""
    places: dict[tuple[int, int], tuple[Zone | None, tuple[Zone, ...]]] = {}
    for before, op in run.steps:
        left, spot = run.spots[before], run.spots[op]
        if spot.kind == "operation":
            fork = Zone("resource", run.operations[before].name) if run.successors[before][1:] else None
            places[before, op] = fork, tuple(sorted(spot.zones - left.zones))
        elif spot.kind == "station" and spot.track:
            places[before, op] = Zone("station", spot.place), ()
        elif spot.section and (left.section, left.track) != (spot.section, spot.track):
            fork = None if left.section else Zone("section", spot.section)
            places[before, op] = fork, (Zone("section", spot.section, spot.track),)
    return places
