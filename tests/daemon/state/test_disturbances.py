"""Each kind of disturbance on the four-station line. Expected times are worked out by hand."""

import pytest

from harness.desk import EVERY_CHANGE, LINE, MEET, Desk, railway_area, seconds, timings

ALONE = MEET.split("W,")[0]


def desk_for(tmp_path, railway=LINE, timetable=MEET):
    desk = Desk(railway_area(tmp_path, railway, timetable), **EVERY_CHANGE)
    desk.replan()
    return desk


def test_a_small_delay_holds_the_other_train_at_the_meet(desk):
    desk.disturb("07:40", "delay", train="W", until="08:05")
    assert desk.replan()["cost"] == 300 + 270
    assert desk.times("E", "Berg") == ("08:21", "08:26:30")
    assert desk.changes == [
        ("hold", "W is held at Eik until 08:05"),
        ("hold", "E is held at Berg until 08:26, for W"),
    ]


def test_a_large_delay_moves_the_meet(desk):
    desk.disturb("07:40", "delay", train="W", seconds=42 * 60)
    assert desk.replan()["cost"] == 22 * 60
    assert ("meet_moved", "E now meets W at Dal, not at Berg") in desk.changes
    assert desk.train("E")["delay_s"] == 0


def test_clearing_a_delay_brings_the_timetable_back(desk):
    desk.disturb("07:40", "delay", train="W", until="08:22")
    desk.replan()
    desk.disturb("07:41", "clear")
    assert desk.replan()["cost"] == 0
    assert {
        ("meet_moved", "W now meets E at Berg, not at Dal"),
        ("hold_lifted", "W is no longer held at Eik"),
    } <= set(desk.changes)


@pytest.mark.parametrize("arrival", [(0, 1), (1, 0)])
def test_the_later_version_of_a_disturbance_counts_in_whichever_order_they_arrive(desk, arrival):
    versions = [("07:40", "08:22"), ("07:41", "08:02")]
    for time, until in (versions[index] for index in arrival):
        desk.disturb(time, "delay", train="W", until=until)
    desk.replan()
    assert desk.train("W")["delay_s"] == 120


@pytest.mark.parametrize("time", ["07:40", "07:41"])
def test_a_clear_that_overtakes_its_disturbance_still_ends_it(desk, time):
    desk.disturb(time, "clear")
    desk.disturb("07:40", "delay", train="W", until="08:22")
    assert desk.replan()["cost"] == 0


def test_a_delay_stops_a_train_that_is_under_way_where_it_is(desk):
    desk.disturb("08:05", "delay", train="W", seconds=480)
    desk.replan()
    assert (desk.times("W", "Eik")[1], desk.times("W", "Dal")[0]) == ("08:00", "08:13")


@pytest.mark.parametrize(
    ("fields", "arrival"),
    [
        ({"section": ["Dal", "Berg"], "until": "08:40"}, "09:01"),
        ({"section": ["Berg", "Dal"], "from_": "08:22", "until": "08:40"}, "09:01"),
        ({"section": ["Berg", "Dal"], "from_": "08:23", "until": "08:40"}, "08:43"),
        ({"section": ["Berg", "Dal"], "until": "08:22"}, "08:43"),
        ({"station": "Dal", "until": "08:40"}, "08:51"),
        ({"station": "Dal", "track": "1", "until": "08:40"}, "08:43"),
        ({"station": "Dal", "track": "1"}, "08:43"),
        ({"resources": ["Berg-Dal/1"], "until": "08:40"}, "09:01"),
    ],
)
def test_no_train_enters_a_blockage(tmp_path, fields, arrival):
    desk = desk_for(tmp_path, timetable=ALONE)
    desk.disturb("07:40", "blockage", **fields)
    desk.replan()
    assert desk.times("E", "Eik")[0] == arrival


def test_a_blocked_track_is_a_change_of_track(tmp_path):
    desk = desk_for(tmp_path, timetable=ALONE)
    desk.disturb("07:40", "blockage", station="Dal", track=1, until="09:00")
    desk.replan()
    assert desk.changes == [("track_changed", "E now uses track 2 at Dal, not track 1")]


def test_a_train_inside_a_blocked_section_runs_on(tmp_path):
    desk = desk_for(tmp_path, LINE.replace('["Aas", "Berg"]', '["Aas", "Berg"], blocks = 5'), ALONE)
    desk.disturb("08:12", "blockage", section=["Aas", "Berg"], until="10:00")
    assert desk.replan()["cost"] == 0


def test_a_train_that_is_pushed_into_a_coming_blockage_waits_for_its_end(tmp_path):
    desk = desk_for(tmp_path, timetable=ALONE)
    desk.disturb("07:40", "blockage", section=["Berg", "Dal"], from_="08:23", until="08:40")
    desk.replan()
    desk.disturb("07:50", "delay", id="other", train="E", until="08:13")
    desk.replan()
    assert desk.times("E", "Berg")[1] == "08:40"


def test_the_other_track_is_used_around_a_blockage_and_only_then(tmp_path):
    desk = desk_for(tmp_path, LINE.replace('["Berg", "Dal"]', '["Berg", "Dal"], tracks = 2, blocks = 2'))
    desk.disturb("07:40", "blockage", section=["Berg", "Dal"], track="1", until="09:00")
    assert desk.replan()["cost"] == 0
    assert [block["track"] for block in desk.call("E", "Berg")["blocks"]] == ["2", "2"]
    assert desk.changes == [("track_changed", "E now uses track 2 on Berg-Dal, not track 1")]
    desk.disturb("07:41", "clear")
    desk.replan()
    assert [block["track"] for block in desk.call("E", "Berg")["blocks"]] == ["1", "1"]


def test_a_blockage_with_no_end_and_no_way_round_holds_trains_until_it_is_cleared(desk):
    desk.disturb("07:40", "blockage", section=["Berg", "Dal"])
    assert desk.replan()["status"] == "safe_place"
    desk.attempt("08:14")
    desk.disturb("08:15", "clear")
    desk.replan()
    assert desk.times("W", "Dal") == ("08:10", "08:15")


@pytest.mark.parametrize(
    ("time", "fields", "arrival"),
    [
        ("07:40", {}, "08:37"),
        ("07:40", {"until": "08:22"}, "08:32"),
        ("07:40", {"from_": "08:23"}, "08:32"),
        ("08:28", {}, "08:34"),
    ],
)
def test_a_slowdown_stretches_the_running_that_is_left(tmp_path, time, fields, arrival):
    desk = desk_for(tmp_path, timetable=ALONE)
    desk.disturb(time, "slowdown", section=["Berg", "Dal"], factor=1.5, **fields)
    desk.replan()
    assert desk.times("E", "Dal")[0] == arrival


def test_a_train_waits_for_the_end_of_a_slowdown_if_that_is_quicker(tmp_path):
    desk = desk_for(tmp_path, timetable=ALONE)
    desk.disturb("07:40", "slowdown", section=["Berg", "Dal"], factor=3, until="08:24")
    assert desk.replan()["cost"] == 120


def test_a_cancelled_train_leaves_the_plan_and_a_clear_brings_it_back(desk):
    desk.disturb("07:40", "cancel", train="W")
    desk.replan()
    assert (desk.trains, desk.changes) == (["E"], [("cancelled", "W is cancelled")])
    desk.disturb("08:02", "clear")
    desk.replan()
    assert (desk.times("W", "Eik")[1], desk.changes[0]) == ("08:02", ("reinstated", "W runs after all"))


def test_a_train_cancelled_out_on_a_section_still_clears_it(desk):
    desk.report("08:15", "W", "departure", "Dal")
    desk.disturb("08:16", "cancel", train="W")
    desk.replan()
    assert [call["at"] for call in desk.train("W")["calls"]] == ["Eik", "Dal", "Berg"]
    assert (desk.train("W")["cancelled"], desk.times("E", "Berg")[1]) == (True, "08:25:30")
    desk.replan("08:30")
    assert desk.trains == ["E"]


def test_an_order_on_a_section_is_obeyed_whatever_it_costs(desk):
    desk.disturb("07:40", "order", first="E", second="W", section=["Berg", "Dal"])
    assert desk.replan()["cost"] == 1290
    assert desk.times("W", "Dal")[1] == "08:32:30"
    desk.replan("08:25")
    assert (desk.plan["cost"], desk.plan["ignored"]) == (1290, [])


def test_an_order_at_a_station_says_who_leaves_first(tmp_path):
    rows = "E,Aas,,08:00\nE,Berg,08:10,08:11\nE,Dal,08:21,\nF,Aas,,08:11\nF,Berg,08:21,08:22\nF,Dal,08:32,\n"
    desk = desk_for(tmp_path, timetable="train,station,arrival,departure\n" + rows)
    desk.disturb("07:40", "order", first="F", second="E", station="Berg")
    desk.replan()
    assert desk.times("E", "Berg") == ("08:10", "08:32:30")
    assert ("order_changed", "F now goes before E on Berg-Dal") in desk.changes


def test_an_order_that_comes_too_late_is_said_to_be_ignored_once(desk):
    desk.report("08:11", "W", "departure", "Dal")
    desk.disturb("08:12", "order", first="E", second="W", section=["Berg", "Dal"])
    assert (desk.replan()["ignored"], [kind for kind, _ in desk.changes]) == (["d"], ["order_ignored"])
    assert (desk.replan("08:13")["ignored"], desk.changes) == (["d"], [])


def test_of_two_orders_that_contradict_each_other_the_newer_is_kept(desk):
    desk.disturb("07:40", "order", id="old", first="W", second="E", section=["Aas", "Berg"])
    desk.disturb("07:41", "order", id="new", first="E", second="W", section=["Berg", "Dal"])
    assert desk.replan()["ignored"] == ["old"]
    assert seconds(desk.call("E", "Dal")["arrival"]) < seconds(desk.call("W", "Dal")["departure"])


@pytest.mark.parametrize(("time", "departure"), [("08:18", "08:33:30"), ("08:21", "08:22")])
def test_a_decision_about_the_next_minutes_is_not_reversed_for_a_gain(tmp_path, time, departure):
    rows = "G,Berg,,08:22,slow\nG,Dal,08:52,,\nX,Dal,,08:23,fast\nX,Berg,08:33,,\n"
    railway = LINE + "classes = { slow = { weight = 1 }, fast = { weight = 2 } }"
    desk = Desk(railway_area(tmp_path, railway, "train,station,arrival,departure,class\n" + rows))
    desk.disturb("07:30", "delay", train="X", until="09:00")
    desk.replan()
    desk.disturb(time, "clear")
    desk.replan()
    assert desk.times("G", "Berg")[1] == departure


def test_a_plan_stays_the_same_while_nothing_happens(desk):
    desk.disturb("07:40", "delay", train="W", until="08:05")
    trains = timings(desk.replan()["trains"])
    for now in ("07:50", "08:06", "08:24", "08:30"):
        assert (timings(desk.replan(now)["trains"]), desk.changes) == (trains, [])


@pytest.mark.parametrize(
    ("kind", "fields"), [("blockage", {"section": ["Dal", "Eik"]}), ("delay", {"train": "W"})]
)
def test_what_an_earlier_version_ruled_out_is_not_assumed_to_have_happened(desk, kind, fields):
    desk.disturb("07:50", kind, until="08:30", **fields)
    desk.disturb("08:25", kind, until="09:00", **fields)
    desk.replan()
    assert desk.times("W", "Eik")[1] == "09:00"


@pytest.mark.parametrize(
    ("update", "arrival"),
    [({"factor": 3}, "08:30"), ({"factor": 2}, "08:24"), ({"factor": 4}, "08:36"), ({}, "08:18")],
)
def test_a_new_version_of_a_slowdown_changes_only_the_running_that_is_left(desk, update, arrival):
    desk.disturb("07:50", "slowdown", section=["Dal", "Eik"], factor=3)
    desk.report("08:00", "W", "departure", "Eik")
    desk.replan()
    desk.disturb("08:12", "slowdown" if update else "clear", section=["Dal", "Eik"], **update)
    desk.replan()
    assert desk.times("W", "Dal")[0] == arrival
    assert not any("no longer held in" in text for _, text in desk.changes)


def test_a_cancelled_train_that_is_only_assumed_to_be_on_a_section_keeps_it_closed(desk):
    desk.disturb("08:13", "slowdown", id="slow", section=["Berg", "Dal"], factor=3)
    desk.replan()
    desk.disturb("08:15", "cancel", train="W")
    desk.replan()
    assert (desk.times("W", "Berg"), desk.times("E", "Berg")[1]) == (("08:37", None), "08:37:30")
    assert ("cancelled", "W is cancelled") in desk.changes


def test_an_order_binds_one_passage_and_not_the_way_back(tmp_path):
    rows = "S,Aas,,08:00\nS,Dal,08:20,09:30\nS,Aas,09:50,\nX,Aas,,08:05\nX,Berg,08:15,\n"
    desk = desk_for(tmp_path, timetable="train,station,arrival,departure\n" + rows)
    desk.disturb("07:50", "order", first="S", second="X", section=["Aas", "Berg"])
    for now in ("07:50", "08:01", "08:10:10"):
        desk.replan(now)
        assert desk.times("X", "Aas")[1] == "08:10:30"


def test_an_order_never_makes_a_train_wait_for_tomorrows(tmp_path):
    rows = "A,Aas,,00:30\nA,Berg,00:40,\nB,Aas,,08:00\nB,Berg,08:10,\n"
    desk = desk_for(tmp_path, timetable="train,station,arrival,departure\n" + rows)
    desk.disturb("07:45", "order", first="A", second="B", section=["Aas", "Berg"])
    assert desk.replan()["cost"] == 0


def test_a_clear_without_a_time_ends_a_disturbance_from_a_fast_clock(tmp_path):
    desk = Desk(railway_area(tmp_path))
    desk.disturb("07:32", "blockage", id="b", station="Berg")
    desk.send("disturbance", desk.state.dated({"id": "b", "kind": "clear"}, seconds("07:30")))
    assert desk.state.live(seconds("07:30")) == {}
