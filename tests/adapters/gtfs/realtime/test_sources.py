import gzip
import time

import aiohttp
import pytest

from harness.gtfs_feeds import feed_server, snapshot, update
from meetpass import InputError
from meetpass.adapters.gtfs.realtime.sources import PollError, Source, located
from meetpass.adapters.mqtt.embedded_broker import free_port
from meetpass.config.settings import BridgeSettings


def body(age_s=0, trips="E"):
    return snapshot(int(time.time()) - age_s, *map(update, trips)).SerializeToString()


async def polled(where, times=1, *, is_live=True, **settings):
    """Each poll's result, and the last failure in words."""
    source, results, text = Source(where, BridgeSettings(**settings), is_live=is_live), [], ""
    async with aiohttp.ClientSession() as session:
        for _ in range(times):
            try:
                results.append("ok" if await source.poll(session) else "unchanged")
            except PollError as error:
                results.append(error.result)
                text = f"{source.name} {error}"
    return results, text


@pytest.mark.parametrize(
    ("answer", "result", "reason"),
    [
        (lambda: (503, b""), "http_error", "status 503"),
        (lambda: (200, b""), "empty", "no content"),
        (lambda: (200, gzip.compress(body())[:-9]), "invalid", "gzipped, but damaged"),
        (lambda: (200, gzip.compress(bytes(32 * 2**20 + 1), 1)), "invalid", "unpacked, it is larger"),
        (lambda: (200, body(3600)), "stale", "bridge.stale_s is 300"),
        (lambda: (200, body(-3600)), "invalid", "not a recent time"),
        (lambda: (200, body()[:-3]), "invalid", "not GTFS-Realtime"),
        (lambda: (200, b"<html>Sign in</html>"), "invalid", "found text"),
        (lambda: (200, bytes(32 * 2**20 + 1)), "invalid", "limit of 32 MiB"),
        (lambda: (302, b""), "unreachable", "TooManyRedirects"),
    ],
)
async def test_a_failed_poll_names_its_cause_and_no_secret(answer, result, reason):
    with feed_server(lambda _: answer()) as url:
        results, text = await polled(url.replace("//", "//me:secret@") + "/secret?key=secret")
    assert (results, reason in text, "secret" in text) == ([result], True, False)


async def test_a_slow_server_a_closed_port_and_a_missing_file_are_failed_polls(tmp_path):
    with feed_server(lambda _: time.sleep(2) or (200, body())) as url:
        assert (await polled(url, timeout_s=0.05))[0] == ["timeout"]
    assert (await polled(f"http://127.0.0.1:{free_port()}/"))[0] == ["unreachable"]
    assert (await polled(tmp_path / "none.pb"))[0] == ["unreachable"]


async def test_a_snapshot_is_used_once_and_never_after_a_newer_one():
    first = body(60)
    answers = iter([first, first, body(120), body()])
    with feed_server(lambda _: (200, next(answers))) as url:
        assert (await polled(url, 4))[0] == ["ok", "unchanged", "stale", "ok"]


async def test_a_snapshot_may_be_gzipped_though_its_server_does_not_say_so(tmp_path):
    (tmp_path / "feed.pb.gz").write_bytes(packed := gzip.compress(body()))
    with feed_server(lambda _: (200, packed)) as url:
        assert [(await polled(where))[0] for where in (url, tmp_path / "feed.pb.gz")] == [["ok"], ["ok"]]


async def test_a_recording_may_be_of_any_age(tmp_path):
    (tmp_path / "old.pb").write_bytes(body(10**8))
    assert (await polled(tmp_path / "old.pb", is_live=False))[0] == ["ok"]


async def test_the_header_is_sent_and_follows_no_redirect():
    keys = []
    with feed_server(lambda request: keys.append(request.headers["x-api-key"]) or (302, b"")) as url:
        assert (await polled(url, header="x-api-key: k1"))[0] == ["http_error"]
    assert keys == ["k1"]


@pytest.mark.parametrize(
    "source",
    ["ftp://127.0.0.1/feed", "127.0.0.1/feed?key=k", "http:/127.0.0.1", "http://", "http://127.0.0.1:port/"],
)
def test_a_url_that_cannot_work_is_bad_input(source, tmp_path):
    with pytest.raises(InputError, match="a source must be a file, or a URL"):
        located(source, tmp_path)
