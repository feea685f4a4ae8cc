import json

from harness.desk import MEET, stamp
from harness.processes import Daemon, Peer
from meetpass.adapters.plans.fleet.case import read_fleet
from meetpass.adapters.plans.fleet.report import report_of
from meetpass.planning.budget import Budget
from meetpass.planning.fleet.planner import plan_fleet
from tests.publications import validate

# E's unit is to go back as B. The yard at Eik has one track, and B must find E's unit on top.
BACK = "B,Eik,,09:30\nB,Aas,10:00,\n"
YARD = {
    "types": {"long": 100, "short": 50},
    "tracks": [{"id": "1", "length_m": 150}, {"id": "2", "length_m": 50}],
    "arrivals": [
        {"id": "E", "time": "08:45", "units": ["long"]},
        {"id": "other", "time": "08:50", "units": ["short"]},
    ],
    "departures": [{"id": "B", "time": "09:28", "units": ["long"]}],
}


def test_the_yard_and_the_fleet_meet_the_delays_of_the_live_plan(area, mosquitto):
    folder = area.parent
    (folder / "timetable.csv").write_text(MEET + BACK)
    (folder / "yard.json").write_text(json.dumps(YARD))
    case = {"area": "area.toml", "seats": 100, "types": {"T": {"seats": 100}}, "turn_s": 2700}
    (folder / "fleet.json").write_text(json.dumps(case))
    fleet = read_fleet(folder / "fleet.json")
    (folder / "rosters.json").write_text(report_of(fleet, plan_fleet(fleet, Budget(60))).json_text)
    files = {f"planning__{key}": f"{key}.json" for key in ("yard", "fleet", "rosters")}
    with Daemon(area, mosquitto.port, **files), Peer(mosquitto.port, "line") as peer:
        peer.plan(0)
        peer.send(
            "disturbance",
            {"id": "d", "time": stamp("07:31"), "kind": "delay", "train": "E", "until": stamp("08:41")},
        )
        (late,) = (train for train in peer.plan(1)["trains"] if train["id"] == "E")
        peer.post_request("fleet", {"id": "f"})
        yard = peer.ask("shunting", {"id": "s"})
        assert (late["delay_s"], yard["delays_s"], yard["status"]) == (
            1800,
            {"arrivals": {"E": 1800}, "departures": {}},
            "optimal",
        )
        assert [(step["train"], step["time"]) for step in yard["steps"]] == [
            ("other", "08:50:00"),
            ("E", "09:15:00"),
            ("B", "09:28:00"),
        ]
        (broken,) = peer.wait("response/fleet")["broken"]
        assert (broken["after"], broken["then"], broken["late_s"]) == ("E", "B", 28 * 60)
        assert (
            "unknown track '3'"
            in peer.ask("shunting", {"id": "t", "parked": {"3": ["long"]}})["error"]["reason"]
        )
        for topic, message, _ in peer.heard:
            validate(topic, message)
