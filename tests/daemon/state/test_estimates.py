import pytest

from harness.desk import LINE, Desk, railway_area, seconds
from meetpass.daemon.messages.incoming import RefusalError

HEAD = "train,station,arrival,departure\n"
LOCAL = HEAD + "E,Aas,,08:00\nE,Berg,08:10,08:12\nE,Dal,08:22,08:24\nE,Eik,08:34,\n"


@pytest.fixture
def desk(tmp_path):
    desk = Desk(railway_area(tmp_path, timetable=LOCAL), "07:50")
    desk.replan()
    return desk


def estimate(desk, time, train="E", **fields):
    fields |= {key: seconds(fields[key]) for key in ("arrival", "departure") if key in fields}
    desk.disturb(time, "estimate", train=train, **fields)
    return desk.replan()


def test_a_late_arrival_carries_on_and_a_later_estimate_takes_it_back(desk):
    estimate(desk, "08:05", at="Berg", arrival="08:15")
    assert (desk.times("E", "Berg"), desk.train("E")["delay_s"], desk.changes) == (
        ("08:15", "08:17"),
        300,
        [],
    )
    estimate(desk, "08:06")
    assert desk.times("E", "Berg")[0] == "08:15"  # its departure has been assumed late by now
    desk.report("08:00", "E", "departure", "Aas")
    desk.replan()
    assert desk.train("E")["delay_s"] == 0


def test_an_estimate_undoes_an_assumed_move_but_no_reported_one(desk):
    desk.report("08:00", "E", "departure", "Aas")
    desk.replan("08:13")
    estimate(desk, "08:13", at="Berg", arrival="08:16")
    assert desk.times("E", "Berg") == ("08:16", "08:18")
    desk.report("08:14", "E", "arrival", "Berg")
    desk.replan()
    assert desk.times("E", "Berg") == ("08:14", "08:16")


def test_an_estimate_that_retracts_withdraws_the_reports_that_it_belies(desk):
    desk.report("08:10", "E", "arrival", "Berg")
    desk.report("08:12", "E", "departure", "Berg")
    desk.replan("08:13")
    estimate(desk, "08:13", at="Berg", departure="08:40", retracts=True)
    assert desk.times("E", "Berg") == ("08:10", "08:40")


def test_later_stops_have_their_own_times(desk):
    estimate(desk, "07:55", at="Aas", departure="08:01", later=[{"at": "Dal", "departure": seconds("08:50")}])
    assert [desk.times("E", at) for at in ("Berg", "Dal")] == [("08:11", "08:13"), ("08:23", "08:50")]


def test_a_train_that_was_assumed_gone_comes_back(desk):
    assert desk.replan("08:40")["trains"] == []
    estimate(desk, "08:41", at="Eik", arrival="08:45")
    assert desk.times("E", "Eik") == ("08:45", None)


def test_an_estimate_far_ahead_leaves_the_stops_before_it_alone(desk):
    estimate(desk, "08:01", at="Eik", arrival="08:44")
    assert [desk.times("E", at) for at in ("Dal", "Eik")] == [("08:22", "08:24"), ("08:44", None)]


def test_an_express_is_late_at_the_stations_that_it_passes(tmp_path):
    desk = Desk(railway_area(tmp_path, timetable=HEAD + "E,Aas,,08:00\nE,Eik,08:30,\n"), "08:00")
    desk.report("08:00", "E", "departure", "Aas")
    estimate(desk, "08:05", at="Eik", arrival="08:36")
    assert [desk.times("E", at)[0] for at in ("Berg", "Dal", "Eik")] == ["08:16", "08:26", "08:36"]


@pytest.mark.parametrize(("expected", "planned"), [("08:13", "08:13"), ("08:07", "08:10")])
def test_a_train_on_its_way_can_beat_the_running_time_by_up_to_half(desk, expected, planned):
    desk.report("08:05", "E", "departure", "Aas")
    estimate(desk, "08:06", at="Berg", arrival=expected)
    assert desk.times("E", "Berg")[0] == planned


def test_a_skipped_stop_takes_no_time(desk):
    estimate(desk, "07:55", at="Aas", departure="08:05", skips=["Berg"])
    assert (desk.times("E", "Berg"), desk.train("E")["delay_s"]) == (("08:15", "08:15"), 180)
    assert [call["at"] for call in desk.train("E")["calls"] if call.get("skipped")] == ["Berg"]


def test_a_train_that_is_late_when_first_heard_of_has_held_up_nobody(tmp_path):
    follower = "F,Aas,,08:15\nF,Berg,08:25,08:27\nF,Dal,08:37,08:39\nF,Eik,08:49,\n"
    desk = Desk(railway_area(tmp_path, LINE, LOCAL + follower), "08:48")
    estimate(desk, "08:48", at="Dal", arrival="08:55")
    assert [desk.train(train)["delay_s"] for train in "EF"] == [1980, 0]


def test_an_estimate_replaces_a_cancellation_of_its_id(desk):
    desk.disturb("07:51", "cancel", train="E")
    assert desk.replan()["cancelled"] == [{"id": "E", "date": "2026-03-12"}]
    assert (estimate(desk, "07:52")["cancelled"], desk.trains) == ([], ["E"])


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"at": "Berg"}, "at goes with an arrival"),
        ({"arrival": seconds("08:15")}, "at goes with an arrival"),
        ({"at": "Berg", "arrival": 300}, "arrival: expected a time from a day before"),
        ({"skips": ["Breg"]}, "on the way of train E: unknown station 'Breg'; did you mean 'Berg'"),
    ],
)
def test_a_bad_estimate_is_refused(desk, fields, reason):
    with pytest.raises(RefusalError, match=reason):
        desk.disturb("08:00", "estimate", train="E", **fields)
