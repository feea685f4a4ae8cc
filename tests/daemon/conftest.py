import pytest

from harness.desk import EVERY_CHANGE, Desk, railway_area


@pytest.fixture
def desk(tmp_path):
    """The four-station line at 07:30, with its undisturbed plan. Every change is announced at once."""
    desk = Desk(railway_area(tmp_path), **EVERY_CHANGE)
    desk.replan()
    return desk


@pytest.fixture(params=["search", "ddd", "bigm"])
def solved(request):
    """Gives a desk's settings for each method in turn, and a function that re-solves to the end with it."""

    def solved(desk, now=None):
        if request.param == "search":  # it proves nothing, so it takes a fixed number of steps
            return desk.replan(now)
        desk.settle(now)
        assert (desk.failure, desk.plan["status"]) in ((None, "optimal"), (None, "safe_place"))
        return desk.plan

    # By default, a plan that gains under 1% on the first is not published.
    solved.settings = {"method": request.param, "min_gain": 0}
    return solved
