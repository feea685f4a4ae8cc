import asyncio
import json

from meetpass.adapters.mqtt.outbox import Outbox
from meetpass.adapters.observability.metrics import Metrics
from meetpass.daemon.health import Health
from meetpass.daemon.ports import Delivery
from meetpass.daemon.requests.router import MOST_WAITING, Request, RequestKind, RequestRouter


async def responses(*requests, is_retained=False):
    async def invert(fields):
        return {"inverse": 1 / fields["n"]}

    outbox, metrics = Outbox("a"), Metrics()
    router = RequestRouter({"invert": RequestKind(Request, invert)}, outbox, metrics, Health(outbox, metrics))
    for name, payload in requests:
        router.ask(Delivery("", name, payload.encode(), 0, lambda: None, is_retained))
    running = asyncio.create_task(router.run())
    for _ in range(2):  # one turn starts each kind's task, and the next runs it
        await asyncio.sleep(0)
    running.cancel()
    assert not any(
        "x" in sample.labels.get("name", "")
        for family in metrics.registry.collect()
        for sample in family.samples
    )
    return [
        (message.topic.removeprefix("meetpass/v1/a/response/"), json.loads(message.payload))
        for _, message, *_ in outbox.waiting()
        if not message.retain
    ]


async def test_every_request_gets_a_response_and_none_ends_the_daemon():
    found = await responses(
        ("x/../plan", '{"id": "a"}'),
        ("invert", "{"),
        ("invert", '{"n": 1}'),
        ("invert", '{"id": "b", "n": 0}'),
        ("invert", '{"id": "c", "n": 4}'),
    )
    assert [(topic, own["id"], own["error"] and own["error"]["cause"]) for topic, own in found] == [
        ("x%2F..%2Fplan", "a", "bad_topic"),
        ("invert", None, "bad_json"),
        ("invert", None, "bad_field"),
        ("invert", "b", "no_answer"),
        ("invert", "c", None),
    ]
    assert found[-1][1]["inverse"] == 0.25


async def test_a_request_beyond_those_that_may_wait_is_told_so_at_once():
    (_, first), *rest = await responses(
        *(("invert", json.dumps({"id": n, "n": 1})) for n in range(MOST_WAITING + 1))
    )
    assert (first["id"], first["error"]["cause"], len(rest)) == (str(MOST_WAITING), "busy", MOST_WAITING)


async def test_a_retained_request_is_not_answered_again():
    assert await responses(("invert", '{"id": 1, "n": 1}'), is_retained=True) == []
