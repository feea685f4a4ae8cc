"""Read `area.toml`, with its overrides, and the files that it names."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from meetpass.adapters.files.connections import read_connections
from meetpass.adapters.files.displib import read_problem
from meetpass.adapters.files.learnt import read_learnt
from meetpass.adapters.files.timetable import read_timetable
from meetpass.adapters.files.toml import TomlFile
from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area, ProblemArea, RailwayArea
from meetpass.errors import InputError, quote, unknown
from meetpass.model.railway import Railway

_PREFIX = "MEETPASS_"


class AreaFiles(NamedTuple):
    """An area as it was read from its files, with its settings and the path of its store."""

    settings: Settings
    area: Area
    store: Path
    folder: Path = Path()
    ignored: Sequence[str] = ()  # columns of the timetable
    edition: str = ""  # it changes with the railway, the timetable or the problem
    unused: Sequence[str] = ()  # the rows of the learnt times that are about no train, in words


def read_area(
    path: Path, environment: Mapping[str, str], assignments: Sequence[str] = (), *, uses_learnt: bool = True
) -> AreaFiles:
    """Read an area.

    `assignments`, such as `solver.budget_s=1`, override the environment, which overrides the file.
    """
    path = path / "area.toml" if path.is_dir() else path
    settings = _read_settings(path, environment, assignments)
    folder, named = path.parent, settings.area
    store = folder / (settings.store.path or f"{named.name}.db")
    if named.problem:
        area = ProblemArea(read_problem(folder / named.problem))
        return AreaFiles(settings, area, store, folder, (), _edition(folder / named.problem))
    assert named.railway
    assert named.timetable
    railway = TomlFile(folder / named.railway, named.encoding).as_model(Railway)
    services, ignored = read_timetable(folder / named.timetable, railway, named.encoding)
    edition = _edition(folder / named.railway, folder / named.timetable)
    by_train = {service.train: service for service in services}
    connections = named.connections and read_connections(
        folder / named.connections, railway, by_train, named.encoding
    )
    learnt, unused = None, list[str]()
    if named.learnt and uses_learnt:
        learnt, unused = read_learnt(folder / named.learnt, railway, services, named.encoding)
        railway, services = learnt.railway(railway), tuple(learnt.services(services))
    railway_area = RailwayArea(railway, services, (), connections or (), learnt)
    return AreaFiles(settings, railway_area, store, folder, ignored, edition, unused)


def _edition(*paths: Path) -> str:
    digest = hashlib.blake2b(digest_size=16)
    for path in paths:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "blake2b").digest())
    return digest.hexdigest()


def _read_settings(path: Path, environment: Mapping[str, str], assignments: Sequence[str]) -> Settings:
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
