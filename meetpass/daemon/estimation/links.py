"""What ties the runs of a plan to each other: their units' turnarounds, and their passengers' connections."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.dated_caches import dated_caches
from meetpass.daemon.estimation.circulation import UnitLink
from meetpass.daemon.estimation.operating_plan import ConnectionKey, Journey, Move, OperatingPlan
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.estimation.turnarounds import DEPARTURE, FIRST_TRACK, Portion, last_stage, last_tracks
from meetpass.daemon.state.situation import NO_POINTS, Situation
from meetpass.model.run import Run, RunKey, TimingPoint
from meetpass.model.timetable import Connection

_tracks_in_reach = dated_caches.of(2048)(last_tracks)


class Dependency(NamedTuple):
    """Run `second` makes the move `waits` at least `gap_s` after run `first` made the move `awaited`."""

    first: RunKey
    awaited: TimingPoint
    second: RunKey
    waits: TimingPoint
    gap_s: int


class RunConnection(NamedTuple):
    """A connection between two runs."""

    connection: Connection
    dependency: Dependency
    arrival_s: int | None
    """That of a feeder which is not in the plan: as reported or timetabled, or None if it is cancelled."""

    @property
    def key(self) -> ConnectionKey:
        """Return what identifies the connection in a plan."""
        return self.connection.station, self.dependency.first, self.dependency.second

    def arrival_stage(self, run: Run) -> int | None:
        """Return the stage at which the feeder lets passengers off, if it does on this itinerary."""
        stage = run.stage_at.get(self.dependency.awaited)
        return stage if stage and stage > FIRST_TRACK and _is_served(run, stage) else None

    def departure_stage(self, run: Run) -> int | None:
        """Return the stage with which the other train takes them on, if it does on this itinerary."""
        stage = run.stage_at.get(self.dependency.waits)
        return stage if stage and stage < last_stage(run) and _is_served(run, stage - 1) else None


class Links(NamedTuple):
    """The links between the runs of one re-solve."""

    units: Sequence[UnitLink] = ()  # from those runs; the second of one may be beyond the horizon
    through: Sequence[UnitLink] = ()  # those by which two runs are one train of the problem
    portions: Sequence[Portion] = ()
    connections: Sequence[RunConnection] = ()
    without_unit: frozenset[RunKey] = frozenset()

    def dependencies(self, runs: Mapping[RunKey, Run]) -> Iterator[Dependency]:
        """Yield what these runs' units must wait for before they take their tracks, or give them up."""
        for first, second, turn_s, _ in self.units:
            if first in runs and second in runs:
                dwell_s = runs[second].operations[runs[second].ops_at[FIRST_TRACK][0]].min_duration_s
                yield Dependency(
                    first, _arrival(runs[first]), second, _start(runs[second]), max(0, turn_s - dwell_s)
                )
        for portion in self.portions:
            (unit, formed, *_), own = portion.through, runs.get(portion.key)
            if own and unit in runs and portion.splits_off:
                yield Dependency(own.key, _start(own), unit, _exit(runs[unit]), 0)
                if formed in runs:
                    yield Dependency(own.key, _start(own), formed, _start(runs[formed]), 0)
            elif own and unit in runs:
                yield Dependency(unit, _arrival(runs[unit]), own.key, _exit(own), 0)

    def known_to(self, plan: OperatingPlan) -> "Links":
        """Return these without the units that a planned run did not wait for in that plan."""

        def is_known(link: UnitLink) -> bool:
            return link.second not in plan.journeys or link.second in plan.forms.get(link.first, ())

        return self._replace(
            units=list(filter(is_known, self.units)),
            portions=[each for each in self.portions if is_known(each.link) and is_known(each.through)],
        )

    def ahead(self, progresses: Sequence[TrainProgress]) -> "LinksAhead":
        """Return the links that still bind. A train that is there before its feeder is taken as it is."""
        if not self.units:
            return LinksAhead({}, [], self.connections)
        at = {progress.run.key: progress for progress in progresses}
        number = {key: index for index, key in enumerate(at)}
        dependencies = [
            each
            for each in self.dependencies({key: progress.run for key, progress in at.items()})
            if at[each.second].spot.stage < at[each.second].run.stage_at[each.waits]
        ]
        for first, second, turn_s, _ in self.units:
            if (
                first in at
                and second in at
                and at[second].spot.stage == FIRST_TRACK
                and has_arrived(at[first])
            ):
                leaves = _start(at[second].run)._replace(is_departure=True)
                dependencies.append(Dependency(first, _arrival(at[first].run), second, leaves, turn_s))
        pairs = ((at[e.first], at[e.second]) for e in self.through if e.first in at and e.second in at)
        through = {
            number[one.run.key]: number[other.run.key] for one, other in pairs if _can_hand_over(one, other)
        }
        return LinksAhead(through, dependencies, self.connections)

    def handed_over(self, progresses: Sequence[TrainProgress]) -> list[TrainProgress]:
        """Return the trains, with a unit that has come in and keeps its track in just one of its runs."""
        at = {progress.run.key: progress for progress in progresses}
        for first, second, *_ in (link for link in self.through if link.first in at and link.second in at):
            if has_arrived(at[first]) and (at[first].has_left or at[second].position):
                at[first], at[second] = _handed_over(at[first], at[second])
        return list(at.values())

    def next_work(
        self, journeys: Mapping[RunKey, Journey]
    ) -> tuple[dict[RunKey, tuple[RunKey, ...]], frozenset[RunKey]]:
        """Return the runs that each unit works next in a plan, and those after which it leaves its track."""
        forms, put_away = dict[RunKey, tuple[RunKey, ...]](), set[RunKey]()
        on_track = {*self.through, *(portion.link for portion in self.portions)}
        for link in (link for link in self.units if link.first in journeys):
            ending, starting = journeys[link.first], journeys.get(link.second)
            arrival, start = (
                ending.move_to(last_stage(ending.run)),
                starting.move_to(FIRST_TRACK) if starting else None,
            )
            if start and (not arrival or start.time_s < arrival.time_s):
                continue  # it has set off with another unit
            forms[link.first] = (*forms.get(link.first, ()), link.second)
            is_shunted = (
                starting
                and arrival
                and start
                and ending.run.spots[arrival.op].track != starting.run.spots[start.op].track
            )
            if is_shunted or link not in on_track:
                put_away.add(link.first)
        return forms, frozenset(put_away)

    def still_awaited(self, progresses: Sequence[TrainProgress], now_s: int) -> set[RunKey]:
        """Return the runs whose times still bear on others, and so are remembered even if they are over."""
        at = {progress.run.key: progress for progress in progresses} if self.units or self.connections else {}
        awaited = {
            e.dependency.first
            for e in self.connections
            if (own := at.get(e.dependency.second)) and not own.has_left
        }
        for first, second, turn_s, _ in self.units:
            has_departed = second in at and at[second].spot.stage >= DEPARTURE
            if not has_departed and (at[first].made_s(last_stage(at[first].run)) or now_s) + turn_s >= now_s:
                awaited.add(first)
        return awaited


class LinksAhead(NamedTuple):
    """The links that bind the moves which have yet to be made."""

    through: Mapping[int, int]  # for a train's number, that of the one which its unit becomes on its track
    dependencies: Sequence[Dependency]
    connections: Sequence[RunConnection]

    def leads_to(self, first: int, second: int) -> bool:
        """Say whether the first train's unit goes on from track to track until it is the second."""
        while first != second and first in self.through:
            first = self.through[first]
        return first == second


def connections_to(
    area: RailwayArea,
    key: RunKey,
    situation: Situation,
    cancelled: Mapping[RunKey, object],
    forming: Sequence[UnitLink],
) -> Iterator[RunConnection]:
    """Yield the connections into a run. Staying in a unit that forms it on its track takes no time."""
    aboard = {link.first for link in forming if link.keeps_track}
    for connection, feeder in area.links.connections_to(key):
        points = []
        for run, is_departure in ((feeder, False), (key, True)):
            service = area.services[run.train]
            number = service.stop_at(connection.station, to_alight=not is_departure) or 0
            points.append(
                TimingPoint(
                    connection.station, is_departure, service.stations[:number].count(connection.station)
                )
            )
        pattern = area.pattern(feeder.train)
        due_s = area.span(feeder).start_s + (pattern.due_s(pattern.stage_at[points[0]]) or 0)
        arrival_s = situation.reports.get(feeder, NO_POINTS).times_s.get(
            points[0], None if feeder in cancelled else due_s
        )
        if not (feeder in cancelled and key in cancelled):
            yield RunConnection(
                connection,
                Dependency(
                    feeder, points[0], key, points[1], 0 if feeder in aboard else connection.min_transfer_s
                ),
                arrival_s,
            )


def has_arrived(progress: TrainProgress) -> bool:
    """Say whether the train has come to its last station."""
    return progress.spot.stage >= last_stage(progress.run)


def _is_served(run: Run, stage: int) -> bool:
    spot = run.spots[run.ops_at[stage][0]]
    return spot.stops and not spot.skipped


def _start(run: Run) -> TimingPoint:
    return run.point_into[FIRST_TRACK]


def _arrival(run: Run) -> TimingPoint:
    return run.point_into[last_stage(run)]


def _exit(run: Run) -> TimingPoint:
    return run.point_into[last_stage(run) + 1]


def _can_hand_over(first: TrainProgress, second: TrainProgress) -> bool:
    """Whether the one can still end and the other start on one track. If not, the unit is shunted."""
    if first.has_left or second.position:
        return False
    tracks = {second.run.spots[op].track for op in second.run.successors[0]}
    return not tracks.isdisjoint(_tracks_in_reach(first.run.topology, first.position))


def _handed_over(first: TrainProgress, second: TrainProgress) -> tuple[TrainProgress, TrainProgress]:
    arrival = next(move for move in first.moves if first.run.spots[move.op].stage == last_stage(first.run))
    track, run = first.run.spots[arrival.op].track, second.run
    op = next((op for op in run.ops_at[FIRST_TRACK] if run.spots[op].track == track), None)
    if not first.has_left:
        leaves = Move(
            first.run.successors[arrival.op][0],
            max(arrival.time_s, second.moves[1].time_s),
            second.moves[1].rank,
        )
        first = first._replace(moves=(*first.moves, leaves))
    if op is not None and second.spot.stage <= FIRST_TRACK and FIRST_TRACK not in second.reports.tracks:
        start = (second.moves[1] if second.position else first.moves[-1])._replace(op=op)
        second = second._replace(moves=(second.moves[0], start), certain=2)
    return first, second
