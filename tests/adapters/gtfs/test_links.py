"""The turnarounds and connections that the import takes from a feed."""

import csv

import pytest

from harness.gtfs_feeds import TABLES, with_trips, write_zip
from meetpass.model.conflicts import conflicts_of
from tests.adapters.gtfs.test_import import FREQUENCIES, read, tracks

TRANSFERS = "transfer_type,from_stop_id,to_stop_id,min_transfer_time,from_trip_id,to_trip_id,from_route_id\n"
SHUTTLE = {"A": "a 08:00, b1 08:10", "B": "b1 08:12, a 08:22", "C": "a 09:00, b1 09:10"}
JUNCTION = {
    "E": "a 08:00, b1 08:10, d1 08:20 08:21, e 08:30",
    "F": "d2 08:22, f 08:32",
    "Late": "d2 08:40, f 08:50",
    "Back": "d2 08:22, b2 08:32",
    "Behind": "d1 08:23, e 08:33",
}


def in_blocks(trips, **own):
    """Tables in which each of these trips has a service and a block, as in A="week 1"."""
    rows = "".join("r,{1},{0},{2}\n".format(trip, *own[trip].split(" ")) for trip in trips)
    return with_trips(**trips) | {"trips.txt": "route_id,service_id,trip_id,block_id\n" + rows}


def forms(area):
    return {name: " + ".join(own.forms) for name, own in area.services.items() if own.forms}


def notes(folder):
    rows = csv.DictReader((folder / "area" / "timetable.csv").read_text().splitlines())
    return {row["train"]: row["note"] for row in rows if row["forms"]}


def test_the_trips_of_a_block_form_each_other(drafted, tmp_path):
    area = drafted(in_blocks(SHUTTLE, A="week 1", B="week 1", C="week 1"))
    assert forms(area) == {"A": "B", "B": "C"}
    assert [(area.services[name].min_turn_s, area.services[name].put_away) for name in "AB"] == [
        (120, False),
        (180, True),
    ]
    assert notes(tmp_path) == dict.fromkeys("AB", "guess: the time to turn")


def test_a_station_gets_a_track_for_a_unit_that_stays(drafted):
    trips = {"A": "a 08:00, b1 08:10", "B": "b1 08:35, a 08:45", "T": "a 08:11, b2 08:21, d1 08:31"}
    area = drafted(in_blocks(trips, A="week 1", B="week 1", T="week 2"))
    assert (tracks(area)["Berg"], conflicts_of(area.railway, list(area.services.values()))) == (2, [])


def test_a_block_has_other_trips_on_other_days(drafted):
    daily = {"calendar.txt": TABLES["calendar.txt"] + "all,1,1,1,1,1,1,1,20260101,20991231\n"}
    trips = SHUTTLE | {"S": "b1 08:15, a 08:25"}
    area = drafted(daily | in_blocks(trips, A="all 1", B="week 1", S="sat 1", C="week 1"))
    assert forms(area) == {"A": "B + S", "B": "C"}


def test_a_trip_does_not_form_one_that_follows_it_on_only_some_of_their_days(drafted):
    daily = {"calendar.txt": TABLES["calendar.txt"] + "all,1,1,1,1,1,1,1,20260101,20991231\n"}
    area = drafted(daily | in_blocks(SHUTTLE, A="all 1", B="week 1", C="all 1"))
    assert forms(area) == {"A": "B", "B": "C"}


def test_linked_trips_count_before_blocks_and_may_split(drafted):
    trips = SHUTTLE | {"P": "b1 08:14, d1 08:24", "Q": "b1 08:16, a 08:26"}
    tables = in_blocks(trips, A="week 1", B="week 1", C="week ", P="week ", Q="week ")
    area = drafted(tables | {"transfers.txt": TRANSFERS + "4,,,,A,P\n5,b1,b1,,A,Q\n4,,,,A,bus\n"})
    assert forms(area)["A"] == "P + Q"


def test_trips_that_repeat_form_each_other_in_turn(drafted):
    repeats = {"frequencies.txt": FREQUENCIES + "A,08:00:00,08:10:00,300,1\nB,08:12:00,08:22:00,300,1\n"}
    area = drafted(repeats | in_blocks({name: SHUTTLE[name] for name in "AB"}, A="week 1", B="week 1"))
    assert forms(area) == {"A@08:00:00": "B@08:12:00", "A@08:05:00": "B@08:17:00"}


def test_without_blocks_a_train_is_guessed_to_form_the_next_that_goes_back(drafted, tmp_path):
    """B leaves too soon for a guess, and Far too late."""
    trips = SHUTTLE | {"D": "b1 08:25, a 08:35", "Far": "b1 10:30, a 10:40"}
    area = drafted(with_trips(**trips))
    assert (forms(area), area.services["A"].put_away) == ({"A": "D", "B": "C"}, True)
    assert notes(tmp_path) == dict.fromkeys("AB", "guess: the turnaround")


@pytest.mark.parametrize(
    ("rows", "connections"),
    [
        ("1,d1,d2", [("Dal", "E", "F", 60, 180)]),
        ("1,d1,d2,120", [("Dal", "E", "F", 120, 180)]),
        ("1,d1,d2,300,E,Late", [("Dal", "E", "Late", 300, 180)]),
        ("1,d1,d2,,,,x", []),
        ("1,d1,d2\n3,d1,d2,,E,F", []),
        ("1,d1,d1", []),
        ("1,b,d2", []),
        ("2,d1,d2,60", []),
    ],
)
def test_a_timed_transfer_connects_trains_that_go_different_ways(drafted, rows, connections):
    area = drafted(with_trips(**JUNCTION) | {"transfers.txt": TRANSFERS + rows})
    assert list(area.links.connections) == connections


@pytest.mark.parametrize(
    ("table", "mistake"),
    [
        (TRANSFERS + "one,d1,d2", "line 2, column transfer_type"),
        (TRANSFERS + "4,d1,d2", "type 4 needs a from_trip_id and a to_trip_id"),
        ("from_stop_id,to_stop_id\nd1,d2", "transfer_type"),
    ],
)
def test_a_bad_transfer_is_named_and_left_out(tmp_path, table, mistake):
    feed = read(write_zip(tmp_path / "feed.zip", {"transfers.txt": table}))
    assert (len(feed.trains), feed.transfers, len(feed.left_out["transfer"])) == (5, [], 1)
    assert mistake in feed.left_out["transfer"][0]
