"""`meetpass bridge` as a process, between a feed's server and Mosquitto."""

from google.transit import gtfs_realtime_pb2 as gtfs

from harness.desk import stamp
from harness.gtfs_feeds import feed_server, snapshot, stop, update
from harness.processes import Bridge, Daemon, Peer, eventually, http_bytes
from meetpass.solvers.loading import load


def test_the_bridge_outlasts_a_failing_feed_and_a_lost_broker(drafted, tmp_path, mosquitto):
    load()
    drafted()
    area, answers = tmp_path / "area" / "area.toml", [(500, b"")]

    def offer(time, *entities):
        answers.append((200, snapshot(time, *entities).SerializeToString()))

    def polls(result):
        return bridge.metric("polls_total", source="1", result=result)

    with feed_server(lambda _: answers[-1]) as url, Bridge(area, mosquitto.port, url) as bridge:
        daemon = Daemon(area, mosquitto.port, area__clock="events", area__start=stamp("07:00"))
        with daemon, Peer(mosquitto.port, "area") as peer:
            peer.plan(0)
            eventually(lambda: polls("http_error"))
            offer("07:00")
            eventually(lambda: polls("empty"))
            offer("07:01", update("X", stop("a", None, 600)), update("ghost"))
            peer.wait("trains/X", lambda train: train["delay_s"] == 600)
        assert bridge.metric("entities_total", result="unknown") == 1

        mosquitto.kill()
        eventually(lambda: not bridge.metric("broker_connected"))
        offer("07:02", update({"trip_id": "X", "schedule_relationship": "CANCELED"}))
        eventually(lambda: polls("ok") == 2)
        assert bridge.metric("messages_total") == 1
        mosquitto.start()
        eventually(lambda: bridge.metric("messages_total") == 2)
        assert bridge.terminate() == 0


def test_an_added_trip_is_planned_and_served_back_and_a_feed_that_matches_nothing_is_noticed(
    drafted, tmp_path, mosquitto
):
    load()
    drafted()
    area, added = tmp_path / "area" / "area.toml", {"trip_id": "Z", "schedule_relationship": "ADDED"}
    extra = update(added, stop("a", None, "09:00"), stop("d1", "09:20"))
    answers = [snapshot("07:01", extra, update("ghost")).SerializeToString()]
    with (
        Daemon(area, mosquitto.port, area__clock="events", area__start=stamp("07:00")) as daemon,
        Peer(mosquitto.port, "area") as peer,
        feed_server(lambda _: (200, answers[-1])) as url,
    ):
        peer.plan(0)
        with Bridge(area, mosquitto.port, url) as bridge:
            peer.wait("trains/Z", lambda train: train.get("estimated"))
            served = gtfs.FeedMessage.FromString(http_bytes(daemon.http_port, "/api/trip-updates")[1])
            assert (
                "Z" in [e.trip_update.trip.trip_id for e in served.entity],
                peer.messages("rejected"),
            ) == (True, [])
            assert bridge.metric("unmatched", source="1") == 1
            answers.append(snapshot("07:02", update("E")).SerializeToString())
            eventually(lambda: not bridge.metric("unmatched", source="1"))
