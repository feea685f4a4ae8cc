import json

import pytest

from harness import judge
from harness.desk import LINE, Desk, example_area, railway_area, seconds, stamp

HEADER = "train,station,arrival,departure\n"
NIGHT = HEADER + "N,Aas,,23:50\nN,Berg,24:10,24:11\nN,Dal,24:21,\n"


def test_trains_enter_the_horizon_and_leave_it_day_after_day(tmp_path):
    desk = Desk(railway_area(tmp_path), "06:00", horizon_s=3600)
    for day in ("2026-03-12", "2026-03-13", "2026-03-14", "2026-03-20"):
        for clock, trains in (
            ("06:00", []),
            ("07:05", ["W"]),
            ("07:15", ["W", "E"]),
            ("08:35", ["E"]),
            ("09:00", []),
        ):
            desk.replan(stamp(clock, day))
            assert [(train["id"], train["date"]) for train in desk.plan["trains"]] == [
                (name, day) for name in trains
            ]


def test_a_late_train_stays_until_it_has_arrived(desk):
    desk.disturb("07:40", "delay", train="W", until="20:00")
    desk.replan()
    assert ("hold", "W is held at Eik until 20:00 on 2026-03-12") in desk.changes
    desk.replan("20:31")
    assert desk.trains == ["W"]
    desk.replan("20:33")
    assert desk.trains == []


def test_a_train_that_was_assumed_gone_comes_back_when_it_reports(desk):
    desk.replan("09:00")
    desk.report("09:01", "W", "arrival", "Berg")
    desk.replan()
    assert (desk.trains, desk.train("W")["delay_s"]) == (["W"], 2400)


def test_a_late_report_does_not_bring_back_a_train_that_has_gone(desk):
    desk.replan("09:00")
    desk.report("08:10", "W", "arrival", "Dal")
    assert desk.replan()["trains"] == []


def test_a_disturbance_means_one_days_run_only(desk):
    desk.disturb("07:40", "cancel", train="W")
    desk.disturb("07:40", "cancel", id="other", train="E", date="2026-03-13")
    desk.replan()
    assert desk.trains == ["E"]
    desk.replan(stamp("07:40", "2026-03-13"))
    assert desk.trains == ["W"]


def test_in_the_evening_a_disturbance_means_tomorrows_run(desk):
    desk.disturb("20:00", "cancel", train="W")
    desk.replan(stamp("07:40", "2026-03-13"))
    assert desk.trains == ["E"]


def test_a_report_after_midnight_belongs_to_the_run_of_the_day_before(tmp_path):
    desk = Desk(railway_area(tmp_path, LINE, NIGHT), "23:00")
    desk.replan()
    desk.report(stamp("00:15", "2026-03-13"), "N", "arrival", "Berg")
    (train,) = desk.replan()["trains"]
    assert (train["date"], train["delay_s"]) == ("2026-03-12", 300)
    assert train["calls"][-1]["arrival"] == "2026-03-13T00:26:00+01:00"


@pytest.mark.parametrize(
    ("now", "departures"),
    [
        (
            "2026-03-28T23:00:00+01:00",
            ["2026-03-29T01:50:00+01:00", "2026-03-29T03:11:00+02:00", "2026-03-29T08:00:00+02:00"],
        ),
        (
            "2026-10-24T23:00:00+02:00",
            ["2026-10-25T01:50:00+02:00", "2026-10-25T02:11:00+02:00", "2026-10-25T08:00:00+01:00"],
        ),
    ],
)
def test_over_a_change_of_clocks_trains_start_by_the_clock_and_keep_their_running_times(
    tmp_path, now, departures
):
    rows = "N,Aas,,01:50\nN,Berg,02:10,02:11\nN,Dal,03:21,\nM,Aas,,08:00\nM,Berg,08:10,\n"
    plan = Desk(railway_area(tmp_path, LINE, HEADER + rows), now, horizon_s=12 * 3600).replan()
    calls = [call for train in plan["trains"] for call in train["calls"]]
    assert ([call["departure"] for call in calls if call["departure"]], plan["cost"]) == (departures, 0)


def test_a_train_in_the_hour_that_repeats_runs_once(tmp_path):
    area = railway_area(tmp_path, LINE, HEADER + "N,Aas,,02:30\nN,Berg,02:40,\n")
    desk = Desk(area, "2026-10-25T02:00:00+02:00")
    assert len(desk.replan()["trains"]) == 1
    assert desk.replan("2026-10-25T02:00:00+01:00")["trains"] == []


@pytest.mark.parametrize("now", ["08:17", "12:44", "17:31"])
def test_a_cold_start_in_mid_traffic_assumes_a_past_without_conflicts(now):
    desk = Desk(example_area(), now, horizon_s=1800)
    journeys = judge.planned_stays(desk.replan())
    assert sum(journey[0].enter_s < seconds(now) for journey in journeys) >= 3
    assert judge.conflicts(desk.area, journeys) == []


def test_what_is_remembered_does_not_grow_with_the_days(desk):
    sizes = []
    for day in range(12, 28):
        desk.report(stamp("08:00", f"2026-03-{day}"), "W", "departure", "Eik")
        desk.disturb(stamp("08:01", f"2026-03-{day}"), "delay", id=f"d{day}", train="E", seconds=60)
        desk.replan()
        desk.replan(stamp("12:00", f"2026-03-{day}"))
        sizes.append(
            (
                len(json.loads(desk.operating_plan[""])["gone"]),
                len(desk.state.tables.reports),
                len(desk.state.tables.disturbances),
            )
        )
    assert sizes[-1] == sizes[6]


@pytest.mark.parametrize("planned_before", [True, False])
def test_trains_that_a_blockage_has_kept_waiting_are_in_the_plan_after_a_pause(tmp_path, planned_before):
    desk = Desk(railway_area(tmp_path), horizon_s=600)
    desk.disturb("07:31", "blockage", section=["Dal", "Eik"], until="10:00")
    if planned_before:
        assert desk.replan()["trains"] == []
    desk.replan("08:50")
    assert desk.trains == ["W", "E"]


def test_a_train_that_has_gone_into_a_yard_keeps_its_last_block_for_the_headway(tmp_path):
    railway = LINE.replace("30, tracks = 2", '30, tracks = "unlimited"')
    rows = "train,station,arrival,departure\nE,Dal,,08:00\nE,Eik,08:10,\nW,Eik,,08:10\nW,Dal,08:20,\n"
    desk = Desk(railway_area(tmp_path, railway, rows))
    desk.report("08:10", "E", "arrival", "Eik")
    for now in ("08:10:01", "08:10:02"):
        desk.replan(now)
        assert desk.times("W", "Eik")[1] == "08:10:30"


def test_a_train_does_not_come_back_after_a_pause_in_which_its_reports_are_forgotten(desk):
    """By the reports, E enters Berg-Dal 10 s before W has left it. Without them, E could not have gone."""
    desk.replan()
    desk.report("08:22:00", "E", "departure", "Berg")
    desk.report("08:22:10", "W", "arrival", "Berg")
    desk.replan("08:23")
    desk.disturb(stamp("07:30", "2026-03-17"), "clear")
    assert [train["date"] for train in desk.replan()["trains"]] == ["2026-03-17"] * 2
