from pathlib import Path
from typing import get_args

from meetpass.daemon.state.situation import Effect
from meetpass.daemon.state.tables import StateTables


def test_a_released_snapshot_with_every_kind_of_disturbance_is_read_and_written_unchanged():
    text = Path(__file__).with_name("snapshot_format_3.json").read_text().strip()
    tables = StateTables.from_text(text)
    assert {type(versions.live) for versions in tables.disturbances.values()} == set(get_args(Effect))
    assert tables.to_text() == text
