"""A real daemon as the dispatcher: it gets SUMO's reports over MQTT, and its plans set the routes.

SUMO waits until a plan covers all that has been reported, so a slow machine changes no result by being late.
"""

import tempfile
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from meetpass.adapters.files.area import AreaFiles
from meetpass.adapters.mqtt import connect
from meetpass.adapters.mqtt.embedded_broker import free_port
from meetpass.app.demo.client import DaemonClient, compiled
from meetpass.app.demo.traffic import Json
from meetpass.app.service import running
from meetpass.app.simulation.day import Delay, Report, SimulatedDay
from meetpass.app.simulation.dispatchers import PlanOrder, TimedRoute
from meetpass.config.settings import MqttSettings, ReportSettings, Settings
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.json_text import seconds_of
from meetpass.daemon.publishing.tally import ChangeTally
from meetpass.model.compiler.running import KMH_PER_MS
from meetpass.model.railway import DAY_S
from meetpass.model.run import Run, RunKey

REPORTING_S = 60
"""Reports go to the daemon in batches, at most so often. A delay goes at once."""

AHEAD_S, _AHEAD_WITHIN_S = 900, 150
_FORECAST_EVERY_S = 60


class Forecast(NamedTuple):
    """A plan's time for an arrival about 15 minutes after the plan."""

    made_s: int
    train: int
    stage: int
    time_s: int


class LoopRecord(NamedTuple):
    """What the daemon's plans said on one day, besides their orders."""

    forecasts: list[Forecast]
    delays_s: list[int]  # when each delay became known
    set_aside: int  # the plans that went against a route that was set already
    changes: ChangeTally


@asynccontextmanager
async def daemon_for(files: AreaFiles, area: RailwayArea, start_s: int) -> AsyncIterator[DaemonClient]:
    """Run a daemon on an area with the files' solver settings, and with a broker and a store of its own."""
    own = files.settings
    settings = Settings(
        area=own.area.model_copy(update={"clock": "events", "start": datetime.fromtimestamp(start_s, UTC)}),
        reports=ReportSettings(missing="await", blocks=True, patience_s=DAY_S),
        mqtt=MqttSettings(embedded_port=free_port(), plan_interval_s=0, updates=False),
        solver=own.solver,
        yard=own.yard,
    )
    with tempfile.TemporaryDirectory() as folder:
        files = files._replace(
            settings=settings, area=area, store=Path(folder) / "simulation.db", source=None
        )
        async with running(files) as daemon, connect(settings.mqtt.broker) as connection:
            await compiled(daemon.solvers.worker)
            client = DaemonClient(connection, settings.area.name)
            await client.connect()
            yield client


async def dispatch(
    client: DaemonClient,
    day: SimulatedDay,
    order: PlanOrder,
    runs: Sequence[Run],
    budget_s: float,
    *,
    gives_advice: bool = False,
) -> LoopRecord:
    """Run a day to its end. At first and after each delay, the daemon has its whole budget."""
    forecasts, delays_s, set_aside = list[Forecast](), list[int](), 0
    client.changes = ChangeTally()
    news, sent_s, forecast_s = list[Report | Delay](), 0, 0
    while not day.is_over:
        news += day.step()
        has_delay = any(isinstance(each, Delay) for each in news)
        if not (has_delay or day.is_over or day.now_s >= sent_s + REPORTING_S):
            continue
        if not news and not _lacks_a_train(order, day):
            continue
        for each in news:
            await client.send(*_message(each, runs[each.train]))
        if not news:  # only a message moves the daemon's clock
            await client.send("disturbance", {"id": "clock", "time": day.now_s, "kind": "clear"})
        await client.covered()
        deadline = time.monotonic() + budget_s
        while (
            (has_delay or not sent_s) and client.plan["status"] != "optimal" and await client.listen(deadline)
        ):
            pass
        plan = _routes(client.plan, runs)
        if not order.adopt(plan, day.routes, [len(own) for own in day.moves]):
            set_aside += 1
        elif gives_advice:
            day.advise(_advice_ms(client.plan, runs))
        delays_s += [each.time_s for each in news if isinstance(each, Delay)]
        if day.now_s >= forecast_s + _FORECAST_EVERY_S:
            forecast_s = day.now_s
            forecasts += _forecasts(plan, runs, day.now_s)
        news, sent_s = [], day.now_s
    return LoopRecord(forecasts, delays_s, set_aside, client.changes)


def _lacks_a_train(order: PlanOrder, day: SimulatedDay) -> bool:
    """Whether a train is about to start that the plan does not have, as after a long pause."""
    return any(len(day.routes[train]) == 1 and not order.choices(train, day.routes) for train in day.active)


def _message(news: Report | Delay, run: Run) -> tuple[str, Json]:
    about = {"time": news.time_s, "train": run.key.train, "date": run.key.day}
    if isinstance(news, Delay):
        name = f"{run.key.day}/{news.train}"
        return "disturbance", about | {"id": name, "kind": "delay", "until": news.until_s}
    spot, left = run.spots[news.op], run.spots[news.before]
    if left.kind == "station":
        return "position", about | {"event": "departure", "at": left.place, "track": left.track}
    event = "enter" if spot.kind == "block" else "arrival"
    return "position", about | {"event": event, "at": spot.place, "track": spot.track}


def _entries(plan: Json, runs: Sequence[Run]) -> Iterator[tuple[int, Json]]:
    """The plan's entries for the day's trains, each after its train's number."""
    number = {run.key: train for train, run in enumerate(runs)}
    for entry in plan["trains"]:
        if (train := number.get(RunKey(entry["id"], entry["date"]))) is not None:
            yield train, entry


def _advice_ms(plan: Json, runs: Sequence[Run]) -> dict[tuple[int, int], float]:
    return {
        (train, stage): block["speed_kmh"] / KMH_PER_MS
        for train, entry in _entries(plan, runs)
        for call, station_stage in zip(entry["calls"], runs[train].station_stages, strict=False)
        for stage, block in enumerate(call["blocks"], station_stage + 1)
        if "speed_kmh" in block
    }


def _routes(plan: Json, runs: Sequence[Run]) -> dict[int, TimedRoute]:
    """Read a published plan as each train's operations, by nothing but its tracks and times."""
    routes: dict[int, TimedRoute] = {}
    for train, entry in _entries(plan, runs):
        run, op, route = runs[train], 0, []
        for call in entry["calls"]:
            stays = [(call["track"], call["arrival"] or call["departure"])]
            for track, stamp in (*stays, *((block["track"], block["enter"]) for block in call["blocks"])):
                if stamp and (ways := [way for way in run.onward(op) if run.spots[way].track == track]):
                    route.append((op := ways[0], seconds_of(stamp)))
        routes[train] = route
    return routes


def _forecasts(plan: dict[int, TimedRoute], runs: Sequence[Run], now_s: int) -> list[Forecast]:
    return [
        Forecast(now_s, train, runs[train].spots[op].stage, time_s)
        for train, route in plan.items()
        for op, time_s in route
        if abs(time_s - now_s - AHEAD_S) <= _AHEAD_WITHIN_S and runs[train].spots[op].event == "arrival"
    ]
