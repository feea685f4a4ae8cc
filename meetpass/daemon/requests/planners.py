"""Re-plans the yard and the fleet under the current delays. The planners work in a process of their own."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime
from functools import partial
from typing import NamedTuple

from meetpass.daemon.areas import require_railway
from meetpass.daemon.loop import Daemon
from meetpass.daemon.messages.incoming import RefusalError
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.requests.planned_delays import PlannedDelays
from meetpass.daemon.requests.router import Request
from meetpass.model.names import Name
from meetpass.model.railway import DAY_S
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.parts import Roster
from meetpass.planning.jobs import mended, shunted
from meetpass.planning.shunting.yard import Unit, Yard

BackgroundRunner = Callable[[Callable[[], Json], float], Awaitable[Json]]
"""Does a job in another process, in about so many seconds, or raises `NoAnswerError`."""


class FleetRequest(Request):
    """Asks which of the fleet's duties the current delays break."""


class ShuntingRequest(Request):
    """Plan the yard again. With `parked`, from now on, and else for its whole day."""

    parked: dict[Name, tuple[Unit, ...]] | None = None


class PlannerCases(NamedTuple):
    """The yard, the fleet and its rosters that the area's settings name, where they do."""

    yard: Yard | None = None
    fleet: Fleet | None = None
    rosters: Sequence[Roster] = ()


class PlannerRequestHandler:
    """Answers `request/shunting` and `request/fleet`."""

    def __init__(
        self,
        daemon: Daemon,
        cases: PlannerCases,
        run_in_background: BackgroundRunner,
        budget_s: float,
    ) -> None:
        self._daemon, self.cases = daemon, cases
        self._run_in_background, self._budget_s = run_in_background, budget_s

    async def shunting(self, fields: Json) -> Json:
        """Plan the yard with its trains at the times of the current plan."""
        parked = ShuntingRequest.model_validate(fields).parked
        if not (yard := self.cases.yard):
            raise RefusalError("unsupported", "the area has no yard; set planning.yard")
        delays, now_s = await self._delays(), self._daemon.now_s
        clock_s = self._clock_s(now_s, [train.time for train, _ in yard.events] or [0])
        later_s = DAY_S * (clock_s < 0)  # so that no time is before 00:00
        changes: Json = {} if parked is None else {"parked": parked, "start": clock_s + later_s}
        head: Json = {"seq": delays.seq, "delays_s": {}, "missing": []}
        for key, trains in (("arrivals", yard.arrivals), ("departures", yard.departures)):
            changes[key], head["delays_s"][key] = [], {}
            for train in trains:
                late_s = delays.of(
                    train.id, "arrival" if key == "arrivals" else "departure", now_s + train.time - clock_s
                )
                if late_s is None or late_s == math.inf:
                    head["missing"].append(train.id)
                    continue
                head["delays_s"][key] |= {train.id: late_s} if late_s else {}
                if parked is None or train.time + late_s > clock_s:
                    changes[key].append(
                        train.model_copy(update={"time": max(0, train.time + int(late_s) + later_s)})
                    )
        current: Json = {key: getattr(yard, key) for key in Yard.model_fields} | changes
        arriving: Json = current | {"departures": ()}  # the planner explains what a departure lacks
        if mistake := next(Yard.model_construct(**arriving).mistakes(), None):
            raise RefusalError("bad_field", str(mistake))
        job = partial(shunted, Yard.model_construct(**current), self._budget_s)
        return head | await self._run_in_background(job, self._budget_s)

    async def fleet(self, _: Json) -> Json:
        """Find the duties that the current plan breaks, and the swaps that mend them."""
        if not (fleet := self.cases.fleet):
            raise RefusalError(
                "unsupported", "the area has no fleet; set planning.fleet and planning.rosters"
            )
        delays, now_s = await self._delays(), self._daemon.now_s
        clock_s = self._clock_s(now_s, [s for trip in fleet.trips for s in (trip.departure, trip.arrival_s)])
        times_s: dict[str, tuple[float, float] | None] = {}
        for trip in fleet.trips:
            leaves_s = delays.of(trip.id, "departure", now_s + trip.departure - clock_s)
            comes_s = delays.of(trip.id, "arrival", now_s + trip.arrival_s - clock_s)
            times_s[trip.id] = (
                None
                if leaves_s is None or comes_s is None
                else (trip.departure + leaves_s, trip.arrival_s + comes_s)
            )
        job = partial(mended, fleet, self.cases.rosters, times_s, clock_s)
        return {"seq": delays.seq} | await self._run_in_background(job, self._budget_s)

    async def _delays(self) -> PlannedDelays:
        area = require_railway(self._daemon.state.area)
        await self._daemon.settled()
        return await asyncio.to_thread(PlannedDelays, area, self._daemon.publisher.history)

    def _clock_s(self, now_s: int, times_s: Sequence[int]) -> int:
        """Now, on the clock of a case with these times. Its day turns half way from its last to its first."""
        moment = datetime.fromtimestamp(now_s, require_railway(self._daemon.state.area).zone)
        turn_s = min(times_s) - max(0, min(times_s) + DAY_S - max(times_s)) // 2
        return turn_s + (3600 * moment.hour + 60 * moment.minute + moment.second - turn_s) % DAY_S
