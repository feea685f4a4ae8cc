import tomllib

import pytest

from harness.desk import LINE
from meetpass import InputError
from meetpass.adapters.files.timetable import read_timetable
from meetpass.model.railway import Railway
from meetpass.model.timetable import Call

RAILWAY = Railway.model_validate(tomllib.loads(LINE.replace("Aas", "Ås") + "classes.fast = { weight = 2 }"))
CLEAN = "train,station,arrival,departure\nE,Ås,,08:05\nE,Berg,08:15,08:16\nE,Dal,08:26,\n"
CALLS = (
    Call("Ås", 29100, 29100, 0, 0),
    Call("Berg", 29700, 29760, 600, 60),
    Call("Dal", 30360, 30360, 600, 0),
)


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "timetable.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_timetable(path, RAILWAY).services

    return read


def with_column(name, *cells):
    return "".join(f"{row},{cell}\n" for row, cell in zip(CLEAN.splitlines(), (name, *cells), strict=True))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", " , ", "|")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",,\n,,,\n")),
        CLEAN.replace("Å", "A\N{COMBINING RING ABOVE}"),
        CLEAN.replace("train,station", " Train ,STATION"),
        "Winter timetable, by train\n\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN + "# the end\n",
        CLEAN + "# morning, northbound\n# F,Berg,,09:00\n",
        with_column("note", '"wait, if asked,\nfor W, or X, or Y"', "", ""),
        with_column("class", "-", "", ""),
        CLEAN.replace("08:", "8:"),
        CLEAN.replace(":", "."),
        CLEAN.replace("08:05", "08:05:00").replace("08:15", "8:15 AM"),
        CLEAN.replace(",,", ",-,").replace("E,", '"E",'),
        with_column("remarks", "a", "b", "c"),
        with_column("Min Run S", "", "600.0", "600"),
        with_column("min_run_s", "600", "600", ""),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(read, content):
    (service,) = read(content)
    assert (service.train, service.calls) == ("E", CALLS)


@pytest.mark.parametrize("after_midnight", ["24:10", "00:10", "12:10 am"])
def test_a_run_goes_on_past_midnight(read, after_midnight):
    (service,) = read(f"train,station,arrival,departure\nN,Ås,,23:55\nN,Berg,{after_midnight},\n")
    assert service.calls[1].min_run_s == 900


def test_a_station_without_a_row_is_passed_in_proportion(read):
    (service,) = read("train,station,arrival,departure,min_run_s\nE,Ås,,08:00,\nE,Eik,08:30,,1500\n")
    assert service.calls[1] == Call("Berg", 29400, 29400, 500, 0, listed=False)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no header"),
        (CLEAN.splitlines()[0], "has no trains"),
        (CLEAN.replace(",departure", ""), "line 1: the column 'departure' is missing"),
        (CLEAN.replace("arrival", "arival"), "line 1: unknown column 'arival'; did you mean 'arrival'"),
        (with_column("min_run", "", "1", "1"), "did you mean 'min_run_s'"),
        (with_column("arrival", "", "", ""), "appears twice"),
        (CLEAN.replace("08:16", "08:16,x"), "line 3: has more cells"),
        (
            CLEAN.replace("Berg", "Breg"),
            "line 3, column station: unknown station 'Breg'; did you mean 'Berg'",
        ),
        (CLEAN.replace("08:15", "08:61"), "line 3, column arrival: expected a time such as"),
        (CLEAN.replace("08:15", "8.3"), "line 3, column arrival: expected a time such as"),
        (CLEAN.replace("08:15", "08:01"), "line 3, column arrival: 08:01 is earlier"),
        (CLEAN.replace("08:05", "21:05"), "line 3, column arrival: 08:15 is earlier"),
        (CLEAN.replace("08:15,08:16", ","), "line 3, column arrival: expected an arrival or a departure"),
        (CLEAN.replace("E,Dal", "F,Dal"), "line 4, column train: 'F' has one row"),
        (CLEAN.replace("E,Dal", ",Dal"), "line 4, column train: expected a name"),
        (CLEAN.replace("Dal", "Berg"), "line 4, column station: the train is at Berg already"),
        (CLEAN.replace("E,", "Ø,").encode("cp1252"), "line 2, column train: the file is not UTF-8"),
        (with_column("track", "1", "3", ""), "line 3, column track: Berg has no track '3'"),
        (with_column("class", "fats", "", ""), "line 2, column class: unknown class 'fats'"),
        (with_column("min_dwell_s", "", "1.000", ""), "line 3, column min_dwell_s: expected whole seconds"),
        (with_column("min_run_s", "1", "1", "1"), "line 2, column min_run_s: expected no running time"),
        (with_column("note", "", '"wait', ""), "line 3: is not CSV: a quotation mark is not closed"),
        (with_column("note", "wait", '"', '"'), "line 3: is not CSV: a quotation mark is not closed"),
        (CLEAN.replace("E,Dal", 'E,"Dal'), "line 4: is not CSV: a quotation mark is not closed"),
        (b"PK\x03\x04", "is not a workbook that can be read"),
        (b"\xd0\xcf\x11\xe0", "is an .xls workbook"),
    ],
)
def test_a_mistake_names_the_file_the_place_and_what_was_expected(read, content, message):
    with pytest.raises(InputError, match=f"timetable.csv.*{message}"):
        read(content)


def test_the_mistakes_of_several_trains_are_told_together(read):
    with pytest.raises(InputError, match=r"line 3, column station: .*\n.*line 5, column train"):
        read(CLEAN.replace("Berg", "Breg") + "F,Berg,08:00,\n")


@pytest.mark.parametrize(
    ("station", "train", "page", "named"),
    [("Łódź", "E", "cp1250", None), ("Тверь", "Сапсан", "cp1251", None), ("Ås", "Øst", "cp1252", "cp1252")],
)
def test_a_code_page_is_known_by_the_railways_names_or_by_a_setting(tmp_path, station, train, page, named):
    railway = Railway.model_validate(tomllib.loads(LINE.replace("Aas", station)))
    (tmp_path / "t.csv").write_text(CLEAN.replace("Ås", station).replace("E,", f"{train},"), page)
    (service,) = read_timetable(tmp_path / "t.csv", railway, named).services
    assert (service.train, service.calls[0].station) == (train, station)


def test_a_calendar_is_a_mere_label_until_the_railway_defines_some(tmp_path):
    (tmp_path / "t.csv").write_text(with_column("calendar", "wek", "", ""))
    assert read_timetable(tmp_path / "t.csv", RAILWAY).ignored == ["calendar"]
    railway = tomllib.loads(LINE.replace("Aas", "Ås") + 'calendars.week.weekdays = ["mon"]')
    with pytest.raises(
        InputError, match="line 2, column calendar: unknown calendar 'wek'; did you mean 'week'"
    ):
        read_timetable(tmp_path / "t.csv", Railway.model_validate(railway))


def test_a_file_beyond_the_limit_is_refused(tmp_path):
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(128 * 2**20 + 1)
    with pytest.raises(InputError, match="larger than the limit of 128 MiB"):
        read_timetable(tmp_path / "t.csv", RAILWAY)
