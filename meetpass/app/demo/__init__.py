"""The demo: an invented railway, a simulator that runs it by the daemon's plans, and two baselines."""

from pathlib import Path

EXAMPLE = Path(__file__).parent / "example"
EXAMPLE_FILES = ("area.toml", "railway.toml", "timetable.csv")
