"""Several daemons' connections to one store in PostgreSQL."""

import asyncio
from contextlib import closing

import psycopg
import pytest

from harness.stores import leading
from meetpass import InputError
from meetpass.adapters.files.area import read_area
from meetpass.adapters.files.secrets import store_of
from meetpass.adapters.store import FORMAT_VERSION, reading
from meetpass.adapters.store.postgres import store as postgres_store
from meetpass.adapters.store.postgres.store import PostgresStore
from meetpass.config.addresses import DatabaseUrl
from meetpass.daemon.messages.fields import digest_of
from meetpass.daemon.ports import Checkpoint, JournalEntry, StoreError

ENTRY = JournalEntry("position", "1", digest_of("1"), 1)


async def test_only_the_leader_writes_and_a_silent_one_is_fenced(database, monkeypatch):
    url = DatabaseUrl(database, "line")
    async with leading(url) as first:
        await first.append([ENTRY])
        with closing(PostgresStore(url)) as second:
            await second.connect()
            monkeypatch.setattr(postgres_store, "LEASE_S", 600.0)
            monkeypatch.setattr(postgres_store, "_STANDBY_SILENT_S", 600.0)
            for is_ready in (True, False):
                assert not await second.campaign(is_ready=is_ready)
                assert await first.renew_lease() == is_ready
            assert await second.news(0, 10) == ([ENTRY], [], FORMAT_VERSION, True, None)
            with pytest.raises(StoreError, match="does not lead"):
                await second.save(Checkpoint(1, {"": "{}"}, []))

            monkeypatch.setattr(postgres_store, "LEASE_S", 0.05)
            while not await second.campaign(is_ready=True):  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            for write in (
                first.append([ENTRY._replace(digest=b"2")]),
                first.save(Checkpoint(1, {"": "{}"}, [])),
            ):
                with pytest.raises(StoreError, match="has failed"):
                    await write
            assert (list(second.entries()), second.checkpoint()) == ([ENTRY], None)


async def test_a_standby_sees_what_holds_up_the_leaders_write(database, monkeypatch):
    monkeypatch.setattr(postgres_store, "LEASE_S", 0.05)
    async with leading(url := DatabaseUrl(database, "line")) as leader:
        with closing(PostgresStore(url)) as standby, psycopg.connect(database) as other:
            await standby.connect()
            other.execute("LOCK TABLE meetpass_line.journal IN SHARE MODE")
            write = asyncio.create_task(leader.append([ENTRY]))
            while (await standby.news(0, 1)).leader_waits_for != "relation":
                assert not write.done()
            assert not await standby.campaign(is_ready=True)
            other.rollback()
            assert await write == [1]


def test_a_daemon_reads_its_store_from_no_server_that_cannot_write(area, postgres, database):
    postgres.execute(f"ALTER DATABASE {database.rpartition('/')[2]} SET default_transaction_read_only = on")
    location = store_of(read_area(area, {"MEETPASS_STORE__URL": f"{database}?target_session_attrs=any"}))
    with pytest.raises(InputError, match="read-only"), reading(location):
        pass


async def test_each_area_has_a_store_and_a_leader_of_its_own(database):
    one, other = (DatabaseUrl(database, 'Ø "a?%s' * 10 + end) for end in "12")
    async with leading(one) as first, leading(other) as second:
        await first.append([ENTRY])
        assert (first.area_name, second.area_name, list(second.entries())) == (one.area, other.area, [])
    with pytest.raises(InputError, match="choose one with --area"), reading(DatabaseUrl(database)):
        pass


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        (f"UPDATE format SET version = {FORMAT_VERSION + 1}", "upgrade meetpass"),
        ("UPDATE journal SET payload = '2'", "message 1 is not as it was written"),
        ("DELETE FROM area", "it names no area"),
    ],
)
async def test_a_store_that_is_altered_or_too_new_is_refused(database, statement, message):
    async with leading(url := DatabaseUrl(database, "line")) as store:
        await store.append([ENTRY])
        store.db.execute(statement)
    with pytest.raises(InputError, match=message), reading(url) as reader:
        reader.verify("line")


async def test_a_database_that_cannot_hold_every_name_is_refused(postgres):
    url = DatabaseUrl(postgres.new_database("ENCODING LATIN1 TEMPLATE template0"), "line")
    with closing(PostgresStore(url)) as store, pytest.raises(InputError, match="expected a database in UTF8"):
        await store.connect()


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:se@cret@127.0.0.1:1/trains",
        "postgresql://me:se%zzcret@127.0.0.1:1/trains",
        "postgresql://me:se/cret@127.0.0.1:1/trains",
        "postgresql://127.0.0.1:1/trains?password=se@cret&typo=1",
        "postgresql://127.0.0.1:1/trains?password=s&e@cret",
    ],
)
def test_no_message_repeats_a_part_of_a_password(url):
    with pytest.raises(InputError, match="percent-encoded") as refusal:
        PostgresStore(DatabaseUrl(url, "line"))
    assert "cret" not in str(refusal.value)
