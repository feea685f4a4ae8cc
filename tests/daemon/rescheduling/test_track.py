"""Tracks, links, crossovers and throats in a plan. The expected times are worked out by hand."""

import pytest

from harness.desk import Desk, railway_area
from meetpass.adapters.files.area import read_area
from meetpass.app.examples import Example
from meetpass.daemon.messages.incoming import RefusalError

HEADER = "train,station,arrival,departure,class\n"


def line(section="", *, top="", aas="tracks = 4", berg="tracks = 4", onward="tracks = 2"):
    """Aas, Berg and Dal, 10 km apart. `section` has the keys of Aas-Berg, and `onward` those of Berg-Dal."""
    return f"""
    timezone = "Europe/Oslo"
    {top}
    [[stations]]
    id = "Aas"
    km = 0
    {aas}
    [[stations]]
    id = "Berg"
    km = 10
    {berg}
    [[stations]]
    id = "Dal"
    km = 20
    tracks = 4
    [[sections]]
    between = ["Aas", "Berg"]
    {section}
    [[sections]]
    between = ["Berg", "Dal"]
    {onward}
    """


def train(name, *calls, kind=""):
    """Each call is a station and a time, or a station, an arrival and a departure."""
    return "".join(f"{name},{own[0]},{own[1]},{own[-1]},{kind}\n" for own in map(str.split, calls))


def planned(folder, railway, *trains):
    desk = Desk(railway_area(folder, railway, HEADER + "".join(trains)), commit_s=0)
    desk.settle()
    return desk


def blocks(desk, name, station):
    """The track of each block after a call, and when the train enters it."""
    own = desk.call(name, station)["blocks"]
    return [(block["track"], block["enter"][11:19].removesuffix(":00")) for block in own]


SLOW, FAST = train("S", "Aas 08:00", "Berg 08:20"), train("F", "Aas 08:05", "Berg 08:15")


@pytest.mark.parametrize(
    ("tracks", "cost", "used"), [(2, 900, {"1"}), (3, 0, {"1", "3"}), (4, 0, {"1", "3"})]
)
def test_a_train_overtakes_on_a_section_with_two_tracks_that_lead_its_way(tmp_path, tracks, cost, used):
    desk = planned(tmp_path, line(f"tracks = {tracks}"), SLOW, FAST)
    assert (desk.plan["cost"], {blocks(desk, name, "Aas")[0][0] for name in "SF"}) == (cost, used)


def test_a_track_with_no_direction_serves_both_but_one_train_at_a_time(tmp_path):
    railway = line('tracks = [{ id = "fast", towards = "Berg" }, { id = "middle" }]')
    assert planned(tmp_path, railway, SLOW, FAST).plan["cost"] == 0
    desk = planned(tmp_path, railway, SLOW, FAST, train("W", "Berg 08:10", "Aas 08:20"))
    assert (desk.plan["cost"], blocks(desk, "W", "Berg")) == (300, [("middle", "08:15")])
    assert [blocks(desk, name, "Aas")[0][0] for name in "SF"] == ["fast", "middle"]


def test_blocks_of_given_lengths_share_the_running_time_in_both_directions(tmp_path):
    trains = train("E", "Aas 08:00", "Berg 08:10"), train("W", "Berg 08:00", "Aas 08:10")
    desk = planned(tmp_path, line("tracks = 2\nblocks = [1000, 3000, 6000]"), *trains)
    assert blocks(desk, "E", "Aas") == [("1", "08:00"), ("1", "08:01"), ("1", "08:04")]
    assert blocks(desk, "W", "Berg") == [("2", "08:00"), ("2", "08:06"), ("2", "08:09")]


def test_the_longest_block_sets_how_closely_trains_follow(tmp_path):
    trains = train("E", "Aas 08:00", "Berg 08:10"), train("F", "Aas 08:02", "Berg 08:12")
    assert planned(tmp_path, line("blocks = [1000, 3000, 6000]"), *trains).plan["cost"] == 240


@pytest.mark.parametrize(("key", "cost"), [("", 30), ("headway_s = 90", 90), ("headway_s = 0", 0)])
def test_a_section_s_headway_takes_the_place_of_the_railway_s(tmp_path, key, cost):
    trains = train("E", "Aas 08:00", "Berg 08:10"), train("F", "Aas 08:10", "Berg 08:20")
    assert planned(tmp_path, line(key, top="headway_s = 30"), *trains).plan["cost"] == cost


@pytest.mark.parametrize(
    ("limit", "speed", "arrival"),
    [(50, 100, "08:12"), (100, 40, "08:15"), (100, 100, "08:10")],
)
def test_no_train_is_planned_faster_than_its_class_and_the_section_allow(tmp_path, limit, speed, arrival):
    railway = line(f"speed_kmh = {limit}", top=f"classes.goods.speed_kmh = {speed}")
    desk = planned(tmp_path, railway, train("G", "Aas 08:00", "Berg 08:10", kind="goods"))
    assert desk.times("G", "Berg")[0] == arrival


BAY = 'tracks = [{ id = "bay", links = ["Aas"] }, { id = "1" }]'


def test_a_bay_takes_a_train_that_ends_there_but_none_that_runs_through(tmp_path):
    through = train("T", "Aas 08:00", "Berg 08:10 08:30", "Dal 08:40")
    desk = planned(tmp_path, line(berg=BAY), through, train("E", "Aas 08:10", "Berg 08:20"))
    assert (desk.plan["cost"], [desk.call(name, "Berg")["track"] for name in "TE"]) == (0, ["1", "bay"])
    desk = planned(tmp_path, line(berg=BAY), through, train("W", "Dal 08:10", "Berg 08:20"))
    assert (desk.plan["cost"], desk.times("W", "Berg")[0]) == (600, "08:30")


@pytest.mark.parametrize(("side", "cost"), [(1, 0), (2, 600)])
def test_a_loop_on_one_side_lets_only_the_trains_of_that_side_be_overtaken(tmp_path, side, cost):
    """With no loop, the fast train follows the slow one to Dal, or that one waits until it has left Berg."""
    tracks = (f'{{ id = {n}, links = ["Aas:{own}", "Dal:{own}"] }}' for n, own in enumerate([1, 2, side], 1))
    slow = train("S", "Aas 08:00", "Berg 08:10 08:25", "Dal 08:30")
    fast = train("F", "Aas 08:10", "Berg 08:20", "Dal 08:25")
    desk = planned(tmp_path, line("tracks = 2", berg=f"tracks = [{', '.join(tracks)}]"), slow, fast)
    assert desk.plan["cost"] == cost


@pytest.mark.parametrize(
    ("crossovers", "tracks", "cost"), [("", "2222", 720), ("[2]", "1122", 0), ("[2, 3]", "1121", 0)]
)
def test_single_line_working_covers_only_the_stretch_between_the_crossovers(
    tmp_path, crossovers, tracks, cost
):
    """Each block takes 3 minutes. W has left the third at 08:06, when E gets to it."""
    section = "tracks = 2\nblocks = 4\n" + (crossovers and f"crossovers = {crossovers}")
    trains = train("E", "Aas 08:00", "Berg 08:12"), train("W", "Berg 07:59:59", "Aas 08:11:59")
    desk = planned(tmp_path, line(section), *trains)
    assert [track for track, _ in blocks(desk, "E", "Aas")] == list("1111")
    desk.disturb("07:40", "blockage", resources=["Aas-Berg/3 track 1"], until="10:00")
    desk.settle()
    assert "".join(track for track, _ in blocks(desk, "E", "Aas")) == tracks
    assert desk.plan["cost"] == max(0, cost - 1)


def test_an_electric_train_keeps_to_electrified_tracks(tmp_path):
    railway = line(
        'tracks = [{ id = "a", electrified = false }, { id = "b" }]',
        top="classes.electric.electric = true\nclasses.diesel = {}",
        berg="tracks = [{ id = 1, electrified = false }, { id = 2 }]",
    )

    def second_is(kind):
        trains = (
            train(n, "Aas 08:00", "Berg 08:10", kind=own) for n, own in (("E", "electric"), ("F", kind))
        )
        desk = planned(tmp_path, railway, *trains)
        return desk.plan["cost"], blocks(desk, "E", "Aas")[0][0], desk.call("E", "Berg")["track"]

    assert (second_is("diesel"), second_is("electric")) == ((0, "b", "2"), (600, "b", "2"))


def throat(eastward, westward):
    """Berg's throat is 400 m long. Its tracks and the trains are 200 m long, and those run at 20 m/s."""
    berg = f"""throat_m = 400
    tracks = [{{ id = 1, length_m = 200 }}, {{ id = 2, length_m = 200 }}]
    routes = [
        {{ link = "Aas:1", tracks = ["1"], via = {eastward} }},
        {{ link = "Aas:2", tracks = ["2"], via = {westward} }},
    ]"""
    return line(
        "tracks = 2", berg=berg, top="blocking_time = {}\nclasses.a = { length_m = 200, speed_kmh = 72 }"
    )


@pytest.mark.parametrize(
    ("eastward", "westward", "leaves"),
    [
        (["a", "b"], ["c", "d"], "08:09:40"),
        (["a", "b"], ["a", "d"], "08:09:50"),
        (["a", "b"], ["c", "b"], "08:10"),
    ],
)
def test_a_route_through_a_throat_is_released_section_by_section(tmp_path, eastward, westward, leaves):
    """E passes the home signal at 08:09:30. Its tail leaves `a` 20 s later, and `b` as it stops.

    It then stands for an hour, in nobody's way.
    """
    arriving = train("E", "Aas 08:00", "Berg 08:10 09:10", kind="a")
    desk = planned(
        tmp_path, throat(eastward, westward), arriving, train("W", "Berg 08:09:40", "Aas 08:20", kind="a")
    )
    assert (desk.times("E", "Berg")[0], desk.times("W", "Berg")[1]) == ("08:10", leaves)


def test_a_slowdown_of_a_throat_s_section_is_refused_and_a_blockage_is_kept(tmp_path):
    desk = planned(tmp_path, throat(["a"], ["b"]), train("E", "Aas 08:00", "Berg 08:10", kind="a"))
    with pytest.raises(RefusalError, match="Berg throat a has no running time of its own"):
        desk.disturb("07:40", "slowdown", resources=["Berg throat a"], factor=2)
    desk.disturb("07:40", "blockage", resources=["Berg throat a"], until="08:30")
    desk.settle()
    assert desk.times("E", "Berg")[0] >= "08:30"


NO_POINTS = 'tracks = [{ id = 1, links = ["Aas:1", "Dal:1"] }, { id = 2, links = ["Aas:2", "Dal:2"] }]'


@pytest.mark.parametrize(
    "place",
    [
        {"section": ["Aas", "Berg"], "track": "1"},
        {"station": "Berg", "track": "1"},
        {"resources": ["Berg-Dal/1 track 1"]},
    ],
)
def test_single_line_working_runs_through_a_station_that_has_no_points(tmp_path, place):
    desk = planned(tmp_path, line("tracks = 2", berg=NO_POINTS), train("E", "Aas 08:00", "Dal 08:20"))
    assert desk.call("E", "Berg")["track"] == "1"
    desk.disturb("07:40", "blockage", until="10:00", **place)
    desk.settle()
    assert (blocks(desk, "E", "Aas"), blocks(desk, "E", "Berg")) == ([("2", "08:00")], [("2", "08:10")])


@pytest.mark.parametrize("links", [["Aas"], ["Dal"]], ids=["no way on", "no way in"])
def test_a_station_track_is_taken_as_reported_though_the_layout_has_no_way_over_it(tmp_path, links):
    """T is on the only track that the other train can use, and leaves it at 08:30."""
    railway = line("tracks = 2", berg=f"tracks = [{{ id = 1 }}, {{ id = 2, links = {links} }}]")
    other = train("O", f"{links[0]} 08:11", "Berg 08:21")
    desk = planned(tmp_path, railway, train("T", "Aas 08:00", "Berg 08:10 08:30", "Dal 08:40"), other)
    desk.disturb("07:40", "blockage", station="Berg", track="1", from_="08:11", until="10:00")
    desk.report("08:10", "T", "arrival", "Berg", track="2")
    desk.settle()
    assert (desk.call("T", "Berg")["track"], desk.times("O", "Berg")[0]) == ("2", "08:30")


@pytest.mark.parametrize("keys", ["", "length_m = 6000", "electric = true"])
def test_a_block_is_taken_as_reported_though_no_crossover_leads_there(tmp_path, keys):
    section = 'blocks = 3\ntracks = [{ id = 1, towards = "Berg" }, { id = 2, electrified = false }]'
    trains = train("E", "Aas 08:00", "Berg 08:12", kind="a"), train("W", "Berg 08:05", "Aas 08:17", kind="b")
    desk = planned(tmp_path, line(section, top=f"classes = {{ a = {{ {keys} }}, b = {{}} }}"), *trains)
    desk.report("08:00", "E", "enter", "Aas-Berg/1", track="1")
    desk.report("08:04", "E", "enter", "Aas-Berg/2", track="2")
    desk.settle()
    assert ([track for track, _ in blocks(desk, "E", "Aas")], desk.times("W", "Berg")[1]) == (
        list("122"),
        "08:12",
    )


@pytest.mark.parametrize("top", ["", "blocking_time = {}"])
@pytest.mark.parametrize(
    ("track", "lines"), [("1", ["1", "1"]), ("3", ["3", "3"]), ("east", ["1", "1"]), ("west", ["3", "3"])]
)
def test_a_train_takes_the_line_that_leads_to_its_timetabled_track(tmp_path, top, track, lines):
    berg = """tracks = [
        { id = "1", links = ["Aas:1", "Dal"] }, { id = "3", links = ["Aas:3", "Dal"] },
        { id = "east", links = ["Aas", "Dal"] }, { id = "west", links = ["Aas:3", "Dal"] }]"""
    rows = f"train,station,arrival,departure,track\nE,Aas,,08:00,\nE,Berg,08:10,08:11,{track}\nE,Dal,08:20,,"
    desk = Desk(
        railway_area(tmp_path, line("tracks = 4\nblocks = 2\ncrossovers = [1]", top=top, berg=berg), rows)
    )
    desk.replan()
    assert (desk.call("E", "Berg")["track"], [own for own, _ in blocks(desk, "E", "Aas")]) == (track, lines)


@pytest.mark.parametrize("example", [Example.MAIN_LINE, Example.JUNCTION])
def test_with_no_disturbance_every_train_keeps_its_timetabled_tracks(example):
    area = read_area(example.folder / "area.toml", {}).area
    plan = Desk(area, "05:00", budget_s=10).replan()
    tracks = {own["id"]: [call["track"] for call in own["calls"]] for own in plan["trains"]}
    assert len(tracks) > 10
    assert tracks == {name: [call.track for call in area.services[name].calls] for name in tracks}
