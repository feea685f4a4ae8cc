import os
import signal

from harness.desk import stamp
from harness.processes import Daemon, Peer
from tests.publications import validate

LATE = {"kind": "delay", "train": "W", "until": stamp("08:22")}


def test_what_if_answers_beside_live_planning_and_applies_nothing(area, mosquitto):
    with Daemon(area, mosquitto.port) as daemon, Peer(mosquitto.port, "line") as peer:
        before = peer.plan(0)
        refusal = peer.ask("what_if", {"id": "q0", "disturbances": [LATE, LATE | {"train": "X"}]})
        assert refusal["error"] == {"cause": "unknown_train", "reason": "disturbances[1]: unknown train 'X'"}

        answer = peer.ask("what_if", {"id": "q1", "disturbances": [LATE]})
        assert (answer["error"], answer["cost"], answer["current"]) == (
            None,
            1320,
            {"seq": before["seq"], "cost": 0},
        )
        assert "E now meets W at Dal, not at Berg" in [change["text"] for change in answer["plan"]["changes"]]
        assert peer.messages("plan") == [before]

        # Live planning goes on even if the other solver gets nowhere.
        spare = daemon.logged("solver ready")[-1]["pid"]
        assert os.getpriority(os.PRIO_PROCESS, spare) == 10
        os.kill(spare, signal.SIGSTOP)
        peer.post_request("what_if", {"id": "q2", "disturbances": []})
        peer.send(
            "disturbance", {"id": "b", "time": stamp("07:31"), "kind": "blockage", "section": ["Berg", "Dal"]}
        )
        assert (peer.plan(1)["fallback"]["cause"], len(peer.messages("response/what_if"))) == ("blockage", 2)
        os.kill(spare, signal.SIGCONT)

        cleared = peer.ask("what_if", {"id": "q3", "disturbances": [{"id": "b", "kind": "clear"}]})
        assert (cleared["plan"]["status"], cleared["cost"]) == ("optimal", 0)
        assert daemon.metric("requests_total", name="what_if", result="refused") == 1
        for topic, message, _ in peer.heard:
            validate(topic, message)
