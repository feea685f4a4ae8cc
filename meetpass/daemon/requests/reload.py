"""The request to read the area's files again, and the account of what that changes."""

import json
from collections.abc import Iterable, Mapping

from meetpass.daemon.areas import Area, ProblemArea
from meetpass.daemon.intake.recovery import UnfitEntry
from meetpass.daemon.messages.outgoing import PublishedTrain
from meetpass.daemon.messages.responses import ChangedNames, DroppedMessage
from meetpass.daemon.publishing.rendering import run_key
from meetpass.daemon.requests.router import Request
from meetpass.daemon.state.state import State
from meetpass.model.run import runs_of

MOST_LISTED = 100


class ReloadRequest(Request):
    """Asks the daemon to read the area's files again, and to put them in force."""


def changes_between(old: Area, new: Area) -> dict[str, ChangedNames]:
    """Return how the `trains`, the `stations` and the `sections` of two areas differ."""
    before, after = _parts(old), _parts(new)
    return {
        part: ChangedNames(
            added=[name for name in after[part] if name not in own],
            removed=[name for name in own if name not in after[part]],
            changed=[name for name, value in own.items() if after[part].get(name, value) != value],
        )
        for part, own in before.items()
    }


def outdated_trains(changes: Mapping[str, ChangedNames], old: Area, new: Area) -> set[str]:
    """Return the trains whose entries in earlier plans may name what the new area lacks."""
    names = {*changes["trains"]["removed"], *changes["trains"]["changed"]}
    if (before := old.as_railway) and (after := new.as_railway):
        places = (changes["stations"], changes["sections"])
        has_lost_places = any(own["removed"] or own["changed"] for own in places)
        names.update(name for name in before.services if has_lost_places or name not in after.services)
    return names


def renumbered(old: Area, new: Area) -> list[str]:
    """Return the trains of a DISPLIB problem whose numbers now stand for others of its trains."""
    if old.as_railway:
        return []
    before, after = _parts(old)["trains"], _parts(new)["trains"]
    return [name for name, own in after.items() if own != before.get(name, own) and own in before.values()]


def dropped(
    unfit: Iterable[UnfitEntry], old: State, planned: Iterable[PublishedTrain], now_s: int
) -> list[DroppedMessage]:
    """Return those of the unfit messages that still mattered. The others are about what is over."""
    tables = old.tables
    current = {tables.disturbance_numbers[name][-1] for name in old.live(now_s)}
    current.update(n for own in planned for n in tables.report_numbers.get(run_key(own), {}).values())
    current.update(n for n, extra in tables.extras.values() if extra.calls[-1].departure >= now_s)
    messages = [
        DroppedMessage(
            id=(fields := json.loads(entry.payload)).get("id"),
            train=fields.get("train"),
            kind=fields.get("kind", entry.channel),
            reason=reason,
        )
        for entry, reason in unfit
        if entry.number in current
    ]
    return sorted(messages, key=lambda message: message["kind"] == "position")


def _parts(area: Area) -> dict[str, Mapping[str, object]]:
    if not (railway := area.as_railway):
        assert isinstance(area, ProblemArea)
        return {
            "trains": {
                run.key.train: own.operations
                for run, own in zip(runs_of(area.problem), area.problem.trains, strict=True)
            },
            "stations": {},
            "sections": {},
        }
    sections = {section.name: section.model_dump() for section in railway.railway.sections}
    stations = {station.id: station.model_dump() for station in railway.railway.stations}
    return {"trains": railway.timetable, "stations": stations, "sections": sections}
