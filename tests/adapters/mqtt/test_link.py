import asyncio
import json
import time

import pytest
import trustme
from paho.mqtt.client import MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from structlog.testing import capture_logs

from harness.processes import Mosquitto, Peer
from meetpass import InputError
from meetpass.adapters.mqtt import Connection, Publication, check_tls, claim, connect, connection
from meetpass.daemon.ports import StoreError
from tests.adapters.mqtt.links import acknowledge, linked, local, until


@pytest.mark.parametrize("versions", [("5", "5"), ("3.1.1", "5")])
async def test_a_message_comes_again_until_it_is_acknowledged_and_then_no_more(mosquitto, versions):
    seen = []

    async def take(deliveries):
        seen.extend(json.loads(delivery.payload) for delivery in deliveries)
        if len(seen) == 1:
            raise StoreError("the disk is full")
        for delivery in deliveries:
            delivery.acknowledge()

    async def session(message, version):
        async with linked(local(mosquitto.port, version=version), take) as own:
            await until(lambda: own.link.connected)
            await asyncio.to_thread(peer.send, "position", message)
            await until(lambda: seen[-1:] == [message] and len(seen) > 1)

    with Peer(mosquitto.port, "a") as peer:
        await session("first", versions[0])
        peer.send("position", "between")
        await session("second", versions[1])
    assert seen == ["first", "first", "between", "second"]
    assert {"state": "lost"} in peer.messages("status")


async def test_a_message_with_a_byte_order_mark_in_a_property_arrives(mosquitto):
    seen, properties = [], Properties(PacketTypes.PUBLISH)
    properties.UserProperty = ("file", "\ufeffsaved on Windows")

    async def take(deliveries):
        seen.extend(delivery.payload for delivery in deliveries)
        await acknowledge(deliveries)

    with Peer(mosquitto.port, "a", "plan", protocol=MQTTv5) as peer:
        async with linked(local(mosquitto.port), take) as own:
            await own.cause(None)
            peer.post("position", 1, properties=properties)
            assert await until(lambda: seen) == [b"1"]
            await own.cause(None)


async def test_of_two_that_start_at_once_only_one_publishes(mosquitto):
    broker = local(mosquitto.port)
    with Peer(mosquitto.port, "a", "plan") as peer:
        async with linked(broker, plan=0) as one, linked(broker, plan=1) as other:
            await until(lambda: one[1].done() or other[1].done())
            winner = int(one[1].done())
            assert (other if winner else one)[0].connected
            assert isinstance((one if winner else other)[1].exception(), InputError)
            assert set(await until(lambda: peer.messages("plan"))) == {winner}


async def test_an_owner_that_is_online_but_silent_is_replaced(mosquitto, monkeypatch):
    monkeypatch.setattr(claim, "PATIENCE_S", 0.3)
    async with connect(local(mosquitto.port)) as ghost:
        await ghost.publish(Publication("meetpass/v1/a/owner", '{"instance": "gone"}', retain=True))
        await ghost.publish(Publication("meetpass/v1/a/status", '{"state": "online"}', retain=True))
    async with linked(local(mosquitto.port)) as (link, running, *_):
        await until(lambda: link.connected or running.done())
        assert link.connected


async def test_a_daemon_that_comes_back_has_the_area_before_one_with_another_store(mosquitto):
    broker = local(mosquitto.port)
    async with connect(broker) as ghost:
        await ghost.publish(
            Publication("meetpass/v1/a/owner", '{"instance": "killed", "store": "real"}', retain=True)
        )
        await ghost.publish(Publication("meetpass/v1/a/status", '{"state": "lost"}', retain=True))
    async with linked(broker, store_id="empty") as (newcomer, waiting, *_):
        await asyncio.sleep(0.7)
        async with linked(broker, store_id="real") as (real, *_):
            await until(lambda: newcomer.connected or (waiting.done() and real.connected))
            assert isinstance(waiting.exception(), InputError)


async def test_a_daemon_that_follows_one_with_another_store_says_so(mosquitto):
    warnings = []
    for store_id in ("100-7", "100-8", "200-8"):
        async with linked(local(mosquitto.port), store_id=store_id) as own:
            await own.cause(None)
            warnings.append("had another store" in (own.health.warning or ""))
    assert warnings == [False, False, True]


@pytest.mark.parametrize("qos", [0, 1])
async def test_a_flood_waits_at_the_broker_and_none_of_it_is_dropped(tmp_path, monkeypatch, qos):
    monkeypatch.setattr(connection, "_MOST_QUEUED", 50)
    watched, original, seen, waiting = [], Connection.watch, [], []
    monkeypatch.setattr(Connection, "watch", lambda own: watched.append(own) or original(own))

    async def take(deliveries):
        await asyncio.sleep(0.02)
        waiting.append(watched[0].waiting)
        for delivery in deliveries:
            seen.append(int(delivery.payload))
            delivery.acknowledge()

    settings = "allow_anonymous true\nmax_inflight_messages 0\nmax_queued_messages 0"
    with Mosquitto(tmp_path, settings) as broker, Peer(broker.port, "a", "plan") as peer:
        async with linked(local(broker.port), take) as (link, *_):
            await until(lambda: link.connected)
            for number in range(1500):
                peer.post("position", str(number).encode().ljust(1000), qos=qos)
            await until(lambda: len(seen) == 1500)
    assert (seen, max(waiting) < 100) == (list(range(1500)), True)


async def test_no_more_are_taken_in_a_second_than_the_limit(mosquitto):
    times = []

    async def take(deliveries):
        for delivery in deliveries:
            times.append(time.monotonic())
            delivery.acknowledge()

    with Peer(mosquitto.port, "a", "plan") as peer:
        async with linked(local(mosquitto.port), take, most_per_s=100) as (link, *_):
            await until(lambda: link.connected)
            for number in range(300):
                peer.post("position", number)
            await until(lambda: len(times) == 300)
    assert (
        times[-1] - times[0] > 0.9
    )  # a second's worth comes at once, and the last batch is paid for afterwards


@pytest.mark.parametrize(
    ("name", "trusts", "has_certificate", "connects"),
    [
        ("127.0.0.1", True, True, True),
        ("127.0.0.1", False, True, False),
        ("other.test", True, True, False),
        ("127.0.0.1", True, False, False),
    ],
    ids=["all is well", "an unknown authority", "another host's certificate", "no client certificate"],
)
async def test_tls_verifies_both_ends(tmp_path, name, trusts, has_certificate, connects):
    authority, files = trustme.CA(), [tmp_path / f"{name}.pem" for name in ("ca", "broker", "client")]
    authority.cert_pem.write_to_path(files[0])
    for path, subject in zip(files[1:], (name, "daemon"), strict=True):
        authority.issue_cert(subject).private_key_and_cert_chain_pem.write_to_path(path)
    settings = f"cafile {files[0]}\ncertfile {files[1]}\nkeyfile {files[1]}\n"
    settings += "require_certificate true\nallow_anonymous true"
    seen = []

    async def take(deliveries):
        seen.extend(len(delivery.payload) for delivery in deliveries)

    with Mosquitto(tmp_path, settings) as mosquitto, capture_logs() as logs:
        broker = local(mosquitto.port)._replace(
            tls=True, ca_file=files[0] if trusts else None, cert_file=files[2] if has_certificate else None
        )
        async with linked(broker, take) as (link, *_):
            await until(lambda: any("to the broker" in each["event"] for each in logs))
            assert link.connected == connects
            if connects:
                async with connect(broker) as sender:
                    await sender.publish(Publication("meetpass/v1/a/in/position", "x" * 60_000))
                assert await until(lambda: seen) == [60_000]


def test_a_certificate_that_cannot_be_used_is_bad_input(tmp_path):
    (tmp_path / "junk").write_text("junk")
    with pytest.raises(InputError, match=r"mqtt\.ca_file: cannot be read"):
        check_tls(local(1)._replace(tls=True, ca_file=tmp_path / "none"))
    with pytest.raises(InputError, match="and its key: expected PEM"):
        check_tls(local(1)._replace(tls=True, cert_file=tmp_path / "junk"))
