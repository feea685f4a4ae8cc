import json
import re
from pathlib import Path

import pytest

from harness.desk import LINE, MEET, stamp

TRAP = "<img src=x>"


def position(time, train, event, at):
    return {"time": stamp(time), "train": train, "event": event, "at": at}


def disturbance(time, kind, name, **fields):
    return {"id": name, "time": stamp(time), "kind": kind, **fields}


# W is 20 minutes late at Dal. E is advised to go on from Berg, but is kept there for W.
DAY = [
    position("08:00", "W", "departure", "Eik"),
    disturbance("08:10:30", "delay", TRAP, train="W", until=stamp("08:31")),
    position("08:21", "E", "arrival", "Berg"),
    position("08:31", "W", "departure", "Dal"),
    position("08:41:30", "E", "departure", "Berg"),
    position("08:52", "W", "arrival", "Aas"),
    position("09:02:30", "E", "arrival", "Eik"),
]


def write(messages):
    Path("day.ndjson").write_text("\n".join(map(json.dumps, messages)))


def rows():
    page = Path("day.html").read_text()
    return [re.findall("<td>([^<]*)", row)[:3] for row in re.findall("<tr>(.*?)</tr>", page)]


def test_the_report_has_punctuality_causes_and_the_advice_that_was_not_followed(meetpass, line_files):
    write(DAY)
    status, output, _ = meetpass("report area.toml day.ndjson --out day.html")
    assert (status, output) == (0, "Wrote day.html: 2 trains on 2026-03-12\n")
    page = Path("day.html").read_text()
    assert ("<dt>Under 3 min late</dt><dd>0.0%</dd>" in page, TRAP in page) == (True, False)
    for row in (
        ["Delays", "20.0", "19.5"],
        ["&lt;img src=x&gt;", "20.0", "19.5"],
        ["Dal", "20.0", "0.0"],
        ["Berg", "0.0", "19.5"],
        ["08:22", "E now meets W at Dal, not at Berg", "Reported otherwise: W went first"],
    ):
        assert row in rows()


def test_advice_that_was_followed_is_not_listed_and_a_refusal_is(meetpass, line_files):
    write([*DAY[:3], position("08:22", "E", "departure", "Berg"), position("08:33", "W", "departure", "Dal")])
    meetpass("report area.toml day.ndjson --out day.html")
    assert "0 of 2 orders and tracks" in Path("day.html").read_text()
    write(DAY[:2])
    meetpass("replay area.toml day.ndjson --plans plans.ndjson")
    advice = json.loads(Path("plans.ndjson").read_text().splitlines()[-1])["advice"][0]
    write([DAY[1], advice["refuse"] | {"time": stamp("08:12")}, DAY[-1]])
    meetpass("report area.toml day.ndjson --out day.html")
    assert ["08:22", advice["text"], "Refused: W went first"] in rows()


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("--out day.ndjson", "exists, and is no page"),
        ("--out timetable.csv", "exists, and is no page"),
        ("--out nowhere/day.html", "there is no such folder"),
        ("--out day.html --day 12.3.", "--day: "),
        ("--out day.html --day 2026-03-11", "no train ran on 2026-03-11; the record has 2026-03-12"),
    ],
)
def test_a_mistake_is_named_and_no_file_is_harmed(meetpass, line_files, arguments, reason):
    write(DAY[:1])
    status, _, errors = meetpass(f"report area.toml day.ndjson {arguments}")
    assert (status, reason in errors, Path("day.html").exists()) == (2, True, False)
    assert (Path("railway.toml").read_text(), Path("timetable.csv").read_text()) == (LINE, MEET)


def test_a_record_with_an_alert_has_a_report(line_files, meetpass):
    alert = {"id": "a", "time": "2026-03-12T08:01:00+01:00", "kind": "alert", "section": ["Aas", "Berg"]}
    Path("alert.ndjson").write_text(json.dumps(alert))
    assert meetpass("report area.toml alert.ndjson --out day.html")[:2] == (
        0,
        "Wrote day.html: 2 trains on 2026-03-12\n",
    )
