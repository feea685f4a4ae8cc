import random
from unittest.mock import patch

import pytest

from benchmarks import robust_rail
from harness.small_yard import GATE, ONE, PLATFORM, SWITCH, TWO, comes, leaves, location, read, scenario
from meetpass.adapters.plans.shunting.robust_rail import read_scenario
from meetpass.planning.budget import Budget
from meetpass.planning.result import FaultError
from meetpass.planning.shunting.layout import planner
from meetpass.planning.shunting.layout.checker import check
from meetpass.planning.shunting.layout.routes import Ways
from meetpass.planning.shunting.layout.scenario import YardStep


def planned(case, moves=None, budget_s=30):
    """It stops at a plan of so few moves, or else at the first."""
    budget = Budget(budget_s, lambda found, _: budget.stop() if found <= (moves or found) else None)
    return planner.plan_on_layout(case, budget)


def test_a_train_moves_off_at_once_reverses_and_is_back_just_in_time(tmp_path):
    plan = planned(read(tmp_path, scenario([comes(100, "X")], [leaves(500, "X")])))
    assert plan.result[:3] == ("optimal", 2, 2)
    assert [step[:3] for step in plan.steps] == [
        ("arrival", 100, 100),
        ("move", 100, 250),
        ("reverse", 250, 350),
        ("move", 350, 500),
        ("departure", 500, 500),
    ]


def test_a_second_less_leaves_no_plan(tmp_path):
    plan = planned(read(tmp_path, scenario([comes(100, "X")], [leaves(499, "X")])), budget_s=0.3)
    assert (plan.result.status, plan.reason) == (
        "unknown",
        "no plan was found in time, and none got past train D499",
    )


@pytest.mark.parametrize(
    ("arrivals", "departures", "moves", "kinds"),
    [
        ([comes(0, "X", "Y")], [leaves(3000, "Y"), leaves(4000, "X")], 3, {"split"}),
        ([comes(0, "X"), comes(900, "Y")], [leaves(3000, "Y", "X")], 3, {"couple"}),
        ([comes(0, "X clean", "Y")], [leaves(3000, "X", "Y")], 2, {"service"}),
        # Into the wash, and back to 3 or beyond: a train may not wait there for its departure.
        ([comes(0, "X wash")], [leaves(3000, "X")], 3, {"service"}),
    ],
)
def test_trains_are_split_coupled_and_serviced_with_the_fewest_moves(
    tmp_path, arrivals, departures, moves, kinds
):
    plan = planned(read(tmp_path, scenario(arrivals, departures)), moves)
    assert plan.result.objective == moves
    assert {step.kind for step in plan.steps} == {"arrival", "move", "reverse", "departure", *kinds}


def test_a_train_on_the_way_to_the_platform_is_moved_aside_and_brought_back(tmp_path):
    there = {"track": TWO, "by": SWITCH}
    standing = {"inStanding": [comes(0, "Y", "Y", **there)], "outStanding": [leaves(0, "Y", "Y", **there)]}
    plan = planned(read(tmp_path, scenario([comes(2000, "X clean")], [leaves(9000, "X")], **standing)), 6)
    # Each of the long train's two ways reverses at the gate.
    assert plan.result.objective == 6


def test_one_cleaner_does_one_unit_after_the_other_and_only_in_their_shift(tmp_path):
    layout = location()
    layout["facilities"][0]["simultaneousUsageCount"] = 2
    worker = {"name": "crew", "skills": ["clean"], "shifts": [{"start": 1000, "end": 9000}]}
    worker |= {"breakWindows": [{"start": 1700, "end": 3000}], "breakDuration": 300}
    case = scenario([comes(0, "X clean", "X clean")], [leaves(5000, "X", "X")], workers=[worker])
    steps = planned(read(tmp_path, case, layout)).steps
    assert [step[1:3] for step in steps if step.kind == "service"] == [(1000, 1600), (2000, 2600)]


def test_a_closed_track_is_kept_empty(tmp_path):
    closed = [{"trackPart": track, "arrival": 1000, "departure": 2000} for track in (ONE, TWO)]
    plan = planned(
        read(tmp_path, scenario([comes(0, "X")], [leaves(3000, "X")], disabledTrackPart=closed)), 2
    )
    assert [step.route[-1] for step in plan.steps if step.route] == [PLATFORM, GATE]


@pytest.mark.parametrize(
    ("arrivals", "departures", "reason", "trains"),
    [
        ([comes(0, "X", "X", "X")], [], "is 300 m long, and its track gate only 250 m", ("A0",)),
        ([comes(0, "X"), comes(149, "X")], [], "takes 150 s at least, and there are 149 s", ("A0", "A149")),
        ([comes(0, "X", "X")], [leaves(900, "X"), leaves(900 + 149, "X")], "takes 150 s", ("D900", "D1049")),
        ([comes(0, "X")], [leaves(900, "Y")], "needs a unit of type Y-2", ("D900",)),
        ([comes(0, "X clean")], [leaves(599, "X")], "with its tasks done", ("D599",)),
        ([comes(0, "X:u paint")], [leaves(9000, "X:u")], "open and staffed for its paint", ("D9000",)),
    ],
)
def test_what_lengths_counts_and_times_show_is_said(tmp_path, arrivals, departures, reason, trains):
    plan = planned(read(tmp_path, scenario(arrivals, departures)))
    assert (plan.result.status, reason in plan.reason, plan.at_fault) == ("infeasible", True, trains), (
        plan.reason
    )


VALID = [
    YardStep("arrival", 0, 0, GATE, (0,), 0, "A0"),
    YardStep("move", 0, 210, GATE, (0,), 1, route=(GATE, SWITCH, TWO, PLATFORM)),
    YardStep("service", 210, 810, PLATFORM, (0,), task=0, facility=0),
    YardStep("reverse", 810, 910, PLATFORM, (0,), 0),
    YardStep("move", 2790, 3000, PLATFORM, (0,), 0, route=(PLATFORM, TWO, SWITCH, GATE)),
    YardStep("departure", 3000, 3000, GATE, (0,), 0, "D3000"),
]


@pytest.mark.parametrize(
    ("number", "change", "more", "fault"),
    [
        (1, {"end_s": 209}, {}, "takes 210 s"),
        (1, {"begin_s": 1}, {}, "waits on gate"),
        (4, {"begin_s": 2789, "end_s": 2999}, {}, "waits on gate"),
        (1, {"route": (GATE, SWITCH, ONE, PLATFORM)}, {}, "no move gets from 1 to 3"),
        (2, None, {}, "goes without its clean"),
        (2, {"facility": 1}, {}, "is not where wash can do"),
        (3, None, {}, "must reverse first"),
        (3, {"begin_s": 809, "end_s": 909}, {}, "still busy"),
        (5, None, {}, "D3000 is left out"),
        (0, {}, {"inStanding": [comes(0, "Y", track=TWO, by=SWITCH)]}, "would run through the train on 2"),
        (0, {}, {"inStanding": [comes(0, "Y", "Y", track=PLATFORM, by=TWO)]}, "does not fit on 3"),
        (
            0,
            {},
            {"nonServiceTraffic": [{"members": [SWITCH], "arrival": 2000, "departure": 2791}]},
            "switch is not free",
        ),
        (
            0,
            {},
            {"disabledTrackPart": [{"trackPart": PLATFORM, "arrival": 1000}]},
            "3 is in use when it is closed",
        ),
        (0, {}, {"workers": [{"skills": ["clean"]}]}, "lacks workers"),
        (2, {"workers": (0,)}, {"workers": [{"skills": ["wash"]}]}, "cannot do the clean"),
    ],
)
def test_each_rule_is_checked(tmp_path, number, change, more, fault):
    trains = ([comes(0, "X:u clean")], [leaves(3000, "X")])
    assert check(read(tmp_path, scenario(*trains)), VALID) == 2
    case = read(tmp_path, scenario(*trains, **more))
    steps = [step._replace(units=(len(case.units) - 1,)) for step in VALID]
    steps[number : number + 1] = [] if change is None else [steps[number]._replace(**change)]
    with pytest.raises(FaultError, match=fault):
        check(case, steps)


def random_scenario(rng):
    kinds = rng.choices("XYZ", k=rng.randint(2, 4))
    parked = [comes(0, kinds[0], track=rng.choice([ONE, TWO]), by=SWITCH)] * (rng.random() < 0.4)
    coming = [
        f"{kind} {rng.choice(['', '', '', 'clean', 'wash', 'clean wash'])}" for kind in kinds[len(parked) :]
    ]
    leaving = rng.sample(kinds, len(kinds))
    staying = [leaves(0, leaving.pop(), track=ONE, by=SWITCH)] if rng.random() < 0.3 else []

    def trains(make, units, time_s):
        while units:
            size, time_s = rng.choice([1, 1, 2]), time_s + rng.choice([100, 150, 400, 900, 1500])
            yield make(time_s, *units[:size])
            units = units[size:]

    closed = {
        "trackPart": rng.choice([SWITCH, ONE, PLATFORM]),
        "arrival": (from_s := rng.randrange(6000)),
        "departure": from_s + 500,
    }
    staff = [{"skills": ["clean", "wash"], "shifts": [{"start": rng.choice([0, 2000]), "end": 9000}]}]
    more = {"disabledTrackPart": [closed] * rng.randint(0, 1), "workers": staff * rng.randint(0, 2)}
    arrivals, departures = (
        list(trains(comes, coming, 0)),
        list(trains(leaves, leaving, rng.choice([1500, 7000, 7000]))),
    )
    return scenario(arrivals, departures, inStanding=parked, outStanding=staying, **more)


def checked_at_random(folder, seed):
    """The planner checks its plans. Where it gives a reason, the search must find no plan either."""
    rng = random.Random(seed)
    case = read(folder, random_scenario(rng), location(parkingAllowed=rng.random() < 0.3))
    plan = planned(case, budget_s=0.3)
    if plan.result.status == "infeasible" and len(plan.at_fault) == 2 and "one end" not in plan.reason:
        with patch.object(planner, "faults", lambda *_: ()):
            assert not planned(case, budget_s=0.1).steps
    return plan.result.status


def test_random_scenarios_get_a_checked_plan_or_a_true_reason(tmp_path):
    assert {"feasible", "infeasible"} <= {checked_at_random(tmp_path, seed) for seed in range(40)}


def binckhorst(data, name):
    return read_scenario(data / "yards" / f"{name}.json", data / "yards" / "location.json")


@pytest.mark.parametrize("name", ["8t_custom_example2", "6t_custom_example3"])
def test_kleine_binckhorst_has_a_plan_where_its_authors_found_one_and_where_they_left_it_open(data, name):
    assert planned(binckhorst(data, name)).result.status == "feasible"


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("10t_random_42s_distribution1", "is 270.62 m long, and its track 906a only 255 m"),
        ("30t_random_98s_test", "takes 150 s at least, and there are 60 s"),
    ],
)
def test_kleine_binckhorst_is_refused_with_a_reason_where_it_has_no_plan(data, name, reason):
    assert reason in planned(binckhorst(data, name)).reason


def test_a_crossing_leads_straight_across(data):
    case = binckhorst(data, "6t_custom_example3")
    routes = (route for ways in Ways(case).from_side.values() for way in ways for route in way.routes)
    over = {
        frozenset(own.parts[n - 1 : n + 2 : 2])
        for own in routes
        for n, part in enumerate(own.parts)
        if part == 48
    }
    assert {frozenset(case.parts[part].name for part in own) for own in over} == {
        frozenset({"974_kruis2", "953_kruis2"}),
        frozenset({"973_kruis2", "952_kruis2"}),
    }


def test_a_night_of_twenty_units_with_services_gets_a_plan(data):
    case = robust_rail.read(robust_rail.night(0, 20), data / "yards" / "location.json")
    assert planned(case).result.status == "feasible"


def test_a_train_that_is_at_the_gate_from_the_start_leaves_without_a_move(tmp_path):
    case = scenario([], [leaves(3000, "X")], inStanding=[comes(0, "X")])
    assert planned(read(tmp_path, case)).result[:3] == ("optimal", 0, 0)


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ({"disabledTrackPart": [{"trackPart": GATE, "arrival": 500}]}, "its track gate is closed from 500 s"),
        ({"endTime": 1149}, "cannot move off gate before the end at 1149 s"),
        (
            {"outStanding": [leaves(0, "X", "X", "X", track=TWO, by=SWITCH)]},
            "300 m long, and its track 2 only 200 m",
        ),
    ],
)
def test_a_closure_or_the_end_that_rules_a_plan_out_is_named(tmp_path, more, reason):
    assert reason in planned(read(tmp_path, scenario([comes(1000, "X")], [], **more))).reason
