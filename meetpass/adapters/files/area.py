"""Read `area.toml`, with its overrides, and the files that it names."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from meetpass.adapters.files.connections import read_connections
from meetpass.adapters.files.displib import read_problem
from meetpass.adapters.files.edition import contents_of, edition_id, unpack
from meetpass.adapters.files.learnt import read_learnt
from meetpass.adapters.files.timetable import read_timetable
from meetpass.adapters.files.toml import TomlFile
from meetpass.config.settings import AreaSettings, Settings
from meetpass.daemon.areas import Area, ProblemArea, RailwayArea
from meetpass.daemon.ports import Edition
from meetpass.errors import InputError, quote, unknown
from meetpass.model.railway import Railway

_PREFIX = "MEETPASS_"


class AreaSource(NamedTuple):
    """An area's TOML file, and what overrides its settings."""

    path: Path
    environment: Mapping[str, str]
    assignments: Sequence[str]


class AreaFiles(NamedTuple):
    """An area as it was read from its files, with its settings and the path of its store's file."""

    settings: Settings
    area: Area
    store: Path
    folder: Path = Path()
    ignored: Sequence[str] = ()  # columns of the timetable
    edition: str = ""  # it changes with any of the files that `[area]` names
    unused: Sequence[str] = ()  # the rows of the learnt times that are about no train, in words
    source: AreaSource | None = None  # from which to read it again


def read_area(
    path: Path, environment: Mapping[str, str], assignments: Sequence[str] = (), *, uses_learnt: bool = True
) -> AreaFiles:
    """Read an area.

    `assignments`, such as `solver.budget_s=1`, override the environment, which overrides the file.
    """
    source = AreaSource(path / "area.toml" if path.is_dir() else path, environment, assignments)
    settings, folder = read_settings(*source), source.path.parent
    named = settings.area if uses_learnt else settings.area.model_copy(update={"learnt": None})
    edition = edition_id(contents_of(named, folder))  # before they are parsed, so that a later edit shows
    area, ignored, unused = _read_files(named, folder)
    store = folder / (settings.store.path or f"{named.name}.db")
    return AreaFiles(settings, area, store, folder, ignored, edition, unused, source)


def area_of(edition: Edition) -> Area:
    """Read the area from files that a store has kept."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            return _read_files(unpack(edition, Path(folder)), Path(folder))[0]
        except InputError as error:
            raise InputError(f"the files in the store: {str(error).replace(f'{folder}/', '')}") from None


def _read_files(named: AreaSettings, folder: Path) -> tuple[Area, Sequence[str], Sequence[str]]:
    """Return the area, the timetable's ignored columns, and the learnt rows that are not used."""
    if named.problem:
        return ProblemArea(read_problem(folder / named.problem)), (), ()
    assert named.railway
    assert named.timetable
    railway = TomlFile(folder / named.railway, named.encoding).as_model(Railway)
    services, ignored = read_timetable(folder / named.timetable, railway, named.encoding)
    by_train = {service.train: service for service in services}
    connections = named.connections and read_connections(
        folder / named.connections, railway, by_train, named.encoding
    )
    learnt, unused = None, list[str]()
    if named.learnt:
        learnt, unused = read_learnt(folder / named.learnt, railway, services, named.encoding)
        railway, services = learnt.railway(railway), tuple(learnt.services(services))
    return RailwayArea(railway, services, (), connections or (), learnt), ignored, unused


def read_settings(path: Path, environment: Mapping[str, str], assignments: Sequence[str]) -> Settings:
    """Read an area's TOML file with its overrides."""
    file = TomlFile(path)
    for source, table, key, value in _overrides(environment, assignments):
        if table not in Settings.model_fields:
            raise InputError(f"{source}: {unknown('table', table, Settings.model_fields)}")
        if isinstance(file.data.setdefault(table, {}), dict):
            file.data[table][key] = value
            file.sources[table, key] = source
    return file.as_model(Settings)


def _overrides(
    environment: Mapping[str, str], assignments: Sequence[str]
) -> Iterator[tuple[str, str, str, str]]:
    """Each with its source, table, key and value."""
    for variable, value in environment.items():
        table, separator, key = variable.removeprefix(_PREFIX).lower().partition("__")
        if variable.startswith(_PREFIX) and separator:
            yield variable, table, key, value
    for assignment in assignments:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        table, dot, key = name.partition(".")
        if not (equals and dot):
            raise InputError(
                f"--set: expected a setting such as solver.budget_s=1, found {quote(assignment)}"
            )
        yield f"--set {name}", table, key, value
