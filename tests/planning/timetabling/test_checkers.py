import pytest

from meetpass.model.timetable import parsed_clock_s
from meetpass.planning.result import FaultError
from meetpass.planning.timetabling import corridor_checker, network_checker
from meetpass.planning.timetabling.corridor import Corridor
from meetpass.planning.timetabling.network import NetworkCase
from meetpass.planning.timetabling.parts import StationVisit

TERMS = {"profit": 100, "shift_cost": 2, "stretch_cost": 3, "max_shift_s": 1200, "max_wait_s": 600}
HEADWAYS = {"arrival_s": 240, "departure_s": 120}


def visits(text):
    """Such as `A 8:00 1, B 8:10-8:12 2, C 8:20`, with the tracks where there are any."""
    found = []
    for at, times, *track in map(str.split, text.split(",")):
        times_s = [parsed_clock_s(time) for time in times.split("-")]
        found.append(StationVisit(at, times_s[0], times_s[-1], *track))
    return found


def calls(**times):
    return [{"at": at, "departure": time} for at, time in times.items()]


CORRIDOR = Corridor.model_validate(
    {
        "stations": ["A", "B", {"id": "C", "may_wait": False}, "D"],
        "headways": HEADWAYS,
        "trains": [
            {"id": "slow", "calls": calls(A="23:50", B="0:10"), **TERMS},
            {"id": "X", "calls": calls(A="0:04", B="0:14", C="0:24", D="0:34"), **TERMS},
        ],
    }
)
NETWORK = NetworkCase.model_validate(
    {
        "stations": list("ABCD"),
        "headways": HEADWAYS | {"arrival_to_departure_s": 60},
        "tracks": [
            {
                "id": 1,
                "from": "A",
                "to": "B",
                "length_km": 10,
                "two_way": True,
                "headways_at": {"B": {"departure_to_arrival_s": 1500}},
            },
            {"id": 2, "from": "B", "to": "C", "length_km": 10},
            {"id": 3, "from": "B", "to": "C", "length_km": 15},
            {"id": 4, "from": "C", "to": "B", "length_km": 10},
            {"id": 5, "from": "A", "to": "C", "length_km": 10},
        ],
        "fixed": [
            {
                "id": "up",
                "calls": [{"at": "B", "departure": "7:40", "leaves_by": 1}, {"at": "A", "arrival": "7:50"}],
            },
            {
                "id": "down",
                "calls": [{"at": "B", "departure": "8:16", "leaves_by": 2}, {"at": "C", "arrival": "8:40"}],
            },
        ],
        "requests": [
            {
                "id": "X",
                "origin": "A",
                "via": ["B"],
                "destination": "C",
                "departure": "8:00",
                "speed_kmh": 60,
                **TERMS,
            }
        ],
    }
)


def test_a_corridors_profit_is_less_its_shift_and_stretch():
    timetable = [("slow", visits("A 23:48, B 24:08")), ("X", visits("A 0:02, B 0:12-0:15, C 0:25, D 0:35"))]
    assert corridor_checker.check(CORRIDOR, timetable) == 200 - 2 * 2 - 2 * 2 - 3 * 3


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("A 23:51, B 24:01, C 24:11, D 24:21", "X leaves too soon after slow"),
        ("A 23:55, B 24:05, C 24:15, D 24:25", "X overtakes slow"),
        ("A 0:03, B 0:13, C 0:23, D 0:33", "X arrives too soon after slow"),
        ("A 0:04, B 0:15, C 0:25, D 0:35", "running time from A"),
        ("A 0:04, B 0:14-0:13, C 0:23, D 0:33", "cuts its stop short at B"),
        ("A 0:04, B 0:14, C 0:24-0:25, D 0:35", "may not wait at C"),
        ("A 0:04, B 0:14-0:25, C 0:35, D 0:45", "waits for 660 s"),
        ("A 0:25, B 0:35, C 0:45, D 0:55", "shifted by 1260 s"),
        ("A 0:04, B 0:14", "does not pass the stations"),
    ],
)
def test_each_rule_of_a_corridor_is_checked(text, fault):
    with pytest.raises(FaultError, match=fault):
        corridor_checker.check(CORRIDOR, [("slow", visits("A 23:50, B 24:10")), ("X", visits(text))])


def test_a_networks_profit_is_less_the_detour_too():
    assert (
        network_checker.check(NETWORK, [("X", visits("A 8:05 1, B 8:15-8:16 3, C 8:31"))])
        == 100 - 2 * 5 - 3 - 3 * 5
    )


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("A 7:49 1, B 7:59 2, C 8:09", "X runs against up"),
        ("A 7:50 1, B 8:00 2, C 8:10", "X leaves too soon after the arrival of up"),
        ("A 7:54 1, B 8:04 2, C 8:14", "X arrives too soon after the departure of up"),
        ("A 8:05 1, B 8:15 2, C 8:25", "down leaves too soon after X"),
        ("A 8:10 1, B 8:20 2, C 8:30", "X overtakes down"),
        ("A 8:20 1, B 8:30-8:33 2, C 8:43", "X arrives too soon after down"),
        ("A 8:00 1, B 8:10 4, C 8:20", "may not take the track 4"),
        ("A 8:00 1, B 8:10 3, C 8:20", "running time from B"),
        ("A 8:00 5, C 8:10", "does not pass its stations"),
    ],
)
def test_each_rule_of_a_network_is_checked(text, fault):
    with pytest.raises(FaultError, match=fault):
        network_checker.check(NETWORK, [("X", visits(text))])


def test_no_train_runs_twice():
    with pytest.raises(FaultError, match="runs twice"):
        corridor_checker.check(
            CORRIDOR, [("slow", visits("A 23:50, B 24:10")), ("slow", visits("A 0:00, B 0:20"))]
        )
    with pytest.raises(FaultError, match="runs twice"):
        network_checker.check(NETWORK, [("X", visits("A 8:00 1, B 8:10 3, C 8:25"))] * 2)
