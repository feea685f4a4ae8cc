"""A blockage in SUMO: the daemon's best option is adopted, and the day runs to its end under its plans.

The simulation has its own rule for units. A train starts only on a unit of its class that stands there and
has had its time to turn, unless the timetable gives it a fresh one.
"""

import asyncio
import time
from collections import Counter
from itertools import combinations
from typing import NamedTuple

from harness.desk import DAY, seconds, stamp
from harness.processes import Daemon, Peer
from meetpass.adapters.files.area import read_area
from meetpass.adapters.mqtt import connect
from meetpass.adapters.sumo.network import write_network
from meetpass.adapters.sumo.world import started
from meetpass.app.demo.client import DaemonClient
from meetpass.app.simulation.closed_loop import dispatch
from meetpass.app.simulation.day import SimulatedDay
from meetpass.app.simulation.dispatchers import PlanOrder
from meetpass.app.simulation.trains import SimulatedRun, layout_for
from meetpass.config.settings import MqttSettings
from meetpass.model.itineraries import service_on
from meetpass.model.run import RunKey

NOTICE_S = 120
"""The blockage is known so long before it begins, so no route into it is set already."""


class Unit(NamedTuple):
    kind: str
    station: str
    ready_s: int
    train: int | None  # whose vehicle still stands on its track


class Outcome(NamedTuple):
    options: list
    answer_s: float
    stranded_trains: list[str]
    units_out_of_place: Counter  # at the end of the day, beside the timetable
    refused_routes: int
    cost: int  # of the delays in SUMO and the missed stops


class DayWithUnits(SimulatedDay):
    """A simulated day whose trains can be cut short or cancelled by a plan, and need units."""

    def __init__(self, world, area, layout, runs, order, blockage):
        self._area, self._layout, self._runs = area, layout, runs
        super().__init__(world, area.railway, [simulated(area, layout, run.key) for run in runs], (), order)
        self._formed = {name for service in area.services.values() for name in service.forms}
        self._staying, self.cancelled, self.units = set(), set(), []
        self.pause_s = None
        section = area.railway.section[blockage["section"][0]][blockage["section"][1]]
        self._closed = {name for blocks in section.resources.values() for name in blocks}
        self._closed_s = range(blockage["from"], blockage["until"])

    @property
    def is_over(self):
        return super().is_over or (self.pause_s is not None and self.now_s >= self.pause_s)

    def follow(self, plan):
        """Take from a plan which trains run, between which stations, and whose units stay on their tracks."""
        trains = {train.own.run.key.train: train for train in self._trains}
        for train in (trains[run["id"]] for run in plan["cancelled"]):
            assert len(train.ops) == 1, "a train was cancelled under way"
            self.cancelled.add(train.number)
            for group in (own for own in (self._waiting, self._active) if train in own):
                group.remove(train)
        for entry in (entry for entry in plan["trains"] if entry["date"] == DAY and not entry["hold"]):
            train, stations = trains[entry["id"]], tuple(call["at"] for call in entry["calls"])
            self._staying -= {train.number}
            self._staying |= {train.number} if entry.get("forms") and not entry.get("put_away") else set()
            if stations != train.own.service.stations:
                self._change(train, simulated(self._area, self._layout, train.own.run.key, stations))

    def _change(self, train, own):
        ops = {(spot.stage, spot.place, spot.track): op for op, spot in enumerate(own.run.spots)}
        spots = train.own.run.spots
        train.ops[1:] = [ops[spots[op].stage, spots[op].place, spots[op].track] for op in train.ops[1:]]
        train.moves[:] = [(op, time_s) for op, (_, time_s) in zip(train.ops[1:], train.moves, strict=False)]
        train.own, self._runs[train.number] = own, own.run
        if len(train.ops) == 1:
            train.ready_s = own.run.operations[own.run.successors[0][0]].earliest_s

    def _answer(self, train):
        if len(train.ops) > 1 or train.own.run.key.train not in self._formed:
            return super()._answer(train)
        for op in self._dispatcher.choices(train.number, self.routes):
            unit = self._unit_for(train, train.own.run.spots[op])
            if unit and self._dispatcher.may_take(train.number, op, self.routes):
                if unit.train is None:
                    super()._answer(train)
                else:
                    self._take_over(train, op, self._trains[unit.train])
                if len(train.ops) > 1:
                    self.units.remove(unit)
        return None

    def _is_free(self, resource, train):
        """No route is set into the closed section, but a train that is inside runs on."""
        is_outside = train.own.run.spots[train.ops[-1]].kind == "station"
        is_closed = is_outside and resource in self._closed and self.now_s in self._closed_s
        return not is_closed and super()._is_free(resource, train)

    def _unit_for(self, train, spot):
        for unit in sorted(self.units, key=lambda unit: unit.train is None):
            track = spot.track if unit.train is None else self._track_of(self._trains[unit.train])
            is_there = (unit.kind, unit.station, track) == (train.own.service.label, spot.place, spot.track)
            if is_there and unit.ready_s <= self.now_s:
                return unit
        return None

    def _take_over(self, train, op, before):
        """In one second, so nothing can come between the two. The first train reports no departure."""
        super()._leave_stop(before)
        self._set_route(train, op, "", sorted(train.own.run.held[op]))

    def _track_of(self, train):
        return train.own.run.spots[train.ops[-1]].track

    def _leave_stop(self, train):
        service = train.own.service
        if len(train.moves) < train.own.run.station_stages[-1] or not service.train_class.passenger:
            return super()._leave_stop(train)
        ready_s = train.moves[-1][1] + service.train_class.min_turn_s
        unit = Unit(service.label, service.stations[-1], ready_s, train.number)
        self.units = [own for own in self.units if own != unit]
        if train.number in self._staying:
            self.units.append(unit)
            return []
        self.units.append(unit._replace(train=None))
        return super()._leave_stop(train)


def simulated(area, layout, key, itinerary=()):
    service = area.services[key.train]
    if not itinerary or itinerary == service.stations:
        return SimulatedRun(area.railway, layout, service, area.run(key))
    return SimulatedRun(
        area.railway, layout, service_on(area.railway, service, itinerary), area.run(key, itinerary)
    )


def all_moves(area, layout):
    """The moves of every train, whole and between any two of its stations at which it can turn."""
    for service in area.services.values():
        stations = service.stations
        ends = [
            n
            for n, name in enumerate(stations)
            if area.railway.station[name].turn or n in (0, len(stations) - 1)
        ]
        for first, last in combinations(ends, 2):
            yield from simulated(
                area, layout, RunKey(service.train, DAY), stations[first : last + 1]
            ).all_moves(is_blocked=True)


def best_option(options):
    return options[0]["disturbances"]


def run_through(area_file, port, section, begins, ends, decide=best_option):
    """Run an area's day with a section closed. `decide` turns the options into the disturbances to send."""
    area = read_area(area_file, {}).area
    settings = {"area__clock": "events", "area__start": stamp("05:50"), "solver__budget_s": 0.5}
    reports = {"reports__missing": "await", "reports__blocks": "true", "reports__patience_s": 86400}
    blockage = {
        "id": "b",
        "kind": "blockage",
        "section": section,
        "from": seconds(begins),
        "until": seconds(ends),
    }
    with (
        Daemon(area_file, port, **settings, **reports) as daemon,
        Peer(daemon.port, area_file.parent.name) as peer,
    ):
        return asyncio.run(_run(area, area_file.parent, daemon.port, peer, blockage, decide))


async def _run(area, folder, port, peer, blockage, decide):
    layout = layout_for(area.railway, list(area.services.values()))
    runs = [area.run(RunKey(name, DAY)) for name in area.services]
    vehicles = [simulated(area, layout, run.key).vehicle for run in runs]
    network, order = write_network(folder, all_moves(area, layout)), PlanOrder(runs)
    async with connect(MqttSettings(url=f"mqtt://127.0.0.1:{port}").broker) as connection:
        client = DaemonClient(connection, folder.name)
        with started(network, vehicles) as world:
            day = DayWithUnits(world, area, layout, runs, order, blockage)
            client.on_plan, day.pause_s = day.follow, blockage["from"] - NOTICE_S
            await client.connect()
            await dispatch(client, day, order, runs, 0.5)
            await client.send("disturbance", blockage | {"time": day.now_s})
            await client.covered()
            asked = time.monotonic()
            # The loop must go on pinging, or the broker ends the connection while a slow answer is awaited.
            options = (await asyncio.to_thread(peer.ask, "options", {"id": "o"}))["options"]
            answer_s, day.pause_s = time.monotonic() - asked, None
            for disturbance in decide(options):
                await client.send("disturbance", disturbance)
            await client.covered()
            await dispatch(client, day, order, runs, 2)
    return Outcome(options, answer_s, *_judged(area, runs, day))


def _judged(area, runs, day):
    stranded, cost = [], 0
    for number, (run, moves) in enumerate(zip(runs, day.moves, strict=True)):
        service, spots = area.services[run.key.train], [run.spots[op] for op, _ in moves]
        if number not in day.cancelled and (not moves or run.successors[moves[-1][0]]):
            stranded.append(service.train)
        served = {spot.place for spot in spots}
        missed = sum(service.stops_at(n) and name not in served for n, name in enumerate(service.stations))
        cost += missed * service.train_class.missed_stop_cost + service.train_class.weight * run.delay_s(
            moves
        )
    due = Counter(
        (s.label, s.stations[-1]) for s in area.services.values() if s.train_class.passenger and not s.forms
    )
    standing = Counter((unit.kind, unit.station) for unit in day.units)
    return stranded, (due - standing) + (standing - due), day.refusals, cost
