"""A layout that cannot be, or that leaves a train no way, is refused with its cause."""

import pytest

from meetpass import InputError
from meetpass.adapters.files.area import read_area
from tests.daemon.rescheduling.test_track import HEADER, line, train

ELECTRIC = "classes.a.electric = true"
PLAIN = "classes.a = {}"


def refusal(folder, railway):
    (folder / "railway.toml").write_text(railway)
    (folder / "timetable.csv").write_text(
        HEADER + train("E", "Aas 08:00", "Berg 08:10", "Dal 08:20", kind="a")
    )
    (folder / "area.toml").write_text(
        '[area]\nname = "a"\nrailway = "railway.toml"\ntimetable = "timetable.csv"'
    )
    with pytest.raises(InputError) as error:
        read_area(folder / "area.toml", {})
    return str(error.value)


@pytest.mark.parametrize(
    ("railway", "row", "cause"),
    [
        (
            line(top=PLAIN, berg='tracks = [{ id = "bay", links = ["Aas"] }, { id = 2, links = ["Dal"] }]'),
            3,
            "at Berg it can reach only track bay, from which it has no link towards Dal",
        ),
        (
            line("tracks = 2", top=PLAIN, berg='tracks = [{ id = 1, links = ["Aas:2", "Dal"] }]'),
            3,
            "it comes on track 1 of Aas-Berg, which is linked to no track for it at Berg",
        ),
        (
            line('tracks = [{ id = 1, towards = "Aas" }]', top=PLAIN),
            2,
            "no track of Aas-Berg leads towards Berg",
        ),
        (
            line(top=ELECTRIC, onward="electrified = false"),
            3,
            "it is electric, and no track of Berg-Dal towards Dal is electrified",
        ),
        (
            line(top=ELECTRIC, berg="tracks = [{ id = 1, electrified = false }]"),
            3,
            "it is electric, and no track at Berg is electrified",
        ),
        (
            line(top=ELECTRIC, aas="tracks = [{ id = 1, electrified = false }]"),
            2,
            "it is electric, and no track at Aas is electrified",
        ),
    ],
)
def test_a_train_with_no_way_is_followed_to_where_it_cannot_go_on(tmp_path, railway, row, cause):
    text = refusal(tmp_path, railway)
    assert (text.endswith(f"train E has no way: {cause}"), f"timetable.csv, line {row}," in text) == (
        True,
        True,
    ), text


@pytest.mark.parametrize(
    ("railway", "message"),
    [
        (
            line(berg='tracks = [{ id = 1, links = ["Aaz"] }]'),
            "unknown link of Berg 'Aaz'; did you mean 'Aas'",
        ),
        (line(berg='tracks = [{ id = 1, links = ["Aas:2"] }]'), "unknown link of Berg 'Aas:2'"),
        (line(berg='tracks = 1\nroutes = [{ link = "Aas", tracks = [2] }]'), "unknown track of Berg '2'"),
        (line(berg='tracks = 1\nroutes = [{ link = "Aas", tracks = [1] }]'), "add a table [blocking_time]"),
        (line('tracks = [{ id = 1, towards = "Dal" }]'), "towards: expected 'Aas' or 'Berg', found 'Dal'"),
        (line("tracks = [{ id = 1 }, { id = 1 }]"), "two tracks have the same id"),
        (line("tracks = 0"), "expected a number from 1 to 100 or a list of tracks"),
        (line("blocks = [1000, -5]"), "a list of so many lengths in metres"),
        (line("blocks = [4.5, 5.5]"), "expected lengths in metres, from 20 up, found 4.5"),
        (
            line(
                berg='tracks = 2\nroutes = [{ link = "Aas", tracks = [2] }, { link = "Aas", tracks = [2] }]'
            ),
            "there is already a route from Aas to track 2",
        ),
        (line("blocks = [1000, 2000]\nlength_km = 10"), "they add up to 3000 m, which is not length_km"),
        (line("blocks = 2\ncrossovers = [1]"), "a single track has nothing to cross over to"),
        (line("tracks = 2\nblocks = 2\ncrossovers = [2]"), "expected a block that another follows"),
        (line(top="classes.a.accel_ms2 = 0"), "accel_ms2: expected greater than or equal to 0.01"),
    ],
)
def test_keys_that_do_not_fit_together_are_named(tmp_path, railway, message):
    assert message in refusal(tmp_path, railway)
