"""`meetpass run` as a process, on real brokers."""

import json
import os
import random
import signal
import time
from datetime import UTC, datetime, timedelta

import psutil
import pytest
from paho.mqtt import publish

from harness.desk import LINE, stamp
from harness.processes import Daemon, Peer, eventually
from meetpass.solvers.loading import load
from tests.publications import followed, validate

DELAY = {"id": "d1", "time": stamp("07:40"), "kind": "delay", "train": "W", "until": stamp("08:22")}
DEPARTURE = {"id": "p1", "time": stamp("08:23"), "train": "W", "event": "departure", "at": "Eik"}
ONLINE = {"state": "online"}


def worker_pid(daemon):
    return daemon.logged("solver ready")[-1]["pid"]


@pytest.mark.parametrize("broker", ["embedded", "mosquitto"])
def test_messages_go_in_and_plans_rejections_and_metrics_come_out(area, broker, request):
    port = request.getfixturevalue("mosquitto").port if broker == "mosquitto" else None
    with Daemon(area, port) as daemon, Peer(daemon.port, "line") as peer:
        assert peer.plan(0)["cost"] == 0
        peer.wait("status", ONLINE.__eq__)
        bad = [b"{", b"x" * 100_000, DEPARTURE | {"train": "X"}, DEPARTURE | {"time": "2036-03-12T08:00:00Z"}]
        for message in bad:
            peer.send("position", message)
        peer.send("disturbance", DELAY)
        plan = peer.wait("plan", lambda plan: plan["changes"])
        assert (plan["area"], plan["last_id"], plan["cost"], plan["status"]) == (
            "line",
            "d1",
            1320,
            "optimal",
        )
        assert "E now meets W at Dal, not at Berg" in [change["text"] for change in plan["changes"]]
        assert peer.wait("trains/W", lambda train: train["delay_s"] == 1320) == plan["trains"][0]
        assert json.loads(daemon.get("/api/plan")[1]) == plan
        assert [daemon.get(path)[0] for path in ("/healthz", "/readyz")] == [200, 200]

        peer.wait("rejected", lambda notice: notice["cause"] == "future")
        assert [notice["id"] for notice in peer.messages("rejected")] == [None, None, "p1", "p1"]
        assert peer.messages("rejected")[2]["topic"] == "meetpass/v1/line/in/position"

        peer.send("disturbance", DELAY)
        peer.send("position", DEPARTURE | {"time": stamp("08:50"), "event": "arrival", "at": "Berg"})
        assert peer.plan(2)["applied"] == 2
        peer.send("disturbance", {"id": "d2", "time": stamp("08:51"), "kind": "cancel", "train": "W"})
        peer.wait("trains/W", lambda train: train is None)
        last = peer.wait("plan", lambda plan: plan["applied"] == 3 and plan["status"] == "optimal")
        peer.wait("updates", lambda update: update["seq"] >= last["seq"])
        updates = [update for update in peer.messages("updates") if update["seq"] <= last["seq"]]
        assert followed(plan, updates) == followed(last, [])
        assert [update["gone"] for update in updates if update["gone"]] == [["E"], ["W"]]

        assert daemon.metric("messages_total", topic="disturbance", result="duplicate") == 1
        assert daemon.metric("rejections_total", reason="unknown_train") == 1
        assert daemon.metric("message_to_plan_seconds_count") == 3
        assert daemon.metric("broker_connected") == 1
        worker = psutil.Process(worker_pid(daemon))
        assert daemon.terminate() == 0
        peer.wait("status", lambda status: status == {"state": "offline"})
        assert not worker.is_running()
        assert len(daemon.logged("message rejected")) == 4
        for topic, message, _ in peer.heard:
            validate(topic, message)


def test_the_embedded_broker_passes_on_a_burst_whose_sender_leaves_at_once(area):
    with Daemon(area) as daemon, Peer(daemon.port, "line", "plan") as peer:
        peer.plan(0)
        burst = [("meetpass/v1/line/in/disturbance", json.dumps(DELAY | {"id": n}), 1) for n in range(200)]
        publish.multiple(burst, "127.0.0.1", daemon.port)
        assert peer.plan(200)["last_id"] == "199"


def test_a_killed_daemon_is_announced_lost_and_resumes_with_what_it_missed(area, mosquitto):
    with (
        Daemon(area, mosquitto.port, solver__change_price_s=0) as daemon,
        Peer(mosquitto.port, "line") as peer,
    ):
        peer.plan(0)
        peer.send("disturbance", DELAY, retain=True)
        before, worker = peer.plan(1), psutil.Process(worker_pid(daemon))
        worker.suspend()  # so that it cannot notice by itself
        daemon.kill()
        peer.wait("status", lambda status: status == {"state": "lost"})
        eventually(
            lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE, "the worker's end"
        )
        peer.send("position", DEPARTURE)
        peer.send("disturbance", {"id": "d2", "time": stamp("08:24"), "kind": "cancel", "train": "E"})
        daemon.start()
        after = peer.plan(3)
        assert (after["applied"], after["last_id"], after["cost"]) == (3, "d2", 1380)
        assert after["seq"] > before["seq"]
        peer.wait("status", ONLINE.__eq__)


def test_the_daemon_waits_for_its_broker_and_publishes_again_after_it_restarts(area, mosquitto):
    mosquitto.kill()
    with Daemon(area, mosquitto.port) as daemon:
        eventually(lambda: daemon.get("/api/plan")[0] == 200)
        for applied, message in enumerate((DELAY, DELAY | {"id": "d2"})):
            eventually(lambda: daemon.metric("broker_connected") == 0)
            assert daemon.get("/readyz")[0] == 503
            mosquitto.start()
            with Peer(mosquitto.port, "line") as peer:
                assert peer.plan(0)["applied"] == applied
                peer.wait("status", lambda status: status["state"] == "online" and "error" not in status)
                peer.send("disturbance", message)
                peer.plan(applied + 1)
            mosquitto.kill()
        assert daemon.terminate() == 0


def safe_places(peer):
    """The first such plan that was heard, since a full one may have followed already."""
    return eventually(lambda: next((p for p in peer.messages("plan") if p["status"] == "safe_place"), None))


@pytest.mark.parametrize(("blow", "cause"), [(signal.SIGSTOP, "timeout"), (signal.SIGTERM, "error")])
def test_when_the_worker_hangs_or_dies_safe_places_go_out_and_then_a_full_plan(area, mosquitto, blow, cause):
    with Daemon(area, mosquitto.port, solver__budget_s=1) as daemon, Peer(daemon.port, "line") as peer:
        first, pid = peer.plan(0), worker_pid(daemon)
        os.kill(pid, blow)
        peer.send("disturbance", DELAY)
        safe = safe_places(peer)
        assert (safe["seq"], safe["applied"], safe["method"]) == (first["seq"] + 1, 1, "safe_places")
        assert safe["fallback"]["cause"] == cause
        full = peer.wait("plan", lambda plan: plan["applied"] and plan["status"] == "optimal")
        assert (full["cost"], full["fallback"]) == (1320, None)
        assert daemon.metric("fallbacks_total", cause=cause) >= 1
        assert (daemon.metric("plan_safe_place"), worker_pid(daemon) == pid) == (0, False)


def test_a_budget_that_is_too_small_gives_safe_places_and_then_a_full_plan(area, mosquitto):
    with Peer(mosquitto.port, "line") as peer, Daemon(area, mosquitto.port, solver__budget_s=1e-4):
        safe = safe_places(peer)
        assert (safe["seq"], safe["fallback"]["cause"]) == (1, "timeout")
        assert all(train["hold"] for train in safe["trains"])
        assert peer.wait("plan", lambda plan: plan["status"] != "safe_place")["cost"] == 0


def test_a_blockage_with_no_end_holds_trains_across_a_restart_until_it_is_cleared(area, mosquitto):
    with Daemon(area, mosquitto.port) as daemon, Peer(daemon.port, "line") as peer:
        peer.plan(0)
        blockage = {"id": "b", "time": stamp("07:40"), "kind": "blockage", "section": ["Berg", "Dal"]}
        peer.send("disturbance", blockage)
        before = peer.plan(1)
        assert peer.wait("trains/W", lambda train: train["hold"])["hold"]["at"] == "Dal"
        assert [daemon.metric(f"plan_{name}") for name in ("held_trains", "halted_trains")] == [2, 0]
        assert daemon.metric("fallbacks_total", cause="blockage") == 1
        eventually(lambda: daemon.readiness()["ready"])
        daemon.kill()
        daemon.start()
        after = peer.wait("plan", lambda plan: plan["seq"] > before["seq"])
        assert (after["trains"], after["changes"]) == (before["trains"], [])
        peer.send("disturbance", {"id": "b", "time": stamp("07:45"), "kind": "clear"})
        assert (peer.plan(2)["cost"], peer.plan(2)["fallback"]) == (0, None)


def test_on_the_wall_clock_plans_follow_as_time_passes(area):
    left, due = (datetime.now(UTC) + timedelta(minutes=minutes) for minutes in (-1, 9))
    (area.parent / "railway.toml").write_text(LINE.replace("Europe/Oslo", "UTC"))
    (area.parent / "timetable.csv").write_text(
        f"train,station,arrival,departure\nE,Aas,,{left:%T}\nE,Berg,{due:%T},"
    )
    settings = {"area__clock": "wall", "solver__replan_s": 0.2, "reports__missing": "await"}
    with Daemon(area, **settings) as daemon, Peer(daemon.port, "line") as peer:
        delay_s = peer.plan(0)["trains"][0]["delay_s"]
        assert delay_s >= 60
        assert peer.wait("plan", lambda plan: plan["trains"][0]["delay_s"] > delay_s)["applied"] == 0
        peer.send("position", {"time": time.time() + 3600, "train": "E", "event": "departure", "at": "Aas"})
        assert "in the future" in peer.wait("rejected")["reason"]
        peer.send("position", {"time": 9120, "train": "E", "event": "departure", "at": "Aas"})
        peer.wait("rejected", lambda notice: notice["cause"] == "too_old")


def test_the_daemon_on_mosquitto_runs_nor2_1_and_the_real_moves_are_a_valid_solution(
    data, referee, mosquitto, tmp_path
):
    load()
    path = data / "displib" / "nor2_1.json"
    problem, rng = json.loads(path.read_text()), random.Random(1)
    (tmp_path / "area.toml").write_text(
        f'[area]\nname = "nor"\nproblem = {json.dumps(str(path))}\nclock = "events"'
    )
    with (
        Daemon(tmp_path / "area.toml", mosquitto.port, solver__budget_s=0.5),
        Peer(mosquitto.port, "nor", "plan") as peer,
    ):
        made, done, holds, sent = [], set(), [], 0
        while ahead := [e for e in peer.plan(sent)["events"] if (e["train"], e["operation"]) not in done]:
            # The trains make the next minutes' moves, and then one of them may be held up.
            moves = [event for event in ahead if event["time"] <= ahead[0]["time"] + 180]
            for move in moves:
                peer.send("position", move | {"train": str(move["train"])})
                done.add((move["train"], move["operation"]))
            made, sent, last = made + moves, sent + len(moves), moves[-1]
            if rng.random() < 0.15:
                holds.append((len(made), last["train"], last["time"] + 600))
                delay = {"id": str(sent), "time": last["time"], "kind": "delay", "train": str(last["train"])}
                peer.send("disturbance", delay | {"seconds": 600})
                sent += 1
        assert referee(problem, made) == peer.plan(sent)["cost"]
    assert len(holds) >= 5
    validate("plan", peer.plan(sent))
    assert all(
        move["time"] >= until
        for since, train, until in holds
        for move in made[since:]
        if move["train"] == train
    )
    assert all(referee(problem, plan["events"]) == plan["cost"] for plan in peer.messages("plan"))
