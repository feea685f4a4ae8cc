"""Days of messages through the intake and a real store, with snapshots and compaction."""

import json
from contextlib import closing

import pytest

from harness.desk import railway_area, seconds
from meetpass.adapters.mqtt.outbox import Outbox
from meetpass.adapters.observability.metrics import Metrics
from meetpass.adapters.store import SqliteStore, writing
from meetpass.config.settings import Settings
from meetpass.daemon.intake.recovery import recovered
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
    def __init__(self, folder, retention_s):
        self.area, self.path = railway_area(folder), folder / "t.db"
        named = {"name": "t", "railway": "r", "timetable": "t", "clock": "events", "start": seconds("05:00")}
        settings = Settings(area=named, store={"retention_s": retention_s})
        self.store = SqliteStore(self.path, "t", "first")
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
        self.store.close()
        with closing(SqliteStore(self.path, "t", edition)) as store:
            return recovered(self.area, store)


@pytest.fixture
def life(tmp_path, monkeypatch, request):
    monkeypatch.setattr(writing, "LEAST_KEPT", 1)
    life = Life(tmp_path, getattr(request, "param", 0))
    yield life
    life.store.close()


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
