import asyncio
import json
import time
from contextlib import asynccontextmanager

import pytest
import trustme
from structlog.testing import capture_logs

from meetpass import InputError
from meetpass.adapters.metrics import Metrics
from meetpass.adapters.mqtt import Link, claim, client, sending
from meetpass.adapters.outbox import Outbox
from meetpass.config.addresses import Address, Broker
from meetpass.daemon.ports import StoreError
from tests.processes import Mosquitto, Peer, eventually


async def test_a_message_comes_again_until_it_is_acknowledged_and_then_no_more(mosquitto):
    seen = []

    async def take(deliveries):
        seen.extend(json.loads(delivery.payload) for delivery in deliveries)
        if len(seen) == 1:
            raise StoreError("the disk is full")
        for delivery in deliveries:
            delivery.acknowledge()

    async def session(until):
        link = Link(Broker(Address("127.0.0.1", mosquitto.port)), Outbox("a"), take, Metrics())
        running = asyncio.create_task(link.run())
        await asyncio.to_thread(eventually, lambda: link.connected)
        await asyncio.to_thread(peer.send, "position", until)
        await asyncio.to_thread(eventually, lambda: seen[-1:] == [until] and len(seen) > 1)
        link.stop()
        await running

    with Peer(mosquitto.port, "a") as peer:
        await session("first")
        await session("second")
    assert seen == ["first", "first", "second"]
    assert {"state": "lost"} in peer.messages("status")


@asynccontextmanager
async def linked(broker, take=None, plan=None, **options):
    """A link that acknowledges all, or hands it to `take`. Yield it and its task."""

    async def acknowledge(deliveries):
        for delivery in deliveries:
            delivery.acknowledge()

    outbox = Outbox("a")
    outbox.retain(["status"], '{"state": "online"}')
    outbox.retain(["plan"], json.dumps(plan))
    link = Link(broker, outbox, take or acknowledge, Metrics(), **options)
    running = asyncio.create_task(link.run())
    yield link, running
    link.stop()
    await asyncio.wait([running], timeout=5)
    running.cancel()


async def until(probe):
    return await asyncio.to_thread(eventually, probe)


def local(port):
    return Broker(Address("127.0.0.1", port))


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
    async with client.new_client(local(mosquitto.port)) as ghost:
        await ghost.publish("meetpass/v1/a/owner", '{"instance": "gone"}', 1, retain=True)
        await ghost.publish("meetpass/v1/a/status", '{"state": "online"}', 1, retain=True)
    async with linked(local(mosquitto.port)) as (link, running):
        await until(lambda: link.connected or running.done())
        assert link.connected


async def test_a_daemon_that_comes_back_has_the_area_before_one_with_another_store(mosquitto):
    broker = local(mosquitto.port)
    async with client.new_client(broker) as ghost:
        await ghost.publish("meetpass/v1/a/owner", '{"instance": "killed", "store": "real"}', 1, retain=True)
        await ghost.publish("meetpass/v1/a/status", '{"state": "lost"}', 1, retain=True)
    async with linked(broker, store_id="empty") as (newcomer, waiting):
        await asyncio.sleep(0.7)
        async with linked(broker, store_id="real") as (real, _):
            await until(lambda: newcomer.connected or (waiting.done() and real.connected))
            assert isinstance(waiting.exception(), InputError)


async def test_plans_go_out_while_the_brokers_answers_are_stuck_behind_a_flood(tmp_path, monkeypatch):
    monkeypatch.setattr(client, "_MOST_QUEUED", 5)
    monkeypatch.setattr(sending, "MOST_IN_FLIGHT", 12)
    settings = "allow_anonymous true\nmax_inflight_messages 0\nmax_queued_messages 0"
    with Mosquitto(tmp_path, settings) as broker, Peer(broker.port, "a", "plan") as peer:
        async with linked(local(broker.port), lambda _: asyncio.Event().wait()) as (link, running):
            await until(lambda: link.connected)
            for _ in range(20):
                peer.send("position", bytes(20_000))
            for number in range(1, 6):
                link._outbox.retain(["plan"], str(number))
                await asyncio.to_thread(peer.wait, "plan", lambda plan, number=number: plan == number)
            assert link._outbox.is_pending(["plan"])
            running.cancel()


@pytest.mark.parametrize("qos", [0, 1])
async def test_a_flood_waits_at_the_broker_and_none_of_it_is_dropped(tmp_path, monkeypatch, qos):
    monkeypatch.setattr(client, "_MOST_QUEUED", 50)
    inboxes, original, seen, waiting = [], client.Inbox.start, [], []
    monkeypatch.setattr(client.Inbox, "start", lambda inbox: inboxes.append(inbox) or original(inbox))

    async def take(deliveries):
        await asyncio.sleep(0.02)
        waiting.append(len(inboxes[0]._messages))
        for delivery in deliveries:
            seen.append(int(delivery.payload))
            delivery.acknowledge()

    settings = "allow_anonymous true\nmax_inflight_messages 0\nmax_queued_messages 0"
    with Mosquitto(tmp_path, settings) as broker, Peer(broker.port, "a", "plan") as peer:
        async with linked(local(broker.port), take) as (link, _):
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
        async with linked(local(mosquitto.port), take, most_per_s=100) as (link, _):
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
async def test_tls_verifies_both_ends(tmp_path, monkeypatch, name, trusts, has_certificate, connects):
    authority, files = trustme.CA(), [tmp_path / f"{name}.pem" for name in ("ca", "broker", "client")]
    authority.cert_pem.write_to_path(files[0])
    for path, subject in zip(files[1:], (name, "daemon"), strict=True):
        authority.issue_cert(subject).private_key_and_cert_chain_pem.write_to_path(path)
    settings = f"cafile {files[0]}\ncertfile {files[1]}\nkeyfile {files[1]}\n"
    settings += "require_certificate true\nallow_anonymous true"
    monkeypatch.setattr(claim, "PATIENCE_S", 8 if connects else 0.5)
    seen = []

    async def take(deliveries):
        seen.extend(len(delivery.payload) for delivery in deliveries)

    with Mosquitto(tmp_path, settings) as mosquitto, capture_logs() as logs:
        broker = local(mosquitto.port)._replace(
            tls=True, ca_file=files[0] if trusts else None, cert_file=files[2] if has_certificate else None
        )
        async with linked(broker, take) as (link, _):
            await until(lambda: logs)
            assert link.connected == connects
            if connects:
                async with client.new_client(broker) as sender:
                    await sender.publish("meetpass/v1/a/in/position", bytes(60_000), 1)
                assert await until(lambda: seen) == [60_000]


def test_a_certificate_that_cannot_be_used_is_bad_input(tmp_path):
    (tmp_path / "junk").write_text("junk")
    with pytest.raises(InputError, match=r"mqtt\.ca_file: cannot be read"):
        client.check_tls(local(1)._replace(tls=True, ca_file=tmp_path / "none"))
    with pytest.raises(InputError, match="and its key: expected PEM"):
        client.check_tls(local(1)._replace(tls=True, cert_file=tmp_path / "junk"))
