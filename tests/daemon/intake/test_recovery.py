"""Days of messages through the intake and a real store, with snapshots and compaction."""

import json

import pytest

from harness.desk import railway_area, seconds
from harness.stores import leading
from meetpass.adapters.mqtt.outbox import Outbox
from meetpass.adapters.observability.metrics import Metrics
from meetpass.adapters.store import reading, writing
from meetpass.config.settings import Settings
from meetpass.daemon.intake.recovery import carried_over, recovered
from meetpass.daemon.loop import Daemon
from meetpass.daemon.ports import Delivery
from meetpass.daemon.state.tables import StateTables

DAY_S = 86_400
CLOSED = {"id": "closed", "time": seconds("06:00"), "kind": "blockage", "station": "Aas", "track": "2"}
BRIEF = {"id": "brief", "time": seconds("06:01"), "kind": "blockage", "section": ["Aas", "Berg"]}


def day_of(number):
    """Messages of every kind."""

    def at(clock):
        return seconds(clock) + number * DAY_S

    kinds = [
        {"kind": "delay", "train": "W", "seconds": 60},
        {"kind": "slowdown", "section": ["Dal", "Eik"], "factor": 1.5, "until": at("09:00")},
        {"kind": "yard_closure", "station": "Eik", "until": at("09:00"), "recovery_s": 60},
        {"kind": "order", "first": "W", "second": "E", "station": "Berg"},
        {"kind": "cancel", "train": "E"},
        {"kind": "estimate", "train": "W", "at": "Dal", "arrival": at("08:15"), "skips": ["Berg"]},
    ]
    yield from ({"id": f"{number}/{n}", "time": at("07:00"), **fields} for n, fields in enumerate(kinds))
    yield {"id": f"{number}/4", "time": at("07:30"), "kind": "clear"}
    for second in range(5):
        yield {"time": at("08:01") + second, "train": "W", "event": "departure", "at": "Eik", "track": "1"}
    yield {"time": at("09:32"), "train": "W", "event": "arrival", "at": "Aas"}


class Life:
    def __init__(self, folder, location, store, retention_s):
        self.area, self.location, self.store = railway_area(folder), location, store
        named = {"name": "t", "railway": "r", "timetable": "t", "clock": "events", "start": seconds("05:00")}
        settings = Settings(area=named, store={"retention_s": retention_s})
        self.daemon = Daemon(self.area, settings, self.store, Outbox("t"), self, Metrics())
        self.state = self.daemon.state

    def interrupt(self, **_):
        pass

    async def send(self, *messages, is_retained=False):
        for message in messages:
            channel, payload = (
                "disturbance" if "kind" in message else "position",
                json.dumps(message).encode(),
            )
            await self.daemon.take([Delivery("in", channel, payload, 0, lambda: None, is_retained)])
            await self.daemon.compactor.finish()

    async def run(self, days):
        """Return the length of the journal after each day."""
        await self.send(CLOSED, BRIEF, {"id": "brief", "time": seconds("06:02"), "kind": "clear"})
        lengths = []
        for number in range(days):
            await self.send(*day_of(number))
            lengths.append(len(list(self.store.entries())))
        return lengths

    def restarted(self, edition):
        with reading(self.location, edition) as store:
            return recovered(self.area, store)


@pytest.fixture
async def life(tmp_path, location, monkeypatch, request):
    monkeypatch.setattr(writing, "LEAST_KEPT", 1)
    async with leading(location, "first") as store:
        yield Life(tmp_path, location, store, getattr(request, "param", 0))


@pytest.mark.parametrize("life", [0, 5 * DAY_S], indirect=True)
async def test_the_journal_stops_growing_and_a_restart_gives_the_same_state(life):
    lengths = await life.run(9)
    assert lengths[-1] == lengths[-3] < 3 + 7 * 13
    assert (
        life.restarted("first").tables
        == life.state.tables
        == StateTables.from_text(life.state.tables.to_text(), life.area)
    )


@pytest.mark.parametrize("life", [30 * DAY_S], indirect=True)
async def test_nothing_is_dropped_within_the_retention(life):
    assert (await life.run(6))[-1] == 3 + 6 * 13


async def test_after_an_edit_of_the_files_the_state_is_rebuilt_from_what_was_kept(life):
    await life.run(7)
    now_s, rebuilt = life.state.latest_s, life.restarted("edited")
    assert rebuilt.situation(now_s) == life.state.situation(now_s)
    assert (rebuilt.applied, list(rebuilt.live(now_s))) == (3 + 7 * 13, ["closed"])


async def test_a_retained_message_that_the_journal_has_dropped_is_not_applied_again(life):
    await life.run(4)
    assert [entry for entry in life.store.entries() if "brief" in entry.payload] == []
    await life.send(BRIEF, CLOSED, is_retained=True)
    assert (life.state.applied, list(life.state.live(life.state.latest_s))) == (3 + 4 * 13, ["closed"])


async def test_a_state_that_is_carried_over_to_the_same_files_stays_the_same(life):
    calls = [
        {"at": at, "arrival": seconds(t), "departure": seconds(t)}
        for at, t in (("Aas", "12:00"), ("Berg", "12:10"))
    ]
    extra = {"id": "x", "time": seconds("11:00"), "kind": "extra_train", "train": "X", "calls": calls}
    await life.run(1)
    await life.send(
        extra,
        {"time": seconds("12:01"), "train": "X", "event": "departure", "at": "Aas"},
        extra | {"time": seconds("12:02")},
    )
    old, now_s = life.state, life.state.latest_s
    assert old.applied == 3 + 13 + 3
    new, unfit = carried_over(old.tables, life.store.numbered(old.tables.needed()), life.area, None)
    assert (unfit, new.applied, new.tables.reports) == ([], old.applied, old.tables.reports)
    assert (new.live(now_s), new.situation(now_s).effects) == (old.live(now_s), old.situation(now_s).effects)
