"""New files for a daemon that runs, on a real Mosquitto."""

import json
import signal
import subprocess
import sys

import pytest

from harness.desk import LINE, MEET, stamp
from harness.processes import Daemon, Peer, eventually
from harness.reloads import reload_often
from tests.publications import validate

LATER = "N,Aas,,09:00\nN,Berg,09:10,\n"
WITHOUT_W = MEET[: MEET.index("W,Eik")]
LEFT = {"id": "p", "time": stamp("08:12"), "train": "W", "event": "departure", "at": "Eik"}
HELD = {
    "id": "d",
    "time": stamp("08:12"),
    "kind": "hold",
    "train": "W",
    "station": "Dal",
    "until": stamp("08:40"),
}


def meetpass(*arguments):
    return subprocess.run([sys.executable, "-m", "meetpass", *arguments], capture_output=True, text=True)


def calls(peer):
    return {train["id"]: train["calls"] for train in peer.wait("plan")["trains"]}


def reloaded(peer, name):
    validate("response/reload", response := peer.ask("reload", {"id": name}))
    return response


def test_a_reload_keeps_what_fits_and_tells_of_the_rest(area, mosquitto):
    timetable = area.with_name("timetable.csv")
    with Peer(mosquitto.port, "line") as peer, Daemon(area, mosquitto.port) as daemon:
        peer.plan(0)
        peer.send("position", LEFT)
        peer.send("disturbance", HELD)
        peer.plan(2)
        before = calls(peer)
        assert reloaded(peer, "same")["files"] == []

        timetable.write_text(MEET + "N,Nowhere,,09:00\nN,Berg,09:10,\n")
        error = reloaded(peer, "bad")["error"]
        assert (error["cause"], f"meetpass: {error['reason']}\n") == (
            "bad_files",
            meetpass("check", area).stderr,
        )
        daemon.process.send_signal(signal.SIGHUP)
        assert error["reason"] in peer.wait("status", lambda status: "warning" in status)["warning"]
        eventually(lambda: daemon.metric("files_differ"))
        assert daemon.logged("the files on disk differ from those in force")[0]["files"] == ["timetable.csv"]

        timetable.write_text(MEET + LATER)
        answer = reloaded(peer, "more")
        assert (answer["error"], answer["files"], answer["dropped"]) == (None, ["timetable"], [])
        assert answer["trains"] == {"added": ["N"], "removed": [], "changed": []}
        assert (after := calls(peer)) == before | {"N": after["N"]}
        assert peer.wait("status") == {"state": "online"}
        eventually(lambda: not daemon.metric("files_differ"))
        peer.send(
            "disturbance", {"id": "n", "time": stamp("08:13"), "kind": "delay", "train": "N", "seconds": 60}
        )
        peer.plan(3)

        timetable.write_text(WITHOUT_W + LATER)
        area.write_text(area.read_text().replace("budget_s = 0.5", "budget_s = 1"))
        answer = reloaded(peer, "fewer")
        assert (answer["removed_under_way"], answer["needs_restart"]) == (["W"], ["solver.budget_s"])
        assert [(each["id"], each["kind"]) for each in answer["dropped"]] == [
            ("d", "hold"),
            ("p", "position"),
        ]
        assert peer.wait("warnings")["cause"] == "reload_dropped"
        assert (sorted(calls(peer)), peer.wait("trains/W", lambda train: train is None)) == (["E", "N"], None)
        assert [daemon.get(f"/page/{view}")[0] for view in ("graph", "tracks", "area")] == [200] * 3

        timetable.write_text(MEET + LATER)
        reloaded(peer, "back")
        assert calls(peer)["W"][0]["departure"] == stamp("08:12")
        assert calls(peer)["W"][1]["departure"] >= stamp("08:40")
        assert (
            peer.ask("what_if", {"id": "w", "disturbances": [{"kind": "cancel", "train": "N"}]})["error"]
            is None
        )

    timetable.write_text(MEET)
    recorded, given = (
        json.loads(meetpass("replay", area, "--json", *flags).stdout) for flags in ([], ["--given-files"])
    )
    assert (recorded["messages"]["rejected"], recorded["trains"]) == (0, 3)
    assert (given["messages"]["rejected"], given["trains"]) == (1, 2)


def test_the_page_takes_up_a_new_station_by_itself(area, mosquitto, page):
    with Daemon(area, mosquitto.port) as daemon:
        page.goto(f"http://127.0.0.1:{daemon.http_port}/")
        page.wait_for_selector("#graph svg >> text=Eik", state="attached")
        area.with_name("railway.toml").write_text(LINE.replace("Eik", "Fjell"))
        area.with_name("timetable.csv").write_text(MEET.replace("Eik", "Fjell"))
        daemon.process.send_signal(signal.SIGHUP)
        page.wait_for_selector("#graph svg >> text=Fjell", state="attached", timeout=60_000)
        assert "Eik" not in page.inner_text("body")


@pytest.mark.usefixtures("mosquitto", "postgres")
def test_reloads_under_load_lose_nothing(tmp_path):
    _, reloads, counts, mistakes = reload_often(tmp_path / "trial", 2, on_postgres=True)
    assert (len(reloads), counts["messages"] > 100) == (2, True)
    assert {name: count for name, count in mistakes.items() if count} == {}
