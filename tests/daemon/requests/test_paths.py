import random
from functools import partial

import pytest

from harness.desk import LINE, Desk, example_area, railway_area, seconds, stamp
from meetpass.adapters.graph import Frame, draw, lines_of, picture_of
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.intake.intake import Receipt
from meetpass.daemon.messages.decoding import decode
from meetpass.daemon.messages.incoming import RefusalError
from meetpass.daemon.publishing.history import PlanHistory
from meetpass.daemon.publishing.offers import OpenOffers
from meetpass.daemon.requests.paths import PathRequestHandler
from meetpass.daemon.state.state import State
from meetpass.daemon.state.tables import StateTables
from tests.publications import validate
from tests.random_railways import disturb_at_random, random_area, seeds

LOOP = LINE.replace("sections = [", 'sections = [{ between = ["Aas", "Eik"], length_km = 35 }, ')


class Counter(Desk):
    """A desk that stands in for the daemon."""

    edition = ""

    def __init__(self, area, *arguments, **settings):
        super().__init__(area, *arguments, **settings)
        self.offers, self._paths = OpenOffers(), PathRequestHandler(self)

    async def settled(self):
        self.replan()
        return self.operating_plan

    async def take(self, deliveries):
        (delivery,) = deliveries
        self.state.apply(decode(delivery.channel, delivery.payload, is_own=True))
        return Receipt(1, [], [])

    async def ask(self, departure, origin="Aas", destination="Eik", **fields):
        request = {"id": "X", "origin": origin, "destination": destination, "departure": seconds(departure)}
        answer = await self._paths.offer(request | fields)
        validate("response/path", {"id": "X", "error": None} | answer)
        return answer

    async def accept(self, answer):
        return await self._paths.accept({"id": "a", "offer": answer["offer"]["id"]})


def way(answer):
    times = (
        {call[key][11:19] for key in ("arrival", "departure") if call[key]}
        for call in answer["offer"]["calls"]
    )
    return ", ".join(
        f"{call['at']} {'-'.join(sorted(own))}"
        for call, own in zip(answer["offer"]["calls"], times, strict=True)
    )


@pytest.fixture
def desk(tmp_path):
    return Counter(railway_area(tmp_path))


async def test_a_free_line_gives_the_wanted_time_at_the_timetables_speed(desk):
    answer = await desk.ask("09:00", via=["Berg", {"at": "Dal", "dwell_s": 120}])
    assert way(answer) == "Aas 09:00:00, Berg 09:10:00-09:11:00, Dal 09:21:00-09:23:00, Eik 09:33:00"


@pytest.mark.parametrize("horizon_s", [4 * 3600, 60])
async def test_it_waits_for_a_meet_with_a_train_of_the_plan_or_beyond_its_horizon(tmp_path, horizon_s):
    desk = Counter(railway_area(tmp_path), horizon_s=horizon_s)
    answer = await desk.ask("07:45", max_shift_s=0)
    assert way(answer) == "Aas 07:45:00, Berg 07:55:00, Dal 08:05:00-08:10:30, Eik 08:20:30"
    assert answer["offer"]["wait_s"] == 330


async def test_a_shift_is_preferred_to_as_much_waiting(desk):
    offer = (await desk.ask("07:45"))["offer"]
    assert (offer["shift_s"], offer["wait_s"]) == (330, 0)


async def test_with_no_path_it_names_the_train_in_the_way_and_the_nearest_departure_that_works(desk):
    answer = await desk.ask("08:20", max_shift_s=300, max_wait_s=0)
    assert (answer["offer"], answer["nearest_departure"]) == (None, stamp("08:32:30"))
    assert answer["reason"].endswith("E has Aas-Berg at 08:20; W has Aas-Berg at 08:20")
    assert (await desk.ask("08:32:30", max_shift_s=0, max_wait_s=0))["offer"]
    assert not (await desk.ask("08:32:29", max_shift_s=0, max_wait_s=0))["offer"]


async def test_it_takes_another_route_round_a_blockage_and_counts_a_slowdown(tmp_path):
    desk = Counter(railway_area(tmp_path, LOOP))
    desk.disturb("07:30", "slowdown", "s", section=["Berg", "Dal"], from_="09:00", factor=1.2)
    assert way(await desk.ask("10:00")) == "Aas 10:00:00, Berg 10:10:00, Dal 10:22:00, Eik 10:32:00"
    desk.disturb("07:30", "blockage", section=["Berg", "Dal"], from_="09:00")
    answer = await desk.ask("10:00")
    assert (way(answer), answer["offer"]["detour_s"]) == ("Aas 10:00:00, Eik 10:35:00", 300)
    closed = await desk.ask("20:00", destination="Dal", via=["Berg"], origin="Aas", max_wait_s=0)
    assert [call["at"] for call in closed["offer"]["calls"]] == ["Aas", "Berg", "Aas", "Eik", "Dal"]


async def test_a_blockage_without_end_leaves_no_departure(desk):
    desk.disturb("07:30", "blockage", section=["Berg", "Dal"], from_="09:00")
    answer = await desk.ask("20:00")
    assert (answer["obstacles"], answer["nearest_departure"]) == (
        [{"at": "Berg-Dal", "time": stamp("20:10"), "train": None}],
        None,
    )


async def test_no_path_leaves_in_the_past(desk):
    answer = await desk.ask("07:00", max_shift_s=600)
    assert (answer["reason"], answer["nearest_departure"]) == (
        "no path leaves sooner than 60 s from now",
        stamp("07:31"),
    )


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"via": ["Dall"]}, "did you mean 'Dal'"),
        ({"train": "E"}, "there is already a train 'E'"),
        ({"destination": "Aas"}, "to differ"),
        ({"departure": "2026-04-01T08:00:00+02:00"}, "to 7 days ahead"),
    ],
)
async def test_a_request_that_makes_no_sense_is_refused(desk, fields, reason):
    with pytest.raises(RefusalError, match=reason):
        await desk.ask(**{"departure": "09:00"} | fields)


async def test_an_offer_is_checked_again_when_it_is_accepted(desk):
    first, second, third = [
        await desk.ask(time, id=name) for name, time in (("X", "09:00"), ("Y", "09:05"), ("Z", "11:00"))
    ]
    assert await desk.accept(first) == await desk.accept(first)
    with pytest.raises(RefusalError, match="no longer free: X has Aas-Berg at 09:05"):
        await desk.accept(second)
    desk.disturb("07:30", "blockage", station="Dal", from_="10:00", until="12:00")
    with pytest.raises(RefusalError, match="Dal is closed"):
        await desk.accept(third)
    late = await desk.ask("13:00", id="L")
    desk.now_s = seconds("07:46")
    with pytest.raises(RefusalError, match="has expired"):
        await desk.accept(late)
    assert (desk.state.applied, desk.replan() and sorted(desk.trains)) == (2, ["E", "W", "X"])


async def test_an_accepted_train_is_a_train_like_any_other_for_one_day(desk):
    await desk.accept(await desk.ask("09:00"))
    desk.state = State(
        RailwayArea(desk.area.railway, list(desk.area.timetable.values())),
        StateTables.from_text(desk.state.tables.to_text(), desk.area),
    )
    desk.report("09:05", "X", "departure", "Aas")
    assert (desk.replan()["cost"], desk.state.tables.needed()) == (300, [2, 1])
    with pytest.raises(RefusalError, match="does not run on 2026-03-13"):
        desk.disturb("09:06", "cancel", train="X", date="2026-03-13")
    assert "X" in desk.area.services


async def test_an_extra_trains_name_is_free_again_after_four_days(desk):
    await desk.accept(await desk.ask("09:00"))
    desk.replan("09:10")
    later = "2026-03-17"
    desk.report(stamp("08:00", later), "W", "departure", "Eik")
    await desk.accept(await desk.ask(stamp("10:00", later), "Dal", "Berg"))
    desk.replan()
    assert (desk.train("X")["date"], desk.times("X", "Berg")) == (later, ("10:10", None))


async def test_an_extra_train_keeps_its_times_in_the_hour_that_comes_twice(tmp_path):
    desk = Counter(railway_area(tmp_path), "2026-10-25T02:10:00+02:00")
    await desk.accept(await desk.ask("2026-10-25T02:30:00+01:00"))
    desk.replan()
    assert desk.call("X", "Aas")["departure"] == "2026-10-25T02:30:00+01:00"


async def test_an_offer_is_on_the_graph(desk):
    await desk.ask("09:00", id="<X>")
    offers = [offer.extra for offer in desk.offers.open(desk.now_s).values()]
    frame = Frame(lines_of(desk.area)[0], seconds("08:00"), seconds("10:00"))
    assert 'class="offer" data-train="&lt;X&gt;"' in draw(
        desk.area, picture_of(desk.area, (), PlanHistory(), (), desk.now_s, offers), frame
    )


@pytest.mark.parametrize("detailed", [False, True])
@pytest.mark.parametrize("seed", seeds(12))
async def test_on_random_railways_an_accepted_train_runs_as_offered_and_moves_no_other(
    tmp_path, seed, detailed
):
    rng = random.Random(seed)
    desk = Counter(random_area(rng, tmp_path, seed % 2, detailed), "07:55", budget_s=0.6 if detailed else 10)
    desk.replan()
    for _ in range(rng.randint(0, 2)):
        disturb_at_random(rng, desk)
    desk.settle()
    origin, destination = rng.sample(list(desk.area.railway.station), 2)
    wish = {
        "class": rng.choice([None, "long"]),
        "max_shift_s": rng.choice([0, 600]),
        "max_wait_s": rng.choice([0, 1200]),
    }
    answer = await desk.ask(f"08:{rng.randrange(50):02}", origin, destination, **wish)
    if not answer["offer"]:
        assert answer["obstacles"]
        answer = await desk.ask(answer["nearest_departure"], origin, destination, **wish | {"max_shift_s": 0})
    assert answer["offer"]["wait_s"] <= wish["max_wait_s"]
    before = desk.plan
    accepted = await desk.accept(answer)
    desk.replan()
    planned = [{key: call[key] for key in accepted["calls"][0]} for call in desk.train("X")["calls"]]
    if desk.area.services["X"].train_class.may_run_early_s:
        assert planned[0] == accepted["calls"][0]
        assert planned[-1]["arrival"] <= accepted["calls"][-1]["arrival"]
    else:
        assert planned == accepted["calls"]
    others = [train for train in desk.plan["trains"] if train["id"] != "X"]
    is_improved = before["status"] == "feasible" and desk.plan["cost"] < before["cost"]
    assert others == before["trains"] or is_improved


async def test_it_waits_for_the_end_of_a_slowdown_if_that_is_quicker_and_allowed(desk):
    desk.disturb("07:30", "slowdown", section=["Berg", "Dal"], from_="09:00", until="10:11", factor=4)
    assert way(await desk.ask("10:00", max_shift_s=0)).endswith(
        "Berg 10:10:00-10:11:00, Dal 10:21:00, Eik 10:31:00"
    )
    assert way(await desk.ask("10:00", max_shift_s=0, max_wait_s=59)).endswith("Eik 11:00:00")


async def test_beyond_the_horizon_a_delayed_train_is_taken_to_be_late_and_the_offer_says_so(tmp_path):
    desk = Counter(railway_area(tmp_path), "03:00")
    desk.disturb("03:00", "delay", train="E", until="09:00")
    wish = {"origin": "Eik", "destination": "Aas", "max_shift_s": 0}
    near, far = await desk.ask("09:00", **wish), await desk.ask("15:00", **wish)
    assert (near["offer"]["wait_s"], near["offer"]["provisional"], far["offer"]["provisional"]) == (
        690,
        True,
        False,
    )


async def test_beyond_the_horizon_two_extra_trains_do_not_share_the_track_around_a_blockage():
    desk = Counter(RailwayArea(*example_area().__reduce__()[1]), "22:30", horizon_s=60)
    night = partial(stamp, day="2026-03-13")
    desk.disturb(
        "22:30", "blockage", section=["Aas", "Berg"], track="1", from_=night("01:00"), until=night("04:00")
    )
    await desk.accept(await desk.ask(night("02:00"), "Aas", "Berg", id="P"))
    assert not (await desk.ask(night("02:00"), "Berg", "Aas", id="Q", max_shift_s=0))["offer"]


async def test_an_extra_train_is_cancelled_without_its_date_and_its_name_frees_itself(desk):
    await desk.accept(answer := await desk.ask(stamp("09:00", "2026-03-17")))
    desk.disturb("07:30", "cancel", train="X")
    with pytest.raises(RefusalError, match="has been cancelled"):
        await desk.accept(answer)
    desk.now_s = seconds(stamp("07:30", "2026-03-22"))
    assert (await desk.ask(stamp("09:00", "2026-03-22")))["offer"]
