"""Plans in an area that has learnt times. E is due at Berg at 08:21, at Dal at 08:32 and at Eik at 08:43."""

import pytest

from harness.desk import LINE, MEET, Desk, railway_area
from harness.recorded_days import faults
from meetpass.adapters.files.learnt import read_learnt
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.publishing.accuracy import ForecastAccuracy

ALONE = MEET[: MEET.index("W,")]
HEADER = "kind,from,to,least_s,usual_s,percent,timetable_s\n"
RUNS = "run,Aas,Berg,540,630\nrun,Berg,Dal,540,630\nrun,Dal,Eik,540,630\n"


@pytest.fixture(params=[100, 0], ids=["whole", "in groups"])
def desk_with(tmp_path, request):
    def desk_with(rows, timetable=ALONE, railway=LINE):
        plain = railway_area(tmp_path, railway, timetable)
        (tmp_path / "learnt.csv").write_text(HEADER + rows)
        services = list(plain.services.values())
        learnt, _ = read_learnt(tmp_path / "learnt.csv", plain.railway, services)
        area = RailwayArea(learnt.railway(plain.railway), list(learnt.services(services)), learnt=learnt)
        return Desk(area, split_above=request.param)

    return desk_with


def arrivals(desk, train="E"):
    assert faults(desk.area, desk.replan()) == []
    return [desk.times(train, station)[0] for station in ("Berg", "Dal", "Eik")]


def test_a_plan_has_the_usual_times_and_blames_the_timetable_for_them(desk_with):
    desk = desk_with(RUNS + "departure,Aas,,0,20\ndwell,Berg,,30,45\n")
    assert arrivals(desk) == ["08:21:50", "08:33:05", "08:44:35"]
    assert [(wait["cause"], wait["delay_s"]) for wait in desk.train("E")["waits"]] == [("timetable", 95)]


def test_a_train_that_is_usually_quick_waits_for_its_time(desk_with):
    assert arrivals(desk_with(RUNS.replace("630", "560"))) == ["08:20:20", "08:31:20", "08:42:20"]


def test_a_train_that_is_held_goes_on_at_its_usual_pace(desk_with):
    (desk := desk_with(RUNS)).disturb("08:00", "delay", train="E", until="08:21")
    assert arrivals(desk) == ["08:31:30", "08:43", "08:54:30"]


@pytest.mark.parametrize(
    ("recovery", "expected"), [(50, ["08:30:45", "08:41:30", "08:52:15"]), (200, ["08:30", "08:40", "08:50"])]
)
def test_a_late_train_recovers_but_never_beats_its_least_time(desk_with, recovery, expected):
    (desk := desk_with(f"{RUNS}recovery,,,,,{recovery}\n")).report("08:21", "E", "departure", "Aas")
    assert arrivals(desk) == expected


def test_a_long_wait_in_the_timetable_does_not_become_a_least_time(desk_with):
    timetable = (
        "train,station,arrival,departure,min_dwell_s\nE,Aas,,08:00,\nE,Berg,08:10,08:30,0\nE,Eik,08:50,,\n"
    )
    desk = desk_with("dwell,Berg,,40,45,,60\n", timetable)
    desk.report("08:28", "E", "arrival", "Berg")
    assert arrivals(desk)[-1] == "08:50"


def test_a_row_with_one_time_leaves_the_other_to_the_timetable(desk_with):
    desk = desk_with("run,Aas,Berg,,700\nrun,Berg,Dal,500,\n")
    assert [call.min_run_s for call in desk.area.services["E"].calls[1:3]] == [600, 500]
    assert arrivals(desk)[:2] == ["08:22:40", "08:33:40"]


def test_the_speed_limit_goes_before_a_learnt_time(desk_with):
    railway = LINE.replace('["Aas", "Berg"] }', '["Aas", "Berg"], speed_kmh = 50 }')
    assert arrivals(desk_with(RUNS, railway=railway))[0] == "08:23"


def test_only_a_part_of_a_small_surprise_is_taken_to_last(desk_with):
    desk = desk_with(f"{RUNS}report_weight,,,,,50\n")
    desk.report("08:11", "E", "departure", "Aas")
    desk.report("08:22:30", "E", "arrival", "Berg")
    assert arrivals(desk) == ["08:22:30", "08:33:30", "08:45"]


def test_an_estimate_stands_as_it_is_and_lasts_the_more_the_nearer_it_is(desk_with):
    def expected_at(now):
        (desk := desk_with(f"{RUNS}estimate_weight,,,,,0\n")).report("08:11", "E", "departure", "Aas")
        desk.disturb(now, "estimate", train="E", at="Berg", arrival=desk.now_s + 690)
        return arrivals(desk)[:2]

    assert [expected_at(now) for now in ("08:11", "08:17:15")] == [
        ["08:22:30", "08:33"],
        ["08:22:30", "08:33:30"],
    ]


def test_a_train_is_expected_to_lose_a_part_of_what_the_last_one_lost(desk_with):
    timetable = ALONE + "D,Berg,,08:00\nD,Dal,08:10,\n"
    desk = desk_with(f"{RUNS}recent_trains,,,,,100\n", timetable)
    desk.report("08:00", "D", "departure", "Berg")
    desk.report("08:11:50", "D", "arrival", "Dal")
    desk.report("08:11:50", "E", "departure", "Aas")
    # One train that lost 80 s counts against two that are taken to have lost nothing.
    assert arrivals(desk)[:2] == ["08:22:20", "08:34:17"]


def test_the_usual_time_is_shared_out_over_the_stations_that_a_train_passes(desk_with):
    desk = desk_with(
        "run,Aas,Eik,1500,2100\n", "train,station,arrival,departure\nE,Aas,,08:00\nE,Eik,08:30,\n"
    )
    assert arrivals(desk) == ["08:11:40", "08:23:20", "08:35"]


def test_a_train_that_is_turned_short_keeps_its_usual_times(desk_with):
    desk = desk_with(RUNS, railway=LINE.replace("km = 20,", "km = 20, turn = true,"))
    desk.disturb("08:00", "short_turn", train="E", at="Dal")
    desk.replan()
    assert desk.times("E", "Dal") == ("08:33", None)


def test_forecasts_are_measured_against_the_reports_that_follow(desk_with):
    desk, accuracy, errors = desk_with(RUNS), ForecastAccuracy(), []
    for time, event, at in [
        ("08:12", "departure", "Aas"),
        ("08:22:20", "arrival", "Berg"),
        ("08:46", "arrival", "Eik"),
    ]:
        desk.report(time, "E", event, at)
        proposal = desk.attempt()
        errors += accuracy.errors(desk.area, (*proposal.plan["trains"], *proposal.finished), desk.now_s)
    assert errors == [
        (600, "plan", 10),
        (600, "same_delay", -20),
        (1800, "plan", -30),
        (1800, "same_delay", -120),
    ]
