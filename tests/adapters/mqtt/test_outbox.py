import json

import pytest

from meetpass.adapters.mqtt.outbox import MOST_WAITING, Outbox
from meetpass.daemon.ports import ReplyAddress


def waiting(outbox):
    return [
        (each.message.topic.removeprefix("meetpass/v1/a/"), json.loads(each.message.payload))
        for each in outbox.waiting()
    ]


def test_only_the_latest_message_of_a_retained_topic_waits():
    outbox = Outbox("a")
    outbox.retain(["trains", "R1"], "a train")
    outbox.retain(["plan"], "old")
    assert waiting(outbox) == [("plan", "old"), ("trains/R1", "a train")]
    sent = list(outbox.waiting())
    outbox.retain(["plan"], "new")
    for pending in sent:
        outbox.finish(pending, sent=0)
    assert waiting(outbox) == [("plan", "new")]


def test_a_train_that_keeps_changing_does_not_starve_the_others():
    outbox = Outbox("a")
    for train in ("R1", "R2"):
        outbox.retain(["trains", train], "old")
    first = next(outbox.waiting())
    outbox.retain(["trains", "R1"], "new")
    outbox.finish(first, sent=0)
    assert waiting(outbox) == [("trains/R2", "old"), ("trains/R1", "new")]


def test_a_trains_name_cannot_forge_a_topic():
    assert Outbox("a").topics.name(["trains", "../+/#%"]) == "meetpass/v1/a/trains/..%2F%2B%2F%23%25"


@pytest.mark.parametrize(
    ("topic", "is_used"),
    [
        ("desk/7", True),
        ("meetpass/v1/a/response/mine", True),
        ("meetpass/v1/a/plan", False),
        ("meetpass.v1.a.plan", False),
        ("meetpass/v1/other/in/disturbance", False),
        ("$SYS/x", False),
        ("desk/#", False),
        ("", False),
        ("a/" * 100, False),
    ],
)
def test_a_response_topic_cannot_make_the_daemon_forge_a_message(topic, is_used):
    outbox = Outbox("a")
    outbox.respond("path", {"id": "q"}, ReplyAddress(topic, b"1"))
    topics = [each.message.topic for each in outbox.waiting()]
    assert topics == ["meetpass/v1/a/response/path", *[topic] * is_used]


def test_notices_do_not_pile_up_without_limit():
    outbox = Outbox("a")
    for number in range(MOST_WAITING + 1):
        outbox.emit(["rejected"], number)
    assert next(outbox.waiting()).message.payload == "1"
