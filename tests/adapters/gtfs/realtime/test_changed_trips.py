"""Trips that a feed adds, replaces, cuts short or names in other ways, from snapshot to plan and back."""

import pytest
from google.transit import gtfs_realtime_pb2 as gtfs

from harness.desk import Desk, seconds
from harness.gtfs_feeds import stop, update, with_trips
from meetpass.adapters.gtfs.realtime.trip_updates import trip_updates
from tests.adapters.gtfs.realtime.test_translator import SKIPPED, Feed


class Railway:
    """A desk that hears a feed."""

    def __init__(self, area, **solver):
        self.feed, self.desk = Feed(area), Desk(area, "07:00", **solver)
        self.desk.replan()

    def __call__(self, time, *entities):
        self.feed(time, *entities)
        for message in self.feed.messages:
            self.desk.send("disturbance" if "kind" in message else "position", message)
        self.desk.replan(time)
        return self.desk

    @property
    def served(self):
        feed = gtfs.FeedMessage.FromString(trip_updates(self.desk.area, self.desk.plan))
        return {entity.id.partition("/")[2]: entity.trip_update for entity in feed.entity}

    def stations(self, train):
        return [call["at"] for call in self.desk.train(train)["calls"]]


@pytest.fixture(params=[100, 0], ids=["whole", "in groups"])
def railway(drafted, request):
    return Railway(drafted(), split_above=request.param)


def trip(trip_id, relationship, **fields):
    return {"trip_id": trip_id, "schedule_relationship": relationship, **fields}


def relationship(update):
    return gtfs.TripDescriptor.ScheduleRelationship.Name(update.trip.schedule_relationship)


@pytest.mark.parametrize("kind", ["ADDED", "NEW"])
def test_an_added_trip_is_a_train_that_others_must_meet(railway, kind):
    added = trip("Z", kind, route_id="x")
    desk = railway("09:00", update(added, stop("d2", None, "09:55"), stop("a", "10:11")))
    assert (railway.stations("Z"), desk.area.services["Z"].label) == (["Dal", "Berg", "Aas"], "Express")
    assert (desk.times("Z", "Berg"), desk.times("X", "Berg")) == (("10:03", "10:08"), ("10:08", "10:08"))
    served = railway.served["Z"]
    assert (served.trip.trip_id, relationship(served), served.trip.route_id) == ("Z", kind, "x")
    assert [(s.stop_id, s.arrival.time) for s in served.stop_time_update][1] == ("a", seconds("10:16"))


def test_an_added_trip_is_followed_like_any_other(railway):
    added = trip("Z", "NEW")
    railway("08:50", update(added, stop("a", None, "09:00"), stop("b1", "09:10"), stop("d1", "09:20")))
    desk = railway("09:05", update(added, stop("b1", "09:15"), stop("d1", "09:25")))
    assert [message["kind"] for message in railway.feed.messages] == ["extra_train", "estimate"]
    assert (railway.stations("Z"), desk.train("Z")["delay_s"]) == (["Aas", "Berg", "Dal"], 300)


def test_an_added_trip_that_takes_another_way_keeps_its_past(railway):
    added = trip("Z", "NEW")
    railway("08:59", update(added, stop("a", None, "09:00"), stop("d1", "09:20"), stop("e", "09:30")))
    railway("09:01", update(added, stop("d1", "09:20"), stop("e", "09:30")))
    desk = railway("09:05", update(added, stop("d1", "09:20"), stop("f", "09:35")))
    assert (railway.stations("Z"), desk.times("Z", "Foss")[0]) == (["Aas", "Berg", "Dal", "Foss"], "09:35")


def test_an_added_trip_may_come_again_the_next_day(railway):
    def on(day):
        at = lambda clock: f"2026-03-{day}T{clock}:00+01:00"  # noqa: E731
        railway(
            at("08:50"), update(trip("Z", "ADDED"), stop("a", None, at("09:00")), stop("b1", at("09:10")))
        )
        railway(
            at("09:01"), update(trip("Z", "ADDED"), stop("a", None, at("09:00")), stop("b1", at("09:10")))
        )
        return [train["date"] for train in railway.desk.plan["trains"] if train["id"] == "Z"]

    assert [on(12), on(13)] == [["2026-03-12"], ["2026-03-13"]]


def test_an_added_trip_that_is_dropped_before_its_start_does_not_run(railway):
    railway("08:50", update(trip("Z", "ADDED"), stop("a", None, "09:00"), stop("b1", "09:10")), update("X"))
    assert ("Z" in railway("08:51", update("X")).trains, relationship(railway.served["Z"])) == (
        False,
        "CANCELED",
    )


@pytest.mark.parametrize(
    ("stops", "expected"),
    [
        ({"a": "09:00", "b1": "09:10", "e": "09:30"}, ("Eik", "09:30")),
        ({"a": "09:30", "b1": "09:40"}, ("Berg", "09:40")),
    ],
    ids=["sooner", "shorter"],
)
def test_an_added_trip_is_defined_anew_when_it_changes(railway, stops, expected):
    railway("08:50", update(trip("Z", "NEW"), stop("a", "09:30"), stop("b1", "09:40"), stop("e", "10:00")))
    desk = railway("08:51", update(trip("Z", "NEW"), *(stop(*each) for each in stops.items())))
    assert (last := railway.stations("Z")[-1], desk.times("Z", last)[0]) == expected


def test_an_added_trip_that_gains_a_stop_keeps_its_delay(railway):
    stops = [stop("a", "09:00"), stop("b1", "09:10"), stop("d1", "09:20")]
    railway("08:50", update(trip("Z", "NEW"), *stops[:2])).disturb("08:50", "delay", train="Z", until="09:20")
    assert railway("08:51", update(trip("Z", "NEW"), *stops)).times("Z", "Dal")[0] == "09:40"


def test_added_trips_with_one_id_are_told_apart_by_their_starts(railway):
    def added(hour, **start):
        return update(trip("Z", "ADDED", **start), stop("f", f"{hour}:00"), stop("d1", f"{hour}:10"))

    desk = railway("08:50", added("09", start_time="09:00:00"), added("10", start_time="10:00:00"))
    assert [desk.times(name, "Dal")[0] for name in ("Z", "Z (2)")] == ["09:10", "10:10"]
    railway("10:50", added(11))
    assert railway("14:50", added(15)).train("Z (4)")["delay_s"] == 0


def test_a_replacement_of_a_train_under_way_takes_over_at_its_next_stop(railway):
    railway("08:12", update("E", stop("a", None, "08:11"), stop("b1", 0)))
    stops = stop("a", None, "08:11"), stop("b1", "08:21", "08:22"), stop("f", "08:42")
    desk = railway("08:15", update(trip("E", "REPLACEMENT"), stop("elsewhere", "08:00"), *stops))
    assert (railway.stations("E"), railway.stations("E (replacement)")) == (
        ["Aas", "Berg"],
        ["Berg", "Dal", "Foss"],
    )
    assert desk.plan["cost"] == 0


def test_a_trip_whose_replacement_is_dropped_before_its_start_runs_after_all(railway):
    railway("09:00", update(trip("X", "REPLACEMENT"), stop("a", None, "09:50"), stop("f", "10:20")))
    assert [name for name in railway("09:01").trains if name.startswith("X")] == ["X"]


def test_todays_and_tomorrows_replacement_are_two_trains(railway):
    def replacement(day):
        times = (f"2026-03-{day}T{clock}:00+01:00" for clock in ("09:50", "10:20"))
        return update(trip("X", "REPLACEMENT", start_date=f"202603{day}"), *map(stop, "af", times))

    for time in ("09:00", "09:01"):
        desk = railway(time, replacement(12), replacement(13))
        assert [name for name in desk.trains if name.startswith("X")] == ["X (replacement)"]


def test_a_duplicate_has_the_stops_of_its_trip_at_another_time_and_is_one_train_however_it_is_told(railway):
    start = {"start_date": "20260312", "start_time": "09:00:00"}
    desk = railway(
        "08:50",
        update(trip("E", "ADDED", **start), stop("b1", 60)),
        update(trip("E", "DUPLICATED"), stop("b1", 60), trip_properties={"trip_id": "E2", **start}),
    )
    assert (set(desk.area.services) - set("EWXBN"), desk.times("E2", "Eik")[0]) == ({"E2"}, "09:33")
    served = railway.served["E2"]
    assert (served.trip.trip_id, relationship(served)) == ("E", "DUPLICATED")
    assert (served.trip_properties.trip_id, served.trip_properties.start_time) == ("E2", "09:00:00")


def test_a_replacement_runs_in_place_of_its_trip_until_that_is_told_of_again(railway):
    desk = railway("09:00", update(trip("X", "REPLACEMENT"), stop("a", None, "09:50"), stop("f", "10:20")))
    assert ("X" in desk.trains, desk.times("X (replacement)", "Foss")[0]) == (False, "10:20")
    assert [relationship(own) for own in railway.served.values() if own.trip.trip_id == "X"] == [
        "REPLACEMENT"
    ]
    desk = railway("09:01", update("X", stop("a", None, 0)))
    assert [name for name in desk.trains if name.startswith("X")] == ["X"]


def test_a_replacement_with_the_same_stops_only_changes_the_times(railway):
    desk = railway("09:00", update(trip("X", "REPLACEMENT"), stop("a", None, "10:05"), stop("e", "10:29")))
    assert desk.train("X")["delay_s"] == 300


@pytest.mark.parametrize(
    ("entity", "reason"),
    [
        (update(trip("Z", "ADDED"), stop("a", None, "09:00")), "fewer than two stations"),
        (update(trip("Z", "NEW", route_id="bus"), stop("a", "09:00"), stop("e", "09:30")), "route, 'bus'"),
        (update(trip("Z", "DUPLICATED")), "duplicates no trip"),
    ],
)
def test_a_trip_that_cannot_be_added_is_named_with_the_reason(drafted, entity, reason):
    feed = Feed(drafted())
    assert (feed("08:50", entity), reason in feed.last.doubts[0]) == ([], True)


DIRECTED = {
    "trips.txt": "route_id,service_id,trip_id,direction_id\nr,week,E,0\nr,week,W,1\nr,sat,S,0\nr,week,L,0\n",
    "stop_times.txt": with_trips(
        E="a 8:00, b1 8:10", W="e 8:00, d2 8:10", S="a 8:00, b1 8:10", L="a 9:00, b1 9:10"
    )["stop_times.txt"],
}


@pytest.mark.parametrize(
    ("fields", "train"),
    [
        ({"direction_id": 0}, "E"),
        ({"direction_id": 1}, "W"),
        ({"direction_id": 0, "trip_id": "stale"}, "E"),
        ({"direction_id": 0, "trip_id": "S"}, "E"),
        ({"direction_id": 0, "trip_id": "L"}, "E"),
        ({"direction_id": 0, "start_date": "20260314"}, "S"),
        ({"direction_id": 0, "start_time": "08:01:00"}, None),
        ({}, None),
    ],
)
def test_a_trip_is_found_by_its_route_direction_and_start(drafted, fields, train):
    feed = Feed(drafted(DIRECTED))
    feed(
        "07:50",
        update({"route_id": "r", "start_time": "08:00:00", "start_date": "20260312"} | fields, delay=60),
    )
    assert [message["train"] for message in feed.messages] == [train] * bool(train)


def test_a_snapshot_in_which_nothing_matches_gives_an_example_of_each_sides_ids(drafted):
    feed = Feed(drafted())
    feed("07:50", update("2026-E"), update("2026-W"))
    assert feed.last.mismatch == "the feed has '2026-W', and the timetable 'E'"
    feed("07:51", update("2026-E"), update("W"))
    assert feed.last.mismatch is None


def test_an_update_of_through_cars_is_one_of_their_train_but_cancels_nothing(drafted):
    calls = "a 08:00, b1 08:10, d1 08:20"
    feed = Feed(drafted(with_trips(Main=f"{calls}, e 08:30", Cars=calls)))
    assert feed("07:50", update(trip("Cars", "CANCELED"))) == []
    assert feed("07:51", update("Cars", delay=60)) == ["Main estimate Aas arrival 08:01 departure 08:01"]
    assert feed("07:52", update("Cars", delay=60), update("Main", delay=120))[0].endswith("departure 08:02")


def test_through_cars_that_are_late_before_the_split_delay_both_trains(drafted):
    calls = "a 08:00, b1 08:10, d1 08:20 08:21"
    railway = Railway(drafted(with_trips(Main=f"{calls}, e 08:30", Portion=f"{calls}, f 08:30")))
    desk = railway("08:05", update("Portion", stop("b1", 600)))
    assert ([desk.train(name)["delay_s"] for name in ("Main", "Portion")], railway.feed.last.doubts) == (
        [600, 600],
        [],
    )


def test_a_second_update_of_a_trip_is_warned_of(drafted):
    (feed := Feed(drafted()))("08:00", update("E", delay=0), update("E", delay=600))
    assert feed.last.doubts == ["trip 'E' has a second update, which is ignored"]


def test_alerts_and_platforms_are_repeated_as_the_same_messages(drafted):
    feed, heard = Feed(drafted()), []
    for time in ("08:00", "08:01", "08:05"):
        feed(time, alert("a", "b1"), update("E", stop("b2", 0)))
        heard.append([message for message in feed.messages if message["kind"] != "estimate"])
    assert (len(heard[0]), heard[1:]) == (2, [[], heard[0]])


@pytest.mark.parametrize("order", [1, -1])
def test_a_stop_that_is_listed_as_both_skipped_and_late_is_late_and_is_warned_of(railway, order):
    desk = railway("08:15", update("E", *[stop("b1", **SKIPPED), stop("b1", 600)][::order]))
    assert (desk.times("E", "Berg")[0], "skipped" in desk.call("E", "Berg")) == ("08:31", False)
    assert "lists Berg twice" in railway.feed.last.doubts[0]


def test_stops_may_be_listed_out_of_order(railway):
    assert railway("08:15", update("E", stop("d1", 600), stop("b1", 600))).times("E", "Berg")[0] == "08:31"


@pytest.mark.parametrize(
    ("skipped", "stations"),
    [("d1 e", ["Aas", "Berg"]), ("a", ["Berg", "Dal", "Eik"]), ("a e", ["Berg", "Dal"]), ("b1 d1 e", None)],
)
def test_a_train_runs_only_from_its_first_stop_that_is_left_to_its_last(railway, skipped, stations):
    desk = railway("08:05", update("E", *(stop(name, **SKIPPED) for name in skipped.split())))
    assert (railway.stations("E") if "E" in desk.trains else None, desk.plan["ignored"]) == (stations, [])
    served = [s.stop_id for s in railway.served["E"].stop_time_update if s.schedule_relationship == s.SKIPPED]
    assert served == (skipped.split() if stations else [])
    railway("08:06", update("E", stop("a", None, 0)))
    assert len(railway.stations("E")) == 4


def test_a_skipped_first_stop_stays_skipped_when_the_feed_drops_it(railway):
    railway("08:05", update("E", stop("a", **SKIPPED), stop("b1", 0)))
    railway("08:20", update("E", stop("b1", 0)))
    assert railway.stations("E") == ["Berg", "Dal", "Eik"]


@pytest.mark.parametrize(
    "changed",
    [
        {"stop_id": "b2"},
        {"stop_id": "", "stop_sequence": 2, "stop_time_properties": {"assigned_stop_id": "b2"}},
    ],
)
def test_a_changed_platform_is_the_trains_track_and_is_reported_once_it_is_there(railway, changed):
    desk = railway("08:12", update("E", stop("b1", 0) | changed))
    assert [desk.call(train, "Berg")["track"] for train in "EW"] == ["b2", "b1"]
    railway("08:21:30", update("E", stop("b1", 0) | changed))
    assert [(m["event"], m["track"]) for m in railway.feed.messages if "event" in m] == [("arrival", "b2")]


def test_a_platform_that_is_changed_back_is_free_again(railway):
    railway("08:00", update("E", stop("b2", 0)))
    assert railway("08:01", update("E", stop("b1", 0))).state.live(seconds("08:01")) == {}


def alert(*stops, **fields):
    text = {"translation": [{"text": "Tree on\nthe line"}]}
    informed = [{"stop_id": name} for name in stops]
    return {"alert": {"effect": "NO_SERVICE", "informed_entity": informed, "header_text": text} | fields}


def offers(desk):
    return [advice for advice in desk.plan["advice"] if advice["kind"] == "blockage_offered"]


def test_an_alert_of_no_service_is_offered_as_a_blockage_and_holds_nothing_until_it_is_accepted(railway):
    period = [{"start": seconds("09:50"), "end": seconds("10:30")}]
    desk = railway("09:00", alert("b", "d1", "e", active_period=period))
    (offer,) = offers(desk)
    assert "Dal-Berg, Eik-Dal has no service from 09:50 until 10:30: Tree on the line" in offer["text"]
    assert desk.train("X")["delay_s"] == 0
    desk.send("disturbance", offer["accept"])
    desk.replan()
    assert (desk.times("X", "Berg")[1], offers(desk)) == ("10:30", [])


def test_an_offer_ends_when_it_is_refused_or_the_alert_is_gone(railway):
    desk = railway("09:00", alert("a", "b1"))
    assert (len(offers(desk)), offers(railway("09:01"))) == (1, [])
    desk.send("disturbance", offers(railway("09:02", alert("a", "b1")))[0]["refuse"])
    assert offers(railway("09:30", alert("a", "b1"))) == []


@pytest.mark.parametrize(
    "entity",
    [
        alert("b1", "b2"),
        alert("a", "b1", effect="DETOUR"),
        alert("a", "b1", active_period=[{"end": seconds("08:00")}]),
        alert(informed_entity=[{"stop_id": name, "route_id": "bus"} for name in "ae"]),
        alert(informed_entity=[{"stop_id": name, "trip": {"trip_id": "E"}} for name in "ae"]),
    ],
)
def test_an_alert_that_closes_no_stretch_is_only_counted(drafted, entity):
    feed = Feed(drafted())
    assert (feed("09:00", entity), feed.fates) == ([], {"other": 1})
