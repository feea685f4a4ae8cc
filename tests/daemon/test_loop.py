"""What the loop does with a solver's answers, when messages and answers cross."""

import asyncio
import json
import time
from unittest.mock import patch

import pytest

from harness.desk import railway_area, seconds, stamp
from harness.processes import eventually
from meetpass.adapters.mqtt.outbox import Outbox
from meetpass.adapters.observability.metrics import Metrics
from meetpass.adapters.store import SqliteStore
from meetpass.config.settings import AreaSettings, Settings
from meetpass.daemon.clock import Clock
from meetpass.daemon.loop import Daemon
from meetpass.daemon.ports import Delivery, StoreError
from meetpass.daemon.solver_messages import Proposal, SolveFailure

DONE = None


class ScriptedSolver:
    """Answers with whatever the test puts in its queue."""

    def __init__(self):
        self.requests, self.answers = asyncio.Queue(), asyncio.Queue()

    async def prepare(self):
        return None

    def interrupt(self, **_):
        pass

    async def replan(self, request):
        self.requests.put_nowait(request)
        while (answer := await self.answers.get()) is not DONE:
            yield answer
            self.answers.task_done()
        self.answers.task_done()


class Rig:
    def __init__(self, folder):
        settings = Settings(
            area={"name": "t", "railway": "r", "timetable": "t", "clock": "events", "start": stamp("07:00")}
        )
        self.solver, self.outbox, self.store = (
            ScriptedSolver(),
            Outbox("t"),
            SqliteStore(folder / "t.db", "t"),
        )
        self.daemon = Daemon(railway_area(folder), settings, self.store, self.outbox, self.solver, Metrics())
        self.acknowledged = []

    async def answer(self, *answers):
        for answer in answers:
            self.solver.answers.put_nowait(answer)
        await self.solver.answers.join()

    async def send(self, channel, **fields):
        payload = json.dumps({"time": seconds("07:00"), **fields}).encode()
        await self.daemon.take(
            [Delivery("in", channel, payload, 0, lambda: self.acknowledged.append(fields))]
        )

    @property
    def plan(self):
        return self.daemon.publisher.plan


def proposal(cost, applied=0):
    empty = {"fallback": None, "yard": None, "changes": [], "trains": [], "time": 0, "lower_bound": 0}
    plan = empty | {"applied": applied, "status": "feasible", "cost": cost, "method": "search"}
    return Proposal(plan, {"": f"plan {cost}"})


@pytest.fixture
async def rig(tmp_path):
    rig = Rig(tmp_path)
    running = asyncio.create_task(rig.daemon.run())
    await rig.solver.requests.get()
    yield rig
    running.cancel()
    rig.store.close()


async def test_a_better_plan_is_published_after_the_first(rig):
    await rig.answer(proposal(9), proposal(5), DONE)
    assert (rig.plan["seq"], rig.plan["cost"]) == (2, 5)


async def test_a_better_plan_that_messages_have_overtaken_is_repaired_and_not_published(rig):
    await rig.answer(proposal(9))
    await rig.send("position", train="W", event="departure", at="Eik")
    await rig.send("position", train="E", event="departure", at="Aas")
    await rig.answer(proposal(5), DONE)
    request = await rig.solver.requests.get()
    assert (rig.plan["cost"], request.situation.applied, request.published, request.draft) == (
        9,
        2,
        {"": "plan 9"},
        {"": "plan 5"},
    )


async def test_a_first_plan_gives_way_to_a_disturbance_but_not_twice_in_a_row(rig):
    await rig.send("disturbance", id="1", kind="cancel", train="W")
    await rig.answer(proposal(9), DONE)
    assert rig.daemon.publisher.plan is None
    await rig.solver.requests.get()
    await rig.send("disturbance", id="2", kind="cancel", train="E")
    await rig.answer(proposal(8), DONE)
    assert rig.plan["cost"] == 8


async def test_a_failure_publishes_no_plan_and_says_so(rig):
    await rig.answer(proposal(9), DONE)
    await rig.send("disturbance", id="1", kind="cancel", train="W")
    await rig.answer(SolveFailure("timeout", "too slow"), DONE)
    status = rig.outbox.retained(rig.outbox.topics.status)
    assert json.loads(status.payload) == {"state": "online", "error": "too slow", "cause": "no_plan"}
    assert rig.plan["seq"] == 1


async def test_a_message_that_cannot_be_journaled_is_neither_acknowledged_nor_applied(rig):
    rig.store.db.execute("PRAGMA query_only = ON")
    with pytest.raises(StoreError):
        await rig.send("disturbance", id="1", kind="cancel", train="W")
    assert (rig.acknowledged, rig.daemon.state.applied) == ([], 0)
    assert "cannot be written" in rig.daemon.health.text_of("no_plan")


async def test_a_plan_that_cannot_be_stored_is_not_published(rig):
    rig.store.db.execute("PRAGMA query_only = ON")
    await rig.answer(proposal(9), DONE)
    assert rig.daemon.publisher.plan is None


async def test_a_message_is_applied_even_if_its_connection_drops_during_the_write(rig):
    sending = asyncio.create_task(rig.send("disturbance", id="1", kind="cancel", train="W"))
    await asyncio.sleep(0)
    sending.cancel()
    await rig.send("disturbance", id="1", kind="cancel", train="W")
    assert rig.daemon.state.applied == 1


def test_the_wall_clock_waits_for_a_small_step_back_and_follows_a_large_one(monkeypatch):
    clock = Clock(AreaSettings(name="t", problem="p.json"), created_s=1000)
    for system_s, area_s in ((1060.5, 60), (1030, 60), (1090, 90), (9000, 8000), (1100, 100)):
        monkeypatch.setattr(time, "time", lambda system_s=system_s: system_s)
        assert clock.now_s(latest_message_s=5000) == area_s


async def test_a_plan_that_is_stored_ends_a_refusal_only_once_the_messages_would_have_come_again(
    rig, monkeypatch
):
    rig.store.db.execute("PRAGMA query_only = ON")
    with pytest.raises(StoreError):
        await rig.send("disturbance", id="1", kind="cancel", train="W")
    rig.store.db.execute("PRAGMA query_only = OFF")
    await rig.answer(proposal(9))
    assert rig.daemon.health.fault.cause == "store"
    monkeypatch.setattr("meetpass.daemon.loop._REDELIVERED_S", 0)
    await rig.answer(DONE, proposal(9))
    assert rig.daemon.health.fault.cause == "broker"


async def test_a_message_whose_plan_does_not_come_makes_the_plan_stale_until_it_does(rig):
    rig.daemon.health.report(broker=None)
    await rig.answer(proposal(9), DONE)
    assert rig.daemon.health.fault is None
    with patch("meetpass.daemon.watchdog._OVERDUE_S", -4):
        await rig.send("disturbance", id="1", kind="cancel", train="W")
        assert (await asyncio.to_thread(eventually, lambda: rig.daemon.health.fault)).cause == "stale_plan"
        await rig.answer(proposal(5, applied=1), DONE)
        await asyncio.to_thread(eventually, lambda: rig.daemon.health.fault is None)


async def test_after_the_clock_is_set_back_planning_goes_on_from_the_last_plan_before_then(rig):
    publisher, now_s = rig.daemon.publisher, seconds("07:00")
    for cost, after_s in enumerate((-300, -10, 6 * 3600, 6 * 3600 + 100)):
        await publisher.publish(proposal(cost), now_s + after_s)
    await rig.send("disturbance", id="1", kind="cancel", train="W")
    await rig.answer(DONE)
    assert (await rig.solver.requests.get()).published == {"": "plan 1"}


async def test_a_report_that_was_taken_in_while_the_clock_was_ahead_does_not_count_before_its_time(rig):
    state = rig.daemon.state
    state.max_ahead_s = 600
    await rig.send("position", train="W", event="departure", at="Eik", time=seconds("14:00"))
    assert [len(state.situation(seconds(now)).reports) for now in ("08:00", "13:55")] == [0, 1]


async def test_a_key_that_a_feed_misspells_in_every_position_is_warned_of_once(rig):
    for name in "12":
        await rig.send("position", id=name, train="W", event="departure", at="Eik", trak="1")
        await rig.send("disturbance", id=name, kind="blockage", station="Dal", untill=0)
    warnings = [json.loads(each.message.payload) for each in rig.outbox.waiting() if not each.message.retain]
    assert [(each["id"], each["reason"].split("'")[1]) for each in warnings] == [
        ("1", "trak"),
        ("1", "untill"),
        ("2", "untill"),
    ]
