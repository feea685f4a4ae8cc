"""What a train graph shows, in stations and seconds: paths, meets and closed places."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from meetpass.daemon.areas import RailwayArea, RunSpan
from meetpass.daemon.messages.extra_trains import ExtraTrain
from meetpass.daemon.messages.json_text import seconds_of
from meetpass.daemon.messages.outgoing import PublishedCall, PublishedHold, PublishedTrain
from meetpass.daemon.publishing.history import FinishedTrain, PlanHistory
from meetpass.daemon.publishing.rendering import run_key
from meetpass.daemon.state.situation import BlockageEffect, Effect, SlowdownEffect
from meetpass.model.run import RunKey

HIGHLIGHT_S = 600
"""For so long, the last changes stand out."""

_VISIBLE_S = 20


class Visit(NamedTuple):
    """A train's times and track at one station."""

    station: str
    arrival_s: int
    departure_s: int
    track: str | None = None
    reported_s: tuple[int, ...] = ()  # those of its times that are not assumed


class TrainPath(NamedTuple):
    """A train's line on the graph, with its delay and the place where it is held, if any."""

    key: RunKey
    visits: tuple[Visit, ...]
    delay_s: int = 0
    hold: PublishedHold | None = None
    is_silent: bool = False
    forms: tuple[str, ...] = ()  # the trains for which its unit stays on its last track

    @property
    def label(self) -> str:
        """Return the train's name, its minutes of delay, and a question mark if it has gone silent."""
        return self.key.train + f" +{self.delay_s // 60}" * (self.delay_s >= 60) + " ?" * self.is_silent


class Meet(NamedTuple):
    """A station and a time at which two trains meet or overtake."""

    station: str
    time_s: int
    trains: tuple[str, str]


class Picture(NamedTuple):
    """Everything that a train graph shows at one moment."""

    now_s: int | None
    paths: Sequence[TrainPath] = ()
    changed: frozenset[str] = frozenset()
    before: Sequence[TrainPath] = ()  # of the trains that have changed
    meets: Sequence[Meet] = ()
    restrictions: Sequence[BlockageEffect | SlowdownEffect] = ()
    offers: Sequence[TrainPath] = ()  # for new trains
    refused: Sequence[TrainPath] = ()  # what new trains asked for in vain
    supposed: Sequence[TrainPath] = ()  # of the trains that a what-if changes

    def supposing(self, trains: Sequence[PublishedTrain], effects: Sequence[Effect]) -> "Picture":
        """Return the picture with a what-if's plan over it, in place of the marks of the last changes."""
        known = {path.key: path.visits for path in self.paths}
        paths = [path for path in map(path_of, trains) if _differ(path.visits, known.get(path.key, ()))]
        return self._replace(
            supposed=paths, changed=frozenset(), before=(), restrictions=_restrictions(effects)
        )


def picture_of(
    area: RailwayArea,
    trains: Sequence[PublishedTrain],
    history: PlanHistory,
    effects: Sequence[Effect],
    now_s: int,
    offers: Sequence[ExtraTrain] = (),
) -> Picture:
    """Work out the picture from a plan's trains, the recent plans and the live disturbances."""
    planned = list(map(path_of, trains))
    paths = {path.key: path for path in (*map(_finished, history.finished), *planned) if path.visits}
    fresh = [each for each in history.revisions[-1:] if seconds_of(each.time) + HIGHLIGHT_S >= now_s]
    changed = frozenset(train for each in fresh for change in each.changes for train in change["trains"])
    return Picture(
        now_s=now_s,
        paths=list(paths.values()),
        changed=changed,
        before=[path_of(history.before[train]) for train in sorted(changed & history.before.keys())],
        meets=list(_meets(area, planned, now_s)),
        restrictions=_restrictions(effects),
        offers=[
            TrainPath(
                RunKey(offer.train), tuple(Visit(c.at, c.arrival, c.departure, c.track) for c in offer.calls)
            )
            for offer in offers
        ],
    )


def timetabled(area: RailwayArea, span: RunSpan) -> TrainPath:
    """Return the path that the timetable has for a run."""
    calls = area.services[span.key.train].calls
    zero_s = area.zero_s(span.key)
    return TrainPath(
        span.key, tuple(Visit(c.station, zero_s + c.arrival_s, zero_s + c.departure_s) for c in calls)
    )


def path_of(train: PublishedTrain) -> TrainPath:
    """Return the path that a plan has for a train."""
    calls = ((call, call["arrival"] or call["departure"]) for call in train["calls"])
    visits = (
        Visit(
            call["at"],
            seconds_of(first),
            seconds_of(call["departure"] or first),
            call["track"],
            _reported_s(call),
        )
        for call, first in calls
        if first
    )
    forms = () if train.get("put_away") else tuple(train.get("forms", ()))
    return TrainPath(run_key(train), tuple(visits), train["delay_s"], train["hold"], "silent" in train, forms)


def _reported_s(call: PublishedCall) -> tuple[int, ...]:
    times = ((call["arrival"], call.get("arrival_basis")), (call["departure"], call.get("departure_basis")))
    return tuple(seconds_of(time) for time, basis in times if time and basis == "reported")


def _restrictions(effects: Sequence[Effect]) -> list[BlockageEffect | SlowdownEffect]:
    return [effect for effect in effects if isinstance(effect, BlockageEffect | SlowdownEffect)]


def _differ(one: Sequence[Visit], other: Sequence[Visit]) -> bool:
    return len(one) != len(other) or any(
        a.station != b.station
        or abs(a.arrival_s - b.arrival_s) + abs(a.departure_s - b.departure_s) >= _VISIBLE_S
        for a, b in zip(one, other, strict=True)
    )


def _finished(finished: FinishedTrain) -> TrainPath:
    """A train that was cancelled never did what was still planned for it."""
    path, left_s = path_of(finished.train), seconds_of(finished.time)
    return path._replace(visits=tuple(visit for visit in path.visits if visit.arrival_s <= left_s), hold=None)


def _meets(area: RailwayArea, paths: Sequence[TrainPath], now_s: int) -> Iterator[Meet]:
    """Those ahead, where one train leaves by the single track on which the other has just come."""
    stays = defaultdict(list)
    for path in paths:
        way = [None, *(visit.station for visit in path.visits), None]
        for visit, origin, towards in zip(path.visits, way, way[2:], strict=False):
            single = {
                name for name, section in area.railway.section[visit.station].items() if section.is_single
            }
            if visit.departure_s >= now_s and {origin, towards} & single:
                stays[visit.station].append((visit, path.key.train, {origin} & single, {towards} & single))
    for station, own in stays.items():
        for (one, first, came, goes), (other, second, comes, leaves) in combinations(own, 2):
            time_s = max(one.arrival_s, other.arrival_s)
            if (goes & comes or came & leaves) and time_s <= min(one.departure_s, other.departure_s):
                yield Meet(station, time_s, (first, second))
