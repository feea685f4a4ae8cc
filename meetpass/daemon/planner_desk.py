"""The yard and the fleet, under the current plan. The planners work in a process of their own."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime
from functools import partial
from typing import Literal, NamedTuple

from meetpass.daemon.areas import Area, RailwayArea
from meetpass.daemon.delays import Delays
from meetpass.daemon.extras import railway_area
from meetpass.daemon.loop import Daemon
from meetpass.daemon.messages import RefusalError
from meetpass.daemon.questions import NoAnswerError, Question
from meetpass.daemon.rendering import Json, encode
from meetpass.model.names import Name
from meetpass.model.railway import DAY_S
from meetpass.planning.fleet.fleet import Fleet, Roster
from meetpass.planning.jobs import mended, shunted
from meetpass.planning.shunting.yard import Train, Unit, Yard

Aside = Callable[[Callable[[], Json], float], Awaitable[Json]]
"""Does a job in another process, in about so many seconds, or raises `NoAnswerError`."""

_EARLY_S = 3 * 3600
"""So long before its first event, a yard's or a fleet's day has begun."""


class FleetRequest(Question):
    """Which duties the current delays break."""


class ShuntingRequest(Question):
    """Plan the yard again. With `parked`, from now on, and else for its whole day."""

    parked: dict[Name, tuple[Unit, ...]] | None = None


class Cases(NamedTuple):
    yard: Yard | None = None
    fleet: Fleet | None = None
    rosters: Sequence[Roster] = ()


class PlannerDesk:
    def __init__(self, area: Area, daemon: Daemon, cases: Cases, aside: Aside, budget_s: float) -> None:
        self._area, self._daemon, self._cases, self._aside, self._budget_s = (
            area,
            daemon,
            cases,
            aside,
            budget_s,
        )

    async def shunting(self, fields: Json) -> str:
        parked = ShuntingRequest.model_validate(fields).parked
        if not (yard := self._cases.yard):
            raise RefusalError("unsupported", "the area has no yard; set planning.yard")
        delays, now_s = await self._delays(), self._daemon.now_s
        clock_s = self._clock_s(now_s, yard.events[0].train.time if yard.events else 0)
        changes: Json = {} if parked is None else {"parked": parked, "start": clock_s}
        late_s: dict[str, float | None] = {}

        def retimed(trains: Sequence[Train], event: Literal["departure", "arrival"]) -> tuple[Train, ...]:
            own_s = [delays.of(train.id, event, now_s + train.time - clock_s) for train in trains]
            late_s.update((train.id, s) for train, s in zip(trains, own_s, strict=True) if s != 0)
            moved = (
                train.model_copy(update={"time": max(0, train.time + int(s))})
                for train, s in zip(trains, own_s, strict=True)
                if s is not None and s < math.inf
            )
            return tuple(train for train in moved if parked is None or train.time > clock_s)

        changes |= {
            "arrivals": retimed(yard.arrivals, "arrival"),
            "departures": retimed(yard.departures, "departure"),
        }
        unchanged: Json = {key: getattr(yard, key) for key in Yard.model_fields}
        current = Yard.model_construct(**unchanged | changes)
        if parked is not None and (mistake := next(current.mistakes(), None)):
            raise RefusalError("bad_field", str(mistake))
        head = {
            "seq": delays.seq,
            "delays_s": {train: s for train, s in late_s.items() if s is not None and s < math.inf},
            "missing": [train for train, s in late_s.items() if s is None or s == math.inf],
        }
        return encode(head | await self._aside(partial(shunted, current, self._budget_s), self._budget_s))

    async def fleet(self, _: Json) -> str:
        if not (fleet := self._cases.fleet):
            raise RefusalError(
                "unsupported", "the area has no fleet; set planning.fleet and planning.rosters"
            )
        delays, now_s = await self._delays(), self._daemon.now_s
        clock_s = self._clock_s(now_s, min(trip.departure for trip in fleet.trips))
        times_s: dict[str, tuple[float, float] | None] = {}
        for trip in fleet.trips:
            leaves_s = delays.of(trip.id, "departure", now_s + trip.departure - clock_s)
            comes_s = delays.of(trip.id, "arrival", now_s + trip.arrival_s - clock_s)
            times_s[trip.id] = (
                None
                if leaves_s is None or comes_s is None
                else (trip.departure + leaves_s, trip.arrival_s + comes_s)
            )
        job = partial(mended, fleet, self._cases.rosters, times_s, clock_s)
        return encode({"seq": delays.seq} | await self._aside(job, self._budget_s))

    async def _delays(self) -> Delays:
        area = railway_area(self._area)
        if await self._daemon.settled() is None:
            raise NoAnswerError(self._daemon.publisher.error or "there is no plan yet")
        return await asyncio.to_thread(Delays, area, self._daemon.publisher.board)

    def _clock_s(self, now_s: int, first_s: int) -> int:
        """Now, on the clock of a case's day, which may go past 24:00."""
        assert isinstance(self._area, RailwayArea)
        moment = datetime.fromtimestamp(now_s, self._area.zone)
        clock_s = 3600 * moment.hour + 60 * moment.minute + moment.second
        return first_s - _EARLY_S + (clock_s - first_s + _EARLY_S) % DAY_S
