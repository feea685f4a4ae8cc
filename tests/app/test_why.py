from harness.desk import stamp
from harness.processes import Daemon, Peer
from tests.publications import validate


def test_why_gives_the_chain_of_causes_and_the_cost_of_the_other_choice(area, mosquitto):
    """W is 300 s late, and E waits 270 s for it. If E went first, W alone would be late, by 1,290 s."""
    with Daemon(area, mosquitto.port) as daemon, Peer(mosquitto.port, "line") as peer:
        late = {"id": "d", "time": stamp("07:40"), "kind": "delay", "train": "W", "until": stamp("08:05")}
        peer.plan(0)
        peer.send("disturbance", late)
        peer.plan(1)
        answer = peer.ask("why", {"id": "q1", "train": "E"})
        ((cause,), (other,)) = answer["causes"], answer["alternatives"]
        assert [cause[key] for key in ("seconds", "at", "train", "disturbance")] == [270, "Berg", "W", "d"]
        assert [each["text"] for each in cause["because"]] == [
            "W loses 5 min at Eik: W cannot move until 08:05"
        ]
        assert other["text"] == "If E went before W on Berg-Dal, the plan would cost 720 more"
        assert peer.ask("why", {"id": "q2", "train": "W"})["alternatives"] == [other]
        assert peer.ask("why", {"id": "q3", "train": "X"})["error"]["cause"] == "unknown_train"

        peer.send("disturbance", other["disturbance"] | {"time": stamp("07:41")})
        assert peer.plan(2)["cost"] == 570 + 720
        daemon.kill()
        daemon.start()
        peer.send("position", {"time": stamp("08:57"), "train": "W", "event": "arrival", "at": "Aas"})
        peer.plan(3)
        ended = peer.ask("why", {"id": "q4", "train": "W"})
        assert [(each["seconds"], each["cause"]) for each in ended["causes"]] == [
            (300, "delay"),
            (990, "train"),
            (210, "unknown"),
        ]
        for topic, message, _ in peer.heard:
            validate(topic, message)
