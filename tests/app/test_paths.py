import shutil

from harness.desk import stamp
from harness.processes import Daemon, Peer
from meetpass.app.demo import EXAMPLE
from meetpass.solvers.loading import load
from tests.publications import validate

WISH = {"id": "q1", "train": "X9", "origin": "Sand yard", "destination": "Moen", "class": "freight"}


def test_a_path_is_offered_and_accepted_over_a_broker_and_survives_a_kill(tmp_path, mosquitto):
    load()
    area = shutil.copytree(EXAMPLE, tmp_path / "valley") / "area.toml"
    settings = {"area__clock": "events", "area__start": stamp("19:00"), "solver__budget_s": 0.5}
    with Daemon(area, mosquitto.port, **settings) as daemon, Peer(mosquitto.port, "valley") as peer:
        peer.plan(0)
        offer = peer.ask("path", WISH | {"departure": stamp("20:30"), "max_wait_s": 3600})["offer"]
        assert 'class="offer" data-train="X9"' in daemon.get("/page/graph?span_s=14400")[1]
        peer.send("extra_train", {"id": offer["id"], "time": stamp("19:00"), "train": "X9", "calls": []})
        assert peer.wait("rejected")["cause"] == "bad_topic"

        accepted = peer.ask("accept_path", {"id": "a1", "offer": offer["id"]})
        assert (accepted["error"], accepted["calls"]) == (None, offer["calls"])
        daemon.kill()
        daemon.start()
        last_seq = max(plan["seq"] for plan in peer.messages("plan"))
        peer.wait("status", lambda status: status["state"] == "online")
        assert peer.ask("accept_path", {"id": "a2", "offer": offer["id"]})["calls"] == offer["calls"]
        peer.send("disturbance", {"id": "c", "time": stamp("19:00"), "kind": "clear"})
        plan = peer.plan(2)
        (train,) = (train for train in plan["trains"] if train["id"] == "X9")
        assert (plan["seq"] >= last_seq, train["delay_s"]) == (True, 0)
        assert [call["departure"] for call in train["calls"]] == [
            call["departure"] for call in offer["calls"]
        ]
        assert peer.ask("accept_path", {"id": "a3", "offer": "0"})["error"]["cause"] == "unknown_offer"
        for topic, message, _ in peer.heard:
            validate(topic, message)
