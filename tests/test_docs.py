import json
import os
import re
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest
from google.transit import gtfs_realtime_pb2 as gtfs

from harness.desk import Desk, railway_area
from harness.gtfs_feeds import feed_server, snapshot, stop, update, with_trips, write_zip
from harness.processes import Process, eventually, http_get, is_listening
from meetpass.adapters.gtfs.realtime.meter import BridgeMeter
from meetpass.adapters.mqtt.embedded_broker import free_port
from meetpass.adapters.observability.metrics import Metrics
from meetpass.config.settings import Settings
from meetpass.model.railway import BlockingTime, Railway, Section, SectionTrack, Station, Track, TrainClass
from meetpass.model.railway.stations import ThroatRoute
from meetpass.planning.capacity.terminal import Terminal
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.shunting.yard import Yard
from meetpass.planning.timetabling.corridor import Corridor
from meetpass.planning.timetabling.network import NetworkCase
from meetpass.solvers.loading import load

DOCS = Path(__file__).parent.parent / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_every_link_between_the_pages_leads_to_a_file_and_a_heading():
    links = [
        (page.parent / (name or page.name), anchor)
        for page in (DOCS.parent / "README.md", *DOCS.glob("*.md"))
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
    ]

    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]

    assert len(links) > 100
    assert [(to, at) for to, at in links if not to.exists() or (at and at not in anchors(to))] == []


def test_the_python_example_runs():
    (example,) = blocks("solving.md", "python")
    exec(example, names := {})
    assert names["result"].status == "optimal"


def test_the_railway_example_gets_a_plan(tmp_path):
    desk = Desk(
        railway_area(tmp_path, blocks("railway.md", "toml")[0], blocks("railway.md", "csv")[0]), "23:00"
    )
    desk.replan()
    assert desk.times("G1", "Berg") == ("00:04", None)


@pytest.mark.parametrize(
    ("page", "models"),
    [
        ("timetabling", [Corridor, NetworkCase]),
        ("fleet", [Fleet]),
        ("shunting", [Yard]),
        ("capacity", [Terminal]),
    ],
)
def test_the_planners_examples_are_cases(page, models):
    for model, text in zip(models, blocks(f"{page}.md", "json"), strict=True):
        assert isinstance(model.model_validate(json.loads(text)), model)


def test_every_setting_and_metric_is_documented():
    page = (DOCS / "daemon.md").read_text()
    keys = [
        f"{name}.{key}"
        for name, table in Settings.model_fields.items()
        for key in table.annotation.model_fields
    ]
    names = [family.name for family in Metrics().registry.collect() if family.name.startswith("meetpass_")]
    assert [key for key in keys if f"`{key}`" not in page] == []
    page = (DOCS / "operating.md").read_text()
    assert [name for name in names if f"`{name.removeprefix('meetpass_')}" not in page] == []


def test_every_metric_of_the_bridge_is_documented():
    names = [
        family.name for family in BridgeMeter([]).registry.collect() if family.name.startswith("meetpass_")
    ]
    page = (DOCS / "gtfs-realtime.md").read_text()
    assert [name for name in names if f"`{name.removeprefix('meetpass_bridge_')}" not in page] == []


@pytest.fixture
def port(tmp_path, monkeypatch, curl):
    """Set up a shell for a page's commands, and return the HTTP port that stands in for 8080."""
    load()
    port = free_port()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("MEETPASS_HTTP__LISTEN", f"127.0.0.1:{port}")
    monkeypatch.setenv("MEETPASS_BRIDGE__LISTEN", f"127.0.0.1:{free_port()}")
    monkeypatch.setenv("MEETPASS_MQTT__EMBEDDED_PORT", str(free_port()))
    return port


def commands(page, port):
    return [["sh", "-ec", block.replace(":8080", f":{port}")] for block in blocks(page, "sh")]


def test_the_tutorial_delays_a_train_and_closes_the_line(tmp_path, port):
    make, run, *steps = commands("tutorial.md", port)
    run[-1] = run[-1].replace("meetpass run", "exec meetpass run")
    subprocess.check_call(make)

    def plan():
        return json.loads(http_get(port, "/api/plan")[1])

    seen = []
    with Process(run, tmp_path / "run.log"):
        eventually(lambda: is_listening(port) and http_get(port, "/readyz")[0] == 200, "the daemon")
        for number, step in enumerate(steps, 1):
            subprocess.check_call(step)
            eventually(lambda number=number: plan()["applied"] == number, "the plan")
            seen.append(plan())
    express = [next(train for train in each["trains"] if train["id"] == "X2") for each in seen]
    assert [each["status"] == "safe_place" for each in seen] == [False, True, False]
    assert [bool(train["hold"]) for train in express] == [False, True, False]
    assert min(express[0]["delay_s"], express[2]["delay_s"]) > 0


def test_the_how_to_leads_from_a_zip_to_a_live_plan(tmp_path, port):
    now = datetime.now(UTC)
    tables = with_trips(T=f"a {now.hour + 2}:00, b1 {now.hour + 2}:10") | {
        "agency.txt": "agency_timezone\nUTC\n",
        "calendar.txt": None,
        "calendar_dates.txt": f"service_id,date,exception_type\nweek,{now:%Y%m%d},1\n",
    }
    write_zip(tmp_path / "feed.zip", tables)
    draft, run, bridge, read, replay = commands("from-gtfs.md", port)
    run[-1], bridge[-1] = f"exec {run[-1]}", f"exec {bridge[-1]}"

    assert "The timetable runs without delay." in subprocess.check_output(draft, text=True)
    late = update("T", stop("a", None, 420))
    with (
        feed_server(lambda _: (200, snapshot(int(time.time()), late).SerializeToString())) as url,
        Process(run, tmp_path / "run.log"),
    ):
        eventually(lambda: is_listening(port) and http_get(port, "/readyz")[0] == 200, "the daemon")
        with Process(bridge, tmp_path / "bridge.log", {"FEED_URL": url}):
            eventually(lambda: json.loads(http_get(port, "/api/plan")[1])["applied"], "the bridge")
            subprocess.check_call(read)
            assert "T: 420 s" in subprocess.check_output(replay, text=True)
    assert [train["delay_s"] for train in json.loads(Path("plan.json").read_text())["trains"]] == [420]
    (entity,) = gtfs.FeedMessage.FromString(Path("plan.pb").read_bytes()).entity
    assert [(s.stop_id, s.arrival.delay) for s in entity.trip_update.stop_time_update] == [
        ("a", 420),
        ("b1", 420),
    ]


def test_every_key_of_the_railway_is_documented():
    pages = "".join((DOCS / name).read_text() for name in ("railway.md", "running.md"))
    models = (Railway, BlockingTime, Station, Track, ThroatRoute, Section, SectionTrack, TrainClass)
    keys = {key for model in models for key in model.model_fields}
    assert [key for key in keys if not re.search(rf"`{key}\b|\b{key} = |\[{key}[].]", pages)] == []
