"""Blows, a full disk, floods and rivals, on Mosquitto. `benchmarks/survival.py` deals many more blows."""

import resource
import shutil

import psutil

from harness.desk import stamp
from harness.example_load import durable_mosquitto
from harness.processes import Daemon, Peer, eventually
from harness.survival import survive
from tests.publications import validate

DELAY = {"id": "d", "time": stamp("07:40"), "kind": "delay", "train": "W", "seconds": 60}


def test_no_message_is_lost_or_applied_twice_under_blows(area):
    _, counts, faults = survive(area.parent, {"kill": 3, "restart": 1, "cut": 2}, longest_pause_s=2.5)
    assert (counts["messages"] > 100, faults) == (True, dict.fromkeys(faults, 0))


def test_with_a_full_disk_nothing_is_acknowledged_and_it_is_not_ready(area, mosquitto):
    with Daemon(area, mosquitto.port) as daemon, Peer(mosquitto.port, "line") as peer:
        peer.plan(0)
        process = psutil.Process(daemon.process.pid)
        process.rlimit(resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))  # its log is on that disk too
        for number in range(3):
            peer.send("disturbance", DELAY | {"id": number})
        eventually(lambda: daemon.metric("broker_connections_total") >= 3, "the messages to come again")
        status, body = daemon.get("/readyz")
        assert (status, "the store cannot be written" in body, daemon.metric("store_error")) == (503, True, 1)
        assert {plan["applied"] for plan in peer.messages("plan")} == {0}

        process.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert peer.plan(3)["applied"] == 3
        eventually(lambda: daemon.get("/readyz")[0] == 200)
        assert daemon.metric("messages_total", topic="disturbance", result="duplicate") == 0


def test_two_areas_share_a_broker_and_a_second_daemon_for_one_gives_up(area, tmp_path_factory):
    rival, neighbour = (
        shutil.copytree(area.parent, tmp_path_factory.mktemp("a") / "a") / area.name for _ in "12"
    )
    with (
        durable_mosquitto(area.parent) as broker,
        Daemon(area, broker.port) as daemon,
        Daemon(neighbour, broker.port, area__name="other"),
        Peer(broker.port, "line") as peer,
        Peer(broker.port, "other") as other,
    ):
        peer.plan(0)
        with Daemon(rival, broker.port) as second:
            assert second.process.wait(60) == 2
        assert "is publishing meetpass/v1/line; run one daemon" in second.log.read_text().splitlines()[-1]
        peer.send("disturbance", DELAY)
        assert (peer.plan(1)["area"], other.plan(0)["applied"]) == ("line", 0)
        states = {status["state"] for status in peer.messages("status")}
        assert (daemon.metric("broker_connections_total"), states) == (1, {"online"})
        validate("owner", peer.wait("owner"))
