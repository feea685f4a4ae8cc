import pickle

import pytest

from harness.desk import Desk, example_area
from meetpass.adapters.processes.plan_transfer import PlanTransfer
from meetpass.daemon.messages.json_text import PlanEncoder, encode


@pytest.fixture(scope="module")
def proposals():
    """A plan, the next after a delay, and one for a later time with other trains."""
    desk = Desk(example_area(), "08:00", horizon_s=3600)
    first = desk.attempt()
    desk.disturb("08:00", "delay", train=desk.trains[-1], seconds=3600)
    return [first, desk.attempt(), desk.attempt("08:40")]


def test_plans_arrive_whole_though_only_their_changed_trains_are_sent(proposals):
    sender, receiver = PlanTransfer(), PlanTransfer()
    sent = [pickle.loads(pickle.dumps(sender.shorten(proposal))) for proposal in proposals]
    assert [receiver.restore(short) for short in sent] == proposals
    assert [{type(train) for train in short.parts["trains"]} for short in sent[:2]] == [{dict}, {dict, int}]


def test_requests_arrive_whole_though_only_their_news_is_sent():
    desk, daemon, worker = Desk(example_area(), "08:00", split_above=0), PlanTransfer(), PlanTransfer()
    sizes = []

    def exchange(request):
        sent = pickle.dumps(daemon.shorten(request))
        assert worker.restore(pickle.loads(sent)) == request
        sizes.append(len(sent))
        return [daemon.restore(worker.shorten(next(desk.replanner.replan(request))))]

    for minute in range(4):
        desk.resolve(exchange, f"08:0{minute}")
        train = desk.plan["trains"][minute]
        desk.report(desk.now_s, train["id"], "departure", train["calls"][0]["at"])
        desk.disturb(desk.now_s, "delay", str(minute % 2), train=train["id"], seconds=60)
    assert max(sizes) < len(pickle.dumps(desk.operating_plan)) / 10


def test_a_missed_plan_is_noticed(proposals):
    sender = PlanTransfer()
    sent = [sender.shorten(proposal) for proposal in proposals]
    with pytest.raises(EOFError, match="lost"):
        PlanTransfer().restore(sent[1])


def test_a_plan_is_encoded_the_same_whatever_came_before(proposals):
    encoder, plans = PlanEncoder(), [proposal.plan for proposal in proposals]
    assert [encoder.encode(plan) for plan in plans] == [encode(plan) for plan in plans]
