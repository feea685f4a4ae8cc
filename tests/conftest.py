"""What the tests need from outside. Without a server they skip, unless CI is set: then they fail."""

import gc
import os
import runpy
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from harness.browser import CHROMIUM, new_page
from harness.desk import LINE, MEET, stamp
from harness.gtfs_feeds import write_zip
from harness.postgres import POSTGRES, Postgres
from harness.processes import MOSQUITTO, Mosquitto
from harness.recorded_days import imported
from meetpass.config.addresses import DatabaseUrl
from meetpass.solvers.loading import load

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """Begin with the longest tests, or the run ends with one of them alone on one core."""
    items.sort(key=lambda item: item.path.name not in ("test_day.py", "test_options.py", "test_failover.py"))


def pytest_collection_finish():
    """Else each full collection walks through all that the tests have imported."""
    gc.freeze()
    gc.set_threshold(20_000)


def _need(found, what):
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
    return found


@pytest.fixture(scope="session")
def data():
    """The folder with the public cases: `displib/`, `displib-small/`, `norway/` and `gtfs/`."""
    if not os.environ.get("MEETPASS_DATA"):
        pytest.skip("needs the public cases in MEETPASS_DATA")
    return Path(os.environ["MEETPASS_DATA"])


@pytest.fixture(scope="session")
def referee():
    """An outside judge: it takes a DISPLIB problem and events, and returns their cost or raises."""
    if not os.environ.get("MEETPASS_REFEREE"):
        pytest.skip("needs a script with judge(problem, events) in MEETPASS_REFEREE")
    return runpy.run_path(os.environ["MEETPASS_REFEREE"])["judge"]


@pytest.fixture
def mosquitto(tmp_path):
    _need(MOSQUITTO, "mosquitto")
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture(scope="session")
def postgres():
    _need(POSTGRES, "postgresql")
    with Postgres() as server:
        yield server


@pytest.fixture
def database(postgres):
    """The URL of an empty database."""
    return postgres.new_database()


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    """Where the four-station line has its store, in each of the databases."""
    if request.param == "sqlite":
        return tmp_path / "line.db"
    return DatabaseUrl(request.getfixturevalue("database"), "line")


@pytest.fixture
def prometheus():
    return _need(shutil.which("prometheus"), "prometheus")


@pytest.fixture
def curl():
    return _need(shutil.which("curl"), "curl")


@pytest.fixture
def page():
    _need(CHROMIUM, "chromium")
    with new_page() as page:
        yield page


@pytest.fixture
def area(tmp_path):
    """The file of the four-station line, at half past seven on the events clock."""
    load()
    (tmp_path / "railway.toml").write_text(LINE)
    (tmp_path / "timetable.csv").write_text(MEET)
    files = 'railway = "railway.toml"\ntimetable = "timetable.csv"'
    clock = f'clock = "events"\nstart = "{stamp("07:30")}"'
    text = f'[area]\nname = "line"\n{files}\n{clock}\n[solver]\nbudget_s = 0.5\nannounce_s = 3600'
    (tmp_path / "area.toml").write_text(text)
    return tmp_path / "area.toml"


@pytest.fixture
def drafted(tmp_path):
    """Import the small feed with some tables changed, and return the area. Its files are in `area`."""

    def drafted(changed=None, **choice):
        return imported(write_zip(tmp_path / "feed.zip", changed), tmp_path / "area", **choice).area

    return drafted
