"""Stops, starts, blocking times and speed advice in a plan. The expected times are worked out by hand."""

import pytest

from harness.desk import Desk, railway_area
from tests.daemon.rescheduling.test_track import HEADER, blocks, line, planned, train

LOSSES = "classes.goods = { stop_loss_s = 60, start_loss_s = 120, passenger = false }"
PHYSICS = "classes.goods = { speed_kmh = 86.4, brake_ms2 = 0.2, accel_ms2 = 0.1, passenger = false }"
"""At 24 m/s, these rates lose the same: 24 / 0.4 = 60 s, and 24 / 0.2 = 120 s."""

THROUGH = train("G", "Aas 08:00", "Berg 08:10", "Dal 08:20", kind="goods")
METHODS = [("search", "auto"), ("ddd", "highs"), ("bigm", "highs")]


def under_way(folder, railway, *trains, **solver):
    """G has left Aas on time."""
    desk = Desk(railway_area(folder, railway, HEADER + "".join(trains)), budget_s=1, commit_s=0, **solver)
    desk.replan()
    desk.report("08:00", "G", "departure", "Aas")
    return desk


def advice(desk, name, station):
    return [block.get("speed_kmh") for block in desk.call(name, station)["blocks"]]


@pytest.mark.parametrize("keys", [LOSSES, PHYSICS])
def test_a_train_that_is_held_in_a_station_loses_time_by_its_start(tmp_path, keys):
    desk = under_way(tmp_path, line(top=keys), THROUGH)
    desk.report("08:10", "G", "arrival", "Berg")
    desk.disturb("08:10", "delay", train="G", until="08:30")
    desk.settle()
    assert (desk.times("G", "Berg")[1], desk.times("G", "Dal")[0]) == ("08:30", "08:42")


def test_a_stop_in_the_timetable_costs_nothing_more(tmp_path):
    stopping = train("G", "Aas 08:00", "Berg 08:10 08:11", "Dal 08:21", kind="goods")
    desk = under_way(tmp_path, line(top=LOSSES), stopping)
    desk.disturb("08:01", "blockage", section=["Berg", "Dal"], until="08:30")
    desk.settle()
    assert (desk.times("G", "Berg"), desk.times("G", "Dal")[0]) == (("08:10", "08:30"), "08:40")


@pytest.mark.parametrize(("method", "backend"), METHODS)
def test_a_stop_at_a_signal_costs_its_start_in_every_method(tmp_path, method, backend):
    desk = under_way(tmp_path, line("blocks = 2", top=LOSSES), THROUGH, method=method, backend=backend)
    desk.disturb("08:01", "blockage", resources=["Aas-Berg/2"], until="08:30")
    desk.settle()
    assert blocks(desk, "G", "Aas")[1] == ("1", "08:30")
    assert (desk.times("G", "Dal")[0], desk.plan["cost"]) == ("08:47", 27 * 60)
    assert advice(desk, "G", "Aas") == [None, None]


def test_a_short_wait_becomes_advice_to_run_slower_and_costs_no_start(tmp_path):
    """It has 7.5 minutes for the block's 5 km."""
    desk = under_way(tmp_path, line("blocks = 2", top=LOSSES), THROUGH)
    desk.disturb("08:01", "blockage", resources=["Aas-Berg/2"], until="08:07:30")
    desk.settle()
    assert (advice(desk, "G", "Aas"), desk.times("G", "Dal")[0]) == ([40, None], "08:22:30")


def test_a_train_on_time_gets_no_advice(tmp_path):
    assert advice(planned(tmp_path, line("blocks = 2", top=LOSSES), THROUGH), "G", "Aas") == [None, None]


@pytest.mark.parametrize(
    ("key", "times"), [("", ("07:40", "08:10")), (1800, ("07:40",) * 2), (600, ("07:40", "08:00"))]
)
def test_freight_runs_as_early_as_its_class_allows(tmp_path, key, times):
    railway = line(top=f"classes.goods = {{ {key and f'may_run_early_s = {key}'} }}")
    desk = Desk(railway_area(tmp_path, railway, HEADER + THROUGH), "07:20")
    desk.replan()
    desk.report("07:30", "G", "departure", "Aas")
    desk.settle()
    assert (desk.times("G", "Berg"), desk.plan["cost"]) == (times, 0)


def test_no_train_is_planned_to_leave_its_origin_early(tmp_path):
    desk = planned(tmp_path, line(top="classes.goods.may_run_early_s = 1800"), THROUGH)
    assert desk.times("G", "Aas")[1] == "08:00"


@pytest.mark.parametrize(
    ("parts", "length_m", "apart_s"),
    [
        ("", 0, 250),
        ("setup_s = 12", 0, 262),
        ("release_s = 6", 0, 256),
        ("approach_m = 1000", 0, 300),
        ("", 400, 270),
        ("setup_s = 12, approach_m = 1000, release_s = 6", 400, 338),
    ],
)
def test_trains_follow_each_other_by_the_sum_of_the_blocking_time_s_parts(tmp_path, parts, length_m, apart_s):
    """At 20 m/s, the long block takes 250 s, the approach 50 s, and clearing by the tail 20 s."""
    top = f"blocking_time = {{ {parts} }}\nclasses.a = {{ speed_kmh = 72, length_m = {length_m} }}"
    railway = line("blocks = [3000, 5000, 2000]", top=top)
    trains = (train(name, "Aas 08:00", "Berg 08:08:20", kind="a") for name in "EF")
    assert planned(tmp_path, railway, *trains).plan["cost"] == apart_s


def test_the_track_of_a_train_that_has_ended_is_released_and_set_for_the_next(tmp_path):
    railway = line("tracks = 2", top="blocking_time = { setup_s = 12, release_s = 6 }", berg="tracks = 1")
    trains = train("E", "Aas 08:00", "Berg 08:10"), train("W", "Berg 08:10", "Aas 08:20")
    assert planned(tmp_path, railway, *trains).plan["cost"] == 18


@pytest.mark.parametrize(("heard", "arrives"), [("08:01", "08:22:30"), ("08:04:50", "08:24:30")])
def test_a_train_that_hears_late_cannot_run_slower_in_the_past(tmp_path, heard, arrives):
    """10 s before the signal, it cannot lose 150 s. It stops, and loses 120 s by its start."""
    desk = under_way(tmp_path, line("blocks = 2", top=LOSSES), THROUGH)
    desk.settle()
    desk.disturb(heard, "blockage", resources=["Aas-Berg/2"], until="08:07:30")
    desk.settle()
    assert desk.times("G", "Dal")[0] == arrives


def test_a_train_that_follows_its_advice_keeps_it_to_the_block_s_end(tmp_path):
    desk = under_way(tmp_path, line("blocks = 2", top=LOSSES), THROUGH)
    desk.disturb("08:01", "blockage", resources=["Aas-Berg/2"], until="08:07:30")
    desk.settle()
    desk.settle("08:07:20")
    assert (advice(desk, "G", "Aas"), desk.times("G", "Dal")[0]) == ([40, None], "08:22:30")


@pytest.mark.parametrize(("method", "backend"), METHODS)
def test_a_wait_before_a_station_does_not_spare_the_start_s_loss_beyond_it(tmp_path, method, backend):
    desk = under_way(tmp_path, line(top=LOSSES), THROUGH, method=method, backend=backend)
    desk.disturb("08:01", "blockage", section=["Berg", "Dal"], until="08:40")
    desk.settle()
    assert (desk.times("G", "Berg")[1], desk.times("G", "Dal")[0]) == ("08:40", "08:52")
