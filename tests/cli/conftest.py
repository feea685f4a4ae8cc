import sys
from pathlib import Path

import pytest

from harness.desk import LINE, MEET
from meetpass import Cost, Operation, Problem, Train, Use, write_problem
from meetpass.cli import main
from meetpass.solvers.loading import load

CROSSING = (Operation(0, (1,)), Operation(10, (2,), (Use("bridge"),)), Operation())


@pytest.fixture
def meetpass(tmp_path, monkeypatch, capsys):
    """Run a command in a folder that has `p.json`, and return its status, output and errors."""
    load()
    monkeypatch.chdir(tmp_path)
    costs = (Cost(0, 2, 10, per_second=1), Cost(1, 2, 10, per_second=5))
    write_problem(Problem((Train("0", CROSSING), Train("1", CROSSING)), costs), "p.json")

    def run(line):
        monkeypatch.setattr(sys, "argv", ["meetpass", *line.split()])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def line_files(meetpass):
    """The four-station line, in the folder where the commands run."""
    Path("railway.toml").write_text(LINE)
    Path("timetable.csv").write_text(MEET)
    Path("area.toml").write_text(
        '[area]\nname = "line"\nrailway = "railway.toml"\ntimetable = "timetable.csv"\n'
        "[solver]\nannounce_s = 3600"
    )
