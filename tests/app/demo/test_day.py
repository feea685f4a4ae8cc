from itertools import pairwise

import pytest

from harness import judge
from harness.desk import MEET, example_area, railway_area, seconds
from harness.simulated_day import run_and_judge
from meetpass.app.demo import baselines
from meetpass.app.demo.incidents import Disruption, Incident, draw_incidents
from meetpass.app.demo.show import DAY
from meetpass.model.run import RunKey, Zone, delays_s


def runs_on(area, incidents=()):
    return baselines.with_incidents([area.run(RunKey(train, DAY)) for train in area.services], incidents)


def test_a_simulated_morning_on_mosquitto_has_no_conflict_and_every_train_arrives(mosquitto, tmp_path):
    assert run_and_judge(tmp_path, mosquitto.port, seed=4, until_s=10 * 3600) == 20


def test_the_judge_sees_a_conflict_and_a_run_that_is_too_fast(tmp_path):
    area, stay = railway_area(tmp_path), judge.Stay
    east = [
        stay("E", "Aas", "1", 1, 1),
        stay("E", "Aas-Berg/1", "1", 1, 600),
        stay("E", "Berg", "1", 600, 660),
    ]
    west = [stay("W", "Aas-Berg/1", "1", 629, 1229)]
    assert judge.conflicts(area, [east, west]) == [(east[1], west[0])]
    assert judge.too_fast(area, [east]) == [east[2]]


def test_the_examples_timetable_runs_as_printed():
    assert baselines.timetable_order(runs_on(example_area())).cost == 0


def test_keeping_the_timetables_order_never_changes_who_uses_a_track_first():
    area = example_area()

    def turns(runs):
        users = {}
        for _, train, op in baselines.timetable_order(runs).events:
            for resource in runs[train].held[op]:
                users.setdefault(resource, []).append(train)
        return {
            resource: [b for a, b in pairwise([None, *trains]) if a != b]
            for resource, trains in users.items()
        }

    assert turns(runs_on(area, draw_incidents(area.services.values(), 1))) == turns(runs_on(area))


@pytest.mark.parametrize(
    ("dispatch", "late_s"),
    [
        (baselines.timetable_order, {"E": 1170, "W": 1200}),
        (baselines.first_come_first_served, {"E": 0, "W": 1290}),
    ],
)
def test_each_baseline_handles_a_late_train_in_its_own_way(tmp_path, dispatch, late_s):
    runs = runs_on(railway_area(tmp_path, timetable=MEET), [Incident("W", 1, "Dal", 1200, "a fault")])
    assert delays_s(runs, dispatch(runs)) == late_s


@pytest.mark.parametrize("dispatch", [baselines.timetable_order, baselines.first_come_first_served])
def test_the_baselines_meet_the_disruptions_too(tmp_path, dispatch):
    runs = runs_on(railway_area(tmp_path, timetable=MEET))
    blockage = Disruption(Zone("section", "Dal-Eik"), seconds("08:05"), seconds("08:43"), "a tree")
    assert delays_s(runs, baselines.under([blockage], dispatch, runs)) == {"E": 600, "W": 0}
