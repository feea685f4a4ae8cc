import asyncio
import shutil
from itertools import pairwise

import pytest

from harness import judge
from harness.desk import MEET, example_area, railway_area, seconds
from harness.processes import Daemon
from meetpass.adapters.mqtt import connect
from meetpass.app.demo import EXAMPLE, baselines
from meetpass.app.demo.client import DaemonClient
from meetpass.app.demo.incidents import Disruption, Incident, draw_disruptions, draw_incidents
from meetpass.app.demo.show import DAY, OVERRIDES
from meetpass.app.demo.simulator import Simulator
from meetpass.app.demo.traffic import SimulatedTraffic
from meetpass.config.settings import Address, Broker
from meetpass.model.run import RunKey, Zone, delays_s
from meetpass.solvers.loading import load


def runs_on(area, incidents=()):
    return baselines.with_incidents([area.run(RunKey(train, DAY)) for train in area.services], incidents)


async def test_a_simulated_day_on_mosquitto_has_no_conflict_and_every_train_arrives(mosquitto, tmp_path):
    load()
    area, folder = example_area(), shutil.copytree(EXAMPLE, tmp_path / "valley")
    incidents, disruptions = (
        draw_incidents(area.services.values(), seed=4),
        draw_disruptions(area, DAY, seed=4),
    )
    traffic = SimulatedTraffic(area, DAY, incidents, disruptions)
    overrides = {name.removeprefix("MEETPASS_"): value for name, value in OVERRIDES.items()}
    with Daemon(folder / "area.toml", mosquitto.port, area__horizon_s=2 * 3600, **overrides) as daemon:
        async with asyncio.timeout(280), connect(Broker(Address("127.0.0.1", mosquitto.port))) as client:
            await (feed := DaemonClient(client, "valley")).connect()
            await Simulator(feed, traffic).run(lambda: float("inf"), asyncio.Event())
        assert daemon.logged("no plan") == []
        assert daemon.metric("fallbacks_total", cause="blockage") > 0
        assert any(record["affected"] for record in daemon.logged("yard closure"))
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


def test_the_judge_sees_a_conflict_and_a_run_that_is_too_fast(tmp_path):
    area, stay = railway_area(tmp_path), judge.Stay
    east = [
        stay("E", "Aas", "1", 1, 1),
        stay("E", "Aas-Berg/1", "1", 1, 600),
        stay("E", "Berg", "1", 600, 660),
    ]
    west = [stay("W", "Aas-Berg/1", "1", 629, 1229)]
    assert judge.conflicts(area, [east, west]) == [(east[1], west[0])]
    assert judge.too_fast(area, [east]) == [east[2]]


def test_the_examples_timetable_runs_as_printed():
    assert baselines.timetable_order(runs_on(example_area())).cost == 0


def test_keeping_the_timetables_order_never_changes_who_uses_a_track_first():
    area = example_area()

    def turns(runs):
        users = {}
        for _, train, op in baselines.timetable_order(runs).events:
            for resource in runs[train].held[op]:
                users.setdefault(resource, []).append(train)
        return {
            resource: [b for a, b in pairwise([None, *trains]) if a != b]
            for resource, trains in users.items()
        }

    assert turns(runs_on(area, draw_incidents(area.services.values(), 1))) == turns(runs_on(area))


@pytest.mark.parametrize(
    ("dispatch", "late_s"),
    [
        (baselines.timetable_order, {"E": 1170, "W": 1200}),
        (baselines.first_come_first_served, {"E": 0, "W": 1290}),
    ],
)
def test_each_baseline_handles_a_late_train_in_its_own_way(tmp_path, dispatch, late_s):
    runs = runs_on(railway_area(tmp_path, timetable=MEET), [Incident("W", 1, "Dal", 1200, "a fault")])
    assert delays_s(runs, dispatch(runs)) == late_s


@pytest.mark.parametrize("dispatch", [baselines.timetable_order, baselines.first_come_first_served])
def test_the_baselines_meet_the_disruptions_too(tmp_path, dispatch):
    runs = runs_on(railway_area(tmp_path, timetable=MEET))
    blockage = Disruption(Zone("section", "Dal-Eik"), seconds("08:05"), seconds("08:43"), "a tree")
    assert delays_s(runs, baselines.under([blockage], dispatch, runs)) == {"E": 600, "W": 0}
