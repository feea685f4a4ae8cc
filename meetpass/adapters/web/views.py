"""What the page asks for. It is worked out in a thread, one thing at a time, and once for all who ask."""

import asyncio
import json
from collections.abc import Callable, Hashable
from itertools import islice
from typing import TypeVar, cast

from meetpass.adapters.graph import Frame, Line, Picture, draw, lines_of, picture_of
from meetpass.adapters.gtfs.realtime.trip_updates import trip_updates
from meetpass.adapters.web.wording import in_words
from meetpass.daemon.areas import Area, RailwayArea
from meetpass.daemon.loop import Daemon
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.publishing.history import Board
from meetpass.daemon.state.situation import Effect

MOST_WAITING = 50

_MOST_LISTED = 100
_REST_SHARE = 1.0
"""After each piece of work the thread rests so many times as long, as it slows the event loop down."""

_T = TypeVar("_T")


class BusyError(Exception):
    """Too many are waiting."""


class Views:
    def __init__(self, area: Area, daemon: Daemon) -> None:
        self._area, self._daemon = area, daemon
        self._turn, self._waiting, self._rested = asyncio.Lock(), 0, 0.0
        self._latest: dict[str, tuple[Hashable, object]] = {}

    async def lines(self) -> list[Line]:
        area = self._area
        return (
            await self._made("lines", None, lambda: lines_of(area)) if isinstance(area, RailwayArea) else []
        )

    async def panel(self) -> Json:
        daemon, now_s = self._daemon, self._daemon.now_s
        board, live = daemon.publisher.board, daemon.state.live(now_s)
        return await self._made("panel", self._version(), lambda: _panel(self._area, board, live, now_s))

    async def graph(self, area: RailwayArea, frame: Frame) -> str:
        daemon, now_s, version = self._daemon, self._daemon.now_s, self._version()
        board, effects = daemon.publisher.board, daemon.state.situation(now_s).effects
        offers = [offer.extra for offer in daemon.offers.open(now_s).values()]
        picture: Picture = await self._made(
            "picture", version, lambda: picture_of(area, board, effects, now_s, offers)
        )
        return await self._made(
            "graph", (version, frame), lambda: draw(area, picture._replace(now_s=now_s), frame)
        )

    async def trip_updates(self, area: RailwayArea, plan: str) -> bytes:
        return await self._made("trip updates", plan, lambda: trip_updates(area, plan))

    def _version(self) -> Hashable:
        daemon = self._daemon
        return (
            daemon.publisher.seq,
            daemon.state.applied,
            daemon.now_s // 10,
            *daemon.offers.open(daemon.now_s),
        )

    async def _made(self, name: str, version: Hashable, make: Callable[[], _T]) -> _T:
        def is_known() -> bool:
            return name in self._latest and self._latest[name][0] == version

        if not is_known():
            if self._waiting >= MOST_WAITING:
                raise BusyError
            self._waiting += 1
            try:
                async with self._turn:
                    if not is_known():
                        self._latest[name] = version, await self._in_thread(make)
            finally:
                self._waiting -= 1
        return cast(_T, self._latest[name][1])

    async def _in_thread(self, make: Callable[[], _T]) -> _T:
        now = asyncio.get_running_loop().time
        await asyncio.sleep(max(0.0, self._rested - now()))
        began, made = now(), await asyncio.to_thread(make)
        self._rested = now() + _REST_SHARE * (now() - began)
        return made


def _panel(area: Area, board: Board, live: dict[str, Effect], now_s: int) -> Json:
    plan = json.loads(board.plan) if board.plan else None
    trains = plan.pop("trains") if plan else []
    news = (json.loads(head) for head in reversed(board.news))
    changes = (
        {"seq": head["seq"], "time": head["time"], **change} for head in news for change in head["changes"]
    )
    newest = islice(reversed(live.items()), _MOST_LISTED)
    return {
        "plan": plan and {key: value for key, value in plan.items() if key not in ("events", "changes")},
        "trains": [{key: train.get(key) for key in ("id", "date", "delay_s", "hold")} for train in trains],
        "changes": list(islice(changes, _MOST_LISTED)),
        "disturbances": [{"id": name, "text": in_words(area, effect, now_s)} for name, effect in newest],
        "live": len(live),
    }
