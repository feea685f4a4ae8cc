import sqlite3
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import pytest


@pytest.fixture
def plot(meetpass, line_files):
    return lambda arguments: meetpass(f"plot area.toml {arguments}")


def words():
    return {node.text for node in ElementTree.parse("g.svg").iter()}


def test_the_stores_last_plan_is_drawn(plot):
    with closing(sqlite3.connect("line.db")) as db:
        db.executescript((Path(__file__).parent.parent / "adapters" / "store_format_1.sql").read_text())
    assert plot("g.svg --line Dal")[:2] == (
        0,
        "Wrote g.svg: the plan of 2026-03-12T08:22:00+01:00, on Aas - Eik\n",
    )
    assert {"W +22", "E", "08:22", "Berg"} <= words()


def test_without_a_store_the_timetable_is_drawn(plot):
    assert plot("g.svg --from 2026-07-01T08:00 --hours 1")[:2] == (
        0,
        "Wrote g.svg: the timetable, on Aas - Eik\n",
    )
    assert {"W", "E", "2026-07-01", "08:05"} <= words()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("g.png", "ends in .svg"),
        ("g.svg --line Nes", "one of 'Aas - Eik'"),
        ("g.svg --from soon", "expected a time"),
    ],
)
def test_bad_input_gets_one_message(plot, arguments, message):
    status, _, errors = plot(arguments)
    assert (status, message in errors) == (2, True)
