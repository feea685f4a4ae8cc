import shutil

import pytest

from meetpass import InputError
from meetpass.adapters.files.area import read_area
from meetpass.app.demo import EXAMPLE


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "area")


def test_paths_are_relative_to_the_file_and_the_environment_overrides_it(folder):
    environment = {
        "MEETPASS_SOLVER__BUDGET_S": "0.5",
        "MEETPASS_MQTT__URL": "mqtts://me:p%40ss@localhost",
        "MEETPASS_X": "1",
    }
    settings, _, store, *_ = read_area(folder / "area.toml", environment)
    assert (store, settings.solver.budget_s) == (folder / "valley.db", 0.5)
    assert settings.mqtt.broker[:4] == (("localhost", 8883), True, "me", "p@ss")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "area",
            "budget_s = 2.0",
            "budget = 2.0",
            "solver.budget: is not a known key; did you mean 'budget_s'",
        ),
        ("area", "budget_s = 2.0", "budget_s = 0", "solver.budget_s: expected greater than 0, found 0"),
        ("area", 'clock = "wall"', 'clock = "sun"', "area.clock: expected 'wall' or 'events', found 'sun'"),
        ("area", 'name = "valley"', 'name = "a/b"', "area.name: the name is part of every topic"),
        (
            "area",
            '# start = "2026-03-12T07:00:00+01:00"',
            'start = "2026-03-12T07:00"',
            "area.start: .*timezone",
        ),
        ("area", '"127.0.0.1:8080"', '"localhost"', "http.listen: expected HOST:PORT"),
        ("railway", '"Europe/Oslo"', '"Europe/Olso"', "timezone: unknown time zone .* mean 'Europe/Oslo'"),
        ("railway", 'id = "Dal"', 'id = "Aas"', r"stations\[2\].id: there is already a station 'Aas'"),
        ("railway", "km = 13.0", 'km = "far"', r"stations\[2\].km: expected a valid number"),
        ("railway", 'tracks = "unlimited"', "tracks = 0", r"stations\[14\].tracks: expected a number from 1"),
        (
            "railway",
            '["Dal", "Eik"]',
            '["Dal", "Eiq"]',
            r"sections\[2\].between: unknown station 'Eiq'; did you mean 'Eik'",
        ),
        (
            "railway",
            '["Dal", "Eik"]',
            '["Dal", "Berg"]',
            r"sections\[2\].between: there is already a section",
        ),
        (
            "railway",
            '["Aas", "Dal"]]',
            '["Aas", "Eik"]]',
            r"junctions\[0\].routes: unknown neighbour of Berg 'Eik'",
        ),
        ("railway", "weight = 3", "weight = 0.5", "classes.express.weight: expected a valid integer"),
    ],
)
def test_a_mistake_names_the_file_the_line_the_key_and_what_was_expected(folder, file, old, new, message):
    path = folder / f"{file}.toml"
    text = path.read_text()
    line = text[: text.index(old)].count("\n") + 1
    path.write_text(text.replace(old, new, 1))
    with pytest.raises(InputError, match=f"{file}.toml, line {line}: {message}"):
        read_area(folder / "area.toml", {})


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("MEETPASS_SOLVER__BUDGET_S", "soon", "MEETPASS_SOLVER__BUDGET_S: expected a valid number"),
        ("MEETPASS_SOLVR__BUDGET_S", "1", "did you mean 'solver'"),
        (
            "MEETPASS_MQTT__URL",
            "http://me:secret@localhost",
            r"MEETPASS_MQTT__URL: expected mqtt://HOST:PORT or (?!.*secret)",
        ),
        ("MEETPASS_MQTT__URL", "mqtt://me:p@ss/word@localhost", "percent-encoded"),
        ("MEETPASS_AREA__PROBLEM", "p.json", "expected either railway and timetable, or else problem"),
        ("MEETPASS_AREA__RAILWAY", "nowhere.toml", "nowhere.toml: cannot be read"),
        ("MEETPASS_AREA__RAILWAY", "timetable.csv", r"timetable.csv: is not TOML: .*line 1"),
    ],
)
def test_a_bad_override_is_named(folder, variable, value, message):
    with pytest.raises(InputError, match=message):
        read_area(folder / "area.toml", {variable: value})


@pytest.mark.parametrize(
    ("bypass", "message"),
    [
        ('around = ["Haug trak 1"]', "around: unknown track 'Haug trak 1'; did you mean 'Haug track 1'"),
        (
            'around = ["Haug track 1"]\nvia = ["Haug track 1"]',
            "via: 'Haug track 1' cannot lead around itself",
        ),
    ],
)
def test_a_bypass_names_tracks_that_exist(folder, bypass, message):
    with (folder / "railway.toml").open("a") as file:
        file.write(f"[[bypasses]]\n{bypass}\n")
    with pytest.raises(InputError, match=rf"line \d+: bypasses\[0\].{message}"):
        read_area(folder / "area.toml", {})


@pytest.mark.parametrize(
    "setting",
    ['bridge.header = { key = "SECRET" }', 'bridge.sources = [{ url = "SECRET" }]', 'mqtt.url = ["SECRET"]'],
)
def test_a_secret_of_the_wrong_type_is_not_repeated(tmp_path, setting):
    (tmp_path / "area.toml").write_text(f'{setting}\n[area]\nname = "a"\nproblem = "p.json"')
    with pytest.raises(InputError, match=r"expected text in quotes$"):
        read_area(tmp_path, {})
