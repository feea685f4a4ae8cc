import pytest

from meetpass import Event, InputError, Plan, read_plan, read_problem, write_plan, write_problem
from tests.brute_force import small_problem


@pytest.mark.parametrize("seed", range(5))
def test_a_problem_survives_writing_and_reading(tmp_path, seed):
    write_problem(problem := small_problem(seed, windows=True), tmp_path / "p.json")
    assert read_problem(tmp_path / "p.json") == problem


def test_a_solution_has_displibs_keys_and_no_others(tmp_path):
    write_plan(plan := Plan((Event(5, 0, 1),), 7), tmp_path / "s.json")
    assert (
        tmp_path / "s.json"
    ).read_text() == '{"objective_value": 7, "events": [{"time": 5, "train": 0, "operation": 1}]}\n'
    assert read_plan(tmp_path / "s.json") == plan


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"trains": [}', "line 1, column 13: is not JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("[]", "the top level: expected keys with values"),
        ('{"trains": []}', "objective: is missing"),
        (
            '{"trains": [[{"successors": [], "start_up": 0}]], "objective": []}',
            r"trains\[0\]\[0\].start_up: is not a known key",
        ),
        (
            '{"trains": [[{"successors": [], "min_duration": 1.5}]], "objective": []}',
            "min_duration: expected a valid integer",
        ),
        ('{"trains": [[{"successors": [1]}]], "objective": []}', "train 0, operation 0: successor 1 must be"),
        (
            '{"trains": [], "objective": [{"type": "x", "train": 0, "operation": 0}]}',
            r"objective\[0\].type: expected 'op_delay'",
        ),
    ],
    ids=range(8),
)
def test_a_mistake_names_the_file_the_place_and_what_was_expected(tmp_path, text, message):
    (tmp_path / "p.json").write_text(text)
    with pytest.raises(InputError, match=f"p.json.*{message}"):
        read_problem(tmp_path / "p.json")
