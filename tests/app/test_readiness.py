"""`meetpass run` under faults. Without a current plan it says why, everywhere, and it heals by itself."""

import json
import signal
import socket
import time

import paho.mqtt.client as paho
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from harness.desk import seconds, stamp
from harness.example_load import ON_EVENTS, durable_mosquitto, example_files
from harness.processes import Daemon, Peer, eventually
from harness.proxy import Proxy
from tests.publications import validate

DELAY = {"id": "d", "time": stamp("07:40"), "kind": "delay", "train": "W", "until": stamp("08:22")}
BLOCKAGE = {"id": "b", "time": stamp("07:40"), "kind": "blockage", "section": ["Berg", "Dal"]}


def fault(daemon, peer, cause):
    """Wait until `status`, `/readyz` and the metrics all name this cause, and return its text."""
    status = peer.wait("status", lambda status: status.get("cause") == cause)
    validate("status", status)
    eventually(lambda: daemon.readiness().get("error") == status["error"], f"/readyz to say {cause}")
    assert (daemon.metric("plan_error"), daemon.metric("fault", cause=cause)) == (1, 1)
    return status["error"]


def healed(daemon, peer):
    """Wait until all three are green, and the subscriber holds the daemon's plan."""
    peer.wait("status", lambda status: status["state"] == "online" and "error" not in status)
    eventually(lambda: daemon.readiness()["ready"] and not daemon.metric("plan_error"), "readiness")
    eventually(lambda: peer.wait("plan") == json.loads(daemon.get("/api/plan")[1]), "the current plan")


def warning(daemon, peer, cause, words):
    """Wait until `warnings`, `status`, `/readyz` and the metrics all tell of this."""
    found = eventually(lambda: [each for each in peer.messages("warnings") if words in each["reason"]], words)
    validate("warnings", found[0])
    peer.wait("status", lambda status: words in status.get("warning", ""))
    assert (found[0]["cause"], words in daemon.readiness()["warning"]) == (cause, True)
    assert daemon.metric("warnings_total", cause=cause) >= 1


def test_a_first_start_has_a_full_plan_out_before_the_solver_is_compiled(area, mosquitto, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(area.parent / "cache"))
    with Peer(mosquitto.port, "line") as peer, Daemon(area, mosquitto.port, solver__budget_s=5) as daemon:
        first = peer.plan(0)
        peer.send("disturbance", DELAY)
        peer.wait("plan", lambda plan: (plan["cost"], plan["status"]) == (1320, "optimal"))
        peer.send("disturbance", BLOCKAGE)
        assert (first["status"], peer.plan(2)["fallback"]["cause"]) == ("optimal", "blockage")
        assert (daemon.metric("solver_compiled"), daemon.terminate()) == (0, 0)
        assert peer.messages("status")[0].get("cause") in ("no_plan", "unconfirmed")


def test_a_licence_server_that_never_answers_keeps_no_plan_back(area, mosquitto, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as server:
        licence = area.with_name("gurobi.lic")
        licence.write_text(f"TOKENSERVER=127.0.0.1\nPORT={server.getsockname()[1]}\n")
        monkeypatch.setenv("GRB_LICENSE_FILE", str(licence))
        solver = {"solver__backend": "gurobi", "solver__method": "bigm", "solver__budget_s": 5}
        with Daemon(area, mosquitto.port, **solver) as daemon, Peer(mosquitto.port, "line") as peer:
            peer.plan(0)
            peer.send("disturbance", DELAY | {"until": stamp("08:05")})  # its cost needs a proof
            peer.wait("plan", lambda plan: plan["applied"] and plan["status"] == "optimal")
            peer.send("disturbance", BLOCKAGE)
            assert (peer.plan(2)["fallback"]["cause"], daemon.terminate()) == ("blockage", 0)
    assert "its licence did not come in time" in daemon.log.read_text()


def test_moves_that_were_assumed_while_the_clock_was_ahead_are_taken_back(area, mosquitto):
    offset_s = seconds("08:05") - int(time.time())
    settings = {"area__clock": "wall", "solver__replan_s": 1, "clock_offset_s": offset_s}
    settings["solver__change_price_s"] = 0
    with Daemon(area, mosquitto.port, **settings) as daemon, Peer(mosquitto.port, "line") as peer:
        peer.plan(0)
        peer.send("disturbance", DELAY | {"time": stamp("08:05")})
        before = peer.wait("plan", lambda plan: plan["applied"] and plan["status"] == "optimal")
        daemon.set_clock(offset_s + 6 * 3600)
        peer.wait("trains/W", lambda train: train is None)
        peer.send("disturbance", BLOCKAGE | {"time": stamp("14:05"), "until": stamp("14:10")})
        peer.plan(2)
        daemon.set_clock(offset_s)
        after = peer.wait("plan", lambda plan: plan["time"] < stamp("09:00") and plan["seq"] > before["seq"])
        assert (after["trains"], after["changes"]) == (before["trains"], [])
        assert peer.wait("trains/W", bool) in after["trains"]
        warning(daemon, peer, "clock_step", "set back by 21600 s")
        assert "are dated in the future: 'b'" in daemon.readiness()["warning"]


@pytest.mark.parametrize(
    ("mqtt_5", "limit", "cause", "words"),
    [
        ("pass", "max_packet_size", "plan_too_large", "the broker's packet limit is 131,072"),
        ("refuse", "max_packet_size", "plan_too_large", "seems too large for the broker's packet limit"),
        ("hang up", "message_size_limit", "plan_dropped", "may be too large for its size limit"),
    ],
)
def test_a_plan_over_the_brokers_limit_is_named_and_the_trains_flow(tmp_path, mqtt_5, limit, cause, words):
    with durable_mosquitto(tmp_path) as broker, Proxy(broker.port) as proxy:
        broker.restart(f"{limit} 131072")
        proxy.mqtt_5 = mqtt_5
        settings = {"area__horizon_s": 86_400, "solver__budget_s": 3, **ON_EVENTS}
        with (
            Peer(broker.port, "valley") as peer,
            Daemon(example_files(tmp_path), proxy.port, **settings) as daemon,
        ):
            assert words in fault(daemon, peer, cause)
            connections = daemon.metric("broker_connections_total")
            peer.send(
                "disturbance", DELAY | {"time": stamp("07:00"), "train": "R17", "until": stamp("12:00")}
            )
            peer.wait("trains/R17", lambda train: train["delay_s"] > 0)
            assert (daemon.readiness()["cause"], peer.messages("plan")) == (cause, [])
            assert daemon.metric("broker_connections_total") == connections <= 2

            broker.restart()
            healed(daemon, peer)


def test_a_refused_subscription_is_a_fault_until_it_is_granted(area):
    with durable_mosquitto(area.parent) as broker:
        broker.restart(broker.refusing("meetpass/v1/line/in/#"))
        with Daemon(area, broker.port) as daemon, Peer(broker.port, "line") as peer:
            peer.plan(0)
            assert "refuses the subscription to meetpass/v1/line/in/#" in fault(daemon, peer, "subscription")
            broker.restart(broker.refusing("meetpass/v1/line/request/#"))
            healed(daemon, peer)
            assert "refuses the subscription to meetpass/v1/line/request/#" in daemon.readiness()["warning"]


def test_on_a_stalled_link_one_plan_is_in_flight_and_the_next_is_the_newest(area, mosquitto):
    with (
        Proxy(mosquitto.port) as proxy,
        Daemon(area, proxy.port) as daemon,
        Peer(mosquitto.port, "line") as peer,
    ):
        healed(daemon, peer)
        proxy.is_stalled = True
        for applied in range(1, 9):
            peer.send("disturbance", DELAY | {"id": applied})
            eventually(lambda n=applied: json.loads(daemon.get("/api/plan")[1])["applied"] == n)
            time.sleep(0.5)  # time enough to send it
        eventually(lambda: daemon.readiness().get("cause") == "unconfirmed", "the delay to be noticed")
        proxy.is_stalled = False
        healed(daemon, peer)
        assert {plan["applied"] for plan in peer.messages("plan")} == {0, 1, 8}


def test_a_lost_session_and_a_lost_store_are_announced(area, mosquitto):
    store = area.with_name("line.db")
    with Peer(mosquitto.port, "line") as peer, Daemon(area, mosquitto.port) as daemon:
        healed(daemon, peer)
        assert (peer.messages("warnings"), daemon.readiness()) == ([], {"ready": True})
        daemon.terminate()
        store.write_bytes(b"")
        daemon.start()
        warning(daemon, peer, "store_lost", "was an empty file")
        healed(daemon, peer)

        daemon.process.send_signal(signal.SIGSTOP)  # so that the subscriber is back before the daemon
        mosquitto.restart()
        with Peer(mosquitto.port, "line") as again:
            daemon.process.send_signal(signal.SIGCONT)
            warning(daemon, again, "session_lost", "had lost the daemon's session")
            healed(daemon, again)

        daemon.kill()
        store.unlink()
        daemon.start()
        assert "was deleted or moved without its -wal file" in daemon.readiness()["warning"]


def test_an_area_with_a_dot_in_its_name_gets_its_messages_where_dots_become_slashes(area, mosquitto):
    with Proxy(mosquitto.port) as proxy:
        proxy.turns_dots_into_slashes = True
        with (
            Daemon(area, proxy.port, area__name="no.line") as daemon,
            Peer(mosquitto.port, "no.line") as peer,
        ):
            healed(daemon, peer)
            peer.send("disturbance", DELAY)
            assert peer.plan(1)["last_id"] == "d"
            assert peer.ask("what_if", {"id": "q"})["error"]["cause"] == "bad_field"


def test_an_operators_everyday_slips_do_no_harm_and_a_misspelt_key_is_warned_of(area, mosquitto):
    with Daemon(area, mosquitto.port) as daemon, Peer(mosquitto.port, "line", protocol=paho.MQTTv5) as peer:
        peer.plan(0)
        daemon.process.send_signal(signal.SIGHUP)
        peer.send("disturbance", b"", retain=True)
        peer.send("disturbance", BLOCKAGE | {"untill": stamp("08:00"), "source": "a signaller"})
        assert (peer.plan(1)["fallback"]["cause"], peer.messages("rejected")) == ("blockage", [])
        validate("warnings", notice := peer.wait("warnings"))
        assert notice == {
            "id": "b",
            "topic": "meetpass/v1/line/in/disturbance",
            "cause": "misspelt_key",
            "reason": "the unknown key 'untill' is ignored; did you mean 'until'?",
        }
        assert 0 < peer.properties["plan"].MessageExpiryInterval <= 3600

        properties = Properties(PacketTypes.PUBLISH)
        properties.ResponseTopic, properties.CorrelationData = "meetpass/v1/line/response/to/me", b"7"
        wish = {"id": "X", "origin": "Aas", "destination": "Berg", "departure": stamp("12:00"), "trian": "Y"}
        peer.post_request("path", wish, properties)
        assert peer.wait("response/to/me") == peer.wait("response/path")
        assert peer.properties["response/to/me"].CorrelationData == b"7"
        peer.wait("warnings", lambda notice: "did you mean 'train'?" in notice["reason"])
