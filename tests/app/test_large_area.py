"""A real daemon on Mosquitto, with enough trains for its plan to be in groups."""

from harness.corridors import write_double_line
from harness.desk import stamp
from harness.judge import conflicts, planned_stays
from harness.processes import Daemon, Peer
from meetpass.adapters.files.area import read_area
from meetpass.solvers.loading import load
from tests.publications import followed


def test_a_delay_s_updates_have_few_trains_and_its_plan_survives_a_kill(tmp_path, mosquitto):
    load()
    area_file = write_double_line(tmp_path, 120)
    settings = {"area__clock": "events", "area__start": stamp("09:00"), "solver__budget_s": 10}
    with Peer(mosquitto.port, "line") as peer, Daemon(area_file, mosquitto.port, **settings) as daemon:
        first = peer.wait("updates")
        delay = {"id": "d", "time": stamp("09:00"), "kind": "delay", "train": "3U3", "seconds": 600}
        peer.send("disturbance", delay)
        late = peer.plan(1)
        peer.wait("updates", lambda update: update["seq"] >= late["seq"])
        updates = [each for each in peer.messages("updates") if first["seq"] < each["seq"] <= late["seq"]]
        assert 0 < len(updates[0]["trains"]) < 10
        assert followed(first, updates) == followed(late, [])
        daemon.kill()
        last_seq = peer.wait("status", lambda status: status["state"] == "lost") and peer.plan(1)["seq"]
        daemon.start()
        again = peer.wait("plan", lambda plan: plan["seq"] > last_seq)
    area = read_area(area_file, {}).area
    for plan in (late, again):
        assert (len(plan["trains"]), conflicts(area, planned_stays(plan))) == (120, [])
        assert next(own["delay_s"] for own in plan["trains"] if own["id"] == "3U3") >= 520
