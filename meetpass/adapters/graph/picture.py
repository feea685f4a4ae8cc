"""What a graph shows, in stations and seconds: from the board's text to paths, meets and closed places."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from meetpass.daemon.areas import RailwayArea, Span
from meetpass.daemon.messages.incoming import ExtraTrain
from meetpass.daemon.messages.json_text import Json, seconds_of
from meetpass.daemon.publishing.history import Board
from meetpass.daemon.state.situation import Closure, Effect, Restriction
from meetpass.model.run import RunKey

HIGHLIGHT_S = 600
"""For so long, the last changes stand out."""


class Visit(NamedTuple):
    station: str
    arrival_s: int
    departure_s: int
    track: str | None = None


class Path(NamedTuple):
    key: RunKey
    visits: tuple[Visit, ...]
    delay_s: int = 0
    hold: Json | None = None


class Meet(NamedTuple):
    station: str
    time_s: int
    trains: tuple[str, str]


class Picture(NamedTuple):
    now_s: int | None
    paths: Sequence[Path] = ()
    changed: frozenset[str] = frozenset()
    before: Sequence[Path] = ()  # of the trains that have changed
    meets: Sequence[Meet] = ()
    spells: Sequence[Closure | Restriction] = ()
    offers: Sequence[Path] = ()  # for new trains
    refused: Sequence[Path] = ()  # what new trains asked for in vain


def picture_of(
    area: RailwayArea, board: Board, effects: Sequence[Effect], now_s: int, offers: Sequence[ExtraTrain] = ()
) -> Picture:
    planned = [_path(train) for train in json.loads(board.plan)["trains"]] if board.plan else []
    paths = {path.key: path for path in (*(_gone(*gone) for gone in board.gone), *planned) if path.visits}
    news = json.loads(board.news[-1]) if board.news else None
    is_fresh = news and seconds_of(news["time"]) + HIGHLIGHT_S >= now_s
    changed = (
        frozenset(train for change in news["changes"] for train in change["trains"])
        if news and is_fresh
        else frozenset()
    )
    return Picture(
        now_s=now_s,
        paths=list(paths.values()),
        changed=changed,
        before=[_path(json.loads(board.before[train])) for train in sorted(changed & board.before.keys())],
        meets=list(_meets(area, planned, now_s)),
        spells=[effect for effect in effects if isinstance(effect, Closure | Restriction)],
        offers=[
            Path(
                RunKey(offer.train), tuple(Visit(c.at, c.arrival, c.departure, c.track) for c in offer.calls)
            )
            for offer in offers
        ],
    )


def timetabled(area: RailwayArea, span: Span) -> Path:
    calls = area.services[span.key.train].calls
    zero_s = area.zero_s(span.key)
    return Path(
        span.key, tuple(Visit(c.station, zero_s + c.arrival_s, zero_s + c.departure_s) for c in calls)
    )


def _path(train: Json) -> Path:
    visits = (
        Visit(
            c["at"],
            seconds_of(c["arrival"] or c["departure"]),
            seconds_of(c["departure"] or c["arrival"]),
            c["track"],
        )
        for c in train["calls"]
        if c["arrival"] or c["departure"]
    )
    return Path(RunKey(train["id"], train["date"]), tuple(visits), train["delay_s"], train["hold"])


@lru_cache(1024)
def _gone(entry: str, head: str) -> Path:
    """A train that was cancelled never did what was still planned for it."""
    path, left_s = _path(json.loads(entry)), seconds_of(json.loads(head)["time"])
    return path._replace(visits=tuple(visit for visit in path.visits if visit.arrival_s <= left_s), hold=None)


def _meets(area: RailwayArea, paths: Sequence[Path], now_s: int) -> Iterator[Meet]:
    """Those ahead, where one train leaves by the single track on which the other has just come."""
    stays = defaultdict(list)
    for path in paths:
        way = [None, *(visit.station for visit in path.visits), None]
        for visit, origin, towards in zip(path.visits, way, way[2:], strict=False):
            single = {
                name for name, section in area.railway.section[visit.station].items() if section.tracks == 1
            }
            if visit.departure_s >= now_s and {origin, towards} & single:
                stays[visit.station].append((visit, path.key.train, {origin} & single, {towards} & single))
    for station, own in stays.items():
        for (one, first, came, goes), (other, second, comes, leaves) in combinations(own, 2):
            time_s = max(one.arrival_s, other.arrival_s)
            if (goes & comes or came & leaves) and time_s <= min(one.departure_s, other.departure_s):
                yield Meet(station, time_s, (first, second))
