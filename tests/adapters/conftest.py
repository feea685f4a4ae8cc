import pytest

from meetpass.solvers.loading import load
from tests.desk import LINE, MEET, stamp


@pytest.fixture
def area(tmp_path):
    """The file of the four-station line, at half past seven on the events clock."""
    load()
    (tmp_path / "railway.toml").write_text(LINE)
    (tmp_path / "timetable.csv").write_text(MEET)
    files = 'railway = "railway.toml"\ntimetable = "timetable.csv"'
    clock = f'clock = "events"\nstart = "{stamp("07:30")}"'
    text = f'[area]\nname = "line"\n{files}\n{clock}\n[solver]\nbudget_s = 0.5'
    (tmp_path / "area.toml").write_text(text)
    return tmp_path / "area.toml"
