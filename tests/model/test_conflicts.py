from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.desk import LINE, railway_area
from meetpass.model.calendar import WEEKDAYS, Calendar, telling_days
from meetpass.model.conflicts import conflicts_of

CALENDARS = """
calendars.fri = { weekdays = ["fri"], from = 2026-01-01 }
calendars.sat = { weekdays = ["sat"] }
"""


@pytest.fixture
def conflicts(tmp_path):
    def conflicts(rows, railway=LINE):
        timetable = "train,station,arrival,departure,calendar,track\n" + rows.replace(" ", "\n")
        area = railway_area(tmp_path, railway + CALENDARS, timetable)
        return conflicts_of(area.railway, list(area.services.values()))

    return conflicts


@pytest.mark.parametrize(
    ("other", "texts"),
    [
        ("B,Berg,,08:10:29 B,Aas,08:20,", ["B runs against A on the single track Aas-Berg"]),
        ("B,Berg,,08:10:30 B,Aas,08:20,", []),
        ("B,Aas,,08:05 B,Berg,08:15,", ["B is less than a block behind A on Aas-Berg"]),
        ("B,Aas,,08:02 B,Berg,08:08,", ["B overtakes A on Aas-Berg"]),
        ("B,Dal,,08:00 B,Berg,08:10,,,1", ["B and A both have track 1 at Berg"]),
        (
            "B,Dal,,07:30 B,Berg,07:40,08:30 C,Dal,,07:50 C,Berg,08:00,08:30",
            ["A finds no free track at Berg, for B and C"],
        ),
    ],
)
def test_each_kind_of_conflict_is_told(conflicts, other, texts):
    assert [found.text for found in conflicts(f"A,Aas,,08:00 A,Berg,08:10,,,1 {other}")] == texts


def test_routes_that_cross_conflict(conflicts):
    junction = 'junctions = [{ at = "Berg", routes = [["Aas", "Dal"], ["Dal", "Aas"]] }]\n'
    rows = "A,Aas,,08:00 A,Berg,08:10,08:12 A,Dal,08:22, B,Dal,,08:01 B,Berg,08:11,08:13 B,Aas,08:23,"
    assert [found.text for found in conflicts(rows, LINE + junction)] == [
        "B and A both need the junction at Berg"
    ]


@pytest.mark.parametrize(("calendar", "expected"), [("sat", [(300, date(2026, 1, 3))]), ("fri", [])])
def test_a_night_train_conflicts_with_the_next_days_trains(conflicts, calendar, expected):
    rows = f"A,Aas,,23:58,fri A,Berg,24:08, B,Berg,,00:05,{calendar} B,Aas,00:15,"
    assert [found[:2] for found in conflicts(rows)] == expected


DAYS = [date(2026, 1, 1) + timedelta(n) for n in range(260)]
INNER = st.sampled_from(DAYS[30:-30])


@given(st.lists(st.tuples(st.sets(st.sampled_from(WEEKDAYS)), INNER, INNER, INNER), min_size=1, max_size=3))
def test_telling_days_have_every_sequence_of_three_days_and_no_other(drawn):
    calendars = [
        Calendar.model_validate({"weekdays": days, "from": min(ends), "until": max(ends), "also": [extra]})
        for days, extra, *ends in drawn
    ]

    def sequences(days):
        running = [tuple(day in calendar for calendar in calendars) for day in days]
        return set(zip(running, running[1:], running[2:], strict=False))

    assert sequences(telling_days(calendars)) == sequences(DAYS)
