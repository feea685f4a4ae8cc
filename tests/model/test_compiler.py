"""The railway's rules, seen in the plans that come of them. Expected times are worked out by hand."""

import pytest

from harness.desk import LINE, MEET, Desk, railway_area

HEADER = "train,station,arrival,departure"
FACING = f"{HEADER}\nE,Aas,,08:00\nE,Berg,08:10,\nW,Berg,,08:05\nW,Aas,08:15,\n"
FOLLOWING = f"{HEADER}\nE,Aas,,08:00\nE,Berg,08:10,\nF,Aas,,08:01\nF,Berg,08:11,\n"


@pytest.fixture
def planned(tmp_path):
    def plan(timetable, railway=LINE):
        desk = Desk(railway_area(tmp_path, railway, timetable))
        desk.replan()
        return desk

    return plan


def first_section(text):
    return LINE.replace('["Aas", "Berg"] }', f'["Aas", "Berg"], {text} }}')


def berg(tracks):
    return LINE.replace("km = 10, tracks = 2", f"km = 10, tracks = {tracks}")


def with_class(timetable, **classes):
    rows = timetable.splitlines()
    return "\n".join([rows[0] + ",class", *(f"{row},{classes.get(row[0], '')}" for row in rows[1:])])


def test_trains_meet_on_two_tracks_of_a_station(planned):
    desk = planned(MEET)
    assert desk.plan["cost"] == 0
    assert {desk.call("E", "Berg")["track"], desk.call("W", "Berg")["track"]} == {"1", "2"}


def test_single_track_takes_one_train_and_then_the_headway(planned):
    desk = planned(FACING)
    assert desk.times("W", "Berg") == (None, "08:10:30")
    assert desk.plan["cost"] == 330


def test_double_track_has_one_track_each_way(planned):
    desk = planned(FACING, first_section("tracks = 2"))
    assert desk.plan["cost"] == 0
    assert [desk.call(*call)["blocks"][0]["track"] for call in (("E", "Aas"), ("W", "Berg"))] == ["1", "2"]


def test_double_track_is_not_used_for_overtaking(planned):
    assert planned(FOLLOWING, first_section("tracks = 2")).times("F", "Aas")[1] == "08:10:30"


def test_trains_follow_each_other_a_block_apart(planned):
    assert planned(FOLLOWING, first_section("blocks = 5")).times("F", "Aas")[1] == "08:02:30"


def test_blocks_do_not_let_facing_trains_into_one_section(planned):
    assert planned(FACING, first_section("blocks = 5")).plan["cost"] == 330


def test_a_long_train_holds_the_blocks_that_it_covers(planned):
    railway = first_section("blocks = 5") + "classes.ore = { length_m = 2500 }"
    desk = planned(
        with_class(FOLLOWING.replace("08:01", "08:03").replace("08:11", "08:13"), E="ore"), railway
    )
    # Blocks are 2 km and 2 minutes long, so the first is clear when the head enters the third.
    assert desk.times("F", "Aas")[1] == "08:04:30"


def test_trains_cannot_meet_at_a_station_with_one_track(planned):
    # They meet at Dal instead, which W can leave 21.5 minutes late, or at Aas, which E can leave as late.
    assert planned(MEET, berg(1)).plan["cost"] == 1290


def test_an_unlimited_station_has_no_named_tracks(planned):
    desk = planned(MEET, berg('"unlimited"'))
    assert (desk.plan["cost"], desk.call("E", "Berg")["track"]) == (0, None)


def test_a_passenger_train_stops_at_a_platform_and_freight_need_not(planned):
    railway = (
        berg('[{ id = "goods" }, { id = "p", platform = true }]') + "classes.freight = { passenger = false }"
    )
    desk = planned(with_class(MEET, W="freight"), railway)
    assert (desk.call("E", "Berg")["track"], desk.call("W", "Berg")["track"]) == ("p", "goods")
    assert planned(MEET, railway).plan["cost"] == 1290


def test_a_train_takes_a_track_that_is_long_enough(planned):
    railway = (
        berg("[{ id = 1, length_m = 400 }, { id = 2, length_m = 700 }]") + "classes.long = { length_m = 600 }"
    )
    for long_train in "EW":
        desk = planned(with_class(MEET, **{long_train: "long"}), railway)
        assert (desk.plan["cost"], desk.call(long_train, "Berg")["track"]) == (0, "2")


def test_two_trains_too_long_for_a_loop_cannot_meet_there_but_one_can(planned):
    railway = (
        berg("[{ id = 1, length_m = 400 }, { id = 2, length_m = 400 }]") + "classes.long = { length_m = 600 }"
    )
    assert planned(with_class(MEET, E="long", W="long"), railway).plan["cost"] == 1290
    # E's tail clears the section when it leaves at 08:22, so W leaves a headway later.
    assert planned(with_class(MEET, E="long"), railway).plan["cost"] == 30


def test_routes_that_cross_at_a_junction_take_turns(planned):
    railway = LINE.replace('"] }', '"], tracks = 2 }')
    junction = 'junctions = [{ at = "Berg", routes = [["Aas", "Dal"], ["Dal", "Aas"]] }]'
    assert planned(MEET, railway).plan["cost"] == 0
    assert planned(MEET, railway + junction).plan["cost"] == 90


def test_a_branch_shares_only_its_station_with_the_main_line(planned):
    railway = LINE.replace('["Dal", "Eik"]', '["Berg", "Eik"], length_km = 5')
    desk = planned(f"{HEADER}\nE,Aas,,08:00\nE,Dal,08:20,\nB,Eik,,08:05\nB,Aas,08:20,\n", railway)
    assert [call["at"] for call in desk.train("B")["calls"]] == ["Eik", "Berg", "Aas"]
    assert (desk.times("B", "Berg")[1], desk.plan["cost"]) == ("08:10:30", 30)


def test_the_timetables_track_is_preferred(planned):
    desk = planned(f"{HEADER},track\nE,Aas,,08:00,2\nE,Berg,08:10,,2\n")
    assert [call["track"] for call in desk.train("E")["calls"]] == ["2", "2"]


def test_a_train_may_arrive_early_but_never_departs_early(planned):
    desk = planned(f"{HEADER},min_run_s\nE,Aas,,08:00,\nE,Berg,08:10,08:11,480\nE,Dal,08:21,,\n")
    assert desk.times("E", "Berg") == ("08:08", "08:11")


@pytest.mark.parametrize(
    ("rules", "cost"),
    [
        ("weight = 3", 3 * 400),
        ("steps = [{ from_s = 180, cost = 1 }, { from_s = 400, cost = 2 }, { from_s = 401, cost = 4 }]", 3),
        (
            "weight = 2, pieces = [{ from_s = 60, per_second = 1 }, { from_s = 300, per_second = 5 }]",
            2 * (240 + 500),
        ),
        ("every_stop = true", 3 * 400),
    ],
)
def test_a_class_chooses_what_its_delay_costs(planned, rules, cost):
    desk = planned(with_class(MEET.split("W,")[0], E="c"), LINE + f"classes.c = {{ {rules} }}")
    desk.disturb("08:00", "delay", train="E", until="08:17:40")
    assert (desk.replan()["cost"], desk.train("E")["delay_s"]) == (cost, 400)
