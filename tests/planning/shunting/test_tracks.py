import json
import math
import random
from contextlib import nullcontext
from functools import cache
from pathlib import Path

import pytest

from meetpass.model.timetable import parsed_clock_s
from meetpass.planning.budget import Budget
from meetpass.planning.result import FaultError
from meetpass.planning.shunting.checker import check
from meetpass.planning.shunting.planner import plan_shunting
from meetpass.planning.shunting.yard import ShuntingMove, Yard

EXAMPLE = json.loads((Path(__file__).parents[3] / "examples" / "shunting-small.json").read_text())


def planned(case):
    return plan_shunting(Yard.model_validate(case), Budget(60))


def random_yard(rng):
    tracks = [
        {
            "id": name,
            "length_m": rng.choice([200, 300, 400]),
            "open": rng.choice(["a", "a", "a", "b", "both"]),
            "reversing": rng.random() < 0.3,
        }
        | rng.choice([{}, {}, {}, {"max_move_m": 90}, {"max_train_m": 190}])
        for name in "123"[: rng.randint(2, 3)]
    ]
    units = [{"type": rng.choice("SML"), "id": f"u{number}"} for number in range(rng.randint(4, 5))]
    parked, trains, minute = {"1": units[:2]} if rng.random() < 0.3 and units[0]["type"] == "S" else {}, {}, 0
    leaving = [
        unit if rng.random() < 0.3 else unit["type"]
        for unit in rng.sample(units, len(units) - (rng.random() < 0.2))
    ]
    for key, own in (("arrivals", units[2 * len(parked) :]), ("departures", leaving)):
        trains[key], minute = [], minute - 12 * (key == "departures")
        while own:
            size, minute = rng.choice([1, 1, 2]), minute + rng.choice([6, 10, 15, 20])
            side = {"side": "a"} if rng.random() < 0.3 else {}
            trains[key].append(
                {
                    "id": f"{key}{len(own)}",
                    "time": f"{8 + minute // 60}:{minute % 60:02}",
                    "units": own[:size],
                    **side,
                }
            )
            own = own[size:]
    limits = {
        "move_limits": [{"between": ["2", "1"], "max_m": 110}] * (rng.random() < 0.3),
        "max_moves_per_unit": rng.choice([1, 2]),
    }
    return {"types": {"S": 80, "M": 100, "L": 120}, "tracks": tracks, "parked": parked, **trains, **limits}


def fewest_moves(yard):
    """By trying every step from every state. Each stack is listed from end a."""
    length = {unit: yard.types[name] for unit, name in yard.types_of.items()}

    def reaches(track, side, units):
        return side in track.sides and sum(map(length.get, units)) <= (track.max_train_m or math.inf)

    def changed(stacks, number, side, put=(), take=0):
        own = (*put[::-1], *stacks[number][:: 1 if side == "a" else -1][take:])[:: 1 if side == "a" else -1]
        return (
            (*stacks[:number], own, *stacks[number + 1 :])
            if sum(map(length.get, own)) <= yard.tracks[number].length_m
            else None
        )

    @cache
    def least(done, stacks, moved, time_s, used=()):
        if stacks is None or done == len(yard.events):
            return 0 if stacks else math.inf
        (train, is_arrival), best = yard.events[done], math.inf
        for number, track in enumerate(yard.tracks):
            for side in track.sides:
                order, outer = -1 if track.reversing else 1, stacks[number][:: 1 if side == "a" else -1]
                units = (
                    tuple(unit.id for unit in train.units)
                    if is_arrival
                    else outer[: len(train.units)][::order]
                )
                fits = len(units) == len(train.units) and all(
                    yard.types_of[u] == w.type and w.id in (None, u)
                    for u, w in zip(units, train.units, strict=True)
                )
                near = tuple(own for own in used if train.time - own[0] < 300)
                fits = fits and all(side != own[1] and number != own[2] for own in near)
                if fits and train.side in (None, side) and reaches(track, side, units):
                    after = (
                        changed(stacks, number, side, units[::order])
                        if is_arrival
                        else changed(stacks, number, side, take=len(units))
                    )
                    best = min(
                        best,
                        least(done + 1, after, moved, train.time + 300, (*near, (train.time, side, number))),
                    )
                if (
                    outer
                    and time_s + 300 <= train.time
                    and moved.count(unit := outer[0]) < yard.max_moves_per_unit
                ):
                    for goal, other in enumerate(yard.tracks):
                        most_m = [t.max_move_m for t in (track, other) if t.max_move_m] + [
                            m.max_m for m in yard.move_limits if {track.id, other.id} == {*m.between}
                        ]
                        if (
                            goal != number
                            and reaches(track, side, [unit])
                            and reaches(other, side, [unit])
                            and all(length[unit] <= m for m in most_m)
                        ):
                            after = changed(changed(stacks, number, side, take=1), goal, side, (unit,))
                            best = min(
                                best,
                                1 + least(done, after, tuple(sorted((*moved, unit))), time_s + 300, used),
                            )
        return best

    return least(
        0, tuple(tuple(unit.id for unit in yard.parked.get(name, ())) for name in yard.track), (), math.inf
    )


def check_against_brute_force(seed):
    case = random_yard(random.Random(seed))
    best, result = fewest_moves(Yard.model_validate(case)), planned(case).result
    assert result[:3] == (("optimal", best, best) if best < math.inf else ("infeasible", None, None))
    return best


def test_small_yards_match_brute_force():
    assert {0, 1, 2, math.inf} <= {check_against_brute_force(seed) for seed in (*range(20), 49, 133)}


def test_wolfhagens_example_needs_exactly_one_move_and_is_infeasible_with_none():
    assert planned(EXAMPLE).result[:3] == ("optimal", 1, 1)
    plan = planned(EXAMPLE | {"max_moves": 0})
    assert (plan.result.status, plan.at_fault) == ("infeasible", ("6",))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"types": {"A": 270, "B": 80, "C": 120, "D": 250}}, "1, at 08:00:00, fits on no track"),
        ({"types": {"A": 200, "B": 200, "C": 120, "D": 250}}, "770 m of units on 680 m of track"),
        ({"arrivals": EXAMPLE["arrivals"][1:]}, "5, at 10:15:00, needs a unit of type A"),
    ],
)
def test_what_counting_shows_is_said(change, reason):
    assert reason in planned(EXAMPLE | change).reason


@pytest.mark.parametrize(
    ("number", "change", "fault"),
    [
        (5, None, "2/1 is not the first on track bottom"),
        (5, {"time_s": 11 * 3600 + 120}, "no time to move"),
        (5, {"to": "top"}, "too long to move"),
        (3, {"to": "bottom"}, "does not fit"),
        (0, {"side": "b"}, "open at b"),
        (4, {"units": ("2/1",)}, "wrong units"),
        (8, None, "8 is left out"),
    ],
)
def test_the_checker_replays_the_steps_on_stacks(number, change, fault):
    def step(time, train, unit, origin, to):
        return ShuntingMove(parsed_clock_s(time), train, (f"{unit}/1",), origin, to, "a")

    steps = [
        step(own["time"], own["id"], own["id"], None, to)
        for own, to in zip(EXAMPLE["arrivals"], ["middle", "bottom", "bottom", "top"], strict=True)
    ]
    steps += [
        step("10:15", "5", 1, "middle", None),
        step("10:20", None, 3, "bottom", "middle"),
        step("11:05", "6", 2, "bottom", None),
    ]
    steps += [step("12:00", "7", 3, "middle", None), step("12:10", "8", 4, "top", None)]
    yard = Yard.model_validate(EXAMPLE)
    assert check(yard, steps) == 1
    steps[number : number + 1] = [steps[number]._replace(**change)] if change else []
    with pytest.raises(FaultError, match=fault):
        check(yard, steps)


def test_no_unit_moves_before_the_start():
    assert [step.time_s for step in planned(EXAMPLE | {"start": "10:50"}).steps if not step.train] == [39_000]
    assert planned(EXAMPLE | {"start": "11:01"}).result.status == "infeasible"


def two_trains(second_leaves, **changes):
    def train(name, time):
        return {"id": name, "time": time, "units": ["unit"]}

    return {
        "types": {"unit": 100},
        "tracks": [{"id": "1", "length_m": 200}, {"id": "2", "length_m": 200}],
        "arrivals": [train("A1", "22:00"), train("A2", "22:05")],
        "departures": [train("D1", "29:00"), train("D2", second_leaves)],
        **changes,
    }


@pytest.mark.parametrize("time", ["29:00", "29:04:59"])
def test_two_trains_within_a_headway_cannot_leave_by_one_side(time):
    plan = planned(two_trains(time))
    assert (plan.result.status, plan.at_fault, "300 s apart" in plan.reason) == (
        "infeasible",
        ("D1", "D2"),
        True,
    )


def test_they_can_leave_a_headway_apart_or_by_two_sides():
    both = [{"id": name, "length_m": 200, "open": "both"} for name in "12"]
    assert (
        planned(two_trains("29:05")).result.objective
        == planned(two_trains("29:01", headway_s=60)).result.objective
        == 0
    )
    *_, one, other = steps = planned(two_trains("29:00", tracks=both)).steps
    assert (one.side != other.side, one.origin != other.origin) == (True, True)
    with pytest.raises(FaultError, match="D2 is too close after D1"):
        check(
            Yard.model_validate(two_trains("29:00", tracks=both)),
            [*steps[:-1], other._replace(side=one.side)],
        )


@pytest.mark.parametrize(
    ("off_m", "most_m", "status"), [(20, 100, "optimal"), (19, 100, "infeasible"), (20, 99, "infeasible")]
)
def test_a_unit_too_long_to_move_directly_reverses_on_a_track_that_has_room_for_it(off_m, most_m, status):
    """The unit of 100 m must make way. It can reverse on track 3, which has 80 m free."""
    route = {"via": {"3": off_m}, "max_m": most_m}
    case = {
        "types": {"x": 100, "y": 150, "z": 120},
        "tracks": [
            {"id": "1", "length_m": 250},
            {"id": "2", "length_m": 100},
            {"id": "3", "length_m": 200, "max_move_m": 0},
        ],
        "parked": {"1": ["x", "y"], "3": ["z"]},
        "start": "7:00",
        "departures": [{"id": "D", "time": "8:00", "units": ["y"]}],
        "move_limits": [{"between": ["1", "2"], "max_m": 50, "routes": [route]}],
    }
    assert planned(case).result.status == status
    steps = [
        ShuntingMove(25_200, None, ("1/1",), "1", "2", "a"),
        ShuntingMove(28_800, "D", ("1/2",), "1", None, "a"),
    ]
    with pytest.raises(FaultError, match="too long to move") if status == "infeasible" else nullcontext():
        assert check(Yard.model_validate(case), steps) == 1
