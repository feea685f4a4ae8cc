"""The content that the page asks for.

It is worked out in a thread, one thing at a time, and once for all who ask.
"""

import asyncio
from collections.abc import Callable, Hashable, Sequence
from itertools import islice
from typing import NamedTuple, TypeVar, cast

from meetpass.adapters.graph import (
    Frame,
    Line,
    Picture,
    draw,
    draw_platforms,
    draw_tracks,
    lines_of,
    picture_of,
)
from meetpass.adapters.gtfs.realtime.trip_updates import trip_updates
from meetpass.daemon.areas import Area, RailwayArea
from meetpass.daemon.loop import Daemon
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.messages.outgoing import PlanBody, PublishedTrain
from meetpass.daemon.publishing.history import PlanHistory
from meetpass.daemon.publishing.wording import in_words
from meetpass.daemon.state.situation import BlockageEffect, DelayEffect, Effect

MOST_WAITING = 50

_MOST_LISTED = 100
_LONG_FIELDS = ("trains", "events", "changes", "connections")
_REST_SHARE = 1.0
"""After each piece of work the thread rests so many times as long, as it slows the event loop down."""

_T = TypeVar("_T")


class Preview(NamedTuple):
    """A what-if's trains, and the disturbances that it supposes to be in force."""

    trains: Sequence[PublishedTrain]
    effects: Sequence[Effect]


class BusyError(Exception):
    """Raised when too many views are waiting to be worked out."""


class Views:
    """Makes the page's views, and keeps each until the plan changes."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._turn, self._waiting, self._rested = asyncio.Lock(), 0, 0.0
        self._latest: dict[str, tuple[object, object]] = {}

    async def lines(self) -> list[Line]:
        """Return the lines that a graph can show."""
        area = self._daemon.state.area.as_railway
        return await self._made("lines", self._daemon.edition, lambda: lines_of(area)) if area else []

    async def panel(self) -> Json:
        """Return the advice, the trains, the recent changes and the live disturbances."""
        daemon, now_s = self._daemon, self._daemon.now_s
        area, history, live = daemon.state.area, daemon.publisher.history, daemon.state.live(now_s)
        return await self._made("panel", self._version(), lambda: _panel(area, history, live, now_s))

    async def graph(
        self, area: RailwayArea, frame: Frame, station: str | None, preview: Preview | None
    ) -> str:
        """Return the SVG of the train graph, or of a station's tracks, with any what-if over it."""
        version, picture = self._version(), await self._picture(area)

        def drawn() -> str:
            shown = picture.supposing(*preview) if preview else picture
            return draw_platforms(area, shown, frame, station) if station else draw(area, shown, frame)

        return await self._made("graph", (version, frame, station, preview), drawn)

    async def tracks(self, area: RailwayArea, line: Line, width: int) -> str:
        """Return the SVG of a line's track diagram."""
        version, plan = self._version(), self._daemon.publisher.history.plan
        picture, trains = await self._picture(area), plan["trains"] if plan else ()
        return await self._made(
            "tracks", (version, line, width), lambda: draw_tracks(area, trains, picture, line, width)
        )

    async def _picture(self, area: RailwayArea) -> Picture:
        daemon, now_s = self._daemon, self._daemon.now_s
        history, effects = daemon.publisher.history, daemon.state.situation(now_s).effects
        offers = [offer.extra for offer in daemon.offers.open(now_s).values()]
        trains = history.plan["trains"] if history.plan else ()
        picture = await self._made(
            "picture", self._version(), lambda: picture_of(area, trains, history, effects, now_s, offers)
        )
        return picture._replace(now_s=now_s)

    async def trip_updates(self, area: RailwayArea, plan: PlanBody) -> bytes:
        """Return the plan as an encoded GTFS Realtime feed."""
        return await self._made(
            "trip updates", self._daemon.publisher.history.seq, lambda: trip_updates(area, plan)
        )

    def _version(self) -> Hashable:
        daemon = self._daemon
        return (
            daemon.edition,
            daemon.publisher.history.published,
            daemon.state.applied,
            daemon.now_s // 10,
            *daemon.offers.open(daemon.now_s),
        )

    async def _made(self, name: str, version: object, make: Callable[[], _T]) -> _T:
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


def _panel(area: Area, history: PlanHistory, live: dict[str, Effect], now_s: int) -> Json:
    plan, revisions = history.plan, reversed(history.revisions)
    changes = ({"seq": seq, "time": time, **change} for seq, time, own in revisions for change in own)
    newest = islice(reversed(live.items()), _MOST_LISTED)
    return {
        "plan": plan
        and {"seq": history.seq} | {key: value for key, value in plan.items() if key not in _LONG_FIELDS},
        "trains": [
            {key: train.get(key) for key in ("id", "date", "delay_s", "hold", "no_unit", "silent")}
            | {"why": _main_cause(train)}
            for train in (plan["trains"] if plan else ())
        ],
        "changes": list(islice(changes, _MOST_LISTED)),
        "disturbances": [{"id": name, "text": in_words(area, effect, now_s)} for name, effect in newest],
        "live": len(live),
        "is_blocked": any(_blocks(effect) for effect in live.values()),
        "dropped": [each for each in (plan.get("connections", ()) if plan else ()) if not each["kept"]][
            :_MOST_LISTED
        ],
    }


def _main_cause(train: PublishedTrain) -> str | None:
    wait = max(
        train.get("waits", ()), key=lambda each: (each["until"] is None, each["seconds"]), default=None
    )
    return wait["text"] if wait and (train["delay_s"] or wait["until"] is None) else None


def _blocks(effect: Effect) -> bool:
    return (
        not effect.terms
        if isinstance(effect, BlockageEffect)
        else isinstance(effect, DelayEffect) and effect.is_breakdown
    )
