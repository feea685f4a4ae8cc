import json
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.desk import DAY, seconds
from harness.gtfs_feeds import snapshot, stop, update, with_trips
from meetpass.adapters.gtfs.realtime.translator import Translator
from meetpass.daemon.messages.decoding import decode
from meetpass.daemon.state.state import State

SKIPPED, NO_DATA = ({"schedule_relationship": name} for name in ("SKIPPED", "NO_DATA"))


class Feed:
    """It tells each message in a line, with times on the clock."""

    def __init__(self, area):
        self._area, self._translator = area, Translator(area, stale_s=300)

    def __call__(self, time, *entities):
        self.last = last = self._translator.translate(snapshot(time, *entities), seconds(time))
        self.messages, self.fates, self.unknown_stops = last.messages, last.fates, last.unknown_stops
        return [self._told(message) for message in self.messages]

    def _told(self, message):
        if "event" in message:
            return f"{message['train']} {message['event']} {message['at']} {self._clock(message['time'])}"
        times = [f"{key} {self._clock(message[key])}" for key in ("arrival", "departure") if key in message]
        skips = [f"skips {name}" for name in message.get("skips", ())]
        return " ".join(
            filter(None, [message.get("train"), message["kind"], message.get("at"), *times, *skips])
        )

    def _clock(self, time_s):
        return f"{datetime.fromtimestamp(time_s, self._area.zone):%H:%M:%S}".removesuffix(":00")


@pytest.fixture
def feed(drafted):
    return Feed(drafted())


def vehicle(trip, lat=None, **fields):
    place = {"position": {"latitude": lat, "longitude": 10.0}} if lat else {}
    return {"vehicle": {"trip": {"trip_id": trip}, **place, **fields}}


@pytest.mark.parametrize(
    "entity",
    [
        update("E", stop("b1", "08:26", "08:27")),
        update("E", stop("b1", 300)),
        update("E", stop("b", 300)),
        update("E", stop("", 300, stop_sequence=2)),
        update("E", stop("b1", 300, stop_sequence=5)),
        update("E", {"stop_id": "b1", "arrival": {"time": seconds("08:26"), "delay": 7}}),
        update("E", {"stop_id": "b1", "arrival": {"time": 0, "delay": 300}}),
        update("E", delay=300),
        update({"trip_id": "E", "start_date": "20260312"}, stop("b1", 300), stop("d1", 400)),
        update("E", stop("b1", None, 300)),
        update({"trip_id": "E", "start_date": "20260313"}, stop("b1", "08:26")),
    ],
)
def test_the_next_stop_becomes_an_estimate_however_it_is_given(feed, entity):
    assert feed("08:20", entity) == ["E estimate Berg arrival 08:26 departure 08:27"]
    assert feed.messages[0]["date"] == DAY


def test_past_times_are_reported_once_and_again_if_corrected(feed):
    def at_berg(arrival):
        return update("E", stop("a", "08:10", "08:12"), stop("b1", arrival, "08:26"))

    assert feed("08:24", at_berg("08:23")) == [
        "E estimate Berg departure 08:26",
        "E departure Aas 08:12",
        "E arrival Berg 08:23",
    ]
    assert feed("08:24:30", at_berg("08:23")) == []
    assert feed("08:25", at_berg("08:22")) == ["E arrival Berg 08:22"]


def test_an_overdue_prediction_is_retracted_when_the_feed_expects_it_again(feed):
    assert feed("08:11:20", update("E", stop("a", None, 0)))[1:] == ["E departure Aas 08:11"]
    assert feed("08:12", update("E", stop("a", None, 3600))) == ["E estimate Aas departure 09:11"]
    assert feed.messages[0]["retracts"] is True
    assert feed("08:13", update("E", stop("a", None, 3600))) == []


def test_a_delay_that_the_feed_foresees_further_on_is_passed_on(feed):
    feed("08:00", update("E", stop("a", None, 0), stop("b1", 60), stop("d1", 1800), stop("e", 1860)))
    assert feed.messages[0]["later"] == [
        {"at": "Dal", "arrival": seconds("09:02"), "departure": seconds("09:03")}
    ]


def test_a_skip_of_one_of_two_visits_is_not_passed_on(drafted):
    feed = Feed(drafted(with_trips(L="a 8:00, b1 8:10, d1 8:20, b2 8:30, a 8:40")))
    assert feed("07:00", update("L", stop("b1", stop_sequence=2, **SKIPPED))) == ["L estimate"]


def test_a_vehicle_at_a_stop_long_before_its_trip_is_not_on_it(feed):
    assert feed("07:20", vehicle("E", stop_id="d1", current_status="STOPPED_AT")) == []


def test_a_time_is_past_only_if_it_was_when_it_was_measured(feed):
    entity = update("E", stop("a", None, "08:12"), timestamp=seconds("08:11"))
    assert feed("08:13", entity) == ["E estimate Aas departure 08:12"]


def test_a_delay_carries_over_a_skipped_stop_but_not_one_with_no_data(feed):
    assert feed("08:20", update("E", stop("a", None, 120), stop("b1", **SKIPPED)))[0] == (
        "E estimate Dal arrival 08:34 departure 08:35 skips Berg"
    )
    assert feed("08:21", update("E", stop("a", None, 120), stop("b1", **NO_DATA))) == ["E estimate"]


def test_an_update_with_no_data_takes_the_estimate_back_and_says_nothing_of_punctuality(feed):
    assert [feed(time, update("E", stop("a", **NO_DATA))) for time in ("08:00", "08:10")] == [["E clear"], []]


def test_a_stop_that_is_dropped_at_its_time_has_been_left(feed):
    feed("08:22", update("E", stop("b1", "08:23", "08:25")))
    assert feed("08:24", update("E", stop("d1", "08:34")))[1:] == [
        "E arrival Berg 08:23",
        "E departure Berg 08:24",
    ]


@pytest.mark.parametrize(("first", "then"), [("08:12", "08:13"), ("08:22", "08:30")])
def test_a_stop_that_is_dropped_too_soon_or_in_an_outage_says_nothing(feed, first, then):
    feed(first, update("E", stop("b1", "08:23")))
    assert feed(then, update("E", stop("d1", "08:34"))) == ["E estimate Dal arrival 08:34 departure 08:35"]


@pytest.mark.parametrize(("due", "news"), [("08:44:30", ["E arrival Eik 08:44:30"]), ("08:49", [])])
def test_a_trip_that_vanishes_at_its_end_has_arrived(feed, due, news):
    feed("08:44", update("E", stop("e", due)), update("X"))
    assert feed("08:45", update("X")) == news


def test_a_cancellation_is_repeated_and_replaced_even_after_a_restart(drafted):
    area, cancelled = drafted(), update({"trip_id": "E", "schedule_relationship": "CANCELED"})
    feed, restarted = Feed(area), Feed(area)
    assert [feed(time, cancelled) for time in ("08:00", "08:01", "08:05")] == [["E cancel"], [], ["E cancel"]]
    assert restarted("08:06", update("E", stop("a", None, 0))) == ["E estimate"]
    assert restarted.messages[0]["id"] == feed.messages[0]["id"]


def test_what_is_not_in_the_timetable_is_counted(feed):
    news = feed(
        "08:00",
        update("S"),
        update("N"),
        update({"trip_id": "E", "start_date": "soon"}),
        update({"trip_id": "E", "schedule_relationship": "ADDED"}, stop("a", 60)),
        update("X", stop("nowhere", 60)),
        vehicle("W", 10.0),
        vehicle("E", 60.05, timestamp=seconds("07:00")),
        {"alert": {}},
    )
    assert feed.fates == {"unknown": 3, "added": 1, "used": 1, "unplaced": 1, "stale": 1, "other": 1}
    assert (news, feed.unknown_stops) == (["X clear"], 1)


def test_a_trip_after_midnight_belongs_to_the_day_before(feed):
    feed("2026-03-29T04:00:00+02:00", update("N", stop("a", None, 60)))
    (message,) = feed.messages
    assert (message["date"], message["departure"]) == ("2026-03-28", seconds("2026-03-29T04:31:00+02:00"))


@pytest.mark.parametrize(
    ("exact", "start", "train"),
    [(1, "13:30:00", "X@13:30:00"), (1, "13:28:00", None), (0, "13:28:00", "X@13:30:00"), (0, "", None)],
)
def test_a_trip_that_repeats_is_found_by_its_start(drafted, exact, start, train):
    table = f"trip_id,start_time,end_time,headway_secs,exact_times\nX,13:00:00,14:00:00,1800,{exact}\n"
    feed = Feed(drafted({"frequencies.txt": table}))
    news = feed("13:20", update({"trip_id": "X", "start_time": start}, stop("a", None, "13:32")))
    assert news == ([f"{train} estimate Aas departure 13:32"] if train else [])


def test_a_vehicle_at_a_stop_has_arrived_and_not_yet_left(feed):
    standing = vehicle("E", stop_id="b1", current_status="STOPPED_AT")
    assert feed("08:25", standing) == ["E estimate Berg departure 08:25:01", "E arrival Berg 08:25"]
    assert feed("08:26", standing) == ["E estimate Berg departure 08:26:01"]
    assert feed("08:26:30", vehicle("E", current_stop_sequence=5))[1:] == ["E departure Berg 08:26:01"]


def test_a_vehicle_with_only_coordinates_is_placed_along_the_line(feed):
    assert feed("08:20", vehicle("E", 60.05)) == ["E estimate Berg arrival 08:25 departure 08:26"]
    assert feed("08:25", vehicle("E", 60.1))[1:] == ["E arrival Berg 08:25"]


def test_a_vehicle_on_its_way_to_the_start_reports_nothing(feed):
    fixes = [("08:00", 60.1), ("08:05", 60.05), ("08:10", 60.0)]
    assert [feed(time, vehicle("E", lat)) for time, lat in fixes] == [[], [], ["E estimate"]]


def test_a_trip_update_counts_before_the_vehicle(feed):
    assert feed("08:20", vehicle("E", 60.05), update("E", stop("b1", 600))) == [
        "E estimate Berg arrival 08:31 departure 08:32"
    ]


def test_every_message_from_any_feed_is_one_that_the_daemon_accepts(drafted):
    area, start_s = drafted(), seconds("08:20")
    times = st.integers(start_s - 900, start_s + 900) | st.sampled_from([0, 1, 1000 * start_s, 2**63 - 1])
    some = lambda **fields: st.fixed_dictionaries({}, optional=fields)  # noqa: E731
    event = some(time=times, delay=st.integers(-900, 900) | st.sampled_from([-(2**31), 2**31 - 1]))
    stops, kinds = st.sampled_from(["a", "b1", "b2", "d2", "e", "z"]), st.sampled_from([0, 0, 1, 2, 3])
    trip = st.fixed_dictionaries(
        {"trip_id": st.sampled_from("EEWNZ")},
        optional={
            "start_date": st.sampled_from(["20260312", "20260401", "99991231"]),
            "schedule_relationship": st.sampled_from([0, 0, 1, 2, 3, 5, 6, 8]),
            "start_time": st.sampled_from(["08:30:00", "99:00:00"]),
        },
    )
    part = some(
        stop_id=stops,
        stop_sequence=st.integers(0, 7),
        arrival=event,
        departure=event,
        schedule_relationship=kinds,
    )
    place = some(latitude=st.floats(59.9, 60.4) | st.floats(width=32), longitude=st.just(10.0))
    entity = st.builds(
        lambda trip, parts, at: update(trip, *parts, timestamp=at), trip, st.lists(part, max_size=4), times
    ) | st.builds(
        lambda trip, fields: {"vehicle": {"trip": trip, **fields}},
        trip,
        some(position=place, stop_id=stops, current_status=st.integers(0, 2), timestamp=times),
    )

    accepted = []

    @settings(max_examples=150)
    @given(st.lists(st.lists(entity, max_size=3), min_size=2, max_size=4))
    def check(snapshots):
        translator, state = Translator(area, stale_s=300), State(area)
        for number, entities in enumerate(snapshots):
            now_s = start_s + 60 * number
            for fields in translator.translate(snapshot(now_s, *entities), now_s).messages:
                message = decode(
                    "disturbance" if "kind" in fields else "position", json.dumps(fields).encode()
                )
                state.apply(message)
                assert start_s - 2 * 86_400 < message.time <= now_s
                accepted.append(message)

    check()
    assert len(accepted) >= 30
