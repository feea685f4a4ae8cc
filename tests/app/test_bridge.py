"""`meetpass bridge` as a process, between a feed's server and Mosquitto."""

from harness.desk import stamp
from harness.gtfs_feeds import feed_server, snapshot, stop, update
from harness.processes import Bridge, Daemon, Peer, eventually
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
