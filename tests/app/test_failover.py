"""A leader and a standby, on a real Mosquitto and a real PostgreSQL."""

import json
import shutil

import pytest
from paho.mqtt import publish

from harness.desk import MEET, stamp
from harness.failover import fail_over
from harness.processes import Daemon, Peer, eventually
from meetpass.adapters.mqtt.embedded_broker import free_port


@pytest.mark.usefixtures("mosquitto", "postgres")
def test_no_failover_loses_a_message_or_a_decision(tmp_path):
    faults = dict.fromkeys(("kill", "freeze", "database_refuses", "broker_refuses", "postgres_restarts"), 1)
    (folder := tmp_path / "trial").mkdir()
    waits_s, _, mistakes = fail_over(folder, faults)
    assert waits_s.keys() == faults.keys()
    assert {name: count for name, count in mistakes.items() if count} == {}


def test_a_standby_takes_the_leaders_files_and_keeps_them_when_it_leads(area, mosquitto, database, tmp_path):
    other = shutil.copytree(tmp_path, tmp_path / "other") / "area.toml"
    with Peer(mosquitto.port, "line") as peer, Daemon(area, mosquitto.port, store__url=database) as leader:
        peer.plan(0)
        with Daemon(other, mosquitto.port, store__url=database) as standby:
            peer.send("disturbance", {"id": "old", "time": stamp("07:30"), "kind": "clear"})
            peer.plan(1)
            area.with_name("timetable.csv").write_text(MEET + "N,Aas,,09:00\nN,Berg,09:10,\n")
            assert peer.ask("reload", {"id": "r"})["error"] is None
            peer.send("disturbance", {"id": "n", "time": stamp("07:31"), "kind": "cancel", "train": "N"})
            eventually(lambda: standby.metric("live_disturbances") and standby.metric("files_differ"))
            assert (standby.readiness()["cause"], standby.get("/api/plan")[0]) == ("standby", 503)
            seq = peer.plan(2)["seq"]
            assert leader.terminate() == 0
            plan = peer.wait("plan", lambda plan: plan["seq"] > seq and standby.metric("plans_total"))
            assert [train["id"] for train in plan["cancelled"]] == ["N"]
        with Daemon(other, mosquitto.port, store__url=database) as alone:
            eventually(lambda: alone.readiness()["ready"])
            assert [train["id"] for train in json.loads(alone.get("/api/plan")[1])["cancelled"]] == ["N"]
    assert "p%40ss" not in leader.log.read_text() + standby.log.read_text()


def test_a_stale_plan_of_an_earlier_leader_is_replaced(area, mosquitto, database):
    with Peer(mosquitto.port, "line") as peer, Daemon(area, mosquitto.port, store__url=database) as leader:
        current, owner = peer.plan(0), peer.wait("owner")
        stale = {
            "owner": owner | {"instance": "earlier"},
            "status": {"state": "online"},
            "plan": current | {"seq": 0},
        }
        messages = [(f"meetpass/v1/line/{topic}", json.dumps(own), 0, True) for topic, own in stale.items()]
        publish.multiple(messages, "127.0.0.1", mosquitto.port, client_id="meetpass-v1-line")
        eventually(lambda: stale["plan"] in peer.messages("plan"))
        assert peer.wait("plan", lambda plan: plan["seq"])["trains"] == current["trains"]
    assert "another daemon may still have the area" not in leader.log.read_text()


def test_a_daemon_whose_database_is_not_there_waits_and_says_why(area, mosquitto):
    url = f"postgresql://me:hidden@127.0.0.1:{free_port()}/trains"
    with Daemon(area, mosquitto.port, store__url=url) as daemon:
        eventually(lambda: daemon.readiness()["cause"] == "store")
        assert "cannot be reached" in daemon.readiness()["error"]
        assert daemon.terminate() == 0
    assert "hidden" not in daemon.log.read_text()
