import re
from xml.etree import ElementTree

import pytest

from harness.desk import EVERY_CHANGE, LINE, MEET, Desk, example_area, railway_area, seconds
from harness.linked_trains import desk_of, train
from meetpass.adapters.graph import Frame, draw, draw_platforms, lines_of, picture_of
from meetpass.daemon.publishing.history import PlanHistory


class Screen:
    """The graph from 08:00 to 09:00, with ten pixels to a minute and 100 to a section."""

    def __init__(self, desk):
        self.desk, self.history = desk, PlanHistory()

    def after(self, now):
        desk = self.desk
        plan = desk.replan(now)
        self.history = self.history.after(plan, self.history.seq + 1)
        picture = picture_of(
            desk.area, plan["trains"], self.history, desk.state.situation(desk.now_s).effects, desk.now_s
        )
        frame = Frame(lines_of(desk.area)[0], seconds("08:00"), seconds("09:00"), width=668, height=376)
        self.svg = ElementTree.fromstring(draw(desk.area, picture, frame))
        return self

    def all(self, kind):
        return [node for node in self.svg.iter() if kind in node.get("class", "").split()]

    def minutes(self, x):
        return round((float(x) - float(self.svg.get("data-left"))) / 10)

    def corners(self, train):
        """Where the train's line reaches each station, as the minute and the station's number."""
        (group,) = (
            node
            for node in self.all("train")
            if node.get("data-train") == train and len(node.get("class")) == 5
        )
        points = re.findall(r"[ML](\S+) ([\d.]+)", group[0].get("d"))
        return [(self.minutes(x), round((float(y) - 52) / 100)) for x, y in points]


@pytest.fixture
def screen(tmp_path):
    return Screen(Desk(railway_area(tmp_path), **EVERY_CHANGE)).after("07:30")


def test_trains_meets_and_now_are_where_the_plan_has_them(screen):
    screen.after("08:15")
    assert screen.corners("E") == [(11, 0), (21, 1), (32, 2), (43, 3)]
    assert screen.corners("W") == [(0, 3), (10, 2), (21, 1), (32, 0)]
    assert [(screen.minutes(meet.get("cx")), meet[0].text) for meet in screen.all("meet")] == [
        (21, "W meets E at Berg, 08:21")
    ]
    assert [screen.minutes(line.get("x1")) for line in screen.all("now")] == [15]
    assert (len(screen.all("timetable")), screen.all("changed")) == (2, [])


def test_a_change_stands_out_for_ten_minutes_beside_the_plan_before(screen):
    screen.desk.disturb("07:55", "delay", train="W", until="08:22")
    assert [len(screen.after("07:55").all(kind)) for kind in ("changed", "before")] == [2, 2]
    assert len(screen.after("08:04").all("changed")) == 2
    assert screen.after("08:06").all("changed") == []


def test_a_blockage_and_its_safe_places_are_drawn(screen):
    screen.desk.disturb("08:05", "blockage", section=["Berg", "Dal"])
    (blockage,) = screen.after("08:05").all("blockage")
    box = blockage[0].attrib
    assert (screen.minutes(box["x"]), box["y"], box["height"], box["width"]) == (5, "152", "100", "550")
    assert sorted(hold[-1].text for hold in screen.all("hold")) == ["E waits", "W waits"]


def test_a_train_that_has_gone_stays_in_the_past_but_a_cancelled_one_stops(screen):
    screen.desk.disturb("08:21:30", "cancel", train="E")
    screen.after("08:21:30").after("08:50")
    assert (screen.desk.trains, screen.corners("W")[-1], screen.corners("E")[-1]) == ([], (32, 0), (21, 1))


def test_names_stay_text(tmp_path):
    name = '<b>&"x'
    area = railway_area(
        tmp_path, LINE.replace('"Berg"', f"'{name}'"), MEET.replace("Berg", name).replace("E,", "<i/>,")
    )
    svg = Screen(Desk(area)).after("08:15").svg
    assert {name, "<i/>"} <= {node.text for node in svg.iter()}


def test_the_lines_cover_every_branch():
    assert lines_of(example_area())[0].name == "Aas - Moen"
    assert {station for line in lines_of(example_area()) for station in line.stations} == set(
        example_area().railway.station
    )


def test_a_unit_keeps_its_platform_until_its_next_train(tmp_path):
    desk = desk_of(tmp_path, train("E", "Aas Berg", "08:00", "W", 300), train("W", "Berg Aas", "08:30"))
    picture = picture_of(desk.area, desk.replan()["trains"], PlanHistory(), (), desk.now_s)
    frame = Frame(lines_of(desk.area)[0], seconds("08:00"), seconds("09:00"))
    titles = re.findall("<title>(.*?)</title>", draw_platforms(desk.area, picture, frame, "Berg"))
    assert titles == ["E: 08:10 to 08:30", "W: 08:30 to 08:30"]
