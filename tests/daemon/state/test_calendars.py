import pytest

from harness.desk import LINE, Desk, railway_area, stamp
from meetpass.daemon.messages.incoming import RefusalError

RAILWAY = (
    LINE
    + """
calendars.week = { weekdays = ["mon", "tue", "wed", "thu", "Friday"], except = [2026-03-11] }
calendars.fair = { also = ["2026-03-11"] }
"""
)
TIMETABLE = """train,station,arrival,departure,calendar
E,Aas,,08:00,week
E,Berg,08:10,,
F,Aas,,08:00,fair
F,Berg,08:10,,
D,Aas,,09:00,
D,Berg,09:10,,
"""


@pytest.fixture
def area(tmp_path):
    return railway_area(tmp_path, RAILWAY, TIMETABLE)


@pytest.mark.parametrize(("day", "trains"), [("11", "FD"), ("12", "ED"), ("14", "D")])
def test_a_plan_has_the_trains_of_its_day(area, day, trains):
    desk = Desk(area, stamp("07:00", f"2026-03-{day}"))
    desk.replan()
    assert "".join(desk.trains) == trains


def test_a_message_about_a_day_off_is_refused(area):
    desk, saturday = Desk(area), stamp("08:00", "2026-03-14")
    with pytest.raises(RefusalError, match="train E does not run on 2026-03-14"):
        desk.report(saturday, "E", "departure", "Aas")
    with pytest.raises(RefusalError, match="train E does not run on 2026-03-14"):
        desk.disturb(saturday, "cancel", train="E", date="2026-03-14")
    with pytest.raises(RefusalError, match="train F does not run on"):
        desk.disturb(saturday, "order", first="F", second="D", station="Aas")


def test_a_disturbance_without_a_date_means_the_next_day_that_the_train_runs(area):
    desk = Desk(area)
    desk.disturb(stamp("20:00", "2026-03-14"), "cancel", train="E")
    assert desk.replan()["cancelled"] == [{"id": "E", "date": "2026-03-16"}]
