import json
import os
import pty
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from harness.gtfs_feeds import with_trips, write_zip
from harness.processes import Process, eventually
from meetpass import Operation, Problem, Train, Use, write_problem
from meetpass.solvers.loading import load
from tests.daemon.rescheduling.test_track import BAY, line

STANDING = (Operation(10, (1,), (Use("bridge"),), latest_s=0), Operation())


def test_solve_prints_its_result_and_writes_a_solution_that_check_accepts(meetpass):
    status, output, errors = meetpass("solve p.json --budget 60 --json --out s.json")
    result = json.loads(output)
    assert 0 < result.pop("first_plan_s") <= result.pop("seconds")
    assert (status, errors, result) == (
        0,
        "",
        {"status": "optimal", "cost": 10, "lower_bound": 10, "method": "ddd"},
    )
    assert meetpass("check p.json s.json") == (0, "valid: cost 10\n", "")


def test_solve_with_a_limit_on_steps_searches_alone(meetpass):
    results = [json.loads(meetpass(f"solve p.json --json --max-steps {steps}")[1]) for steps in (0, 100)]
    assert [(result["cost"], result["method"]) for result in results] == [(50, "search"), (10, "search")]


def test_no_plan_and_an_invalid_one_exit_with_1(meetpass, tmp_path):
    write_problem(Problem((Train("0", STANDING), Train("1", STANDING))), "jam.json")
    assert meetpass("solve jam.json --out s.json") == (1, "infeasible: there is no plan\n", "")
    assert not (tmp_path / "s.json").exists()
    (tmp_path / "s.json").write_text('{"objective_value": 0, "events": []}')
    assert meetpass("check p.json s.json") == (1, "invalid: unfinished: train 0 never starts\n", "")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve nothing.json", "nothing.json: cannot be read"),
        ("solve p.json --budget -1", "the budget must be a positive number"),
        ("solve p.json --method magic", "'magic' is not available"),
        ("solve p.json --method bigm --max-steps 5", "only the search takes steps"),
        ("solve p.json --out p.json", "is the problem itself"),
        ("solve p.json --out nowhere/s.json", "cannot be written"),
        ("check p.json", "expected a solution"),
        ("check p.json p.json", "objective_value: is missing"),
        ("run p.json", "is not TOML"),
        ("init p.json", "cannot be written"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(meetpass, line, message):
    status, output, errors = meetpass(line)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors


def test_init_writes_an_area_that_passes_check_and_never_overwrites_one(meetpass, tmp_path):
    assert meetpass("init mine")[0] == 0
    assert meetpass("check mine/area.toml")[:2] == (
        0,
        "valley: 15 stations, 14 sections, 60 trains a day\nThe timetable runs without delay.\n",
    )
    (tmp_path / "mine" / "area.toml").unlink()
    assert meetpass("init mine")[0] == 2
    assert not (tmp_path / "mine" / "area.toml").exists()


def test_check_names_the_trains_that_the_timetable_itself_delays(meetpass, tmp_path):
    meetpass("init .")
    rows = "A,Dal,,08:00\nA,Eik,08:10,\nB,Eik,,08:05\nB,Dal,08:15,\n"
    (tmp_path / "timetable.csv").write_text("train,station,arrival,departure\n" + rows)
    status, output, _ = meetpass("check .")
    # B's route is set 12 s before it leaves. A has cleared the line well before it stops at 08:10.
    assert (status, output.splitlines()[-1]) == (0, "warning: B ends 312 s late in the best plan found")
    assert "warning: at 08:05:00, B runs against A on the single track Dal-Eik\n" in output


def test_check_warns_of_a_run_with_no_time_for_its_stops_and_of_a_track_out_of_reach(meetpass, tmp_path):
    """10 km at 20 m/s take 500 s. The start adds 50 s, and the stop 25 s."""
    meetpass("init .")
    top = "classes.a = { speed_kmh = 72, accel_ms2 = 0.2, brake_ms2 = 0.4 }"
    (tmp_path / "railway.toml").write_text(line(top=top, berg=BAY))
    rows = "A,Aas,,08:00,a,\nA,Berg,,08:09,a,bay\nA,Dal,08:18,,a,\n"
    (tmp_path / "timetable.csv").write_text("train,station,arrival,departure,class,track\n" + rows)
    assert [text for text in meetpass("check .")[1].splitlines() if text.startswith("warning: A has")] == [
        "warning: A has 540 s for Aas-Berg, but needs 550 s",
        "warning: A has track bay at Berg, which is not on its way",
    ]


def test_a_port_that_is_taken_is_bad_input(meetpass):
    meetpass("init .")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        environment = os.environ | {"MEETPASS_MQTT__EMBEDDED_PORT": str(taken.getsockname()[1])}
        command = [sys.executable, "-m", "meetpass", "run", "area.toml"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "the embedded broker cannot listen" in done.stderr


@pytest.mark.usefixtures("meetpass")
def test_solve_shows_progress_on_a_terminal():
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "meetpass", "solve", "p.json", "--budget", "0.6", "--method", "search"]
    shown = b""
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert b"Solving for up to 0.6 s: cost 10, lower bound 0" in shown


def test_the_demo_shows_incidents_and_compares_the_day_on_ctrl_c(tmp_path):
    load()
    with Process(
        [sys.executable, "-m", "meetpass", "demo", "--speed", "5000"], tmp_path / "demo.log"
    ) as demo:
        for text in (" loses ", " is held at "):
            eventually(lambda text=text: text in demo.log.read_text(), f"a line with {text!r}")
        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait(60) == 0
    shown = demo.log.read_text()
    assert all(text in shown for text in ("first come, first served", "timetable order"))
    assert "Traceback" not in shown


@pytest.mark.parametrize("option", ["", "--no-guessed-turnarounds"])
def test_the_import_says_when_it_has_guessed_turnarounds(meetpass, option):
    write_zip(Path("feed.zip"), with_trips(A="a 08:00, b1 08:10", B="b1 08:25, a 08:35"))
    output = meetpass(f"import gtfs feed.zip line {option}")[1]
    has_forms = "forms" in Path("line/timetable.csv").read_text()
    assert ("turnarounds are guessed" in output, has_forms) == (not option, not option)
