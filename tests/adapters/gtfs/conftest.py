import pytest

from tests.gtfs_feeds import write_zip
from tests.recorded_days import imported


@pytest.fixture
def drafted(tmp_path):
    """Import the small feed with some tables changed, and return the area. Its files are in `area`."""

    def drafted(changed=None, **choice):
        return imported(write_zip(tmp_path / "feed.zip", changed), tmp_path / "area", **choice).area

    return drafted
