"""Freight on its way to a closed yard. The expected times are worked out by hand."""

import pytest

from harness.desk import Desk, example_area, railway_area
from meetpass import Operation, Problem, Train
from meetpass.daemon.areas import ProblemArea
from meetpass.daemon.messages.incoming import RefusalError

# Double track, ten minutes a section. Only Berg has a siding, and the yard has room for all.
RAILWAY = """
timezone = "Europe/Oslo"
headway_s = 60
classes.goods = { length_m = 600, passenger = false }
stations = [
    { id = "Aas", km = 0, tracks = "unlimited" },
    { id = "Berg", km = 10, tracks = [{ id = 1, may_wait = false }, { id = 2, length_m = 700 }] },
    { id = "Dal", km = 20, tracks = [{ id = 1, may_wait = false }, { id = 2, length_m = 400 }] },
    { id = "Yard", km = 30, tracks = "unlimited" },
]
sections = [
    { between = ["Aas", "Berg"], tracks = 2 },
    { between = ["Berg", "Dal"], tracks = 2 },
    { between = ["Dal", "Yard"], tracks = 2 },
]
"""


def train(name, hour, minute):
    """It takes half an hour from Aas to the yard. A name with G is freight."""
    kind, end = "goods" if "G" in name else "", 60 * hour + minute + 30
    return f"{name},Aas,,{hour}:{minute:02},{kind}\n{name},Yard,{end // 60}:{end % 60:02},,{kind}\n"


def closed(folder, *trains, time="08:05", railway=RAILWAY, yard=None, **fields):
    """The plan once the yard is closed, by default from 08:05 until 09:30."""
    area = railway_area(folder, railway, "train,station,arrival,departure,class\n" + "".join(trains))
    desk = Desk(area, yard=yard, budget_s=2)
    assert desk.replan()["cost"] == 0
    desk.disturb(time, "yard_closure", station="Yard", **{"until": "09:30"} | fields)
    desk.settle()
    return desk


def relaxed(desk):
    return [(each["rule"], each["by_s"], each["trains"]) for each in desk.plan["yard"]["relaxed"]]


def test_freight_waits_on_the_last_siding_that_it_fits_while_passengers_pass(tmp_path):
    desk = closed(tmp_path, train("G", 8, 0), train("P", 8, 20))
    assert (desk.call("G", "Berg")["track"], desk.times("G", "Berg")) == ("2", ("08:10", "09:10"))
    assert (desk.times("G", "Yard")[0], desk.times("P", "Yard")[0]) == ("09:30", "08:50")
    assert desk.plan["yard"] == {
        "stations": ["Yard"],
        "affected": ["G"],
        "objective": "deviation",
        "value_s": 0,
        "lower_bound_s": 0,
        "relaxed": [],
    }
    assert (desk.plan["cost"], desk.plan["status"]) == (3600, "feasible")


def test_the_very_first_plan_keeps_the_passengers_times(tmp_path):
    rows = train("G", 8, 0) + train("P", 8, 20) + train("Q", 8, 40)
    desk = Desk(railway_area(tmp_path, RAILWAY, "train,station,arrival,departure,class\n" + rows))
    desk.replan()
    desk.disturb("08:05", "yard_closure", station="Yard", until="09:30")
    assert [each["delay_s"] for each in desk.replan()["trains"]] == [3600, 0, 0]


def test_when_the_siding_is_taken_the_next_train_waits_at_its_origin(tmp_path):
    desk = closed(tmp_path, train("G1", 8, 0), train("G2", 8, 15), train("P", 8, 30))
    assert desk.times("G2", "Aas")[1] >= "08:41"
    assert sorted(desk.times(name, "Yard")[0] for name in ("G1", "G2")) == ["09:30", "09:41"]
    assert relaxed(desk) == []


def test_freight_lets_a_passenger_train_go_first_after_the_reopening(tmp_path):
    desk = closed(tmp_path, train("G", 8, 0), train("P", 9, 5))
    assert (desk.times("P", "Yard")[0], desk.times("G", "Yard")[0]) == ("09:35", "09:46")


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"window_s": 960, "recovery_s": 960}, []),
        ({"window_s": 600}, [("window", 360, ["G"])]),
        ({"recovery_s": 900}, [("recovery", 60, ["G"])]),
    ],
)
def test_a_window_or_a_recovery_time_that_cannot_be_met_is_relaxed_by_the_least(tmp_path, terms, expected):
    assert relaxed(closed(tmp_path, train("G", 8, 0), train("P", 9, 5), **terms)) == expected
    assert relaxed(closed(tmp_path, train("G", 8, 0), train("P", 9, 5), yard=terms)) == expected


@pytest.mark.parametrize(
    ("window_s", "arrivals", "value_s"), [(3600, ["09:46", "09:35"], 0), (0, ["09:30", "09:41"], 360)]
)
def test_other_freight_keeps_its_times_unless_the_window_needs_its_path(
    tmp_path, window_s, arrivals, value_s
):
    desk = closed(tmp_path, train("G1", 8, 0), train("G2", 9, 5), window_s=window_s)
    assert [desk.times(name, "Yard")[0] for name in ("G1", "G2")] == arrivals
    assert (desk.plan["yard"]["affected"], desk.plan["yard"]["value_s"]) == (["G1"], value_s)
    assert desk.plan["yard"]["lower_bound_s"] <= value_s


def test_for_the_least_time_on_the_way_a_train_sets_off_late_and_never_stops(tmp_path):
    desk = closed(tmp_path, train("G", 8, 10), train("P", 9, 5), objective="transport_time")
    yard = desk.plan["yard"]
    assert (yard["value_s"], yard["lower_bound_s"], desk.times("G", "Aas")[1] >= "09:16") == (
        1800,
        1800,
        True,
    )
    leaves = desk.times("G", "Aas")
    desk.replan("08:30")  # G was due out at 08:10, so it is time to announce that it waits
    assert (desk.changes, desk.times("G", "Aas")) == (
        [("order_changed", "P now goes before G on Aas-Berg")],
        leaves,
    )


def test_the_time_on_the_way_of_a_train_that_has_set_off_counts_from_then(tmp_path):
    desk = closed(tmp_path, train("G1", 8, 0), train("G2", 9, 5), objective="transport_time")
    assert (desk.times("G1", "Yard")[0], desk.plan["yard"]["value_s"]) == ("09:30", 5400)


def test_any_feasible_plan_still_keeps_every_rule(tmp_path):
    desk = closed(tmp_path, train("G1", 8, 0), train("G2", 8, 15), train("P", 8, 30), objective="feasible")
    assert (relaxed(desk), desk.train("P")["delay_s"], desk.plan["yard"]["value_s"]) == ([], 0, 0)


def test_a_train_past_its_last_siding_waits_on_the_line_and_the_plan_says_so(tmp_path):
    desk = closed(tmp_path, train("G", 8, 0), train("P", 8, 30), time="08:25")
    assert (desk.times("G", "Yard")[0], desk.times("P", "Yard")[0]) == ("09:30", "09:41")
    assert relaxed(desk) == [("passenger_times", 2460, ["P"]), ("sidings", 3600, ["G"])]


def test_a_train_past_its_last_siding_waits_where_passengers_can_get_by(tmp_path):
    desk = closed(
        tmp_path,
        train("G", 8, 0),
        train("P", 8, 30),
        time="08:15",
        railway=RAILWAY.replace("400", "400, may_wait = false"),
    )
    assert (desk.train("P")["delay_s"], relaxed(desk)) == (0, [("sidings", 3600, ["G"])])


def test_a_late_train_that_was_due_before_the_closure_is_affected_too(tmp_path):
    desk = closed(tmp_path, train("G", 8, 0), time="08:01", from_="08:35")
    assert desk.plan["yard"] is None
    desk.disturb("08:02", "delay", "late", train="G", until="08:20")
    assert (desk.replan()["yard"]["affected"], desk.times("G", "Berg")) == (["G"], ("08:20", "09:10"))


def test_a_yard_that_reopens_early_gets_its_trains_at_once_and_its_rules_end_after_the_recovery(tmp_path):
    desk = closed(tmp_path, train("G", 8, 0), recovery_s=3600)
    desk.disturb("08:40", "clear")
    assert (desk.replan()["yard"]["affected"], desk.times("G", "Yard")[0]) == (["G"], "09:00")
    assert [desk.replan(now)["yard"] is None for now in ("09:39", "09:40")] == [False, True]


def test_a_yard_that_closes_for_an_unknown_time_sends_its_freight_to_safe_places(tmp_path):
    desk = closed(tmp_path, train("G", 8, 0), train("P", 8, 20), until=None)
    assert (desk.plan["fallback"]["reason"], desk.train("P")["delay_s"]) == (
        "Yard is closed to freight, with no known end",
        0,
    )
    assert list(desk.holds) == ["G"]


def test_on_a_railway_with_no_freight_class_the_trains_that_end_at_the_yard_are_its_freight(desk):
    desk.disturb("07:40", "yard_closure", station="Eik", until="09:00")
    assert (desk.replan()["yard"]["affected"], desk.times("E", "Eik")[0]) == (["E"], "09:00")
    assert desk.train("W")["delay_s"] == 0


def test_a_bare_problem_has_no_yard_to_close():
    desk = Desk(ProblemArea(Problem((Train("0", (Operation(),)),))), 0)
    with pytest.raises(RefusalError, match="has no yards"):
        desk.disturb(1, "yard_closure", station="Yard", until=60)


@pytest.mark.parametrize("name", ["d", "another"])
def test_a_closure_that_follows_on_another_is_the_same_one_with_new_terms(tmp_path, name):
    desk = closed(tmp_path, train("G1", 8, 0), train("G2", 11, 35))
    desk.disturb("08:40", "yard_closure", name, station="Yard", until="12:00", window_s=7200)
    desk.settle()
    assert (relaxed(desk), desk.plan["yard"]["value_s"], desk.times("G2", "Yard")[0]) == ([], 0, "12:05")


def test_a_cancelled_train_is_affected_no_more(tmp_path):
    desk = closed(tmp_path, train("G", 8, 0))
    desk.disturb("08:06", "cancel", "c", train="G")
    assert desk.replan()["yard"]["affected"] == []


@pytest.mark.parametrize("time", ["10:01", "10:03"])
def test_freight_leaves_a_siding_on_which_it_would_shut_a_junction_and_keeps_to_that(time):
    desk = Desk(example_area(), "10:00")
    desk.replan()
    desk.disturb(
        time, "yard_closure", station="Sand yard", until="13:01", objective="feasible", recovery_s=14_400
    )
    for now in (time, "10:04", "10:30"):
        desk.replan(now)
        assert [trains for rule, _, trains in relaxed(desk) if rule == "sidings"] == [["G2"]]


@pytest.mark.parametrize("given", [{"trains_per_hour": 2}, {"yard": {"trains_per_hour": 2}}])
def test_a_yard_that_has_reopened_accepts_freight_at_its_rate(tmp_path, given):
    desk = closed(
        tmp_path, train("G1", 8, 0), train("G2", 8, 15), train("G3", 8, 30), train("P", 9, 15), **given
    )
    assert sorted(desk.times(name, "Yard")[0] for name in ("G1", "G2", "G3")) == ["09:30", "10:00", "10:30"]
    assert desk.train("P")["delay_s"] == 0


@pytest.mark.parametrize("may_divert", ["true", "false"])
def test_freight_for_a_closed_yard_may_wait_on_another_way(tmp_path, may_divert):
    """No siding fits it on its own way, but Foss has one."""
    railway = RAILWAY.replace("length_m = 700", "length_m = 400").replace(
        "passenger = false", f"passenger = false, may_divert = {may_divert}"
    )
    railway = railway.replace("stations = [", 'stations = [{ id = "Foss", km = 20, tracks = 2 },')
    loop = '{ between = ["Berg", "Foss"], length_km = 12 }, { between = ["Foss", "Yard"], length_km = 12 },'
    desk = closed(
        tmp_path,
        train("G", 8, 0),
        train("P", 8, 20),
        railway=railway.replace("sections = [", "sections = [" + loop),
    )
    stations = [call["at"] for call in desk.train("G")["calls"]]
    assert ("Foss" in stations, relaxed(desk) == []) == (may_divert == "true",) * 2
    assert desk.times("G", "Yard")[0] == "09:30"
