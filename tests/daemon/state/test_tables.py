import json
from pathlib import Path
from typing import get_args

from harness.desk import Desk, railway_area, seconds
from harness.linked_trains import LOOP, desk_of, train
from meetpass.daemon.state.situation import Effect
from meetpass.daemon.state.tables import StateTables


def snapshot(version):
    return Path(__file__).with_name(f"snapshot_format_{version}.json").read_text().strip()


def test_a_snapshot_with_every_kind_of_disturbance_is_read_and_written_unchanged(tmp_path):
    area = desk_of(
        tmp_path, train("D", "Aas Berg Dal Eik", "08:00"), train("W", "Eik Dal", "09:00"), railway=LOOP
    ).area
    tables = StateTables.from_text(snapshot(7), area)
    assert {type(versions.live) for versions in tables.disturbances.values()} == set(get_args(Effect))
    assert tables.to_text() == snapshot(7)
    for version, count in ((4, 11), (5, len(tables.disturbances) - 1)):
        older = StateTables.from_text(snapshot(version), area)
        assert (older.reports, len(older.disturbances)) == (tables.reports, count)
        assert older.disturbances.items() <= tables.disturbances.items()


def test_a_snapshot_of_format_3_keeps_its_disturbances(tmp_path):
    desk, area = Desk(railway_area(tmp_path)), railway_area(tmp_path)
    desk.disturb("07:40", "delay", "a", train="W", seconds=60)
    desk.disturb("07:40", "blockage", "b", station="Dal")
    desk.disturb("07:40", "slowdown", "c", station="Dal", factor=2)
    desk.disturb("07:40", "cancel", "d", train="E")
    desk.disturb("07:40", "estimate", "e", train="W", skips=["Dal"])
    desk.disturb("07:40", "order", "f", first="E", second="W", station="Dal")
    assert StateTables.from_text(snapshot(3), area) == desk.state.tables


def test_reports_that_were_kept_by_stage_are_kept_by_place(tmp_path):
    desk = Desk(railway_area(tmp_path))
    desk.report("08:02", "W", "departure", "Eik", track="2")
    desk.report("08:12", "W", "arrival", "Dal", track="1")
    desk.report("08:35", "W", "departure", "Aas")
    # Eik is stage 1 of W, and the block beyond it stage 2. It leaves the area by stage 8.
    times_s = {"2": seconds("08:02"), "3": seconds("08:12"), "8": seconds("08:35")}
    fields = json.loads(desk.state.tables.to_text())
    fields["runs"][0][3:] = [[times_s, {"1": "2", "3": "1"}], {"2": 1, "3": 2, "8": 3}]
    assert StateTables.from_text(json.dumps(fields), desk.area) == desk.state.tables
