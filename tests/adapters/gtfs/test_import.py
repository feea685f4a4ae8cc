import csv
import zipfile
from datetime import date

import pytest

from harness.desk import seconds
from harness.gtfs_feeds import TABLES, with_trips, write_zip
from harness.recorded_days import imported
from meetpass import InputError
from meetpass.adapters.gtfs import archive, feed
from meetpass.adapters.gtfs.opening import open_feeds
from meetpass.adapters.gtfs.routes import FeedSelection
from meetpass.model.conflicts import conflicts_of
from meetpass.model.run import RunKey

STOPS = "stop_id,stop_name,stop_lat,stop_lon\na,Aas,60.0,10.0\nb1,Berg,60.1,10.0\n"
FREQUENCIES = "trip_id,start_time,end_time,headway_secs,exact_times\n"


def changed(table, old, new):
    assert old in TABLES[table]
    return {table: TABLES[table].replace(old, new)}


def read(path, encoding=None):
    with open_feeds(path, encoding) as archives:
        return feed.read_feed(archives, FeedSelection())


def sections(area):
    return {"-".join(sorted(s.between)): (len(s.tracks), s.blocks) for s in area.railway.sections}


def tracks(area):
    return {station.id: len(station.tracks) for station in area.railway.stations}


def way(area, train):
    return [(call.station, call.arrival_s / 60) for call in area.services[train].calls]


def test_rail_routes_become_the_least_railway_that_runs_them(drafted):
    area = drafted()
    assert list(area.services) == ["E", "W", "X", "B", "N"]
    assert tracks(area) == {"Aas": 1, "Berg": 2, "Dal": 2, "Eik": 1, "Foss": 1}
    assert sections(area) == dict.fromkeys(["Aas-Berg", "Berg-Dal", "Dal-Eik", "Dal-Foss"], (1, 1))
    assert area.railway.section["Aas"]["Berg"].length_km == 11.12
    assert conflicts_of(area.railway, list(area.services.values())) == []


def test_an_express_passes_the_stations_where_others_stop(drafted):
    assert way(drafted(), "X") == [("Aas", 600), ("Berg", 608), ("Dal", 616), ("Eik", 624)]


def test_a_missing_time_is_shared_out_by_distance(drafted):
    assert way(drafted(), "B") == [("Berg", 660), ("Dal", pytest.approx(670, abs=0.1)), ("Foss", 680)]


def test_each_guess_is_marked_where_it_stands(drafted, tmp_path):
    drafted()
    lines = (tmp_path / "area" / "railway.toml").read_text().splitlines()
    guessed = [line for line in lines if line.startswith(("tracks", "blocks", "headway_s", "length_km"))]
    assert (len(guessed), [line for line in guessed if "# guess: " not in line]) == (18, [])
    rows = csv.DictReader((tmp_path / "area" / "timetable.csv").read_text().splitlines())
    assert {(row["train"], row["station"]): row["note"] for row in rows if row["note"]} == {
        ("X", "Eik"): "guess: it came through Berg, Dal",
        ("B", "Dal"): "guess: the times",
    }


@pytest.mark.parametrize(
    ("trips", "section", "at_berg"),
    [
        ({"Q": "b2 08:05, a 08:15"}, (2, 1), 2),
        ({"Q": "b2 08:09 08:10, a 08:20"}, (1, 1), 2),
        ({"Q": "b2 08:11, a 08:21"}, (1, 1), 1),
        ({"Q": "a 08:10, b1 08:20"}, (1, 1), 1),
        ({"Q": "a 08:05, b1 08:15"}, (1, 2), 1),
        ({"Q": "a 08:04, b1 08:14"}, (1, 3), 1),
        ({"Q": "a 08:02, b1 08:08"}, (3, 1), 2),
        ({"Q": "a 08:00, b1 08:10"}, (3, 1), 2),
        ({"Q": "a 08:00, b1 08:10", "R": "a 08:01, b1 08:09"}, (4, 1), 2),
        ({"Q": "a 08:02, b1 08:08", "R": "b2 09:00, a 09:10", "S": "b2 09:02, a 09:08"}, (4, 1), 2),
        ({"Q": "b2 32:05, a 32:15"}, (2, 1), 2),
        ({"Q": "a 07:40, b1 07:50 08:20", "R": "a 07:50, b1 08:00 08:20"}, (1, 1), 3),
    ],
)
def test_tracks_and_blocks_are_what_the_timetable_needs(drafted, trips, section, at_berg):
    one_stop = {name: calls.replace("b2", "b1") for name, calls in trips.items()}
    area = drafted({"stops.txt": STOPS} | with_trips(P="a 08:00, b1 08:10", **one_stop))
    assert (sections(area)["Aas-Berg"], tracks(area)["Berg"]) == (section, at_berg)
    assert conflicts_of(area.railway, list(area.services.values())) == []


def test_trains_of_different_days_do_not_meet(drafted):
    tables = with_trips(P="a 08:00, b1 08:10", Q="b2 08:05, a 08:15")
    tables["trips.txt"] = tables["trips.txt"].replace("week,Q", "sat,Q")
    assert sections(drafted(tables)) == {"Aas-Berg": (1, 1)}


@pytest.mark.parametrize(("leaves", "middle"), [("08:22", 2), ("08:40", 1)])
def test_a_gap_in_double_track_is_closed_where_trains_nearly_meet(drafted, leaves, middle):
    trips = with_trips(
        P="a 08:00, b1 08:10, d1 08:20, e 08:30",
        Q="b2 08:05, a 08:15",
        R="e 08:25, d2 08:35",
        S=f"d2 {leaves}, b2 08:50",
    )
    assert sections(drafted(trips)) == {"Aas-Berg": (2, 1), "Berg-Dal": (middle, 1), "Dal-Eik": (2, 1)}


@pytest.mark.parametrize(
    ("trips", "expected"),
    [
        ({"P": "b1 8:00, d1 8:10, f 8:20, b1 8:30"}, "Berg-Dal Berg-Foss Dal-Foss"),
        (
            {"P": "b1 8:00, d1 8:10", "Q": "d1 9:00, f 9:10", "R": "f 10:00, b1 10:10"},
            "Berg-Dal Berg-Foss Dal-Foss",
        ),
        (
            {"P": "a 8:00, b1 8:10, d1 8:20", "Q": "d1 9:00, e 9:10", "R": "e 10:00, a 10:20"},
            "Aas-Berg Berg-Dal Dal-Eik",
        ),
    ],
    ids=["a ring", "a triangle", "an express over two locals' lines"],
)
def test_sections_follow_the_shape_of_the_network(drafted, trips, expected):
    assert sorted(sections(drafted(with_trips(**trips)))) == expected.split()


def test_a_feed_without_coordinates_is_measured_by_its_times(drafted):
    stops = "stop_id,stop_name\na,Aas\nb1,Berg\ne,Eik\n"
    area = drafted({"stops.txt": stops} | with_trips(P="a 8:00, b1 8:10, e 8:40", X="a 9:00, e 9:24"))
    assert way(area, "X") == [("Aas", 540), ("Berg", 546), ("Eik", 564)]


def test_namesakes_far_apart_stay_two_stations(drafted):
    assert {"Aas (a)", "Aas (e)"} < tracks(drafted(changed("stops.txt", "Eik", "Aas"))).keys()


def test_calendars_keep_their_weekdays_and_exceptions(drafted):
    area = drafted()
    days = ("2025-12-31", "2026-04-30", "2026-05-01", "2026-05-02", "2026-05-03")
    assert [[area.has_run(RunKey(train, day)) for day in days] for train in "EN"] == [
        [False, True, False, False, False],
        [False, False, True, True, False],
    ]


def test_a_feed_may_have_only_dates(drafted):
    area = drafted({"calendar.txt": None})
    assert [area.has_run(RunKey("N", day)) for day in ("2026-05-01", "2026-05-02")] == [True, False]


def test_with_a_date_that_days_trains_run_every_day(drafted):
    area = drafted(day=date(2026, 5, 1))
    assert (list(area.services), area.has_run(RunKey("N", "2031-01-01"))) == (["N"], True)


@pytest.mark.parametrize(
    ("day", "start"),
    [
        ("2026-03-21", "2026-03-22T03:30:00+01:00"),
        ("2026-03-28", "2026-03-29T04:30:00+02:00"),
        ("2026-10-24", "2026-10-25T02:30:00+01:00"),
    ],
)
def test_times_count_from_twelve_hours_before_noon(drafted, day, start):
    assert drafted().span(RunKey("N", day)).start_s == seconds(start)


def test_a_trip_that_repeats_gives_a_train_for_each_start(drafted):
    area = drafted(
        {"frequencies.txt": FREQUENCIES + "X,13:00:00,14:00:00,1800,1\nX,14:00:00,14:10:00,900,\n"}
    )
    repeats = {name: s.gtfs_exact_times for name, s in area.services.items() if s.gtfs_trip == "X"}
    assert repeats == {"X@13:00:00": True, "X@13:30:00": True, "X@14:00:00": False}
    assert way(area, "X@13:30:00")[-1] == ("Eik", 13 * 60 + 54)


@pytest.mark.parametrize(
    ("choice", "trains"),
    [({"routes": ["Express"]}, "X"), ({"routes": ["bus", "x"]}, "XS"), ({"route_types": [3]}, "S")],
)
def test_routes_can_be_chosen(drafted, choice, trains):
    assert "".join(drafted(**choice).services) == trains


def test_names_stay_text_in_both_files(drafted, tmp_path):
    name = '=Å "x", #1 \\ {y}'
    stops = changed("stops.txt", "a,Aas", 'a,"=Å ""x"",\n#1 \\ {y}"')
    area = drafted(stops | with_trips(**{"@P": "a 8:00, b1 8:10", "p" * 150: "a 9:00, b1 9:10"}))
    assert way(area, "@P")[0] == (name, 480)
    assert area.services["p" * 100].gtfs_trip == "p" * 150
    rows = csv.reader((tmp_path / "area" / "timetable.csv").read_text().splitlines())
    assert [cell for row in rows for cell in row if cell.startswith(("=", "@"))] == []


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace(",", ";").replace("60.", "60,"),
        lambda text: text.replace(",", " , ").replace("\n", "\n\n"),
        lambda text: "Exported timetable\n" + text.split("\n")[0].upper() + text[text.index("\n") :],
        lambda text: text.replace(":00,", ","),
    ],
)
def test_a_feed_reads_the_same_however_it_was_saved(tmp_path, save):
    tables = TABLES | changed("stops.txt", "Aas", "Ås")
    saved = write_zip(tmp_path / "saved.zip", {name: save(text) for name, text in tables.items()}, "gtfs/")
    assert read(saved, "cp1252") == read(write_zip(tmp_path / "clean.zip", tables))


def zipped(tmp_path, **feeds):
    with zipfile.ZipFile(tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        for name, tables in feeds.items():
            packed.write(write_zip(tmp_path / "one.zip", tables), f"{name}/google_transit.zip")
        packed.writestr("__MACOSX/rail/._google_transit.zip", "attributes")
    return tmp_path / "all.zip"


def test_of_the_zips_in_a_zip_the_one_with_trains_is_read(tmp_path):
    buses = {"routes.txt": "route_id,route_type\nr,3\n", "stop_times.txt": "not even a table"}
    assert read(zipped(tmp_path, bus=buses, rail={})) == read(write_zip(tmp_path / "feed.zip"))


def test_feeds_in_one_zip_share_their_stops_and_keep_their_trips_apart(tmp_path):
    stops = "stop_id,stop_name,stop_lat,stop_lon\ne,Eik,60.3,10.0\na,Gran,60.4,10.0\n"
    calendar = TABLES["calendar.txt"].replace("week,1,1,1,1,1,0,0", "week,0,0,0,0,0,0,1")
    north = with_trips(E="e 12:00, a 12:10", Z="a 13:00, e 13:10") | {
        "stops.txt": stops,
        "calendar.txt": calendar,
    }
    area = imported(zipped(tmp_path, first={}, second=north), tmp_path / "area").area
    assert list(area.services) == ["E", "W", "X", "B", "N", "E (2)", "Z"]
    assert area.services["E (2)"].gtfs_trip == "E"
    assert way(area, "E (2)") == [("Eik", 720), ("Gran", 730)]
    assert [area.has_run(RunKey(train, "2026-03-15")) for train in ("E", "E (2)")] == [False, True]


def test_feeds_of_different_time_zones_are_not_joined(tmp_path):
    path = zipped(tmp_path, first={}, second=changed("agency.txt", "Oslo", "Rome"))
    with pytest.raises(
        InputError, match=r"all\.zip/second/google_transit\.zip/agency\.txt, line 2.*Europe/Oslo"
    ):
        read(path)


def test_a_folder_is_read_like_its_zip(tmp_path):
    path = write_zip(tmp_path / "feed.zip", {"frequencies.txt": "", "desktop.ini": b"\xff"})
    with zipfile.ZipFile(path) as packed:
        packed.extractall(tmp_path / "feed")
    assert read(tmp_path / "feed") == read(path)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            changed("stop_times.txt", "e,2", "z,2"),
            "stop_times.txt, line 11, column stop_id: unknown stop 'z'",
        ),
        (
            changed("stop_times.txt", "10:24:00,10", "09:24:00,10"),
            "line 11, column arrival_time: 09:24:00 is e",
        ),
        (changed("stop_times.txt", "10:24:00,10:24:00", ","), "line 11, column arrival_time: a trip's first"),
        (changed("stop_times.txt", "e,2", "e,1"), "line 11, column stop_sequence: line 10 has the same"),
        (changed("stop_times.txt", "e,2", "a,2"), "trips.txt, line 4, column trip_id: 'X' stops at fewer"),
        (changed("trips.txt", "x,week", "y,week"), "line 4, column route_id: routes.txt has no route 'y'"),
        (changed("trips.txt", "week,X", "never,X"), "line 4, column service_id: no calendar has"),
        ({"frequencies.txt": FREQUENCIES + "X,13:00:00,14:00:00,0,\n"}, "line 2, column headway_secs"),
    ],
)
def test_a_trip_that_cannot_run_is_left_out_and_named(tmp_path, tables, message):
    found = read(write_zip(tmp_path / "feed.zip", tables))
    (mistake,) = found.left_out["trip"]
    assert (list(found.trains), message in mistake) == (["E", "W", "B", "N"], True)


@pytest.mark.parametrize(
    ("tables", "choice", "message"),
    [
        ({"stop_times.txt": None}, {}, "has no stop_times.txt"),
        ({"stops.txt": None}, {}, "has no stops.txt"),
        ({"calendar.txt": None, "calendar_dates.txt": None}, {}, "has neither calendar.txt nor"),
        (changed("agency.txt", "Oslo", "Olso"), {}, "line 2, column agency_timezone: .*mean 'Europe/Oslo'"),
        (changed("calendar.txt", "20260101", "01/02/2026"), {}, "line 2, column start_date: expected a date"),
        (changed("calendar.txt", "week,1", "week,"), {}, "line 2, column monday: is empty"),
        (changed("routes.txt", "Local,2", "Local,"), {}, "line 2, column route_type: is empty"),
        (changed("stops.txt", "s,School", "a,School"), {}, "line 10, column stop_id: line 2 has the same id"),
        (changed("trips.txt", "week,W", 'week,"W'), {}, "line 3: is not CSV: a quotation mark"),
        (changed("stops.txt", "60.3", "603"), {}, "line 8, column stop_lat: expected degrees"),
        (changed("trips.txt", "week,W", "sat,E"), {}, "line 3, column trip_id: line 2 has the same id"),
        (
            {"stops.txt": TABLES["stops.txt"].replace("Eik", "Øy").encode("cp1252")},
            {},
            "line 8: .*--encoding",
        ),
        ({"routes.txt": "route_id,route_type\nr,3\n"}, {}, "has no rail route; .* its types: 3"),
        ({"routes.txt": "x" * 2**16}, {}, "line 1: is longer than"),
        ({"frequencies.txt": FREQUENCIES + "E,0:00:00,90:00:00,1,\n"}, {}, "limit of 1000000 calls"),
        ({}, {"routes": ["Expres"]}, "did you mean 'Express'"),
        ({}, {"day": date(2025, 1, 1)}, "no train runs on 2025-01-01; the feed is for 2026-01-01 to 2099"),
    ],
)
def test_a_bad_feed_names_the_cause_and_writes_nothing(drafted, tmp_path, tables, choice, message):
    with pytest.raises(InputError, match=message):
        drafted(tables, **choice)
    assert not (tmp_path / "area").exists()


def test_what_is_too_large_or_no_zip_is_refused_unread(tmp_path, monkeypatch):
    path = write_zip(tmp_path / "feed.zip", {"stop_times.txt": b"\xff" * (2**20 + 1)})
    monkeypatch.setattr(archive, "TABLE_LIMIT_MIB", 1)
    with pytest.raises(InputError, match=r"stop_times\.txt is larger than the limit of 1 MiB"):
        read(path)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="is not a whole zip file"):
        read(path)
    with path.open("wb") as file:
        file.truncate(512 * 2**20 + 1)
    with pytest.raises(InputError, match="is larger than the limit of 512 MiB"):
        read(path)


def test_an_area_that_exists_is_never_overwritten(drafted, tmp_path):
    drafted()
    (tmp_path / "area" / "railway.toml").write_text("corrected")
    with pytest.raises(InputError, match="exists already"):
        imported(tmp_path / "feed.zip", tmp_path / "area")
    assert (tmp_path / "area" / "railway.toml").read_text() == "corrected"
