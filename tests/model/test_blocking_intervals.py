"""The intervals of a train from Aas to Berg, which takes ten minutes, with a headway of 30 s."""

import pytest

from harness.desk import DAY, railway_area
from meetpass.daemon.estimation.train_progress import likeliest_moves
from meetpass.model.blocking_intervals import IntervalIndex, adjacent, intervals_of
from meetpass.model.calendar import FOREVER
from meetpass.model.run import RunKey

TIMETABLE = "train,station,arrival,departure\n" + "".join(f"{n},Aas,,08:00\n{n},Berg,08:10,\n" for n in "AB")
BLOCK = ("Aas-Berg/1", 0)


@pytest.fixture
def runs(tmp_path):
    area = railway_area(tmp_path, timetable=TIMETABLE)
    return [area.run(RunKey(name, DAY)) for name in "AB"]


def leaving(run, start_s, moves=5):
    times_s = (0, start_s, start_s, start_s + 600, start_s + 600)[:moves]
    route = likeliest_moves(run, 0, [])
    return intervals_of(run, [move._replace(time_s=s) for move, s in zip(route, times_s, strict=False)])


def test_a_block_is_taken_until_its_release_and_the_place_of_a_held_train_for_ever(runs):
    assert leaving(runs[0], 1000)[BLOCK] == (1000, 1630)
    assert leaving(runs[0], 1000, moves=3)[BLOCK][1] >= FOREVER


@pytest.mark.parametrize(("start_s", "is_tied"), [(1630, True), (1631, False)])
def test_a_train_that_follows_at_the_headway_is_tied_to_its_leader_until_both_are_past(
    runs, start_s, is_tied
):
    intervals = {runs[0].key: leaving(runs[0], 1000), runs[1].key: leaving(runs[1], start_s)}
    assert (bool(list(adjacent(intervals, 0))), list(adjacent(intervals, 1631))) == (is_tied, [])


@pytest.mark.parametrize(
    ("start_s", "margin_s", "is_crossed"),
    [(1000, 9999, False), (1369, 0, False), (1370, 0, True), (1300, 70, True), (9000, 0, True)],
)
def test_a_late_train_crosses_the_one_that_it_touches_or_falls_behind(runs, start_s, margin_s, is_crossed):
    index = IntervalIndex()
    index.put(runs[0].key, leaving(runs[0], 1000))
    index.put(runs[1].key, leaving(runs[1], 2000))
    crossed = index.crossed(runs[0], leaving(runs[0], start_s), 0, margin_s)
    assert crossed == ({runs[1].key} if is_crossed else set())
