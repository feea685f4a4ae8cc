"""The example's day under a real daemon, with incidents, a blockage and a yard's closure, and its judge."""

import asyncio
import shutil
from itertools import pairwise

from harness import judge
from harness.processes import Daemon
from meetpass.adapters.files.area import read_area
from meetpass.adapters.mqtt import connect
from meetpass.app.demo import EXAMPLE
from meetpass.app.demo.client import DaemonClient
from meetpass.app.demo.incidents import draw_disruptions, draw_incidents
from meetpass.app.demo.show import DAY, OVERRIDES
from meetpass.app.demo.simulator import Simulator
from meetpass.app.demo.traffic import SimulatedTraffic
from meetpass.config.settings import Address, Broker
from meetpass.solvers.loading import load

_MOST_S = 600


def run_and_judge(scratch, port, seed, until_s):
    """Run the trains that start before a time on the clock, assert that all went well, and count them."""
    load()
    area_file = shutil.copytree(EXAMPLE, scratch / "valley") / "area.toml"
    _keep_trains_before(area_file, until_s)
    area = read_area(area_file, {}).area
    incidents, disruptions = draw_incidents(area.services.values(), seed), draw_disruptions(area, DAY, seed)
    traffic = SimulatedTraffic(area, DAY, incidents, disruptions)
    overrides = {name.removeprefix("MEETPASS_"): value for name, value in OVERRIDES.items()}
    with Daemon(area_file, port, area__horizon_s=2 * 3600, **overrides) as daemon:
        asyncio.run(_run(traffic, port))
        assert daemon.logged("no plan") == []
        assert daemon.metric("fallbacks_total", cause="blockage") > 0
        assert any(record["affected"] for record in daemon.logged("yard closure"))
    _judge(area, traffic, incidents, disruptions)
    return len(area.services)


def _keep_trains_before(area_file, until_s):
    services, timetable = read_area(area_file, {}).area.services, area_file.with_name("timetable.csv")
    later = {train for train, service in services.items() if service.calls[0].departure_s >= until_s}
    rows = timetable.read_text().splitlines(keepends=True)
    timetable.write_text("".join(row for row in rows if row.split(",")[0] not in later))


async def _run(traffic, port):
    async with asyncio.timeout(_MOST_S), connect(Broker(Address("127.0.0.1", port))) as connection:
        await (client := DaemonClient(connection, "valley")).connect()
        await Simulator(client, traffic).run(lambda: float("inf"), asyncio.Event())


def _judge(area, traffic, incidents, disruptions):
    journeys = judge.real_stays(area, traffic.made)
    assert {journey[0].train: journey[-1].place for journey in journeys} == {
        train: service.calls[-1].station for train, service in area.services.items()
    }
    assert (judge.conflicts(area, journeys), judge.too_fast(area, journeys)) == ([], [])
    for (_, closed, _), from_s, until_s, _ in disruptions:
        for before, stay in (pair for journey in journeys for pair in pairwise(journey)):
            is_entry = stay.place.split("/")[0] == closed != before.place.split("/")[0]
            assert not (is_entry and from_s <= stay.enter_s < until_s), stay
    assert sorted(traffic.struck) == sorted(incidents)
    for incident in incidents:
        arrival, departure, *_ = (move for move in traffic.made[incident.train] if move.call == incident.call)
        assert departure.time_s - arrival.time_s >= incident.lost_s
