import json
import random
from collections import Counter
from itertools import product
from pathlib import Path
from unittest.mock import patch

import pytest

from meetpass.errors import PlacedError
from meetpass.planning.budget import Budget
from meetpass.planning.capacity import model, planner
from meetpass.planning.capacity.checker import check
from meetpass.planning.capacity.planner import plan_capacity
from meetpass.planning.capacity.terminal import ServiceSchedule, Terminal
from meetpass.planning.cp_sat import solve
from meetpass.planning.result import FaultError

EXAMPLE = json.loads((Path(__file__).parents[2] / "examples" / "capacity-small.json").read_text())
HOUR_S = 3600


def planned(case):
    return plan_capacity(Terminal.model_validate(case), Budget(60))


def random_terminal(rng):
    """In whole hours, around midnight."""

    def service(name, slack):
        arrives = rng.randint(18, 25)
        leaves = arrives + rng.randint(4, 9)
        return {
            "id": name,
            "arrival": [f"{arrives}:00", f"{arrives + slack}:00"],
            "departure": [f"{leaves}:00", f"{leaves + slack}:00"],
        }

    def operation(*resources):
        wait = rng.choice([{}, {}, {"max_wait_s": 0}, {"max_wait_s": HOUR_S}])
        return {"duration_s": HOUR_S * rng.randint(1, 2), "resources": resources, **wait}

    rest = [{"from": "23:00", "until": f"{rng.randint(0, 2)}:00"}] * (rng.random() < 0.7)
    return {
        **rng.choice([{"period_s": 24 * HOUR_S, "max_utilisation": rng.choice([0.3, 0.5, 1])}, {}]),
        "separation_s": rng.choice([0, 0, HOUR_S]),
        "resources": {
            "in": {"capacity": rng.randint(2, 3)},
            "work": {"capacity": 2},
            "crane": {"capacity": rng.randint(1, 2), "breaks": rest},
        },
        "operations": {
            "come": operation("in"),
            "lift": operation("work", "crane"),
            "stand": operation("work"),
            "go": operation("in") | {"max_wait_s": 9 * HOUR_S},
        },
        "plans": {"short": ["come", "lift", "go"], "long": ["come", "lift", "stand"]},
        "existing": [service("E", 0)],
        "candidates": [service(name, rng.randint(0, 1)) for name in "XYZ"],
    }


def options(terminal, service):
    """The hours in which each of its schedules takes each resource."""
    arrivals, departures = (range(own.start // HOUR_S, own[-1] // HOUR_S + 1) for own in service.windows_s)
    resting = {
        hour % 24
        for own in terminal.resources["crane"].breaks
        for hour in range(23, 24 + own.until // HOUR_S)
    }
    between = range(arrivals[0], departures[-1])
    for plan, *starts in product(terminal.plans.values(), arrivals, between, between, departures):
        taken, is_valid = {name: set() for name in terminal.resources}, True
        for name, start, end in zip(plan, starts, starts[1:], strict=False):
            operation = terminal.operations[name]
            working = [hour for hour in range(start, end) if name != "lift" or hour % 24 not in resting][
                : operation.duration_s // HOUR_S
            ]
            is_valid = is_valid and len(working) == operation.duration_s // HOUR_S and working[0] == start
            is_valid = is_valid and (
                operation.max_wait_s is None or end - working[-1] - 1 <= operation.max_wait_s // HOUR_S
            )
            for resource in operation.resources:
                taken[resource] |= set(range(start, end + terminal.separation_s // HOUR_S))
        if is_valid:
            yield Counter(
                (name, hour % 24 if terminal.period_s else hour)
                for name, hours in taken.items()
                for hour in hours
            )


def most_served(terminal):
    """-1 if the existing service does not fit."""

    def works(name, hour):
        return not any(
            hour % 24 == 23 or hour % 24 < own.until // HOUR_S for own in terminal.resources[name].breaks
        )

    span = range(terminal.span_s.start // HOUR_S, terminal.span_s.stop // HOUR_S)
    hours = {name: sum(works(name, hour) for hour in span) for name in terminal.resources}

    def fits(taken):
        totals = Counter(name for name, hour in taken.elements() if works(name, hour))
        capacity = {name: own.capacity for name, own in terminal.resources.items()}
        return all(n <= capacity[name] for (name, _), n in taken.items()) and all(
            n <= terminal.max_utilisation * capacity[name] * hours[name] + 1e-9 for name, n in totals.items()
        )

    def most(taken, rest):
        best = 0
        for option in rest[0] if rest else ():
            if best < len(rest) and fits(taken + option):
                best = max(best, 1 + most(taken + option, rest[1:]))
        return max(best, most(taken, rest[1:])) if best < len(rest) - 1 else best

    existing, *candidates = (list(options(terminal, service)) for service in terminal.services)
    return max((most(option, candidates) for option in existing if fits(option)), default=-1)


def check_against_brute_force(seed):
    case = random_terminal(random.Random(seed))
    with patch.object(model, "_tick_s", lambda _: HOUR_S):  # as the brute force knows only whole hours
        best, (found,) = most_served(Terminal.model_validate(case)), planned(case)
    assert found.result[:3] == (("optimal", best, best) if best >= 0 else ("infeasible", None, None))
    return best


def test_small_yards_match_brute_force():
    assert {-1, 1, 2, 3} <= {check_against_brute_force(seed) for seed in range(10)}


def test_scenarios_are_compared_and_the_bottleneck_is_the_resource_of_which_one_more_helps():
    twin = EXAMPLE["candidates"][0] | {"id": "Twin", "arrival": "06:00", "departure": "10:30"}
    more = {"id": "more", "resources": {"crane": {"capacity": 2}}}
    spacious = EXAMPLE["resources"] | {"loading track": {"capacity": 9}}
    today, other = planned(
        EXAMPLE | {"resources": spacious, "candidates": [twin | {"departure": "11:00"}], "scenarios": [more]}
    )
    assert (today.result.objective, today.bottleneck, today.is_shown) == (0, "crane", True)
    assert (other.result.objective, other.bottleneck, other.terminal.resources["crane"].breaks != ()) == (
        1,
        None,
        True,
    )


def test_existing_services_that_do_not_fit_are_named_with_the_resource():
    twin = EXAMPLE["existing"][0] | {"id": "Twin"}
    (found,) = planned(EXAMPLE | {"existing": [*EXAMPLE["existing"], twin], "scenarios": []})
    assert (found.result.status, found.services_at_fault, found.resources_at_fault) == (
        "infeasible",
        ["Port", "Twin"],
        ["crane"],
    )


@pytest.mark.parametrize(
    ("hours", "change", "fault"),
    [
        ((4.5, 5, 5.5, 9.5, 11.5), {}, "begins lift in a break"),
        ((4.5, 5, 6, 9, 11.5), {}, "does not finish it"),
        ((4.5, 5, 6, 10, 11.5), {}, "waits too long after lift"),
        ((4, 5, 6, 9.5, 11.5), {}, "does not keep its times"),
        ((4.5, 5, 6, 9.5, 11.5), {"max_utilisation": 0.1}, "more than its cap"),
        (
            (4.5, 5, 6, 9.5, 11.5),
            {"resources": EXAMPLE["resources"] | {"crane": {"capacity": 0}}},
            "crane is overfull at 06:00",
        ),
        ((4.5, 5, 6, 9.5, 11.5), {"existing": EXAMPLE["existing"]}, "Inland exists, and is left out"),
    ],
)
def test_each_rule_is_checked(hours, change, fault):
    terminal = Terminal.model_validate(EXAMPLE | {"existing": EXAMPLE["existing"][:1]} | change)
    with pytest.raises(FaultError, match=fault):
        check(
            terminal, [ServiceSchedule("Port", "straight out", tuple(int(HOUR_S * hour) for hour in hours))]
        )


def crane(breaks, starts, **changes):
    """Each candidate needs the crane for exactly two hours, from a day and an hour."""
    return {
        "period_s": 24 * HOUR_S,
        "resources": {"crane": {"breaks": breaks}},
        "operations": {"lift": {"duration_s": 2 * HOUR_S, "resources": ["crane"]}},
        "plans": {"direct": ["lift"]},
        "candidates": [
            {"id": f"{day} at {hour}", "day": day, "arrival": f"{hour}:00", "departure": f"{hour + 2}:00"}
            for day, hour in starts
        ],
        **changes,
    }


NIGHT = {"from": "14:00", "until": "06:00"}


def test_half_of_an_eight_hour_shift_is_two_lifts_of_two_hours():
    case = crane([NIGHT], [(1, hour) for hour in (6, 8, 10, 12)], max_utilisation=0.5)
    (found,) = planned(case)
    assert (found.result[:3], found.uses["crane"].utilisation) == (("optimal", 2, 2), 0.5)
    three = [ServiceSchedule(f"1 at {h}", "direct", (h * HOUR_S, (h + 2) * HOUR_S)) for h in (6, 8, 10)]
    with pytest.raises(FaultError, match="more than its cap"):
        check(Terminal.model_validate(case), three)


def test_a_crane_that_a_train_keeps_through_the_night_counts_only_its_hours_of_work():
    overnight = [{"id": "A", "arrival": "13:00", "departure": "07:00"}]
    (found,) = planned(crane([NIGHT], [], candidates=overnight, max_utilisation=0.25))
    assert (found.result.objective, found.uses["crane"].utilisation) == (1, 0.25)


@pytest.mark.parametrize(("first_day", "rejected"), [("monday", {6, 7}), ("Sat", {1, 2})])
def test_a_break_on_some_weekdays_bars_those_days_and_shortens_the_working_week(first_day, rejected):
    weekend = {"from": "00:00", "until": "24:00", "weekdays": ["sat", "sun"]}
    case = crane(
        [NIGHT, weekend], [(day, 8) for day in range(1, 8)], period_s=168 * HOUR_S, first_day=first_day
    )
    (found,) = planned(case)
    assert {int(own.service[0]) for own in found.schedules} == set(range(1, 8)) - rejected
    assert found.uses["crane"].utilisation == 0.25  # 10 of 40 hours
    with pytest.raises(PlacedError, match="whole weeks"):
        Terminal.model_validate(case | {"period_s": 24 * HOUR_S})


def test_the_time_that_easy_scenarios_leave_goes_back_to_the_yard_as_it_is():
    solves = []

    def hampered(model, budget, most_s, seed, **options):
        solves.append(most_s)
        return solve(model, budget, 0 if len(solves) == 1 else most_s, seed, **options)

    with patch.object(planner, "solve", hampered):
        today, _ = planned(EXAMPLE)
    assert today.result.status == "optimal"
    assert solves[0] < 30 < max(solves[2:])
