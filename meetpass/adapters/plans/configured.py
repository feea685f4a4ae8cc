"""The yard and the fleet that an area's settings name."""

from typing import Annotated

from pydantic import BaseModel, Field

from meetpass.adapters.files.area import AreaFiles
from meetpass.adapters.files.document import as_model, read_json
from meetpass.adapters.plans.cases import LIMIT_MIB, read_case
from meetpass.adapters.plans.fleet.case import read_fleet
from meetpass.daemon.requests.planners import PlannerCases
from meetpass.errors import InputError
from meetpass.model.names import Name
from meetpass.planning.entries import Clock
from meetpass.planning.fleet.checker import check
from meetpass.planning.fleet.parts import Roster, Task
from meetpass.planning.result import FaultError
from meetpass.planning.shunting.yard import Yard


class _Task(BaseModel):
    """A task in a saved plan of `plan fleet`."""

    trip: Name | None
    origin: Annotated[Name, Field(alias="from")]
    begin: Clock
    to: Name
    end: Clock


class _Roster(BaseModel):
    """A roster in a saved plan of `plan fleet`."""

    type: Name
    duties: list[list[_Task]]


class _Plan(BaseModel):
    """A saved plan of `plan fleet`."""

    rosters: list[_Roster]


def read_cases(files: AreaFiles) -> PlannerCases:
    """Read the yard, the fleet and the rosters of the settings under `[planning]`."""
    named, folder = files.settings.planning, files.folder
    yard = read_case(folder / named.yard, Yard) if named.yard else None
    if not (named.fleet and named.rosters):
        return PlannerCases(yard)
    fleet, path = read_fleet(folder / named.fleet), folder / named.rosters
    if fleet.is_dated:
        raise InputError(f"{folder / named.fleet}: has trips with dates; planning.fleet takes daily ones")
    rosters = [
        Roster(
            roster.type,
            tuple(tuple(Task(*task.model_dump().values()) for task in duty) for duty in roster.duties),
        )
        for roster in as_model(path, read_json(path, LIMIT_MIB), _Plan).rosters
    ]
    try:
        check(fleet, rosters)
    except FaultError as fault:
        raise InputError(
            f"{path}: does not fit {named.fleet}: {fault}; run meetpass plan fleet again"
        ) from None
    return PlannerCases(yard, fleet, rosters)
