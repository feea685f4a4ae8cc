import zipfile
from datetime import datetime, time, timedelta

import pytest
from openpyxl import Workbook

from meetpass import InputError
from meetpass.adapters.files import workbook
from meetpass.adapters.files.timetable import read_timetable
from tests.adapters.files.test_timetable import RAILWAY

HEADER = [" Train", "STATION", "Arrival", "Departure", "Track"]


@pytest.fixture
def read(tmp_path):
    """Read a workbook in which train 12 gets to Berg at the given value."""

    def read(arrival, number_format=None, edit=lambda book: None):
        book = Workbook()
        book.active.append(["A cover, with no timetable"])
        sheet = book.create_sheet("Trains")
        for row in (["Winter"], [], HEADER, [12, "Ås", None, time(8), 2.0], [], [12.0, "Berg ", arrival]):
            sheet.append(row)
        sheet["C6"].number_format = number_format or sheet["C6"].number_format
        edit(book)
        book.save(tmp_path / "timetable.xlsx")
        return read_timetable(tmp_path / "timetable.xlsx", RAILWAY).services

    return read


@pytest.mark.parametrize(
    ("value", "number_format", "minutes"),
    [
        (time(8, 10), None, 490),
        ("8.10", None, 490),
        (8.05, None, 485),
        (8.1, "0.00", 490),
        (490 / 1440, "h:mm", 490),
        (timedelta(hours=24, minutes=10), None, 1450),
        (1450 / 1440, "h:mm", 1450),
    ],
)
def test_a_time_is_read_as_the_sheet_shows_it(read, value, number_format, minutes):
    (service,) = read(value, number_format)
    assert (service.train, service.calls[0].track) == ("12", "2")
    assert [(call.station, call.arrival_s / 60) for call in service.calls] == [("Ås", 480), ("Berg", minutes)]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (0.75, "line 6, column arrival: expected a time .* found '0.75 as a number'"),
        (8.5, "line 6, column arrival: expected a time"),
        (datetime(2026, 3, 12, 8, 10), "line 6, column arrival: expected a time"),  # noqa: DTZ001
        ("#N/A", "line 6, column arrival: expected a time"),
        ("=D4+TIME(0,10,0)", "the formula in C6 has no value"),
    ],
)
def test_an_ambiguous_cell_names_its_sheet_and_place(read, value, message):
    with pytest.raises(InputError, match=f"sheet 'Trains'.*{message}"):
        read(value)


def test_of_two_timetables_one_must_be_hidden(read):
    with pytest.raises(InputError, match="the sheets 'Trains' and 'Trains Copy' both have the columns"):
        read("8:10", edit=lambda book: book.copy_worksheet(book["Trains"]))
    assert read(
        "8:10", edit=lambda book: setattr(book.copy_worksheet(book["Trains"]), "sheet_state", "hidden")
    )


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "UNPACKED_LIMIT_MIB", 1)
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("xl/sharedStrings.xml", bytes(2**20 + 1))
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
        read_timetable(tmp_path / "t.xlsx", RAILWAY)
