"""The stations, platforms, ways and times that the import takes from a feed."""

import math
import random
from itertools import pairwise

import pytest

from harness.desk import Desk
from harness.gtfs_feeds import TABLES, with_trips, write_zip
from meetpass.model.conflicts import conflicts_of, too_close, tracks_out_of_reach
from meetpass.model.timetable import clock_text
from tests.adapters.gtfs.test_import import changed, read, sections, way

HEADER = "stop_id,stop_name,stop_lat,stop_lon,parent_station\n"
ENDS = "a,A,60.0,10.0,\nb,B,60.2,10.0,\nc,C,60.1,9.8,\nd,D,60.1,10.2,\n"
CROSSING = with_trips(P="a 08:00, x1 08:10, b 08:20", Q="c 08:00, x2 08:10, d 08:20")


def warnings(area):
    services = list(area.services.values())
    found = conflicts_of(area.railway, services), too_close(services, area.links.connections)
    return [*found[0], *found[1], *tracks_out_of_reach(area.railway, services)]


def shaped(trips, **shapes):
    """Tables in which each trip has the shape of its own name, given as latitudes and longitudes."""
    rows = (f"{name},{lat},{lon},{n}\n" for name, own in shapes.items() for n, (lat, lon) in enumerate(own))
    return with_trips(**trips) | {
        "trips.txt": "route_id,service_id,trip_id,shape_id\n"
        + "".join(f"r,week,{t},{t[0]}\n" for t in trips),
        "shapes.txt": "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n" + "".join(rows),
    }


@pytest.mark.parametrize(
    ("stops", "names"),
    [
        ("x1,X,60.1,10.0,\nx2,X,60.10135,10.0,\n", ["X (x1)", "X (x2)"]),
        ("x1,X,60.1,10.0,p\nx2,X,60.10135,10.0,q\np,X,60.1,10.0,\nq,X,60.10135,10.0,\n", ["X (p)", "X (q)"]),
    ],
)
def test_namesakes_on_separate_lines_stay_two_stations(drafted, stops, names):
    area = drafted(CROSSING | {"stops.txt": HEADER + ENDS + stops})
    assert [area.services[train].stations[1] for train in "PQ"] == names


def test_the_two_sides_of_a_line_are_joined_though_no_train_runs_between_them(drafted):
    stops = "".join(f"{n}{side},{n},60.{k}00{side},10.0,\n" for k, n in enumerate("ABC") for side in "12")
    trips = with_trips(P="A1 08:00, B1 08:10, C1 08:20", Q="C2 09:00, B2 09:10, A2 09:20")
    assert sorted(sections(drafted(trips | {"stops.txt": HEADER + stops}))) == ["A-B", "B-C"]


def test_separate_lines_in_one_station_keep_to_their_own_platforms(drafted):
    stops = "x1,X,60.1,10.0,p\nx2,X,60.10135,10.0,p\np,X,60.1,10.0,\n"
    area = drafted(CROSSING | {"stops.txt": HEADER + ENDS + stops})
    assert [(t.id, t.links) for t in area.railway.station["X"].tracks] == [
        ("x1", ("A", "B")),
        ("x2", ("C", "D")),
    ]


def test_platforms_become_tracks_and_the_timetable_names_them(drafted):
    rows = "b1,B,60.1,10.0,b,1a\nb2,B,60.1,10.0,b,2\nb3,B,60.1,10.0,b,3\ns,Bus,60.1,10.0,b,K\n"
    stops = HEADER.replace("\n", ",platform_code\n") + "a,Aas,60.0,10.0,,\nb,Berg,60.1,10.0,,\n" + rows
    tables = with_trips(P="a 08:00, b1 08:10", Q="b2 09:00, a 09:10", S="a 08:00, s 08:10") | {
        "stops.txt": stops
    }
    tables["trips.txt"] = tables["trips.txt"].replace("r,week,S", "bus,week,S")
    area = drafted(tables)
    assert [(t.id, t.gtfs_stop) for t in area.railway.station["Berg"].tracks] == [
        ("1a", "b1"),
        ("2", "b2"),
        ("3", "b3"),
    ]
    assert (area.services["P"].calls[-1].track, area.services["Q"].calls[0].track) == ("1a", "2")


def test_a_train_whose_platform_is_taken_gets_any_other(drafted):
    area = drafted(with_trips(P="a 08:00, b1 08:10 08:30, d1 08:40", Q="a 08:10, b1 08:20 08:21, d1 08:30"))
    assert ([area.services[train].calls[1].track for train in "PQ"], warnings(area)) == (["b1", None], [])


def test_routes_become_classes(drafted):
    area = drafted()
    assert list(area.railway.classes) == ["Local", "Express"]
    assert [(area.services[t].label, area.services[t].gtfs_route) for t in "EX"] == [
        ("Local", "r"),
        ("Express", "x"),
    ]


def test_a_long_section_has_a_block_for_each_15_km(drafted):
    area = drafted(changed("stops.txt", "Aas,60.0", "Aas,57.9"))
    assert (area.railway.section["Aas"]["Berg"].length_km, sections(area)["Aas-Berg"]) == (244.63, (1, 17))


BEND = [(60.0, 10.0), (60.05, 10.1), (60.1, 10.0)]
BEND_KM = 2 * math.hypot(0.05, 0.1 * math.cos(math.radians(60.05))) * 111.195


@pytest.mark.parametrize("shape", [BEND, BEND[::-1], [(59.9, 10.0), *BEND, (60.2, 10.0)]])
def test_a_section_is_as_long_as_its_shape(drafted, shape):
    area = drafted(shaped({"P": "a 08:00, b1 08:10"}, P=shape))
    assert area.railway.section["Aas"]["Berg"].length_km == pytest.approx(BEND_KM, abs=0.03)


@pytest.mark.parametrize(
    ("distance", "length_km"), [(12_500, 12.5), (12.5, 12.5), (7.767, 12.5), (1e7, 11.12)]
)
def test_stated_distances_are_read_in_their_likeliest_unit(drafted, distance, length_km):
    tables = with_trips(P="a 08:00, b1 08:10")
    header, first, last = tables["stop_times.txt"].splitlines()
    tables["stop_times.txt"] = f"{header},shape_dist_traveled\n{first},0\n{last},{distance}\n"
    assert drafted(tables).railway.section["Aas"]["Berg"].length_km == length_km


AIRPORT = {"stops.txt": HEADER + "a,Aas,60.0,10.0,\ns,Air,60.05,10.05,\nb1,Berg,60.1,10.0,\n"}
VIA_AIRPORT = [(60.0, 10.0), (60.02, 10.02), (60.05, 10.05), (60.08, 10.02), (60.1, 10.0)]


@pytest.mark.parametrize(
    ("shape", "stations"),
    [
        ([(60.0, 10.0), (60.03, 10.0), (60.06, 10.001), (60.1, 10.0)], ("Aas", "Berg")),
        (VIA_AIRPORT, ("Aas", "Air", "Berg")),
        ([(60.0, 10.0), (60.1, 10.0)], ("Aas", "Air", "Berg")),
    ],
    ids=["a line of its own", "the same line", "only its stops"],
)
def test_a_train_takes_the_way_of_its_shape(drafted, shape, stations):
    trips = {"L": "a 08:00, s 08:05, b1 08:10", "X": "a 09:00, b1 09:08"}
    assert drafted(AIRPORT | shaped(trips, L=VIA_AIRPORT, X=shape)).services["X"].stations == stations


def test_a_shape_with_a_mistake_is_named_and_left_out(tmp_path):
    tables = shaped({"P": "a 08:00, b1 08:10"}, P=[(60.0, 10.0), ("north", 10.1), (60.1, 10.0)])
    feed = read(write_zip(tmp_path / "feed.zip", tables))
    assert (feed.courses, "shapes.txt, line 3, column shape_pt_lat" in feed.left_out["shape"][0]) == (
        {},
        True,
    )


@pytest.mark.parametrize("short_working", [{}, {"Q": "a 09:00, b1 09:10, d1 09:20, e 09:30"}])
def test_a_ring_closes_by_a_section_of_its_own(drafted, short_working):
    tables = with_trips(P="a 08:00, b1 08:10, d1 08:20, e 08:30, a 08:55", **short_working)
    area = drafted(tables | changed("stops.txt", "Dal,60.2,10.0", "Dal,60.2,10.1"))
    assert area.services["P"].stations == ("Aas", "Berg", "Dal", "Eik", "Aas")


@pytest.mark.parametrize(
    ("calls", "after_s"),
    [
        ("a 08:00, b1 08:00, d1 08:01", [0, 30, 60]),
        ("a 08:00, b1 08:00, d1 08:00, e 08:01", [0, 20, 40, 60]),
        ("a 08:00, b1 08:00, d1 08:10", [0, 59, 600]),
        ("a 08:00, b1 08:10, d1 08:10", [0, 541, 600]),
        ("a 08:00, b1 08:00", [0, 59]),
        ("a 08:00, b1 08:00 08:01, d1 08:01, e 08:02", [0, 30, 90, 120]),
    ],
)
def test_a_run_that_is_rounded_to_nothing_gets_a_part_of_the_minute(drafted, calls, after_s):
    arrivals = way(drafted(with_trips(P=calls)), "P")
    assert [round(60 * minutes) - 8 * 3600 for _, minutes in arrivals] == after_s


def test_a_trip_that_comes_back_non_stop_on_an_express_line_makes_no_ring(drafted):
    area = drafted(with_trips(P="a 08:00, b1 08:10, d1 08:20, e 08:30, a 08:55", X="a 10:00, e 10:24"))
    assert sorted(sections(area)) == ["Aas-Berg", "Berg-Dal", "Dal-Eik"]


def random_trips(seed):
    """Trains that take no heed of each other, on a line with a branch, with times rounded to the minute."""
    rng, trips = random.Random(seed), {}
    for number in range(rng.randint(4, 14)):
        line = rng.choice(
            [["a", "b1", "d1", "e"], ["e", "d2", "b2", "a"], ["a", "b2", "d1", "f"], ["f", "d2", "e"]]
        )
        stops = [line[n] for n in sorted(rng.sample(range(len(line)), rng.randint(2, len(line))))]
        time_s, calls = 8 * 3600 + 60 * rng.randint(0, 30), []
        for stop in stops:
            dwell_s = rng.choice([0, 0, 60, 300])
            calls.append(f"{stop} {clock_text(time_s)} {clock_text(time_s + dwell_s)}")
            time_s += dwell_s + 60 * rng.choice([0, 5, 8, 10, 10, 10, 12])
        trips[f"T{number}"] = ", ".join(calls)
        if rng.random() < 0.2:
            trips[f"C{number}"] = ", ".join(calls[rng.randint(0, len(calls) - 2) :])
    return trips


@pytest.mark.parametrize("seed", range(40))
def test_any_timetable_runs_on_time_on_the_railway_that_is_guessed_for_it(drafted, seed):
    area = drafted(with_trips(**random_trips(seed)))
    desk = Desk(area, budget_s=20)
    desk.settle()
    assert (warnings(area), desk.plan["cost"], desk.plan["fallback"]) == ([], 0, None)
    calls = (pair for service in area.services.values() for pair in pairwise(service.calls))
    assert all(call.arrival_s > before.departure_s for before, call in calls if call.listed and before.listed)


DAILY = {"calendar.txt": TABLES["calendar.txt"] + "all,1,1,1,1,1,1,1,20260101,20991231\n"}


def with_days(trips, **days):
    rows = "".join(f"r,{days.get(trip, 'all')},{trip}\n" for trip in trips)
    return DAILY | with_trips(**trips) | {"trips.txt": "route_id,service_id,trip_id\n" + rows}


def test_through_cars_are_a_train_of_their_own_only_after_the_split(drafted):
    trips = {
        "7": "a 08:00, b1 08:10, d1 08:20 08:25, e 08:35",
        "27": "a 08:00, b1 08:10, d1 08:20 08:30, f 08:40",
    }
    area = drafted(with_days(trips))
    assert (way(area, "27"), area.services["7"].gtfs_through) == ([("Dal", 510), ("Foss", 520)], ("27",))
    assert (set(sections(area).values()), warnings(area)) == ({(1, 1)}, [])
    desk = Desk(area)
    desk.disturb("07:50", "delay", train="7", late_s=900)
    desk.replan()
    assert (desk.times("7", "Dal")[0], desk.times("27", "Dal")[1]) == ("08:35", "08:45")


def test_through_cars_that_change_trains_overnight_only_connect_them(drafted):
    trips = {
        "21": "a 23:00, b1 24:10",
        "1": "b1 01:00, d1 01:10, e 01:20",
        "421": "a 23:00, b1 24:10 25:00, d1 25:10, e 25:20",
    }
    area = drafted(with_days(trips, **{"421": "sat"}))
    assert (list(area.services), [c[:4] for c in area.links.connections]) == (
        ["21", "1"],
        [("Berg", "21", "1", 600)],
    )


def test_a_trip_runs_alone_on_the_days_on_which_nothing_carries_it(drafted):
    trips = {"Main": "a 08:00, b1 08:10, d1 08:20, e 08:30", "Cars": "a 08:00, b1 08:10, d1 08:20, f 08:30"}
    weekends = {"calendar.txt": DAILY["calendar.txt"] + "ends,0,0,0,0,1,1,0,20260101,20991231\n"}
    area = drafted(with_days(trips, Main="week", Cars="ends") | weekends | {"calendar_dates.txt": None})
    cars = {s.stations[0]: sorted(s.calendar.weekdays) for s in area.services.values() if "Cars" in s.train}
    assert (cars, warnings(area)) == ({"Aas": [5], "Dal": [4]}, [])


def test_trains_that_only_pass_a_stretch_together_stay_two(drafted):
    trips = {"P": "a 08:00, b1 08:10, d1 08:20, e 08:30", "Q": "a 08:01, b1 08:10, d1 08:20, f 08:30"}
    area = drafted(with_days(trips))
    assert (len(area.services["Q"].calls), sections(area)["Berg-Dal"], warnings(area)) == (4, (3, 1), [])
