"""Caltrain's recorded days. Each line is a digest of a snapshot: every train's next stop and time."""

import csv
import json
import zipfile
from bisect import bisect
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from google.transit import gtfs_realtime_pb2 as gtfs

from harness import judge
from harness.desk import seconds
from harness.gtfs_feeds import feed_server
from harness.processes import Bridge, Daemon, Peer, eventually, http_bytes
from meetpass.adapters.files.area import read_area
from meetpass.adapters.files.folder import write_new
from meetpass.adapters.files.learnt import learnt_text
from meetpass.adapters.gtfs.draft import draft
from meetpass.adapters.gtfs.feed import read_feed
from meetpass.adapters.gtfs.layout import layout_of
from meetpass.adapters.gtfs.opening import open_feeds
from meetpass.adapters.gtfs.realtime.translator import Translator
from meetpass.adapters.gtfs.routes import FeedSelection
from meetpass.daemon.learning import Record, learn
from meetpass.daemon.replay import RecordedMessage


def imported(source, folder, *, is_double=False, guesses_turnarounds=True, **choice):
    with open_feeds(source) as archives:
        feed = read_feed(archives, FeedSelection(**choice))
    write_new(
        folder,
        draft(
            folder.name, feed, layout_of(feed, is_double=is_double, guesses_turnarounds=guesses_turnarounds)
        ),
    )
    return read_area(folder, {})


def digests(path):
    """Each snapshot's time, and its trains' next stops with their times."""
    for line in map(json.loads, path.read_text().splitlines()):
        trains = json.loads(line["data"])
        yield line["timestamp"], {train: (own["s"], own["t"]) for train, own in trains.items() if "s" in own}


def as_feed(area, time_s, trains):
    """The snapshot as TripUpdates again. A time is a departure at a train's origin, and else an arrival."""
    feed = gtfs.FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": time_s})
    for train, (stop, expected_s) in trains.items():
        event = "departure" if area.services[train].calls[0].gtfs_stop == stop else "arrival"
        update = {
            "trip": {"trip_id": train},
            "stop_time_update": [{"stop_id": stop, event: {"time": expected_s}}],
        }
        feed.entity.add(id=train, trip_update=update)
    return feed


def recording(area, snapshots):
    translator = Translator(area, stale_s=300)
    for time_s, trains in snapshots:
        for message in translator.translate(as_feed(area, time_s, trains), time_s).messages:
            yield RecordedMessage(
                "", "disturbance" if "kind" in message else "position", json.dumps(message).encode()
            )


def over_mosquitto(area, area_file, port, snapshots):
    """Serve each snapshot to a real bridge until the daemon has planned for it, and yield its new plans.

    With them come the TripUpdates that the daemon then serves.
    """
    translator, sent, offered, taken = Translator(area, stale_s=300), set(), [b""], [b""]

    def answer(_):
        taken[0] = offered[0]
        return 200, taken[0]

    with (
        feed_server(answer) as url,
        Daemon(area_file, port, area__clock="events", area__start=area.stamp(snapshots[0][0])) as daemon,
        Peer(port, area_file.parent.name, "plan") as peer,
        Bridge(area_file, port, url),
    ):
        peer.plan(0)
        for time_s, trains in snapshots:
            feed = as_feed(area, time_s, trains)
            sent.update(map(json.dumps, translator.translate(feed, time_s).messages))
            offered[0] = feed.SerializeToString()
            eventually(lambda: taken == offered, "a poll")
            peer.plan(len(sent))
            plans = peer.messages("plan")
            del peer.heard[: len(plans) - 1]
            yield plans, gtfs.FeedMessage.FromString(http_bytes(daemon.http_port, "/api/trip-updates")[1])


def feed_stops(path):
    """Each trip's stops by their sequence, straight from the feed's zip."""
    stops = defaultdict(dict)
    with zipfile.ZipFile(path) as packed:
        for row in csv.DictReader(packed.read("stop_times.txt").decode("utf-8-sig").splitlines()):
            stops[row["trip_id"]][int(row["stop_sequence"])] = row["stop_id"]
    return {trip: sorted(own.items()) for trip, own in stops.items()}


def mismatches(served, stops):
    """The trips that we serve with other stops than the feed has for them, or with times that go back."""
    found = []
    for update in (entity.trip_update for entity in served.entity):
        ours = [(stop.stop_sequence, stop.stop_id) for stop in update.stop_time_update]
        known = [stop for stop in update.stop_time_update if stop.schedule_relationship != stop.NO_DATA]
        times_s = [event.time for stop in known for event in (stop.arrival, stop.departure)]
        if ours != stops.get(update.trip.trip_id) or times_s != sorted(times_s) or not all(times_s):
            found.append(update.trip.trip_id)
    return found


def actual_times(snapshots):
    """When each train was at each stop: the last time given, kept between the snapshots around it."""
    found = defaultdict(list)
    for (before_s, before), (after_s, after) in pairwise(snapshots):
        for train, (stop, time_s) in before.items():
            if after.get(train, (None,))[0] != stop and time_s <= after_s + 300:
                is_end = train not in after  # the feed keeps a train for a while after it has arrived
                found[train, stop].append(min(time_s if is_end else max(time_s, before_s), after_s))
    return found


def with_learnt(folder, recordings):
    """The area of a folder, with the times that these recordings give as `learnt.csv` there."""
    record = Record(read_area(folder, {}, uses_learnt=False).area)
    for own in recordings:
        record.add(own)
    learnt, _, forecasts = learn(record)
    (folder / "learnt.csv").write_text(learnt_text(learnt, forecasts, record.area.railway))
    return read_area(folder, {}, ["area.learnt=learnt.csv"])


class Score(NamedTuple):
    lead_s: int
    delay_s: int  # when the prediction was made
    ours_s: int  # predicted less actual
    theirs_s: int


def scores(area, snapshots, plans):
    """The plans' errors beside those of the same delay. A train that a plan has dropped is there already."""
    actual_s, times_s = actual_times(snapshots), [seconds(plan["time"]) for plan in plans]
    for now_s, trains in snapshots:
        plan = plans[max(0, bisect(times_s, now_s) - 1)]
        for train, (next_stop, expected_s) in trains.items():
            calls = area.services[train].calls
            span = min(area.spans_near(train, now_s), key=lambda span: abs(span.start_s - now_s))
            due_s = {c.gtfs_stop: span.start_s + c.arrival_s - calls[0].arrival_s for c in calls if c.listed}
            planned = next(
                (own["calls"] for own in plan["trains"] if (own["id"], own["date"]) == span.key), []
            )
            planned_s = {
                c.gtfs_stop: p["arrival"] for c, p in zip(calls, planned, strict=False) if p["arrival"]
            }
            delay_s = expected_s - due_s[next_stop]
            ahead = {stop: own_s + delay_s for stop, own_s in due_s.items() if own_s >= due_s[next_stop]}
            for lead_s in (600, 1800) if next_stop != calls[0].gtfs_stop else ():
                off_s, stop = min((abs(own_s - now_s - lead_s), stop) for stop, own_s in ahead.items())
                time_s = min(actual_s[train, stop], key=lambda own_s: abs(own_s - now_s), default=0)
                if off_s <= 150 and abs(time_s - now_s) < 6 * 3600:
                    ours_s = seconds(planned_s.get(stop, now_s))
                    yield Score(lead_s, delay_s, ours_s - time_s, ahead[stop] - time_s)


def faults(area, plan):
    """What the independent judge finds wrong with the plan's future."""
    stays, now_s = judge.planned_stays(plan), seconds(plan["time"])
    return judge.conflicts(area, stays, now_s) + judge.too_fast(area, stays, now_s)
