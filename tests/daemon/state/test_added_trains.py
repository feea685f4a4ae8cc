"""Trains that are added by a message."""

import pytest

from harness.desk import Desk, railway_area, seconds
from meetpass.daemon.messages.incoming import RefusalError
from meetpass.daemon.state import state


def calls(*own):
    return [
        {"at": at, "arrival": seconds(time), "departure": seconds(time)} for at, time in map(str.split, own)
    ]


def test_a_newer_message_retimes_the_train_and_an_older_one_does_not(tmp_path):
    desk = Desk(railway_area(tmp_path))
    desk.disturb("07:40", "extra_train", "z", train="Z", calls=calls("Aas 10:00", "Dal 10:20"))
    desk.disturb("07:41", "hold", train="Z", station="Berg", until="10:40")
    desk.replan()
    desk.disturb("07:43", "extra_train", "z", train="Z", calls=calls("Aas 10:10", "Dal 10:40"))
    desk.disturb("07:42", "extra_train", "z", train="Z", calls=calls("Eik 11:00", "Dal 11:10"))
    desk.replan()
    assert (desk.times("Z", "Berg"), desk.times("Z", "Dal")[0]) == (("10:25", "10:40"), "10:55")


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"train": "E"}, "the timetable has a train 'E'"),
        ({"calls": calls("Aas 10:00")}, "at least 2"),
        ({"calls": calls("Aas 10:00", "Dal 09:00")}, "times in order"),
        ({"calls": calls("Aas 10:00", "Aas 10:10")}, "one for each stay"),
        ({"calls": calls("Aas 10:00", "Dahl 10:10")}, "did you mean 'Dal'"),
        ({"calls": calls("Aas 10:00", "Dal 2026-03-16T10:00:00+01:00")}, "under 3 days"),
    ],
)
def test_a_train_that_cannot_run_is_refused(tmp_path, fields, reason):
    with pytest.raises(RefusalError, match=reason):
        Desk(railway_area(tmp_path)).disturb(
            "07:40", "extra_train", **{"train": "Z", "calls": calls("Aas 10:00", "Dal 10:20")} | fields
        )


def test_there_is_a_limit_to_new_trains_but_not_to_replacing_one(tmp_path, monkeypatch):
    monkeypatch.setattr(state, "MOST_EXTRAS", 1)
    desk, own = Desk(railway_area(tmp_path)), calls("Aas 10:00", "Dal 10:20")
    for time in ("07:40", "07:41"):
        desk.disturb(time, "extra_train", train="Y", calls=own)
    with pytest.raises(RefusalError, match="there are 1 extra trains"):
        desk.disturb("07:42", "extra_train", train="Z", calls=own)
