"""Units that work one train after another. Each expected time is worked out by hand."""

import pytest

from harness.linked_trains import DOUBLE, desk_of, stations_of, train

EAST, WEST = "Aas Berg Dal Eik", "Eik Dal Berg Aas"
ONE_TRACK_AT_EIK = DOUBLE.replace("km = 30, tracks = 2", "km = 30, tracks = 1")
AWAITED = {"missing": "await"}


def out_and_back(**unit):
    """E is at Eik at 08:32, and W leaves there at 08:40."""
    return train("E", EAST, "08:00", "W", 300, **unit), train("W", WEST, "08:40")


@pytest.mark.parametrize("put_away", ["", "yes"])
def test_a_late_train_passes_on_what_its_turn_cannot_make_up(tmp_path, solved, put_away):
    desk = desk_of(tmp_path, *out_and_back(put_away=put_away), **solved.settings)
    assert solved(desk)["cost"] == 0
    desk.disturb("07:55", "delay", train="E", until="08:20")
    solved(desk)
    assert (desk.times("E", "Eik")[0], desk.times("W", "Eik")[1]) == ("08:52", "08:57")
    assert (desk.plan["cost"], desk.train("E")["forms"]) == (1200 + 1020, ["W"])


def test_a_wait_for_a_unit_names_the_train_that_brings_it(tmp_path):
    desk = desk_of(tmp_path, *out_and_back(), announce_s=86_400)
    desk.replan()
    desk.disturb("07:55", "delay", train="E", until="08:20")
    desk.replan()
    assert ("hold", "W is held at Eik until 08:57, for E") in desk.changes


@pytest.mark.parametrize("put_away", ["", "yes"])
def test_a_unit_keeps_its_track_unless_it_is_put_away(tmp_path, solved, put_away):
    trains = (
        train("E", EAST, "08:00", "W", 300, put_away),
        train("W", WEST, "09:00"),
        train("X", "Dal Eik", "08:35", label="x"),
    )
    railway = ONE_TRACK_AT_EIK + "classes.x.weight = 0"
    desk = desk_of(tmp_path, *trains, railway=railway, **solved.settings)
    assert (solved(desk)["cost"], desk.times("X", "Eik")[0]) == (0, "08:45" if put_away else "09:00")


def test_a_unit_keeps_its_track_for_a_train_beyond_the_horizon(tmp_path):
    trains = train("E", "Dal Eik", "07:35", "W"), train("X", "Dal Eik", "07:50"), train("W", WEST, "09:00")
    desk = desk_of(tmp_path, *trains, railway=ONE_TRACK_AT_EIK, horizon_s=1800, reports=AWAITED)
    desk.report("07:35", "E", "departure", "Dal")
    desk.report("07:45", "E", "arrival", "Eik")
    desk.replan()
    assert (desk.trains, desk.times("X", "Eik")[0]) == (["E", "X"], "09:00")


def test_a_train_leaves_from_the_track_on_which_its_unit_came_in(tmp_path):
    desk = desk_of(tmp_path, *out_and_back())
    desk.replan()
    desk.report("08:38", "E", "arrival", "Eik", track="2")
    for now in ("08:38", "08:42", "08:44", "08:50"):
        desk.replan(now)
        assert (desk.call("W", "Eik")["track"], desk.times("W", "Eik")[1]) == ("2", "08:43")
    assert desk.trains == ["W"]


def test_at_a_cold_start_a_unit_is_on_its_track(tmp_path):
    trains = train("E", EAST, "08:00", "W"), train("W", WEST, "09:30"), train("X", "Dal Eik", "09:05")
    desk = desk_of(tmp_path, *trains, railway=ONE_TRACK_AT_EIK, now="09:00")
    assert (desk.replan()["cost"], desk.times("X", "Eik")[0]) == (900, "09:30")


def test_a_unit_that_is_put_away_is_remembered_until_it_has_turned(tmp_path):
    desk = desk_of(tmp_path, train("E", EAST, "08:00", "W", 1800, "yes"), train("W", WEST, "09:05"))
    desk.replan()
    desk.report("08:50", "E", "arrival", "Eik")
    for now in ("08:51", "09:00", "09:10", "09:21"):
        desk.replan(now)
        assert (desk.trains, desk.times("W", "Eik")[1]) == (["W"], "09:20")


def test_a_train_that_leaves_before_its_feeder_is_taken_as_it_is(tmp_path):
    desk = desk_of(tmp_path, *out_and_back(), reports=AWAITED)
    desk.report("08:30", "E", "departure", "Aas")
    desk.replan()
    desk.report("08:40", "W", "departure", "Eik")
    assert (desk.replan()["cost"], desk.times("W", "Aas")[0], desk.times("E", "Eik")[0]) == (
        1800,
        "09:12",
        "09:02",
    )


def test_trains_split_on_one_track(tmp_path, solved):
    trains = (
        train("E", "Aas Berg", "08:00", "F + B", 240),
        train("F", "Berg Dal", "08:15"),
        train("B", "Berg Aas", "08:20"),
    )
    desk = desk_of(tmp_path, *trains, **solved.settings)
    assert solved(desk)["cost"] == 0
    desk.report("08:18", "E", "arrival", "Berg", track="2")
    assert solved(desk)["cost"] == 480 + 420 + 120
    assert [(desk.call(name, "Berg")["track"], desk.times(name, "Berg")[1]) for name in "FB"] == [
        ("2", "08:22")
    ] * 2


@pytest.mark.parametrize("late", ["E", "F"])
def test_trains_join_on_one_track_in_either_order(tmp_path, solved, late):
    trains = (
        train("E", "Aas Berg", "08:00", "J", 240),
        train("F", "Dal Berg", "08:02", "J", 240),
        train("J", "Berg Aas", "08:20"),
    )
    railway = DOUBLE.replace("km = 10, tracks = 2", "km = 10, tracks = 1")
    desk = desk_of(tmp_path, *trains, railway=railway, **solved.settings)
    assert solved(desk)["cost"] == 0
    desk.disturb("07:50", "delay", train=late, until="08:12")
    assert solved(desk)["cost"] == {"E": 720, "F": 600}[late] + 360
    assert desk.times("J", "Berg")[1] == "08:26"
    for now in ("08:11", "08:15", "08:23", "08:27"):
        assert desk.replan(now)["status"] != "safe_place"
        assert desk.times("J", "Berg")[1] == "08:26"


def test_a_train_that_reverses_on_its_way_takes_its_time_to_turn(tmp_path):
    rows = train("R", "Aas Berg Aas", "08:00", label="emu")
    desk = desk_of(tmp_path, rows, railway=DOUBLE + "classes.emu.min_turn_s = 240")
    assert (desk.replan()["cost"], desk.times("R", "Berg")) == (180, ("08:10", "08:14"))


def test_trains_that_form_each_other_do_so_from_day_to_day(tmp_path, solved):
    trains = (
        train("E", EAST, "08:00", "W", 300),
        train("W", WEST, "08:40", "E", 300),
        train("X", "Berg Aas", "09:30"),
    )
    desk = desk_of(
        tmp_path,
        *trains,
        railway=DOUBLE.replace("km = 0, tracks = 2", "km = 0, tracks = 1"),
        **solved.settings,
    )
    assert (solved(desk)["cost"], desk.train("W")["forms"]) == (0, ["E"])


def test_a_decision_that_would_close_a_cycle_is_ignored(tmp_path, solved):
    desk = desk_of(tmp_path, *out_and_back(), **solved.settings)
    desk.disturb("07:40", "turnaround", train="W", forms="E")
    assert (solved(desk)["cost"], desk.plan["ignored"]) == (0, ["d"])
    assert desk.changes == [("decision_ignored", "d cannot be followed: the unit of E is to form W first")]


def test_a_train_whose_feeder_is_cancelled_runs_and_asks_for_a_unit(tmp_path, solved):
    desk = desk_of(tmp_path, *out_and_back(), **solved.settings)
    solved(desk)
    desk.disturb("07:40", "cancel", train="E")
    assert (solved(desk)["cost"], desk.times("W", "Eik")[1], desk.train("W")["no_unit"]) == (0, "08:40", True)
    assert ("no_unit", "W has no unit, and needs a spare one") in desk.changes


def shuttles():
    """Two units. E1 forms W1, which forms E3. W2 forms E2, which forms W4."""
    return (
        *(
            train("E1", EAST, "08:00", "W1", 300),
            train("W1", WEST, "08:40", "E3", 300),
            train("E3", EAST, "09:20"),
        ),
        *(
            train("W2", WEST, "08:00", "E2", 300),
            train("E2", EAST, "08:40", "W4", 300),
            train("W4", WEST, "09:20"),
        ),
    )


def forms(desk):
    return {each["id"]: each["forms"][0] for each in desk.plan["trains"] if "forms" in each}


def test_when_a_pair_is_cancelled_the_units_take_over_each_others_work(tmp_path):
    desk = desk_of(tmp_path, *shuttles())
    for name in ("W1", "E2"):
        desk.disturb("07:40", "cancel", name, train=name)
    desk.replan()
    assert forms(desk) == {"E1": "W4", "W2": "E3"}
    assert not any(each.get("no_unit") for each in desk.plan["trains"])


def test_a_dispatcher_swaps_two_units(tmp_path, solved):
    trains = train("E1", EAST, "08:00", "W1", 300), train("E2", EAST, "08:11", "W2", 300)
    desk = desk_of(
        tmp_path, *trains, train("W1", WEST, "08:50"), train("W2", WEST, "09:20"), **solved.settings
    )
    desk.disturb("07:40", "delay", train="E1", until="08:30")
    assert solved(desk)["cost"] == 1800 + 1020
    desk.disturb("07:41", "turnaround", "swap", train="E2", forms="W1")
    assert (solved(desk)["cost"], forms(desk)) == (1800, {"E2": "W1", "E1": "W2"})
    desk.disturb("07:42", "clear", "swap")
    assert (solved(desk)["cost"], forms(desk)) == (1800 + 1020, {"E1": "W1", "E2": "W2"})


def test_a_feeder_beyond_the_horizon_is_waited_for(tmp_path, solved):
    trains = train("W", WEST, "08:00"), train("E", EAST, "10:00")
    desk = desk_of(tmp_path, *trains, horizon_s=3600, **solved.settings)
    desk.disturb("07:30", "turnaround", train="E", forms="W", min_turn_s=120)
    assert (solved(desk)["cost"], desk.times("W", "Eik")[1]) == (9240, "10:34")


def test_a_short_turn_cuts_both_trains_and_balances_the_units(tmp_path, solved):
    desk = desk_of(tmp_path, *shuttles(), **solved.settings)
    solved(desk, "08:35")
    desk.disturb("08:35", "blockage", "shut", section=["Berg", "Dal"], until="09:15")
    desk.disturb("08:35", "short_turn", train="E2", at="Berg", forms="W1")
    solved(desk)
    assert (stations_of(desk, "E2"), stations_of(desk, "W1")) == ("Aas Berg", "Berg Aas")
    assert (desk.train("E2")["missed_stops"], desk.train("W1")["missed_stops"]) == (
        ["Dal", "Eik"],
        ["Eik", "Dal"],
    )
    assert (desk.plan["cost"], desk.times("W1", "Berg")) == (4 * 1800, (None, "09:02"))
    assert forms(desk) == {"E1": "W4", "W2": "E2", "E2": "W1", "W1": "E3"}
    desk.report("08:59", "E2", "arrival", "Berg", track="2")
    assert (solved(desk)["cost"], desk.call("W1", "Berg")["track"]) == (4 * 1800 + 540 + 120, "2")


def test_a_short_turn_lapses_for_a_train_that_is_reported_beyond_it(tmp_path):
    desk = desk_of(tmp_path, *out_and_back())
    desk.disturb("08:05", "short_turn", train="E", at="Berg")
    assert (desk.replan()["cost"], stations_of(desk, "W")) == (4 * 1800, "Berg Aas")
    desk.report("08:21", "E", "arrival", "Dal")
    assert (desk.replan()["ignored"], stations_of(desk, "E"), desk.times("W", "Eik")[1]) == (
        ["d"],
        EAST,
        "08:40",
    )


@pytest.mark.parametrize("put_away", ["", "yes"])
@pytest.mark.parametrize("falls_back", [False, True])
def test_behind_a_blockage_with_no_end_a_train_waits_for_its_unit(tmp_path, put_away, falls_back):
    trains = train("E", EAST, "08:00", "W", 300, put_away), train("W", "Eik Dal", "08:40")
    desk = desk_of(tmp_path, *trains)
    desk.replan()
    desk.disturb("08:05", "blockage", section=["Berg", "Dal"])
    desk.fall_back() if falls_back else desk.replan()
    assert desk.holds == {"E": "Berg", "W": "Eik outside"}
    desk.disturb("09:00", "clear")
    assert (desk.replan()["status"], desk.times("W", "Eik")[1]) == ("optimal", "09:26")
