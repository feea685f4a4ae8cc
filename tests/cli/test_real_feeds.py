"""Public feeds, and parts of Caltrain's recorded days. `benchmarks/` runs the days whole."""

import json
from datetime import date
from itertools import pairwise
from pathlib import Path

import pytest
from google.transit import gtfs_realtime_pb2 as gtfs

from harness.desk import Desk, seconds
from harness.recorded_days import (
    digests,
    faults,
    feed_stops,
    imported,
    mismatches,
    over_mosquitto,
    recording,
    scores,
    with_learnt,
)
from meetpass.adapters.files.area import read_area
from meetpass.adapters.files.recording import read_recording
from meetpass.adapters.gtfs.realtime.translator import Translator
from meetpass.adapters.gtfs.realtime.trip_updates import trip_updates
from meetpass.daemon.messages.decoding import decode
from meetpass.daemon.replay import Replay
from meetpass.daemon.state.state import State
from meetpass.solvers.loading import load


@pytest.fixture
def feeds(data):
    return data.resolve() / "gtfs"


def between(feeds, begins, ends):
    day = digests(feeds / f"caltrain-{begins[:10]}.ndjson")
    return [(time_s, trains) for time_s, trains in day if seconds(begins) <= time_s <= seconds(ends)]


@pytest.mark.parametrize(
    ("name", "options", "size"),
    [
        ("caltrain", "", "30 stations, 29 sections, 257 trains"),
        ("bart", "--date 2019-08-11", "48 stations, 48 sections, 729 trains"),
        ("cdmx", "--route ROUTE_14243 --date 2019-08-11", "20 stations, 19 sections, 680 trains"),
        ("amtrak", "--route 75 --route 87 --route 36930 --route 71", "110 stations, 110 sections, 53 trains"),
    ],
)
def test_a_feed_imports_to_a_timetable_that_runs_as_written(feeds, meetpass, name, options, size):
    status, output, errors = meetpass(f"import gtfs {feeds / name}.zip {name} {options}")
    assert (status, output.splitlines()[0], "left out" in errors) == (0, f"{name}: {size}", False)
    status, output, _ = meetpass(f"check {name}/area.toml")
    warnings = [line for line in output.splitlines() if "warning" in line and "no train runs" not in line]
    assert (status, warnings, "The timetable runs without delay." in output) == (0, [], True)


@pytest.mark.parametrize(
    ("name", "kinds", "entities"),
    [
        ("caltrain", ["tripupdates", "vehiclepositions"], {"used": 25}),
        ("bart", ["tripupdates"], {"used": 65, "added": 8, "unknown": 18}),
    ],
)
def test_real_snapshots_give_a_valid_plan_and_matching_trip_updates(feeds, meetpass, name, kinds, entities):
    meetpass(f"import gtfs {feeds / name}.zip {name}")
    sources = " ".join(f"{feeds / name}-{kind}.pb" for kind in kinds)
    log = meetpass(f"bridge {name} {sources} --once --out day.ndjson")[2]
    assert json.loads(log.splitlines()[0])["entities"] == entities
    settings = "--set area.horizon_s=3600 --set solver.budget_s=5"
    report = json.loads(meetpass(f"replay {name} day.ndjson --json --plans plans.ndjson {settings}")[1])
    area, text = read_area(Path(name), {}).area, Path("plans.ndjson").read_text().splitlines()[-1]
    state = State(area)
    for message in read_recording(Path("day.ndjson"), name):
        state.apply(decode(message.channel, message.payload))
    plan, area = json.loads(text), state.area
    served = gtfs.FeedMessage.FromString(trip_updates(area, plan))
    assert (report["rejections"], plan["fallback"], faults(area, plan)) == ([], None, [])
    added = [
        e.trip_update.trip.trip_id for e in served.entity if e.trip_update.trip.schedule_relationship == 1
    ]
    assert (len(served.entity) > 10, mismatches(served, feed_stops(feeds / f"{name}.zip"))) == (True, added)
    assert len(added) == 7 * (name == "bart")


def test_on_bart_the_first_plan_after_news_of_very_late_trains_is_within_twice_its_bound(feeds, tmp_path):
    area = imported(feeds / "bart.zip", tmp_path / "bart", day=date(2019, 8, 7)).area
    feed = gtfs.FeedMessage.FromString((feeds / "bart-tripupdates.pb").read_bytes())
    desk = Desk(area, feed.header.timestamp - 20, horizon_s=3600)
    desk.replan()
    for message in Translator(area, 300).translate(feed, feed.header.timestamp).messages:
        desk.send("disturbance" if "kind" in message else "position", message)
    plan = desk.replan()
    assert (plan["cost"] <= 2 * plan["lower_bound"], desk.train("1150915WKDY")["delay_s"] < 2400) == (
        True,
        True,
    )
    assert sum(train["id"] not in area.timetable for train in plan["trains"]) == 7
    assert ("San Bruno", "Millbrae") in pairwise(area.services["4491057WKDY"].stations)


def test_times_learnt_from_one_day_forecast_the_next_morning_better_than_the_same_delay(feeds, tmp_path):
    plain = imported(feeds / "caltrain.zip", tmp_path / "caltrain").area
    earlier = recording(plain, digests(feeds / "caltrain-2026-03-09.ndjson"))
    settings, area, *_ = with_learnt(tmp_path / "caltrain", [earlier])
    snapshots = between(feeds, "2026-03-10T06:00:00-07:00", "2026-03-10T08:00:00-07:00")
    settings = settings.model_copy(update={"area": settings.area.model_copy(update={"horizon_s": 1800})})
    resolves = Replay(area, settings, step_s=10, speed=10**6).run(recording(area, snapshots))
    found = list(scores(area, snapshots, [plan for resolve in resolves for plan in resolve.plans]))
    assert sum(abs(score.ours_s) for score in found) < 0.9 * sum(abs(score.theirs_s) for score in found)


def test_on_bart_a_late_trains_delay_carries_over_to_its_next_trip(feeds, meetpass):
    """The trip is due at the airport at 06:15, and the next one back leaves at 06:26."""
    meetpass(f"import gtfs {feeds}/bart.zip bart --date 2019-08-07")
    desk = Desk(read_area(Path("bart"), {}).area, "2019-08-07T05:50:00-07:00", horizon_s=3600)
    desk.replan()
    desk.disturb(desk.now_s, "delay", train="3610458WKDY", late_s=900)
    plan = desk.replan()
    late_s, carried_s = desk.train("3610458WKDY")["delay_s"], desk.train("3610626WKDY")["delay_s"]
    assert (late_s >= 900, faults(desk.area, plan)) == (True, [])
    served = gtfs.FeedMessage.FromString(trip_updates(desk.area, plan))
    update = next(e.trip_update for e in served.entity if e.trip_update.trip.trip_id == "3610626WKDY")
    assert update.stop_time_update[0].departure.delay == late_s + 180 - 11 * 60 <= carried_s


def test_the_times_are_right_in_the_night_when_the_clocks_change(feeds, tmp_path):
    settings, area, *_ = imported(feeds / "caltrain.zip", tmp_path / "caltrain")
    snapshots = between(feeds, "2026-03-08T00:00:00-08:00", "2026-03-08T07:10:00-07:00")
    replay, latest = Replay(area, settings, step_s=600, speed=10**6), {}
    for plan in (plan for resolve in replay.run(recording(area, snapshots)) for plan in resolve.plans):
        assert (plan["fallback"], faults(area, plan)) == (None, [])
        latest |= {train["id"]: train for train in plan["trains"]}
    last, first = latest["668"], latest["601"]
    assert (last["date"], last["calls"][0]["departure"][:16]) == ("2026-03-07", "2026-03-08T00:05")
    assert (first["date"], first["calls"][0]["departure"][:16]) == ("2026-03-08", "2026-03-08T06:51")
    assert [train["calls"][0]["departure"][-6:] for train in (last, first)] == ["-08:00", "-07:00"]
    assert (max(train["delay_s"] for train in latest.values()) < 900, replay.rejections) == (True, [])


def test_a_disturbed_half_hour_goes_over_mosquitto(feeds, tmp_path, mosquitto):
    load()
    area, stops = (
        imported(feeds / "caltrain.zip", tmp_path / "caltrain").area,
        feed_stops(feeds / "caltrain.zip"),
    )
    snapshots = between(feeds, "2026-03-12T16:10:00-07:00", "2026-03-12T16:40:00-07:00")
    for plans, served in over_mosquitto(area, tmp_path / "caltrain" / "area.toml", mosquitto.port, snapshots):
        assert (faults(area, plans[-1]), served.IsInitialized()) == ([], True)
    assert (plans[-1]["fallback"], mismatches(served, stops)) == (None, [])
    assert next(train["delay_s"] for train in plans[-1]["trains"] if train["id"] == "141") > 2400
