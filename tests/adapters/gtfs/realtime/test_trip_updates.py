from google.transit import gtfs_realtime_pb2 as gtfs

from harness.desk import Desk, railway_area, seconds
from harness.linked_trains import LOOP, desk_of, train
from meetpass.adapters.gtfs.realtime.trip_updates import trip_updates

STOP = gtfs.TripUpdate.StopTimeUpdate


def served(desk):
    feed = gtfs.FeedMessage.FromString(trip_updates(desk.area, desk.replan()))
    assert (feed.IsInitialized(), feed.header.timestamp) == (True, desk.now_s)
    return {entity.trip_update.trip.trip_id: entity.trip_update for entity in feed.entity}


def test_a_plan_has_the_feeds_trips_and_stops_with_times_and_delays(drafted):
    desk = Desk(drafted(), "08:20")
    desk.disturb("08:20", "delay", train="E", until="08:25")
    trips = served(desk)
    assert [
        (s.stop_id, s.stop_sequence, s.arrival.delay, s.departure.delay, s.departure.time)
        for s in trips["E"].stop_time_update
    ] == [
        ("a", 1, 0, 0, seconds("08:11")),
        ("b1", 2, 240, 240, seconds("08:26")),
        ("d1", 5, 240, 240, seconds("08:37")),
        ("e", 7, 240, 240, seconds("08:47")),
    ]
    assert ([s.stop_id for s in trips["X"].stop_time_update], trips["X"].trip.start_date) == (
        ["a", "e"],
        "20260312",
    )


def test_a_train_that_nobody_has_told_of_is_served_with_no_data(drafted):
    def with_times(train):
        stops = served(desk)[train].stop_time_update
        assert all((stop.schedule_relationship == STOP.NO_DATA) != stop.HasField("arrival") for stop in stops)
        return [stop.stop_id for stop in stops if stop.HasField("arrival")]

    desk = Desk(drafted(), "07:55")
    assert [with_times(train) for train in "EWX"] == [[], [], []]
    desk.report("08:00", "W", "departure", "Eik")
    desk.disturb("08:00", "estimate", train="X")
    assert [with_times(train) for train in "EWX"] == [[], ["e", "d2", "b2", "a"], ["a", "e"]]
    desk.now_s = seconds("08:20")
    assert (with_times("W"), desk.train("W")["silent"]) == (["e"], True)
    desk.disturb("08:20", "delay", id="w", train="W", until="08:40")
    assert with_times("E") == ["a", "b1", "d1", "e"]


def test_cancelled_trips_and_skipped_stops_are_told(drafted):
    desk = Desk(drafted(), "07:00")
    desk.disturb("07:00", "cancel", train="W")
    desk.disturb("07:00", "estimate", id="e", train="E", skips=["Dal"])
    trips = served(desk)
    assert (trips["W"].trip.schedule_relationship, len(trips["W"].stop_time_update)) == (
        gtfs.TripDescriptor.CANCELED,
        0,
    )
    assert [s.schedule_relationship == STOP.SKIPPED for s in trips["E"].stop_time_update] == [0, 0, 1, 0]


def test_nothing_is_promised_beyond_a_safe_place(tmp_path):
    desk = Desk(railway_area(tmp_path), "08:15")
    desk.replan()
    desk.disturb("08:15", "blockage", section=["Dal", "Eik"])
    *_, place, beyond = served(desk)["E"].stop_time_update
    assert (place.stop_id, place.HasField("arrival"), place.HasField("departure")) == (
        desk.holds["E"],
        True,
        False,
    )
    assert (beyond.schedule_relationship, beyond.HasField("arrival")) == (STOP.NO_DATA, False)


def test_a_trip_that_repeats_is_named_by_its_start(drafted):
    area = drafted({"frequencies.txt": "trip_id,start_time,end_time,headway_secs\nX,13:00:00,13:10:00,900\n"})
    (desk := Desk(area, "12:00")).disturb("12:00", "estimate", train="X@13:00:00")
    update = served(desk)["X"]
    first = update.stop_time_update[0]
    assert (update.trip.start_time, update.trip.schedule_relationship) == (
        "13:00:00",
        update.trip.UNSCHEDULED,
    )
    assert (first.schedule_relationship, first.departure.HasField("delay")) == (STOP.UNSCHEDULED, False)


def stops_of(update):
    return [
        (stop.stop_id, "skipped" if stop.schedule_relationship == STOP.SKIPPED else stop.departure.delay)
        for stop in update.stop_time_update
    ]


def test_the_stops_that_a_short_turn_cuts_off_are_skipped(tmp_path):
    desk = desk_of(
        tmp_path, train("E", "Aas Berg Dal Eik", "08:00", "W"), train("W", "Eik Dal Berg Aas", "08:40")
    )
    desk.disturb("07:40", "short_turn", train="E", at="Dal")
    desk.disturb("07:40", "estimate", id="e", train="E")
    trips = served(desk)
    assert stops_of(trips["E"]) == [("Aas", 0), ("Berg", 0), ("Dal", -60), ("Eik", "skipped")]
    assert stops_of(trips["W"]) == [("Eik", "skipped"), ("Dal", 0), ("Berg", 0), ("Aas", 0)]


def test_a_diverted_train_skips_what_it_leaves_out_and_keeps_its_later_stops(tmp_path):
    desk = desk_of(tmp_path, train("W", "Eik Dal Berg Aas", "08:00"), railway=LOOP)
    desk.disturb("07:40", "divert", train="W", via=["Foss"])
    assert stops_of(served(desk)["W"]) == [("Eik", 0), ("Dal", "skipped"), ("Berg", 540), ("Aas", 540)]
