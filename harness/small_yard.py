"""A small yard and scenarios for it, in Robust-Rail's format.

The main line comes in at `gate`, where no train may stand. A switch leads to the dead end `1`, and to `2`.
Behind that lie the platform `3`, and the wash `4`, where no train may stand either.
A track takes 60 s and the switch 30 s, so a move from the gate takes 150 s to 1 or 2, and 210 s to 3.
"""

import json

from meetpass.adapters.plans.shunting.robust_rail import read_scenario

LINE, GATE, SWITCH, ONE, TWO, PLATFORM, WASH = range(7)


def location(**gate):
    def track(number, name, a, b, length, may_park=True):
        facts = {"length": length, "parkingAllowed": may_park, "sawMovementAllowed": True}
        return {"id": number, "name": name, "type": "RailRoad", "aSide": a, "bSide": b, **facts}

    return {
        "trackParts": [
            {"id": LINE, "name": "line", "type": "Bumper", "bSide": [GATE]},
            track(GATE, "gate", [LINE], [SWITCH], 250, False) | gate,
            {"id": SWITCH, "name": "switch", "type": "Switch", "aSide": [GATE], "bSide": [ONE, TWO]},
            track(ONE, "1", [SWITCH], [], 300),
            track(TWO, "2", [SWITCH], [PLATFORM], 200),
            track(PLATFORM, "3", [TWO], [WASH], 200),
            track(WASH, "4", [PLATFORM], [], 200, False),
        ],
        "facilities": [
            {"type": "platform", "relatedTrackParts": [PLATFORM], "taskTypes": [{"other": "clean"}]},
            {"type": "wash", "relatedTrackParts": [WASH], "taskTypes": [{"other": "wash"}]},
        ],
        "movementTrackCoefficient": 60,
        "movementSwitchCoefficient": 30,
    }


def unit(written):
    """Such as `X`, or `X:u1 clean` for a unit with an id and a task of ten minutes."""
    first, *tasks = written.split()
    kind, _, name = first.partition(":")
    own = [{"type": {"other": task}, "duration": 600, "requiredSkills": [task]} for task in tasks]
    return {"typePrefix": kind, "carriages": 2, "id": name or None, "tasks": own}


def comes(time_s, *units, track=GATE, by=LINE):
    ends = {"entryTrackPart": by, "firstParkingTrackPart": track}
    return {"id": f"A{time_s}", "arrival": time_s, "members": list(map(unit, units)), **ends}


def leaves(time_s, *units, track=GATE, by=LINE):
    ends = {"leaveTrackPart": by, "lastParkingTrackPart": track}
    return {"displayName": f"D{time_s}", "departure": time_s, "trainUnits": list(map(unit, units)), **ends}


def scenario(arrivals, departures, **more):
    """Units are 100 m long. One reverses in 100 s, and two in 120 s."""
    times = {"combineDuration": 180, "splitDuration": 120, "backNormTime": 80, "backAdditionTime": 10}
    types = [{"typePrefix": name, "carriages": 2, "length": 100, **times} for name in "XYZ"]
    return {"trainUnitTypes": types, "in": arrivals, "out": departures, "endTime": 20_000, **more}


def read(folder, document, layout=None):
    (folder / "scenario.json").write_text(json.dumps(document))
    (folder / "location.json").write_text(json.dumps(layout or location()))
    return read_scenario(folder / "scenario.json", folder / "location.json")
