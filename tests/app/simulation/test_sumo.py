"""SUMO as the judge of plans: its trains and signals share no code with the compiler or the solvers."""

import random

import pytest

from harness.desk import DAY, railway_area
from meetpass import solve
from meetpass.adapters.sumo.network import write_network
from meetpass.adapters.sumo.world import started
from meetpass.app.demo.incidents import Incident
from meetpass.app.simulation.day import SimulatedDay
from meetpass.app.simulation.dispatchers import FirstComeFirstServed, PlanOrder, following
from meetpass.app.simulation.study import foreseen
from meetpass.app.simulation.trains import SimulatedRun, layout_for
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.rescheduling.problem.builder import ProblemBuilder
from meetpass.model.run import RunKey
from tests.daemon.rescheduling.test_track import HEADER, line, train
from tests.random_railways import random_area, seeds

GOODS = (
    "blocking_time = {}\nclasses.goods = { speed_kmh = 72, accel_ms2 = 0.2, brake_ms2 = 0.4, length_m = 400 }"
)
"""At 20 m/s, a start loses 50 s and a stop 25 s, and a section takes 500 s."""

THROUGH = train("G", "Aas 08:00", "Berg 08:09:10", "Dal 08:17:55", kind="goods")


def runs_of(area):
    return [area.run(RunKey(name, DAY)) for name in area.services]


def simulated(folder, area, dispatcher_for, incidents=(), advice=None):
    services = list(area.services.values())
    layout, runs = layout_for(area.railway, services), runs_of(area)
    trains = [SimulatedRun(area.railway, layout, *pair) for pair in zip(services, runs, strict=True)]
    network = write_network(folder, (move for own in trains for move in own.all_moves()))
    with started(network, [own.vehicle for own in trains]) as world:
        day = SimulatedDay(world, area.railway, trains, incidents, dispatcher_for(runs))
        day.advise(advice or {})
        while not day.is_over:
            day.step()
    return day


def best_plan(runs):
    builder = ProblemBuilder.for_runs(runs)
    return builder.as_moves(solve(builder.problem, method="search", max_steps=500).plan)


def under_way_s(day, train=0):
    """From the departure to the last arrival."""
    return day.moves[train][-2][1] - day.moves[train][1][1]


def test_a_train_alone_takes_the_time_that_its_speed_and_rates_give(tmp_path):
    day = simulated(tmp_path, railway_area(tmp_path, line(top=GOODS), HEADER + THROUGH), FirstComeFirstServed)
    assert (under_way_s(day), day.unplanned_stops) == (pytest.approx(1075, abs=3), 0)


def test_a_delay_makes_a_train_as_much_later(tmp_path):
    area = railway_area(tmp_path, line(top=GOODS), HEADER + THROUGH)
    days = (
        simulated(tmp_path, area, FirstComeFirstServed, own)
        for own in ([], [Incident("G", 0, "Aas", 420, "")])
    )
    on_time_s, late_s = (day.moves[0][-2][1] for day in days)
    assert late_s - on_time_s == 420


@pytest.mark.parametrize(("advice", "stops"), [(None, 1), ({(0, 2): 12.5}, 0)])
def test_a_train_stops_for_a_meet_unless_it_is_advised_to_come_later(tmp_path, advice, stops):
    """W comes off the single track at 08:12:35. At 12.5 m/s, G comes at 08:13:20."""
    rows = THROUGH + train("W", "Dal 08:03", "Berg 08:12:35", kind="goods")
    area = railway_area(tmp_path, line(top=GOODS, onward=""), HEADER + rows)
    day = simulated(tmp_path, area, FirstComeFirstServed, advice=advice)
    assert (day.unplanned_stops, day.is_deadlocked) == (stops, False)


class Reckless:
    def __init__(self, runs):
        self.choices = FirstComeFirstServed(runs).choices

    def may_take(self, *_):
        return True


def test_trains_that_are_sent_against_each_other_deadlock(tmp_path):
    rows = THROUGH + train("W", "Dal 08:00", "Aas 08:20", kind="goods")
    area = railway_area(tmp_path, line(top=GOODS, berg="tracks = 1", onward=""), HEADER + rows)
    days = (simulated(tmp_path, area, rule) for rule in (Reckless, FirstComeFirstServed))
    assert [day.is_deadlocked for day in days] == [True, False]


def test_a_plan_that_goes_against_a_route_that_is_set_is_not_followed(tmp_path):
    rows = train("E", "Aas 08:00", "Berg 08:10") + train("W", "Berg 08:00", "Aas 08:10")
    runs = runs_of(railway_area(tmp_path, line(aas="tracks = 1", berg="tracks = 1"), HEADER + rows))
    east_first = {0: [(1, 0), (2, 0), (3, 600)], 1: [(1, 700), (2, 700), (3, 1300)]}
    assert PlanOrder(runs).adopt(east_first, [[0, 1], [0]], [0, 0])
    assert not PlanOrder(runs).adopt(east_first, [[0], [0, 1]], [0, 0])


@pytest.mark.parametrize("seed", seeds(15))
def test_sumo_carries_out_the_plan_for_a_random_railway(tmp_path, seed):
    area = random_area(random.Random(seed), tmp_path, detailed=True)
    day = simulated(tmp_path, area, lambda runs: following(runs, best_plan(runs)))
    assert (day.is_deadlocked, day.refusals) == (False, 0)
    assert [runs.successors[moves[-1][0]] for runs, moves in zip(runs_of(area), day.moves, strict=True)] == [
        ()
    ] * len(day.moves)


@pytest.mark.parametrize(("call", "station"), [(0, "Aas"), (1, "Berg")])
def test_with_foresight_a_plan_has_the_arrival_that_the_delay_leads_to(tmp_path, call, station):
    stopping = train("G", "Aas 08:00", "Berg 08:09:35 08:11", "Dal 08:20:35", kind="goods")
    area, incident = (
        railway_area(tmp_path, line(top=GOODS), HEADER + stopping),
        Incident("G", call, station, 600, ""),
    )
    day = simulated(tmp_path, area, FirstComeFirstServed, [incident])
    plan = best_plan(runs_of(RailwayArea(area.railway, [foreseen(area.services["G"], incident)])))
    assert plan.events[-2].time_s == pytest.approx(day.moves[0][-2][1], abs=5)
    assert plan.events[-2].time_s > best_plan(runs_of(area)).events[-2].time_s + 500
