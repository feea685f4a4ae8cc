from meetpass.adapters.outbox import MOST_WAITING, Outbox


def test_only_the_latest_message_of_a_retained_topic_waits():
    outbox = Outbox("a")
    outbox.retain(["trains", "R1"], "a train")
    outbox.retain(["plan"], "old")
    sent = outbox.waiting(9)
    outbox.retain(["plan"], "new")
    for letter in sent:
        outbox.confirm(letter)
    assert [letter.topic for letter in sent] == ["meetpass/v1/a/plan", "meetpass/v1/a/trains/R1"]
    assert outbox.waiting(9) == [("meetpass/v1/a/plan", "new", True)]


def test_a_trains_name_cannot_forge_a_topic():
    assert Outbox("a").topic(["trains", "../+/#%"]) == "meetpass/v1/a/trains/..%2F%2B%2F%23%25"


def test_notices_do_not_pile_up_without_limit():
    outbox = Outbox("a")
    for number in range(MOST_WAITING + 1):
        outbox.emit(["rejected"], str(number))
    assert outbox.waiting(1)[0].payload == "1"
