"""What becomes of the daemon's messages on brokers that refuse, drop, forget or lag."""

import asyncio
import signal

import pytest
from paho.mqtt import subscribe
from paho.mqtt.client import MQTTv5
from structlog.testing import capture_logs

from harness.example_load import durable_mosquitto
from harness.processes import Mosquitto, Peer
from harness.proxy import PUBACK, Proxy
from meetpass.adapters.mqtt import Publication, connect, packet_limit, read_back, sending
from meetpass.adapters.mqtt.connection import MqttError
from meetpass.adapters.mqtt.embedded_broker import embedded_broker, free_port
from meetpass.adapters.mqtt.packets import Session
from tests.adapters.mqtt.links import linked, local, until

LIMITED = "allow_anonymous true\nmax_packet_size 10000"


def guarded(folder, rights):
    (folder / "acl").write_text(
        "".join(f"topic {right.replace(' ', ' meetpass/v1/a/')}\n" for right in rights)
    )
    return Mosquitto(folder, f"allow_anonymous true\nacl_file {folder / 'acl'}")


async def test_plans_go_out_while_the_brokers_answers_are_stuck_behind_a_flood(tmp_path, monkeypatch):
    monkeypatch.setattr("meetpass.adapters.mqtt.connection._MOST_QUEUED", 5)
    settings = "allow_anonymous true\nmax_inflight_messages 0\nmax_queued_messages 0"
    with Mosquitto(tmp_path, settings) as broker, Peer(broker.port, "a", "plan") as peer:
        async with linked(local(broker.port), lambda _: asyncio.Event().wait()) as own:
            await until(lambda: own.link.connected)
            for _ in range(20):
                await asyncio.to_thread(peer.send, "position", bytes(20_000))
            for number in range(1, 6):
                own.outbox.retain(["plan"], number)
                await asyncio.to_thread(peer.wait, "plan", lambda plan, number=number: plan == number)
            assert own.outbox.is_pending(["plan"])
            own.task.cancel()


@pytest.mark.parametrize("version", ["5", "3.1.1"])
async def test_a_response_that_is_too_large_is_replaced_and_holds_nothing_up(tmp_path, version):
    with Mosquitto(tmp_path, LIMITED) as broker, Peer(broker.port, "a") as peer:
        async with linked(local(broker.port, version=version)) as own:
            own.outbox.respond("what_if", {"id": "q", "plan": "x" * 20_000}, None)
            own.outbox.emit(["rejected"], "next")
            await until(lambda: peer.messages("response/what_if") and peer.messages("rejected"))
            await own.cause(None)
    assert [(each["id"], each["error"]["cause"]) for each in peer.messages("response/what_if")] == [
        ("q", "too_large")
    ]


async def test_a_broker_that_admits_no_guest_is_not_asked_to_take_a_large_plan_again_and_again(tmp_path):
    with Mosquitto(tmp_path, LIMITED) as broker, Proxy(broker.port) as proxy, Peer(broker.port, "a") as peer:
        proxy.admits = lambda packet: b"meetpass-v1-a-" not in packet
        async with linked(local(proxy.port, version="3.1.1"), plan="x" * 20_000) as own:
            own.outbox.retain(["trains", "R1"], "1")
            await own.cause("plan_too_large")
            await until(lambda: peer.messages("trains/R1"))
            own.outbox.retain(["plan"], "small")
            await own.cause(None)
    assert peer.messages("status").count({"state": "lost"}) == 2


async def test_a_limit_that_is_raised_under_a_standing_connection_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(packet_limit, "_PAUSE_S", 0)
    with Mosquitto(tmp_path) as broker:
        broker.restart("message_size_limit 10000")
        async with linked(local(broker.port), plan="x" * 20_000) as own:
            await own.cause("plan_too_large")
            broker.configure("message_size_limit 30000")
            broker.process.send_signal(signal.SIGHUP)
            await own.cause(None)


async def test_a_chance_cut_under_a_large_plan_is_not_taken_for_a_limit(mosquitto):
    with Proxy(mosquitto.port) as proxy, Peer(mosquitto.port, "a") as peer:
        async with linked(local(proxy.port)) as own:
            await own.cause(None)
            proxy.is_stalled = True
            own.outbox.retain(["plan"], "x" * 50_000)
            await asyncio.sleep(0.1)
            proxy.cut()
            await own.cause("broker")
            proxy.is_stalled = False
            await own.cause(None)
            await until(lambda: peer.messages("plan")[-1])
    assert "plan_too_large" not in {status.get("cause") for status in peer.messages("status")}


@pytest.mark.parametrize(
    ("version", "denied", "cause"),
    [("5", "plan", "plan_refused"), ("5", "trains/+", "train_refused"), ("3.1.1", "plan", "plan_dropped")],
)
async def test_a_topic_that_the_daemon_may_not_write_is_a_fault(tmp_path, version, denied, cause):
    writable = {"plan", "trains/+", "status", "owner"} - {denied}
    with guarded(tmp_path, ["read #", *(f"write {topic}" for topic in writable)]) as broker:
        async with linked(local(broker.port, version=version)) as own:
            own.outbox.retain(["trains", "R1"], "1")
            assert "plan" in (await own.cause(cause)).text or denied != "plan"


@pytest.mark.parametrize("version", ["5", "3.1.1"])
async def test_a_daemon_that_may_not_read_the_plan_or_write_warnings_is_ready(tmp_path, version):
    rights = ["read in/#", "readwrite owner", "readwrite status", "write plan", "write trains/#"]
    with guarded(tmp_path, rights) as broker, capture_logs() as logs:
        async with linked(local(broker.port, version=version)) as own:
            own.health.warn("clock_step", "a warning")
            own.outbox.retain(["trains", "R1"], "1")
            await until(lambda: "the plan cannot be read back" in str(logs))
            assert (own.health.fault, "read back" in own.health.warning) == (None, version == "3.1.1")


async def test_trains_that_can_be_read_do_not_discredit_a_plan_that_mqtt_5_has_confirmed(tmp_path):
    with guarded(tmp_path, ["read in/#", "write #", "read trains/#"]) as broker, capture_logs() as logs:
        async with linked(local(broker.port)) as own:
            own.outbox.retain(["trains", "R1"], "1")
            await until(lambda: "the plan cannot be read back" in str(logs))
            assert own.health.fault is None


async def test_a_notice_on_which_the_broker_hangs_up_is_dropped_and_takes_no_other_with_it(mosquitto):
    poison = Publication("a/" * 300, "1")
    with Peer(mosquitto.port, "a") as peer:
        async with linked(local(mosquitto.port)) as own:
            for _ in range(2):
                own.outbox.add_notice(poison)
                own.outbox.emit(["rejected"], "1")
            await until(lambda: len(peer.messages("rejected")) == 2)
            await own.cause(None)
    assert peer.messages("status").count({"state": "lost"}) == 3


async def test_a_plan_that_someone_clears_is_put_back_and_a_stray_train_is_cleared(mosquitto, monkeypatch):
    monkeypatch.setattr(read_back, "INTERVAL_S", 0.1)
    async with connect(local(mosquitto.port)) as other:
        await other.publish(Publication("meetpass/v1/a/trains/old", "1", retain=True))
        with Peer(mosquitto.port, "a") as peer:
            async with linked(local(mosquitto.port), plan=7) as own:
                own.outbox.retain(["trains", "R1"], 2)
                await until(lambda: peer.messages("trains/old") == [1, None])
                await other.publish(Publication("meetpass/v1/a/plan", "", retain=True))
                await until(lambda: peer.messages("plan") == [7, None, 7])
                await other.publish(Publication("meetpass/v1/a/trains/old", "3", retain=True))
                async with connect(local(mosquitto.port), Session("meetpass-v1-a", Publication("x", ""))):
                    await until(lambda: peer.messages("trains/old") == [1, None, 3, None])
    assert set(peer.messages("trains/R1")) == {2}


async def test_a_plan_that_the_broker_held_before_is_no_proof_that_it_takes_new_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(read_back, "INTERVAL_S", 3600)
    found, is_held = [], read_back.ReadBack._is_held

    async def watched(self):
        found.append(await is_held(self))
        return found[-1]

    monkeypatch.setattr(read_back.ReadBack, "_is_held", watched)
    with durable_mosquitto(tmp_path) as broker:
        async with linked(local(broker.port, version="3.1.1"), plan="a" * 2000) as own:
            await until(lambda: found and found.pop())
            await asyncio.to_thread(broker.restart, "message_size_limit 1000")
            await until(lambda: found and found.pop())
            own.outbox.retain(["plan"], "b" * 2000)
            await own.cause("plan_dropped")


async def test_a_check_that_loses_its_connection_is_made_again_with_the_next_plan(mosquitto, monkeypatch):
    monkeypatch.setattr(read_back, "INTERVAL_S", 3600)
    tries = []

    async def cut(self, guest):
        tries.append(guest)
        raise MqttError("the connection was lost")

    monkeypatch.setattr(read_back.ReadBack, "_read", cut)
    async with linked(local(mosquitto.port), plan=1) as own:
        await until(lambda: len(tries) == 1)
        own.outbox.retain(["plan"], 2)
        await until(lambda: len(tries) == 2)


async def test_a_plan_that_would_expire_is_sent_again_and_after_a_stop_never_expires(mosquitto):
    with Peer(mosquitto.port, "a", "plan", protocol=MQTTv5) as peer:
        async with linked(local(mosquitto.port), plan=7, plan_expiry_s=2):
            await until(lambda: len(peer.messages("plan")) == 4)
            where = {"hostname": "127.0.0.1", "port": mosquitto.port}
            assert (await asyncio.to_thread(subscribe.simple, "meetpass/v1/a/plan", **where)).retain
            assert peer.properties["plan"].MessageExpiryInterval <= 2
        await until(lambda: not hasattr(peer.properties["plan"], "MessageExpiryInterval"))


async def test_a_link_that_goes_dead_is_noticed_from_the_heartbeat(mosquitto, monkeypatch):
    monkeypatch.setattr(sending, "MOST_DELAY_S", 0.3)
    monkeypatch.setattr("meetpass.adapters.mqtt.link.BEAT_S", 0.1)
    with Proxy(mosquitto.port) as proxy:
        async with linked(local(proxy.port)) as own:
            for is_stalled, cause in ((False, None), (True, "unconfirmed"), (False, None)):
                proxy.is_stalled = is_stalled
                await own.cause(cause)


async def test_a_broker_that_answers_pings_but_confirms_nothing_is_connected_to_anew(mosquitto, monkeypatch):
    monkeypatch.setattr("meetpass.adapters.mqtt.connection._MOST_SILENT_S", 1)
    with Proxy(mosquitto.port) as proxy:
        async with linked(local(proxy.port)) as own:
            await own.cause(None)
            proxy.passes = lambda kind: kind != PUBACK
            own.outbox.retain(["plan"], "1")
            assert "has confirmed nothing" in (await own.cause("broker")).text
            proxy.passes = lambda _: True
            await own.cause(None)


async def test_a_broker_with_only_the_older_version_is_spoken_to_in_that():
    async with embedded_broker(port := free_port()), connect(local(port)) as connection:
        await connection.publish(Publication("a", "1", expiry_s=5))
        assert not connection.is_mqtt_5
