"""The page draws each example in Chromium."""

import shutil

import pytest
from playwright.sync_api import expect

from harness.browser import point_at
from harness.desk import stamp
from harness.processes import Daemon, Peer
from meetpass.app.examples import Example
from tests.daemon.rescheduling.test_running import LOSSES, THROUGH
from tests.daemon.rescheduling.test_track import HEADER, line


@pytest.mark.parametrize(
    ("example", "station"),
    [(Example.VALLEY, "Isdal"), (Example.MAIN_LINE, "Kolle"), (Example.JUNCTION, "Kryss")],
)
def test_the_page_draws_an_example_with_its_trains_on_time(tmp_path, page, example, station):
    folder = shutil.copytree(example.folder, tmp_path / "area")
    with Daemon(folder / "area.toml", area__clock="events", area__start=stamp("07:30")) as daemon:
        page.goto(f"http://127.0.0.1:{daemon.http_port}/")
        expect(page.locator("#status")).to_have_text("optimal", timeout=30_000)
        expect(page.locator("#graph")).to_contain_text(station)
        expect(page.locator("#late")).to_contain_text("No train is a minute late")
        expect(page.locator("#graph .train").nth(5)).to_be_attached()  # it is drawn after the status
        assert page.locator("#graph .train").count() > 5
        expect(page.locator("#tracks .train").first).to_be_visible()


def test_a_train_s_speed_advice_shows_with_its_calls(area, page):
    (area.parent / "railway.toml").write_text(line("blocks = 2", top=LOSSES))
    (area.parent / "timetable.csv").write_text(HEADER + THROUGH)
    with Daemon(area, area__start=stamp("08:01")) as daemon, Peer(daemon.port, "line") as peer:
        peer.plan(0)
        place = {"resources": ["Aas-Berg/2"], "until": stamp("08:07:30")}
        peer.send("disturbance", {"id": "d", "time": stamp("08:01"), "kind": "blockage", **place})
        peer.plan(1)
        page.goto(f"http://127.0.0.1:{daemon.http_port}/")
        expect(page.locator("#graph .train")).to_have_count(1)
        point_at(page, "G")
        expect(page.locator("#tip")).to_contain_text("40 km/h in Aas-Berg/1, from 08:00")
