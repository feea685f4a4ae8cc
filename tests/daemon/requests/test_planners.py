from types import SimpleNamespace

import pytest

from harness.desk import railway_area, seconds
from meetpass.daemon.publishing.history import PlanHistory
from meetpass.daemon.requests.planners import PlannerCases, PlannerRequestHandler
from meetpass.daemon.state.state import State
from meetpass.planning.shunting.yard import Yard

NO_TRAINS = PlanHistory({"trains": [], "cancelled": []}, seq=1)


async def answer(folder, now, arrives, leaves, parked):
    async def settled():
        return "a plan"

    async def here(job, _):
        return job()

    trains = {
        "arrivals": [{"id": "A", "time": arrives, "units": [{"type": "T", "id": "u"}]}],
        "departures": [{"id": "D", "time": leaves, "units": [{"type": "T", "id": "u"}]}],
    }
    yard = Yard.model_validate({"types": {"T": 50}, "tracks": [{"id": 1, "length_m": 99}], **trains})
    daemon = SimpleNamespace(
        settled=settled,
        state=State(railway_area(folder)),
        now_s=seconds(now),
        publisher=SimpleNamespace(history=NO_TRAINS),
    )
    desk = PlannerRequestHandler(daemon, PlannerCases(yard), here, 60)
    return await desk.shunting({"id": "q", "parked": parked})


@pytest.mark.parametrize(
    ("now", "arrives", "leaves", "parked", "steps"),
    [
        ("03:30", "06:00", "28:30", {"1": [{"type": "T", "id": "u"}]}, [("D", "28:30:00")]),
        ("23:00", "01:00", "05:00", {}, [("A", "25:00:00"), ("D", "29:00:00")]),
    ],
)
async def test_a_yards_day_turns_between_its_last_train_and_its_first(
    tmp_path, now, arrives, leaves, parked, steps
):
    found = await answer(tmp_path, now, arrives, leaves, parked)
    assert [(step["train"], step["time"]) for step in found["steps"]] == steps


async def test_a_unit_that_is_neither_parked_nor_coming_is_named(tmp_path):
    assert (
        "needs u, which is not in the yard"
        in (await answer(tmp_path, "12:00", "06:00", "18:00", {}))["reason"]
    )
