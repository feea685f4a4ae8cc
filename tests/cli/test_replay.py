import asyncio
import json
from pathlib import Path

import pytest

from harness.desk import stamp
from harness.gtfs_feeds import snapshot, stop, update, write_zip
from harness.linked_trains import DOUBLE, HEADER, train
from meetpass.adapters.store import SqliteStore
from meetpass.daemon.ports import JournalEntry
from meetpass.daemon.replay import ReplayedResolve
from meetpass.daemon.replay_report import ReplayReport

MESSAGES = [
    ("position", {"time": stamp("07:30"), "train": "W", "event": "arrival", "at": "Eik"}),
    (
        "disturbance",
        {"id": "d", "time": stamp("07:40"), "kind": "delay", "train": "W", "until": stamp("08:22")},
    ),
    ("position", {"time": stamp("08:22"), "train": "W", "event": "departure", "at": "Eik"}),
    ("position", {"time": stamp("08:22:05"), "train": "E", "event": "departure", "at": "Berg"}),
]
ROOT = "meetpass/v1/line"


@pytest.fixture
def replay(meetpass, line_files):
    def replay(arguments):
        status, output, errors = meetpass(f"replay area.toml --json {arguments}")
        assert status == 0, errors
        return json.loads(output)

    return replay


def write(lines, name="day.ndjson", encoding="utf-8"):
    Path(name).write_text("\n".join(lines), encoding)
    return name


def outcome(report):
    return report["resolves"], report["changes"]["meet_moved"], report["latest_trains"][0]["delay_s"]


@pytest.mark.parametrize(
    "lines",
    [
        [json.dumps(message) for _, message in MESSAGES],
        [json.dumps([message for _, message in MESSAGES], indent=1)],
        [
            f"{ROOT}/plan {{}}",
            "meetpass/v1/other/in/position {}",
            f"{ROOT}/trains/E (null)",
            *(f"{ROOT}/in/{c} {json.dumps(m)}" for c, m in MESSAGES),
        ],
        [json.dumps({"topic": f"{ROOT}/in/{c}", "payload": json.dumps(m)}) for c, m in MESSAGES],
    ],
    ids=["lines", "a list", "mosquitto_sub -v", "mosquitto_sub -F %j"],
)
def test_a_file_of_messages_gives_delays_changes_and_times(replay, lines):
    report = replay(write(["", *lines], encoding="utf-16"))
    assert (report["messages"], outcome(report)) == (
        {"accepted": 4, "duplicate": 0, "rejected": 0},
        (3, 1, 1320),
    )
    assert (report["from"], report["until"], report["late_trains"]) == (stamp("07:30"), stamp("08:22:05"), 1)
    assert 0 < report["first_plan_ms"]["max"] <= report["resolve_ms"]["max"]


def test_a_journal_is_replayed_while_its_daemon_has_it(replay):
    store = SqliteStore(Path("line.db"), "line")
    asyncio.run(
        store.append([JournalEntry(c, json.dumps(m), bytes([n])) for n, (c, m) in enumerate(MESSAGES)])
    )
    assert outcome(replay("")) == (3, 1, 1320)
    assert (len(list(store.entries())), store.checkpoint()) == (4, None)
    store.close()


def test_other_settings_give_other_plans(replay):
    name = write([json.dumps(MESSAGES[0][1])])
    assert [replay(f"{name} {other}")["trains"] for other in ("", "--set area.horizon_s=60")] == [2, 1]


def test_bad_and_repeated_lines_are_counted_and_plans_are_written(replay, meetpass):
    good, future = (
        json.dumps(MESSAGES[0][1]),
        json.dumps(MESSAGES[2][1] | {"time": stamp("08:00", "2036-03-12")}),
    )
    report = replay(write([good, "{", good, future]) + " --plans plans.ndjson")
    assert report["messages"] == {"accepted": 1, "duplicate": 1, "rejected": 2}
    assert [text.split(": ")[:2] for text in report["rejections"]] == [
        ["day.ndjson, line 2", "not JSON"],
        ["day.ndjson, line 4", "time"],
    ]
    plans = [json.loads(line) for line in Path("plans.ndjson").read_text().splitlines()]
    assert [plan["seq"] for plan in plans] == list(range(1, sum(report["plans"].values()) + 1))
    assert "Messages     1 accepted, 1 duplicate, 2 rejected\n" in meetpass("replay area.toml day.ndjson")[1]


@pytest.mark.usefixtures("replay")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "line.db: cannot be read"),
        ("timetable.csv", "timetable.csv, line 1: not JSON"),
        ("p.json --plans area.toml", "area.toml: cannot be written: File exists"),
        ("p.json --set budget=1", "expected a setting such as"),
        ("p.json --set solver.budget=1", "--set solver.budget: is not a known key; did you mean 'budget_s'"),
    ],
)
def test_bad_input_gets_one_message(meetpass, arguments, message):
    status, _, errors = meetpass(f"replay area.toml {arguments}")
    assert (status, message in errors) == (2, True), errors


def test_recorded_snapshots_go_through_the_bridge_to_a_replay(meetpass):
    write_zip("feed.zip")
    meetpass("import gtfs feed.zip line")
    for name, time, entity in (("1", "10:04", stop("a", None, "10:05")), ("2", "10:06", stop("e", "10:29"))):
        Path(f"{name}.pb").write_bytes(snapshot(time, update("X", entity)).SerializeToString())
    assert meetpass("bridge line 1.pb 2.pb --once --out day.ndjson")[0] == 0
    report = json.loads(meetpass("replay line day.ndjson --json")[1])
    assert (report["messages"]["accepted"], report["delay_s"]["total"]) == (3, 300)
    assert meetpass("bridge line 1.pb none.pb --once --out other.ndjson")[0] == 1


def test_a_change_is_taken_back_when_the_same_two_trains_swap_again():
    review, trains = ReplayReport(), [{"id": name, "delay_s": 0} for name in "ABC"]
    for pair in ("AB", "AB", "CA", "BA", "AB"):
        changes = [{"kind": "order_changed", "trains": list(pair), "text": ""}]
        plan = {"time": 0, "status": "optimal", "trains": trains, "cancelled": [], "changes": changes}
        review.add(ReplayedResolve([plan], 0, 0, [], None))
    assert review.as_json()["orders_taken_back"] == 2


def test_a_replay_knows_turnarounds_and_the_dispatchers_decisions(replay):
    trains = train("E", "Aas Berg Dal Eik", "08:00", "W", 300), train("W", "Eik Dal Berg Aas", "08:40")
    Path("railway.toml").write_text(DOUBLE)
    Path("timetable.csv").write_text(HEADER + "".join(trains))
    late = {"id": "d", "time": stamp("07:40"), "kind": "delay", "train": "E", "late_s": 1200}
    turned = {"id": "t", "time": stamp("07:50"), "kind": "short_turn", "train": "E", "at": "Dal"}
    reports = [replay(write(map(json.dumps, day))) for day in ([late], [late, turned])]
    assert [{each["id"]: each["delay_s"] for each in own["latest_trains"]} for own in reports] == [
        {"E": 1200, "W": 1020},
        {"E": 1200},
    ]
    assert reports[1]["changes"]["itinerary_changed"] == 2
