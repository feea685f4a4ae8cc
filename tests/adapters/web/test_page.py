"""The page in Chromium, on a real daemon."""

import json
import re
import urllib.error
import urllib.request

from playwright.sync_api import expect

from harness.browser import act, point_at
from harness.desk import LINE, MEET, stamp
from harness.linked_trains import DOUBLE, HEADER, train
from harness.processes import Daemon, Peer

TOKEN = "0123456789abcdef"
TRAP = "<img src=x onerror=alert(1)>"


def post(daemon, body, **headers):
    headers = {"Content-Type": "application/json", "Authorization": f"Bearer {TOKEN}"} | headers
    request = urllib.request.Request(f"http://127.0.0.1:{daemon.http_port}/api/disturbances", body, headers)
    try:
        return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=10).status
    except urllib.error.HTTPError as error:
        return error.code


def test_a_dispatcher_follows_and_disturbs_the_railway(area, page):
    (area.parent / "railway.toml").write_text(LINE.replace("Dal", TRAP))
    (area.parent / "timetable.csv").write_text(MEET.replace("Dal", TRAP).replace("E,", "<b>E,"))
    with (
        Daemon(area, http__token=TOKEN, area__start=stamp("07:55")) as daemon,
        Peer(daemon.port, "line") as peer,
    ):
        peer.plan(0)
        origin, asked, errors = f"http://127.0.0.1:{daemon.http_port}/", [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(origin)
        expect(page.locator("#status")).to_have_text("optimal")
        expect(page.locator("#clock")).to_have_text("07:55:00")
        expect(page.locator("#graph .train")).to_have_count(2)

        point_at(page, "W")
        expect(page.locator("#tip")).to_contain_text(f"W is on timeStationTrackArr.Dep.Eik108:00{TRAP}")

        act(page, "delay", train="W", minutes=27)
        expect(page.locator("#refusal")).to_have_text("Refused: the token is missing or wrong")
        page.fill("#token", TOKEN)
        act(page, "delay", train="W", minutes=27)
        expect(page.locator("#changes")).to_contain_text(f"<b>E now meets W at {TRAP}, not at Berg")
        expect(page.locator("#late")).to_have_text("W+22 minloses 22 min at Eik: W cannot move until 08:22")
        expect(page.locator("#disturbances")).to_contain_text("W cannot move until 08:22")
        expect(page.locator(".changed")).to_have_count(2)

        peer.send(
            "disturbance", {"id": TRAP, "time": stamp("07:56"), "kind": "blockage", "section": ["Berg", TRAP]}
        )
        expect(page.locator("#status")).to_have_text("safe places")
        expect(page.locator(".blockage")).to_have_count(1)
        expect(page.locator(".hold")).to_have_count(2)
        page.locator("#disturbances button").first.click()
        expect(page.locator(".hold")).to_have_count(0)

        expect(page.locator("#graph")).not_to_contain_text("08:05")
        page.dblclick("#in")
        expect(page.locator("#span")).to_have_text("30 min")
        expect(page.locator("#graph")).to_contain_text("08:05")
        page.click("#later")
        expect(page.locator("#follow")).to_have_attribute("aria-pressed", "false")

        delay = json.dumps({"kind": "delay", "train": "W", "seconds": 1}).encode()
        assert [
            post(daemon, b"{"),
            post(daemon, bytes(70_000)),
            post(daemon, delay, **{"Content-Type": "text/plain"}),
        ] == [400, 413, 415]
        assert daemon.get("/page/graph?width=9")[0] == 400

        daemon.kill()
        expect(page.locator("#alert")).to_contain_text("No connection to the daemon")
        assert TOKEN not in daemon.log.read_text()
    with Daemon(area, http_port=daemon.http_port) as daemon:
        expect(page.locator("#alert")).to_be_hidden()
        expect(page.locator("#control")).to_be_hidden()
        assert post(daemon, delay) == 403
    assert (errors, page.locator("img").count(), [url for url in asked if not url.startswith(origin)]) == (
        [],
        0,
        [],
    )


def test_a_dispatcher_asks_for_options_and_adopts_one(area, page):
    trains = train("E", "Aas Berg Dal Eik", "08:00", "W", 300), train("W", "Eik Dal Berg Aas", "08:40")
    (area.parent / "railway.toml").write_text(DOUBLE)
    (area.parent / "timetable.csv").write_text(HEADER + "".join(trains) + train("F", "Dal Eik", "08:25"))
    (area.parent / "c.csv").write_text("station,from_train,to_train,min_transfer_s,miss_cost\nDal,E,F,60,100")
    with (
        Daemon(area, area__connections="c.csv", http__token=TOKEN) as daemon,
        Peer(daemon.port, "line") as peer,
    ):
        peer.plan(0)
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(f"http://127.0.0.1:{daemon.http_port}/")
        expect(page.locator("#status")).to_have_text("optimal")
        expect(page.locator("#proposals")).to_be_hidden()

        peer.send(
            "disturbance", {"id": "b", "time": stamp("07:31"), "kind": "blockage", "section": ["Berg", "Dal"]}
        )
        page.click("#ask-options")
        expect(page.locator("#options-note")).to_have_text("Refused: the token is missing or wrong")
        page.fill("#token", TOKEN)
        page.click("#ask-options")
        expect(page.locator("#options li").first).to_contain_text(
            re.compile("Turn at Berg: E forms W.*Cost 7,300")
        )
        page.locator("#options").get_by_role("button", name="Adopt").first.click()
        expect(page.locator("#disturbances")).to_contain_text("E ends at Berg, and forms W")
        expect(page.locator("#options li")).to_have_count(0)
        expect(page.locator("#status")).to_have_text("optimal")
        expect(page.locator("#dropped")).to_contain_text("E to F at Dal")
        point_at(page, "E")
        expect(page.locator("#tip")).to_contain_text("It forms W. It misses Dal, Eik")
        assert errors == []
