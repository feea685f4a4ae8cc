import pytest

from harness.desk import Desk, railway_area


@pytest.fixture
def desk(tmp_path):
    """The four-station line at 07:30, with its undisturbed plan."""
    desk = Desk(railway_area(tmp_path))
    desk.replan()
    return desk
