"""Whatever happens to the reports of a real day, the area has a valid plan.

The day is dispatched first come, first served, so the trains keep surprising the daemon.
"""

import random
from functools import cache

from hypothesis import given, reject, settings
from hypothesis import strategies as st

from harness import judge
from harness.desk import DAY, Desk, example_area, seconds
from meetpass.app.demo import baselines
from meetpass.app.demo.incidents import draw_incidents
from meetpass.model.run import RunKey


@cache
def real_day(seed):
    area = example_area()
    runs = [area.run(RunKey(train, DAY)) for train in area.services]
    plan = baselines.first_come_first_served(
        baselines.with_incidents(runs, draw_incidents(area.services.values(), seed))
    )
    reports, before = [], {}
    for time_s, train, op in plan.events:
        spot = runs[train].spots[op]
        if spot.event:
            where = before[train] if spot.event == "departure" else spot
            fields = {"event": spot.event, "at": where.place, "track": where.track}
            reports.append({"time": time_s, "train": runs[train].key.train, **fields})
        before[train] = spot
    return reports


def garbled(reports, rng, lost, late, trackless):
    """The reports with the times at which they arrive."""
    deliveries = []
    for report in reports:
        if rng.random() < trackless:
            report = report | {"track": None}
        for _ in range(0 if rng.random() < lost else rng.choice([1, 1, 1, 2])):
            lag_s = rng.randrange(1800) if rng.random() < late else 0
            deliveries.append((report["time"] + lag_s, report))
    return sorted(deliveries, key=lambda delivery: delivery[0])


def reported_time(desk, report):
    """The time that the plan has for a reported move, or None if the train has left the plan."""
    for train in desk.plan["trains"]:
        for call in train["calls"] if train["id"] == report["train"] else ():
            if call["at"] == report["at"]:
                return seconds(call[report["event"]])
            for block in call["blocks"]:
                if block["at"] == report["at"]:
                    return seconds(block["enter"])
    return None


def run_garbled(day, hour, seed, lost, late, trackless, missing, hours=1.0):
    rng, start_s = random.Random(seed), seconds(f"{hour:02}:00")
    reports = [report for report in real_day(day) if start_s <= report["time"] < start_s + hours * 3600]
    desk = Desk(example_area(), start_s, horizon_s=3600, reports={"missing": missing}, commit_s=120)
    desk.replan()
    known, deliveries = [], garbled(reports, rng, lost, late, trackless)
    if not deliveries:
        reject()
    kept_facts = 0
    for number, (arrival_s, report) in enumerate(deliveries, 1):
        desk.send("position", report)
        known.append(report)
        if rng.random() < 0.3 or number == len(deliveries):
            journeys = judge.planned_stays(desk.replan(arrival_s))
            assert journeys
            assert judge.conflicts(desk.area, journeys, after_s=arrival_s) == []
            assert judge.too_fast(desk.area, journeys, after_s=arrival_s) == []
            assert all(reported_time(desk, fact) in (fact["time"], None) for fact in known)
            kept_facts += sum(reported_time(desk, fact) is not None for fact in known)
    assert kept_facts


@settings(max_examples=20)
@given(
    day=st.integers(0, 2),
    hour=st.integers(5, 19),
    seed=st.integers(0, 10**6),
    lost=st.sampled_from([0, 0.2, 0.5, 0.9]),
    late=st.sampled_from([0, 0.2, 0.8]),
    trackless=st.sampled_from([0, 0.5, 1]),
    missing=st.sampled_from(["assume", "await"]),
)
def test_duplicate_late_and_missing_reports_always_leave_a_valid_plan_that_keeps_the_facts(
    day, hour, seed, lost, late, trackless, missing
):
    run_garbled(day, hour, seed, lost, late, trackless, missing)


def test_a_jam_that_takes_hundreds_of_states_to_prove_is_still_placed_away():
    run_garbled(day=4, hour=15, seed=432, lost=0.9, late=0, trackless=0.5, missing="await", hours=2)
