import json
import xml.etree.ElementTree as ET
from itertools import accumulate
from pathlib import Path

import pytest

from benchmarks.generators.__main__ import EXAMPLES as GENERATED
from benchmarks.generators.text import as_text
from meetpass.adapters.files.area import read_area
from meetpass.model.conflicts import conflicts_of

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name, change=lambda case: None):
    case = json.loads((EXAMPLES / f"{name}.json").read_text())
    change(case)
    Path("case.json").write_text(json.dumps(case))
    return case


@pytest.mark.parametrize("name", GENERATED)
def test_the_large_examples_are_what_their_generators_give(name):
    assert (EXAMPLES / name).read_text() == as_text(GENERATED[name]())


@pytest.mark.parametrize("kind", ["timetable", "paths"])
def test_a_plan_is_printed_and_saved_as_an_area_without_conflicts(meetpass, kind):
    case = example(f"{kind}-small")
    status, table, _ = meetpass(f"plan {kind} case.json --out new")
    plan, area = json.loads(Path("new/plan.json").read_text()), read_area(Path("new"), {}).area
    assert (status, plan["status"], plan["objective"]) == (0, "optimal", plan["bound"])
    assert plan["objective"] == sum(train["profit"] for train in plan["trains"])
    assert f"optimal: profit {plan['objective']}" in table
    assert plan["rejected"][0]["obstacles"][0]["train"] in table.partition("rejected")[2]
    assert area.services.keys() == {train["id"] for train in (*plan["trains"], *case.get("fixed", ()))}
    assert conflicts_of(area.railway, list(area.services.values())) == []
    shown = {
        (g.get("class"), g.get("data-train"))
        for path in Path("new").glob("*.svg")
        for g in ET.parse(path).iter()
    }
    assert ("refused", plan["rejected"][0]["id"]) in shown
    assert meetpass(f"plan {kind} case.json --out new") == (
        2,
        "",
        "meetpass: new/plan.json: exists already, so nothing was written\n",
    )


def test_names_stay_text_in_the_table_the_timetable_and_the_graph(meetpass):
    name = "=[bold]<Ærø>, 1"
    example("paths-small", lambda case: case["requests"][0].update(id=name))
    _, table, _ = meetpass("plan paths case.json --out new")
    assert name in table
    assert name in read_area(Path("new"), {}).area.services
    assert f'"\'{name}"' in Path("new/timetable.csv").read_text()
    assert name in {element.text for path in Path("new").glob("*.svg") for element in ET.parse(path).iter()}


def test_paths_are_found_around_the_timetable_of_an_area(meetpass, line_files):
    terms = {"profit": 100, "shift_cost": 1, "stretch_cost": 9}
    request = {"id": "X", "class": "extra", "origin": "Aas", "destination": "Eik", "departure": "08:20"}
    Path("case.json").write_text(
        json.dumps({"area": "area.toml", "classes": {"extra": terms}, "requests": [request]})
    )
    status, out, _ = meetpass("plan paths case.json --json --out new")
    (train,), area = json.loads(out)["trains"], read_area(Path("new"), {}).area
    # W leaves the first section at 08:32, and the next whole minute after the headway is 08:33.
    assert (status, train["shift_s"], train["calls"][-1]["arrival"]) == (0, 13 * 60, "09:03:00")
    assert (list(area.services), conflicts_of(area.railway, list(area.services.values()))) == (
        ["E", "W", "X"],
        [],
    )


def test_with_an_area_own_speeds_and_headways_add_to_what_is_borrowed(meetpass, line_files):
    wish = {
        "class": "extra",
        "profit": 100,
        "shift_cost": 1,
        "stretch_cost": 9,
        "origin": "Aas",
        "destination": "Berg",
    }
    requests = [
        wish | {"id": "X", "departure": "08:32"},
        wish | {"id": "Y", "departure": "12:00", "speed_kmh": 20},
    ]
    headways = {"arrival_s": 60, "departure_s": 60}
    Path("case.json").write_text(
        json.dumps({"area": "area.toml", "headways": headways, "requests": requests})
    )
    trains = json.loads(meetpass("plan paths case.json --json")[1])["trains"]
    assert [train["calls"][-1]["arrival"] for train in trains] == ["08:43:00", "12:30:00"]


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        (
            "timetable",
            lambda c: c["trains"][1].update(profitt=1),
            "trains[1].profitt, in 'E3': is not a known key; did you mean 'profit'?",
        ),
        ("timetable", lambda c: c["trains"][0]["calls"][1].update(at="Sydd"), "did you mean 'Syd'?"),
        ("timetable", lambda c: c["trains"][0]["calls"].reverse(), "Nord does not come after Syd"),
        (
            "timetable",
            lambda c: c["trains"][0]["calls"][1].update(arrival="07:05"),
            "07:05:00 is earlier than",
        ),
        (
            "timetable",
            lambda c: c["trains"][0]["calls"][1].update(arrival="07:30:30"),
            "set a smaller step_s",
        ),
        (
            "timetable",
            lambda c: c["classes"]["local"].pop("profit"),
            "trains[3].profit, in 'L11': is missing",
        ),
        ("timetable", lambda c: c["trains"][1].update(id="E1"), "there is already a train 'E1'"),
        (
            "timetable",
            lambda c: c.update(trains=c["trains"] * 300),
            "has 2,400 entries, and the limit is 2,000",
        ),
        ("paths", lambda c: c["fixed"][0]["calls"][0].pop("leaves_by"), "one of 'main', 'relief'"),
        ("paths", lambda c: c["fixed"][0]["calls"].pop(1), "no track leads from Port to Holt"),
        (
            "paths",
            lambda c: c["classes"]["freight"].pop("speed_kmh"),
            "has no running time on the track 'main'",
        ),
        ("fleet", lambda c: c["trips"][0].update(to="SYD"), "spelt both 'Syd' and 'SYD'"),
        ("paths", lambda c: c["requests"][0].update(via=["Port"]), "names a station twice"),
        ("paths", lambda c: c["tracks"][0].update(closed_to=["fright"]), "did you mean 'freight'?"),
    ],
)
def test_a_mistake_in_a_case_is_named(meetpass, kind, change, message):
    example(f"{kind}-small", change)
    status, out, error = meetpass(f"plan {kind} case.json")
    assert (status, out, message in error) == (2, "", True), error


@pytest.mark.parametrize(
    ("kind", "objective", "picture", "hopeless"),
    [
        ("fleet", 9, "rosters.svg", {"max_units": 1}),
        ("shunting", 1, "tracks.svg", {"max_moves": 0}),
        ("capacity", 1, "utilisation.svg", {"max_utilisation": 0.05}),
    ],
)
def test_each_gives_a_table_json_and_a_picture_or_else_a_reason(meetpass, kind, objective, picture, hopeless):
    example(f"{kind}-small")
    status, table, _ = meetpass(f"plan {kind} case.json --out new")
    plan = json.loads(Path("new/plan.json").read_text())
    assert (status, plan["objective"], plan["bound"], "optimal: " in table) == (0, objective, objective, True)
    assert len(ET.parse(f"new/{picture}").findall(".//{*}rect")) > 8
    example(f"{kind}-small", lambda case: case.update(hopeless))
    status, out, _ = meetpass(f"plan {kind} case.json --json")
    plan = json.loads(out)
    assert (status, plan["status"], any(plan["at_fault"].values()), bool(plan["reason"])) == (
        1,
        "infeasible",
        True,
        True,
    )


def test_the_large_yard_is_at_least_seven_tenths_full_at_its_peak():
    case = json.loads((EXAMPLES / "shunting-large.json").read_text())
    events = sorted(
        (own["time"], sign * case["types"][unit])
        for key, sign in (("arrivals", 1), ("departures", -1))
        for own in case[key]
        for unit in own["units"]
    )
    peak_m = max(accumulate(length_m for _, length_m in events))
    assert (len(events), peak_m >= 0.7 * sum(track["length_m"] for track in case["tracks"])) == (2 * 30, True)
