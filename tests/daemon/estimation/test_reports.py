"""Reports are facts, and what nobody reported is assumed or awaited."""

import pytest

from harness.desk import LINE, Desk, railway_area

HEADER = "train,station,arrival,departure\n"
FOLLOWING = HEADER + "E,Aas,,08:00\nE,Berg,08:10,\nF,Aas,,08:15\nF,Berg,08:20,\nG,Berg,,08:05\nG,Aas,08:15,\n"


@pytest.fixture
def waiting(tmp_path):
    desk = Desk(railway_area(tmp_path), reports={"missing": "await"})
    desk.replan()
    return desk


def test_a_late_departure_carries_on_to_the_rest_of_the_run(desk):
    desk.report("08:03", "W", "departure", "Eik", track="2")
    desk.replan()
    assert (desk.times("W", "Eik"), desk.call("W", "Eik")["track"]) == ((None, "08:03"), "2")
    assert desk.times("W", "Dal") == ("08:13", "08:14")


def test_a_report_stands_even_where_it_broke_the_timetable(desk):
    desk.report("07:57", "W", "departure", "Eik")
    desk.report("08:02", "W", "arrival", "Dal")
    desk.replan()
    assert (desk.times("W", "Eik")[1], desk.times("W", "Dal")) == ("07:57", ("08:02", "08:11"))


def test_a_report_that_arrives_late_fills_in_the_past_and_moves_nobody_back(waiting):
    waiting.report("08:13", "W", "arrival", "Dal")
    ahead = waiting.replan()["trains"][0]["calls"][1:]
    waiting.report("08:02", "W", "departure", "Eik")
    assert waiting.replan()["trains"][0]["calls"][1:] == ahead
    assert waiting.times("W", "Eik")[1] == "08:02"


def test_unreported_moves_are_assumed_to_be_as_planned(desk):
    assert desk.replan("08:25")["cost"] == 0
    assert desk.times("W", "Berg") == ("08:21", "08:22")


def test_a_later_report_corrects_an_assumption_and_those_that_hung_on_it(desk):
    desk.replan("08:25")
    desk.report("08:24", "W", "departure", "Dal")
    desk.replan()
    assert desk.times("W", "Berg")[0] == "08:34"
    assert desk.times("E", "Berg") == ("08:21", "08:34:30")


def test_an_awaited_move_is_planned_for_now_until_it_is_reported(waiting):
    for now in ("08:02", "08:04"):
        waiting.replan(now)
        assert waiting.times("W", "Eik")[1] == now


def test_a_train_that_stays_silent_is_not_awaited_for_ever(waiting):
    for now in ("08:30", "09:00", "09:30"):
        waiting.replan(now)
        assert len(waiting.trains) == 2
    waiting.replan("11:00")
    assert waiting.trains == []


def test_one_trains_report_shows_that_another_has_moved_on(waiting):
    waiting.report("08:11", "W", "departure", "Dal")
    waiting.report("08:22", "E", "departure", "Berg")
    waiting.replan()
    assert waiting.times("W", "Berg")[0] == "08:21"


def test_a_train_on_another_track_than_planned_moves_the_other_one(desk):
    planned = desk.call("E", "Berg")["track"]
    desk.report("08:20", "W", "arrival", "Berg", track=planned)
    assert desk.replan()["cost"] == 0
    assert desk.call("W", "Berg")["track"] == planned != desk.call("E", "Berg")["track"]


def test_a_train_that_goes_out_of_turn_gets_its_way(desk):
    desk.report("08:10", "W", "arrival", "Dal")
    desk.report("08:16", "E", "departure", "Berg")
    desk.replan()
    assert desk.times("W", "Dal")[1] == "08:26:30"
    assert ("went_first", "E has gone before W on Berg-Dal") in desk.changes


def test_two_trains_reported_in_one_block_leave_it_in_turn_and_keep_others_out(tmp_path):
    desk = Desk(railway_area(tmp_path, LINE, FOLLOWING))
    desk.report("08:00", "E", "departure", "Aas")
    desk.report("08:01", "F", "departure", "Aas")
    desk.replan()
    assert [desk.times(train, "Berg")[0] for train in "EF"] == ["08:10", "08:10"]
    assert desk.times("G", "Berg")[1] == "08:10:30"


def test_two_trains_reported_on_one_station_track_still_get_a_plan(desk):
    desk.report("08:21", "W", "arrival", "Berg", track="1")
    desk.report("08:21", "E", "arrival", "Berg", track="1")
    assert desk.replan()["cost"] == 0


def test_trains_reported_head_on_are_named_and_halted(tmp_path):
    desk = Desk(railway_area(tmp_path, LINE, FOLLOWING))
    desk.report("08:00", "E", "departure", "Aas")
    desk.report("08:01", "G", "departure", "Berg")
    fallback = desk.replan()["fallback"]
    assert (fallback["cause"], fallback["deadlocked"]) == ("deadlock", [["E", "G"]])
    assert desk.holds == {"E": "Aas-Berg/1 halted", "G": "Aas-Berg/1 halted", "F": "Aas outside"}
    desk.report("08:02", "E", "arrival", "Berg")
    assert desk.replan()["fallback"] is None


def test_trains_that_are_bound_to_deadlock_are_named(tmp_path):
    desk = Desk(
        railway_area(tmp_path, LINE.replace('["Aas", "Berg"]', '["Aas", "Berg"], blocks = 4'), FOLLOWING)
    )
    desk.report("08:00", "E", "departure", "Aas")
    desk.report("08:00", "G", "departure", "Berg")
    fallback = desk.replan()["fallback"]
    assert fallback["reason"] == "these trains are bound to deadlock: E at Aas-Berg/1, G at Aas-Berg/4"
    assert fallback["deadlocked"] == fallback["facing"] == [["E", "G"]]


def test_a_report_names_a_block_by_its_number_from_the_sections_first_station(tmp_path):
    desk = Desk(railway_area(tmp_path, LINE.replace('["Dal", "Eik"]', '["Dal", "Eik"], blocks = 2')))
    desk.report("08:07", "W", "enter", "Dal-Eik/1")
    desk.replan()
    assert desk.times("W", "Dal")[0] == "08:12"


def test_a_report_at_a_station_that_is_passed_twice_means_the_nearer_time(tmp_path):
    rows = "S,Aas,,08:00\nS,Berg,08:10,08:11\nS,Dal,08:21,08:30\nS,Berg,08:40,08:41\nS,Aas,08:51,\n"
    desk = Desk(railway_area(tmp_path, LINE, HEADER + rows))
    desk.report("08:42", "S", "arrival", "Berg")
    desk.replan()
    assert desk.train("S")["delay_s"] == 120


@pytest.mark.parametrize("held", [True, False])
def test_a_late_shuttles_reports_are_not_taken_for_its_way_back(tmp_path, held):
    rows = "S,Aas,,08:00\nS,Berg,08:10,08:11\nS,Dal,08:21,08:22\nS,Berg,08:32,08:33\nS,Aas,08:43,\n"
    desk = Desk(railway_area(tmp_path, LINE, HEADER + rows))
    if held:
        desk.disturb("07:55", "delay", train="S", until="08:40")
    else:
        desk.report("08:39", "S", "arrival", "Aas")
        desk.report("08:40", "S", "departure", "Aas")
    desk.report("08:50", "S", "arrival", "Berg")
    desk.replan()
    assert desk.train("S")["delay_s"] == 2400


def test_a_track_that_nobody_reported_gives_way_before_a_train_is_hurried_on(desk):
    planned = desk.call("E", "Berg")["track"]
    desk.report("08:20:30", "W", "arrival", "Berg", track=planned)
    desk.report("08:21:30", "E", "arrival", "Berg")
    desk.replan()
    assert desk.times("W", "Berg") == ("08:20:30", "08:22")
    assert desk.call("E", "Berg")["track"] != planned


def test_after_a_long_blockage_a_report_means_the_next_pass_and_not_the_nearest_in_time(tmp_path):
    rows = "S,Aas,,08:00\nS,Berg,08:10,08:11\nS,Dal,08:21,08:30\nS,Berg,08:40,08:41\nS,Aas,08:51,\n"
    desk = Desk(railway_area(tmp_path, LINE, HEADER + rows), reports={"missing": "await"})
    desk.report("08:00", "S", "departure", "Aas")
    desk.disturb("08:01", "blockage", station="Berg", until="08:42")
    desk.report("08:42", "S", "arrival", "Berg")
    desk.replan()
    assert desk.times("S", "Dal")[0] == "08:53"


@pytest.mark.parametrize("missing", ["assume", "await"])
def test_time_does_not_get_trains_that_face_each_other_past_each_other(tmp_path, missing):
    railway = LINE.replace('["Aas", "Berg"]', '["Aas", "Berg"], blocks = 2')
    desk = Desk(railway_area(tmp_path, railway, FOLLOWING), reports={"missing": missing})
    desk.replan()
    desk.report("08:00", "E", "departure", "Aas")
    desk.report("08:01", "G", "departure", "Berg")
    for now in ("08:01", "08:04", "08:30"):
        assert desk.replan(now)["fallback"]["deadlocked"] == [["E", "G"]]
    desk.report("08:31", "E", "enter", "Aas-Berg/2")
    assert desk.replan()["fallback"]["deadlocked"] == [["E", "G"]]
