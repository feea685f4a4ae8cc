import json
import xml.etree.ElementTree as ET
from datetime import date, datetime, time
from pathlib import Path

import pytest
from openpyxl import Workbook

from harness import small_yard
from harness.small_yard import comes, leaves

EXAMPLES = Path(__file__).parents[2] / "examples"
FLEET = {
    "types": {"T": {"seats": 100}},
    "trips": "trips.csv",
    "empty_runs": [{"between": ["Zürich", "Bern"], "run_s": 3600, "km": 118.5}],
    "timezone": "Europe/Zurich",
}


def fleet(meetpass, **changes):
    Path("fleet.json").write_text(json.dumps(FLEET | changes))
    status, out, error = meetpass("plan fleet fleet.json --json")
    return json.loads(out) if status == 0 else error


def tasks(plan):
    return [(t["begin"], t["end"]) for roster in plan["rosters"] for duty in roster["duties"] for t in duty]


OVER_THE_CHANGE_OF_CLOCKS = [
    ("2026-03-28T23:30:00+01:00", "2026-03-29T00:30:00+01:00"),
    ("2026-03-29T23:30:00+02:00", "2026-03-30T00:30:00+02:00"),
]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            "id,from,departure,to,arrival\n"
            + "".join(f"7,Zürich,{a},Bern,{b}\n" for a, b in OVER_THE_CHANGE_OF_CLOCKS),
            "utf-8",
        ),
        (
            "Trips\n\nID;Date;From;Departure;To;Arrival;km\n7;28.03.2026;Zürich;23:30;Bern;0:30;118,5\n"
            "7;29.3.2026;Zürich;23:30;Bern;24:30;118,5\n;;;;;;\n",
            "cp1252",
        ),
        (
            "id,date,from,departure,to,arrival\n7,3/28/26,Zürich,23:30,Bern,0:30\n"
            "7,29 Mar 2026,Zürich,23:30,Bern,0:30\n",
            "utf-8-sig",
        ),
        (
            "id\tfrom\tdeparture\tto\tarrival\r\na\tZürich\t2026-03-28 23:30\tBern\t00:30\r\n"
            "b\tZürich\t2026/03/29 11:30 PM\tBern\t2026-03-30 00:30\r\n",
            "utf-16",
        ),
    ],
)
def test_dated_trips_are_read_from_a_table_as_people_save_it(meetpass, text, encoding):
    Path("trips.csv").write_bytes(text.encode(encoding))
    plan = fleet(meetpass)
    assert (plan["units"], plan["empty_km"], tasks(plan)) == ({"T": 1}, 118.5, OVER_THE_CHANGE_OF_CLOCKS)
    (run,) = plan["empty_runs"]
    assert (run["from"], run["to"], run["begin"]) == ("Bern", "Zürich", OVER_THE_CHANGE_OF_CLOCKS[0][1])


def test_a_workbook_has_real_dates_times_and_small_distances(meetpass):
    book = Workbook()
    book.active.append(["id", "date", "from", "departure", "to", "arrival", "km"])
    book.active.append([7, date(2026, 3, 28), "Zürich", time(23, 30), "Bern", time(0, 30), 2.5])
    book.active.append([7, None, "Zürich", datetime(2026, 3, 29, 23, 30), "Bern", time(0, 30), 2.5])  # noqa: DTZ001
    book.save("trips.xlsx")
    assert tasks(fleet(meetpass, trips="trips.xlsx")) == OVER_THE_CHANGE_OF_CLOCKS


def test_trips_without_dates_are_daily_and_empty_runs_come_from_a_table_too(meetpass):
    Path("trips.csv").write_text("id,from,departure,to,arrival,seats\n1,A,7:00,B,8:00,150\n")
    Path("runs.csv").write_text("from;to;run_s;km\nA;B;1800;12,5\n")
    plan = fleet(meetpass, empty_runs="runs.csv")
    assert (plan["units"], plan["empty_km"], tasks(plan)[0]) == ({"T": 2}, 25, ("07:00:00", "08:00:00"))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            "1,03/04/2026,A,7:00,B,8:00,",
            "line 2, column date: 03/04/2026 may have its day or its month first",
        ),
        ("1,2026-03-04,A,7:00,B,19:00,1.234", "line 2, column km: 1.234 may be over a thousand"),
        (
            "1,2026-03-04,A,7:00,B,8:00,\n1,2026-03-04,A,9:00,B,10:00,",
            "line 3, column id: line 2 has the trip",
        ),
        ("1,2026-03-04,A,8:30,B,8:10,", "line 2, column arrival: is not after the departure"),
        ("1,2026-03-04,A,,B,8:00,", "line 2, column departure: is empty"),
    ],
)
def test_what_is_in_doubt_in_a_table_is_named(meetpass, row, message):
    Path("trips.csv").write_text(f"id,date,from,departure,to,arrival,km\n{row}\n")
    assert message in fleet(meetpass)


def test_a_week_of_caltrains_feed_needs_the_units_of_its_weekdays(meetpass, data):
    case = {
        "types": {"T": {"seats": 600}},
        "gtfs": str(data / "gtfs" / "caltrain.zip"),
        "seats": 500,
        "turn_s": 600,
    }
    plans = []
    for dates in (
        {"date": "2026-03-09"},
        {"date": "2026-03-14"},
        {"date": "2026-03-09", "until": "2026-03-15"},
    ):
        Path("fleet.json").write_text(json.dumps(case | dates))
        plans.append(json.loads(meetpass("plan fleet fleet.json --json")[1]))
    monday, saturday, week = plans
    trips = [{t["trip"] for r in plan["rosters"] for duty in r["duties"] for t in duty} for plan in plans]
    assert saturday["objective"] < monday["objective"] == week["objective"]
    assert (len(trips[2]), week["status"]) == (5 * len(trips[0]) + 2 * len(trips[1]), "optimal")


def test_an_areas_trains_become_dated_trips_up_to_a_date(meetpass, line_files):
    case = {
        "types": {"T": {"seats": 1}},
        "area": "area.toml",
        "seats": 1,
        "date": "2026-03-09",
        "until": "2026-03-10",
    }
    Path("fleet.json").write_text(json.dumps(case))
    plan = json.loads(meetpass("plan fleet fleet.json --json")[1])
    assert sorted([t["trip"] for t in roster["duties"][0]] for roster in plan["rosters"]) == [
        ["E 2026-03-09", "W 2026-03-10"],
        ["W 2026-03-09", "E 2026-03-10"],
    ]


def yard(change=lambda scenario, location: None):
    scenario, location = (
        small_yard.scenario([comes(0, "X:<u> clean")], [leaves(3000, "X")]),
        small_yard.location(),
    )
    change(scenario, location)
    Path("scenario.json").write_text(json.dumps(scenario))
    Path("location.json").write_text(json.dumps(location))
    return "plan shunting scenario.json --location location.json"


def test_robust_rails_files_give_steps_with_routes_and_a_picture(meetpass):
    def as_text(scenario, location):
        scenario["in"][0].update(arrival="0", firstParkingTrackPart="1", standingIndex=None, colour="red")

    status, table, _ = meetpass(f"{yard(as_text)} --out new")
    steps = json.loads(Path("new/plan.json").read_text())["steps"]
    assert (status, "optimal: moves 2" in table, steps[1]["route"]) == (0, True, ["gate", "switch", "2", "3"])
    assert (steps[2]["task"], steps[2]["time"], steps[2]["end_s"]) == ("clean", "00:03:30", 810)
    assert {"<u>", "Service", "3 (200 m)"} <= {own.text for own in ET.parse("new/tracks.svg").iter()}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda s, _: s["in"][0].update(entryTrackPart=9),
            "scenario.json: in[0]: the location has no track part",
        ),
        (lambda s, _: s["out"][0]["trainUnits"][0].update(carriages=3), "did you mean 'X-2'?"),
        (lambda s, _: s["in"][0].pop("arrival"), "in[0].arrival: expected a time"),
        (
            lambda _, own: own["trackParts"][3].update(aSide=[]),
            "location.json: trackParts[2]: switch has the neighbour 1",
        ),
        (lambda _, own: own.pop("trackParts"), "location.json: trackParts: is missing"),
    ],
)
def test_a_mistake_in_robust_rails_files_is_named(meetpass, change, message):
    status, _, error = meetpass(yard(change))
    assert (status, message in error) == (2, True), error


def test_a_scenario_without_its_location_asks_for_it(meetpass):
    yard()
    assert "--location" in meetpass("plan shunting scenario.json")[2]


@pytest.mark.parametrize(
    ("kind", "entry", "unit"),
    [
        ("timetable", "Rejected train, on its best path", "km"),
        ("paths", "New train", "km"),
        ("fleet", "Trip of type long", "hours"),
        ("shunting", "Unit of type A", "hours"),
        ("capacity", "Break", "hours"),
    ],
)
def test_every_picture_has_a_legend_and_units(meetpass, kind, entry, unit):
    Path("case.json").write_text((EXAMPLES / f"{kind}-small.json").read_text())
    meetpass(f"plan {kind} case.json --out new")
    for picture in [ET.parse(path) for path in sorted(Path("new").glob("*.svg"))] or [None]:
        assert entry in [own.text for own in picture.find(".//{*}g[@class='legend']")]
        assert any(unit in own.text for own in picture.findall("{*}text") if own.text)
