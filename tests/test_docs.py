import re
from pathlib import Path

from meetpass.adapters.metrics import Metrics
from meetpass.config.settings import Settings
from tests.desk import Desk, railway_area

DOCS = Path(__file__).parent.parent / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_the_python_example_runs():
    (example,) = blocks("solving.md", "python")
    exec(example, names := {})
    assert names["result"].status == "optimal"


def test_the_railway_example_gets_a_plan(tmp_path):
    desk = Desk(
        railway_area(tmp_path, blocks("railway.md", "toml")[0], blocks("railway.md", "csv")[0]), "23:00"
    )
    desk.replan()
    assert desk.times("G1", "Berg") == ("00:04", None)


def test_every_setting_and_metric_is_documented():
    page = (DOCS / "daemon.md").read_text()
    keys = [
        f"{name}.{key}"
        for name, table in Settings.model_fields.items()
        for key in table.annotation.model_fields
    ]
    names = [family.name for family in Metrics().registry.collect() if family.name.startswith("meetpass_")]
    assert [key for key in keys if f"`{key}`" not in page] == []
    assert [name for name in names if f"`{name.removeprefix('meetpass_')}" not in page] == []
