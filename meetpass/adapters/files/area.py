"""`area.toml`, with its overrides from the environment, and the files that it names."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from meetpass.adapters.files.displib import read_problem
from meetpass.adapters.files.timetable import read_timetable
from meetpass.adapters.files.toml import TomlFile
from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area, ProblemArea, RailwayArea
from meetpass.errors import InputError, unknown
from meetpass.model.railway import Railway

_PREFIX = "MEETPASS_"


class AreaFiles(NamedTuple):
    settings: Settings
    area: Area
    store: Path


def read_area(path: Path, environment: Mapping[str, str]) -> AreaFiles:
    path = path / "area.toml" if path.is_dir() else path
    settings = _read_settings(path, environment)
    folder, named = path.parent, settings.area
    area: Area
    if named.railway and named.timetable:
        railway = TomlFile(folder / named.railway).as_model(Railway)
        area = RailwayArea(railway, read_timetable(folder / named.timetable, railway))
    else:
        assert named.problem
        area = ProblemArea(read_problem(folder / named.problem))
    return AreaFiles(settings, area, folder / (settings.store.path or f"{named.name}.db"))


def _read_settings(path: Path, environment: Mapping[str, str]) -> Settings:
    file = TomlFile(path)
    for variable, value in environment.items():
        table, separator, key = variable.removeprefix(_PREFIX).lower().partition("__")
        if not (variable.startswith(_PREFIX) and separator):
            continue
        if table not in Settings.model_fields:
            raise InputError(f"{variable}: {unknown('table', table, Settings.model_fields)}")
        if isinstance(file.data.setdefault(table, {}), dict):
            file.data[table][key] = value
            file.sources[table, key] = variable
    return file.as_model(Settings)
