import json
from pathlib import Path

import pytest

from harness.desk import Desk
from harness.recorded_runs import on_days
from meetpass import InputError
from meetpass.adapters.files.area import read_area

HEADER = "kind,from,to,class,train,least_s,usual_s,percent\n"


@pytest.fixture
def record(area):
    messages = on_days(range(1, 6), E="Aas 08:11, Berg 08:22 08:22:40, Dal 08:33 08:33:40, Eik 08:44")
    (area.parent / "days.ndjson").write_text("\n".join(map(json.dumps, messages)) + "\n{}")
    return area.parent / "days.ndjson"


def with_learnt(area, text=None):
    if text is not None:
        (area.parent / "learnt.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_area(area, {}, ["area.learnt=learnt.csv"])


def test_what_is_learnt_is_written_for_people_and_used_by_the_area(area, record, meetpass):
    status, output, errors = meetpass(f"learn {area} {record} --out {area.parent}/learnt.csv")
    assert (status, "from 5 runs on 5 days" in output, "1 messages were rejected" in errors) == (
        0,
        True,
        True,
    )
    lines = (area.parent / "learnt.csv").read_text().splitlines()
    assert (lines[0].split(",")[6:9], "run,Aas,Berg,,,600,5,660,660," in lines) == (
        ["count", "least_s", "usual_s"],
        True,
    )
    (desk := Desk(with_learnt(area).area)).replan()
    assert desk.times("E", "Eik")[0] == "08:44"


def test_learning_again_keeps_the_edited_file_and_overwrites_nothing_else(
    area, record, meetpass, monkeypatch
):
    monkeypatch.setenv("MEETPASS_AREA__LEARNT", "learnt.csv")
    out = area.parent / "learnt.csv"
    assert "learnt.csv: cannot be read" in meetpass(f"check {area}")[2]
    out.write_text(HEADER + "run,Aas,Berg,,,1,2,\n")
    assert meetpass(f"learn {area} {record} --out {out}")[0] == 0
    assert Path(f"{out}.previous").read_text().endswith("1,2,\n")
    before = (area.parent / "timetable.csv").read_text()
    status, _, errors = meetpass(f"learn {area} {record} --out {area.parent}/timetable.csv")
    assert (status, "holds no learnt times" in errors, (area.parent / "timetable.csv").read_text()) == (
        2,
        True,
        before,
    )


def test_a_record_with_nothing_to_learn_is_bad_input(area, record, meetpass):
    record.write_text(record.read_text().splitlines()[0])
    status, _, errors = meetpass(f"learn {area} {record} --out new.csv")
    assert (status, "it has reports of 1 runs" in errors, Path("new.csv").exists()) == (2, True, False)


def test_replay_reports_how_far_the_forecasts_were_off(area, record, meetpass):
    report = json.loads(meetpass(f"replay {area} {record} --json")[1])
    assert report["forecast_error_s"]["1800"] == {"plan": 60, "same_delay": 60}


def test_a_row_of_a_train_that_has_left_the_timetable_is_only_warned_of(area, meetpass, monkeypatch):
    monkeypatch.setenv("MEETPASS_AREA__LEARNT", "learnt.csv")
    with_learnt(area, HEADER + "run,Aas,Berg,,Gone,1,2,\n")
    status, output, _ = meetpass(f"check {area}")
    assert (status, "line 2, column train: unknown train 'Gone'" in output) == (0, True)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace(",", ";").encode("utf-16"),
        lambda text: "Our times\n" + text.title().replace("_", " ").replace("\n", "\r\n\r\n"),
        lambda text: text.replace("0,", "0.0,").replace("10\n", "10 %\n"),
        lambda text: text.replace(",,", ",-,"),
    ],
)
def test_the_file_reads_the_same_however_it_was_saved(area, save):
    text = HEADER + "run,Aas,Berg,,E,540,630,\nown_trend,,,,,,,10\n"
    plain, saved = (with_learnt(area, own).area.learnt for own in (text, save(text)))
    assert (saved.times, saved.weights, plain.weights.own_trend) == (plain.times, plain.weights, 10)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("runs,Aas,Berg,,,1,2,", "column kind: .*did you mean 'run'"),
        ("run,Aas,Breg,,,1,2,", "column to: .*did you mean 'Berg'"),
        ("run,Aas,,,,1,2,", "column to"),
        ("run,Aas,Berg,,,3,2,", "column usual_s: is below least_s"),
        ("run,Aas,Berg,,,,,", "expected least_s, usual_s or both"),
        ("run,Aas,Berg,,,1,2:30,", "column usual_s: expected whole seconds"),
        ("dwell,Aas,Berg,,,1,2,", "column to: a dwell is at one station"),
        ("headway,Aas,Dal,,,1,2,", "no section joins Aas and Dal"),
        ("headway,Aas,Berg,,E,1,2,", "a headway holds for all trains"),
        ("pace,,,,,,,", "column percent: is empty"),
        ("dwell,Dal,,,,1,2,\ndwell,Dal,,,,1,3,", "line 2 is about the same thing"),
    ],
)
def test_a_mistake_in_the_file_is_named_with_its_place(area, row, message):
    with pytest.raises(InputError, match=f"learnt.csv, line .*{message}"):
        with_learnt(area, f"{HEADER}{row}\n")
