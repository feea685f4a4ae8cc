"""How plans and their updates reach a real broker."""

from harness.processes import Peer
from harness.proxy import PUBACK, Proxy
from meetpass.adapters.mqtt.outbox import MOST_UPDATES
from meetpass.daemon.publishing.updates import update_of
from tests.adapters.mqtt.links import linked, local, until
from tests.adapters.mqtt.test_sending import guarded
from tests.publications import followed


def plan_of(seq, size, fallback=None):
    trains = [{"id": "still", "calls": "x" * size}, {"id": f"moving{seq % 3}", "delay_s": seq}]
    return {"seq": seq, "fallback": fallback, "changes": [seq], "trains": trains}


def send(outbox, seq, size, fallback=None):
    plan = plan_of(seq, size, fallback)
    outbox.send_plan(plan, update_of(plan, plan_of(seq - 1, size) if seq > 1 else None))


def seqs(peer, topic):
    return [message["seq"] for message in peer.messages(topic) if message]


async def heard(peer, topic, seq):
    await until(lambda: seq in seqs(peer, topic))


async def test_a_small_plan_goes_out_each_time(mosquitto):
    with Peer(mosquitto.port, "a") as peer:
        async with linked(local(mosquitto.port), plan_interval_s=3600) as own:
            for seq in (1, 2, 3):
                send(own.outbox, seq, 999_000)
                await heard(peer, "plan", seq)
                await heard(peer, "updates", seq)


async def test_a_large_plan_waits_but_not_for_safe_places_or_a_stop(mosquitto):
    with Peer(mosquitto.port, "a") as peer:
        async with linked(local(mosquitto.port), plan_interval_s=3600) as own:
            await own.cause(None)
            for seq, fallback in enumerate([None, None, "held", "held", None, None, None], 1):
                send(own.outbox, seq, 1_000_000, fallback)
                await heard(peer, "updates", seq)
                await until(lambda: not own.outbox.is_pending(["plan"]))
            await own.cause(None)
        await heard(peer, "plan", 7)
    assert (seqs(peer, "plan"), seqs(peer, "updates")) == ([1, 3, 5, 7], [1, 2, 3, 4, 5, 6, 7])
    assert [len(update["trains"]) for update in peer.messages("updates")] == [2, 1, 1, 1, 1, 1, 1]


async def test_a_large_plan_that_has_waited_goes_out_with_no_further_one(mosquitto):
    with Peer(mosquitto.port, "a") as peer:
        async with linked(local(mosquitto.port), plan_interval_s=1) as own:
            await own.cause(None)
            for seq in (1, 2):
                send(own.outbox, seq, 1_000_000)
            await heard(peer, "plan", 2)


async def test_on_a_stalled_link_updates_are_merged_and_lose_nothing(mosquitto):
    with Proxy(mosquitto.port) as proxy, Peer(mosquitto.port, "a") as peer:
        async with linked(local(proxy.port)) as own:
            await own.cause(None)
            proxy.is_stalled = True
            for seq in range(1, 101):
                send(own.outbox, seq, 10)
            proxy.is_stalled = False
            await heard(peer, "updates", 100)
    updates = peer.messages("updates")
    assert seqs(peer, "updates") == [*range(1, MOST_UPDATES + 1), 100]
    assert [change for update in updates for change in update["changes"]] == list(range(1, 101))
    assert followed({"seq": 0, "trains": []}, updates) == followed(plan_of(100, 10), [])


async def test_a_small_plan_after_a_large_one_does_not_wait(mosquitto):
    with Peer(mosquitto.port, "a") as peer:
        async with linked(local(mosquitto.port), plan_interval_s=3600, has_updates=False) as own:
            await own.cause(None)
            for seq, size in enumerate((1_000_000, 10), 1):
                send(own.outbox, seq, size)
                await heard(peer, "plan", seq)
    assert seqs(peer, "updates") == []


async def test_a_large_update_in_flight_holds_no_response_back(mosquitto):
    with Proxy(mosquitto.port) as proxy, Peer(mosquitto.port, "a") as peer:
        async with linked(local(proxy.port)) as own:
            await own.cause(None)
            proxy.passes = lambda kind: kind != PUBACK
            send(own.outbox, 1, 50_000)
            await heard(peer, "updates", 1)
            own.outbox.respond("why", {"id": "q"}, None)
            await until(lambda: peer.messages("response/why"))
            assert peer.messages("status").count({"state": "lost"}) == 0
            own.task.cancel()


async def test_connections_that_confirm_nothing_do_not_bar_the_updates(mosquitto):
    with Proxy(mosquitto.port) as proxy, Peer(mosquitto.port, "a") as peer:
        async with linked(local(proxy.port)) as own:
            await own.cause(None)
            proxy.passes = lambda kind: kind != PUBACK
            send(own.outbox, 1, 10)
            for count in range(1, 5):
                await until(lambda count=count: seqs(peer, "plan").count(1) >= count)
                proxy.passes = lambda kind, count=count: kind != PUBACK or count == 4
                proxy.cut()
            send(own.outbox, 2, 10)
            await heard(peer, "updates", 2)


async def test_a_daemon_that_may_not_write_updates_warns_and_is_ready(tmp_path):
    with guarded(tmp_path, ["read #", "write plan", "write status", "write owner"]) as broker:
        async with linked(local(broker.port)) as own:
            send(own.outbox, 1, 10)
            assert "set mqtt.updates to false" in await until(lambda: own.health.warning)
            await own.cause(None)
