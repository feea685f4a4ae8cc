import json
from pathlib import Path

import pytest

from meetpass.app.examples import Example


@pytest.mark.parametrize("example", Example)
def test_each_example_runs_without_delay_and_in_sumo_as_it_is_planned(meetpass, example):
    assert meetpass(f"init . --example {example}")[0] == 0
    status, output, _ = meetpass("check .")
    assert (status, "warning" in output, output.splitlines()[-1]) == (
        0,
        False,
        "The timetable runs without delay.",
    )
    status, output, errors = meetpass(
        "simulate area.toml --days 1 --from 07:00 --hours 0.5 --budget 0.2 --json"
    )
    assert (status, errors) == (0, "")
    results = json.loads(output)["dispatching"]
    assert {
        name: (own["deadlocks"], own["refused_routes"]) for name, own in results.items()
    } == dict.fromkeys(("meetpass", "first_come", "timetable", "hindsight"), (0, 0))
    assert results["meetpass"]["forecast_error_s"]["mean"] <= 20


@pytest.mark.usefixtures("line_files")
def test_a_railway_with_no_running_keys_is_simulated_in_every_variant(meetpass):
    status, output, _ = meetpass("simulate area.toml --days 2 --also coarse --also advice --also foresight")
    assert (status, "line: 2 trains, mean of 2 days in SUMO" in output) == (0, True)
    for name in (
        "with the coarse model",
        "with speed advice",
        "with foresight",
        "first come, first served",
        "best with hindsight",
    ):
        assert name in output
    assert not Path("line.db").exists()


@pytest.mark.usefixtures("line_files")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("area.toml --from noon", "--from: expected a time such as 07:30, found 'noon'"),
        ("area.toml --from 12:00", "no train starts in the hours to simulate"),
        ("problem.toml", "a DISPLIB problem has no tracks to simulate"),
    ],
)
def test_bad_input_is_named(meetpass, arguments, message):
    Path("problem.toml").write_text('[area]\nname = "p"\nproblem = "p.json"')
    status, _, errors = meetpass(f"simulate {arguments}")
    assert (status, message in errors) == (2, True)
