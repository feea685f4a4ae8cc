"""Who answers a request, when the worker is quick, slow or broken."""

import asyncio

from harness.corridors import write_double_line
from harness.desk import seconds
from meetpass.adapters.files.area import read_area
from meetpass.config.settings import SolverSettings
from meetpass.daemon.areas.overhead import OverheadAllowance
from meetpass.daemon.rescheduling.supervisor import SolverSupervisor
from meetpass.daemon.solver_messages import Proposal, SolveFailure, SolveRequest
from meetpass.daemon.state.situation import Situation


def proposal(name):
    return Proposal({"name": name, "fallback": None}, f"memory of {name}")


class Worker:
    """It gives its answer once it is let go."""

    is_ready = is_compiled = True

    def __init__(self, answer):
        self.answer, self.go, self.requests = answer, asyncio.Event(), []

    async def start(self):
        pass

    def interrupt(self, **_):
        pass

    async def replan(self, request, _is_interrupted):
        self.requests.append(request)
        await self.go.wait()
        yield self.answer


class Standby:
    async def prepare(self):
        pass

    async def plan(self, _request, failure, _budget_s):
        return proposal(f"safe places for {failure.outcome}")


async def supervising(worker, budget_s, **options):
    supervisor = SolverSupervisor(
        worker, Standby(), SolverSettings(budget_s=budget_s, replan_s=0.1), **options
    )
    await supervisor.prepare()

    async def bodies(applied):
        return [
            answer.plan["name"]
            async for answer in supervisor.replan(SolveRequest(Situation(0, applied), None))
        ]

    return supervisor, bodies


def test_a_worker_that_answers_in_time_is_the_only_one_heard():
    async def story():
        _, bodies = await supervising(worker := Worker(proposal("full")), 60)
        worker.go.set()
        assert await bodies(1) == ["full"]

    asyncio.run(story())


def test_a_worker_that_fails_is_covered_without_waiting_for_the_deadline():
    async def story():
        _, bodies = await supervising(worker := Worker(SolveFailure("error", "it broke")), 3600)
        worker.go.set()
        assert await asyncio.wait_for(bodies(1), 60) == ["safe places for error"]

    asyncio.run(story())


def test_a_plan_that_comes_late_is_the_start_of_a_retry_that_has_longer():
    async def story():
        _, bodies = await supervising(worker := Worker(proposal("full")), 0.01)
        assert await bodies(1) == ["safe places for timeout"]
        worker.go.set()
        assert await bodies(1) == ["full"]
        assert (worker.requests[1].draft, worker.requests[1].allowance_s) == ("memory of full", 1)

    asyncio.run(story())


def test_a_message_ends_a_retry_and_gets_safe_places_of_its_own():
    async def story():
        supervisor, bodies = await supervising(Worker(proposal("never")), 0.01)
        await bodies(1)
        retry = asyncio.create_task(bodies(1))
        await asyncio.sleep(0)
        supervisor.interrupt()
        assert (await retry, await bodies(2)) == ([], ["safe places for timeout"])

    asyncio.run(story())


def test_safe_places_that_were_begun_for_a_time_out_name_the_failure_that_came_then():
    async def story():
        worker = Worker(SolveFailure("error", "it broke"))

        class Overtaken(Standby):
            async def plan(self, _request, failure, _budget_s):
                worker.go.set()
                await asyncio.sleep(0.01)
                return Proposal({"fallback": {"cause": failure.outcome, "reason": failure.text}}, "")

        supervisor = SolverSupervisor(worker, Overtaken(), SolverSettings(budget_s=0.01))
        await supervisor.prepare()
        (answer,) = [answer async for answer in supervisor.replan(SolveRequest(Situation(0), None))]
        assert answer.plan["fallback"] == {"cause": "error", "reason": "it broke"}

    asyncio.run(story())


def test_a_worker_that_is_slow_to_start_is_no_time_out():
    async def story():
        _, bodies = await supervising(worker := Worker(proposal("never")), 0.01)
        worker.is_ready, worker.start = False, asyncio.Event().wait
        assert [await bodies(1), await bodies(1)] == [["safe places for error"]] * 2

    asyncio.run(story())


def test_in_a_large_area_a_slow_worker_is_waited_for_beyond_the_budget():
    async def story():
        worker = Worker(proposal("full"))
        _, bodies = await supervising(worker, 0.01, overhead_s=lambda _: 60)
        asyncio.get_running_loop().call_later(0.1, worker.go.set)
        assert (await bodies(1), worker.requests[0].allowance_s) == (["full"], 60.01)

    asyncio.run(story())


def test_in_a_large_area_a_worker_that_fails_is_still_covered_at_once():
    async def story():
        worker = Worker(SolveFailure("error", "it broke"))
        _, bodies = await supervising(worker, 0.01, overhead_s=lambda _: 3600)
        worker.go.set()
        assert await asyncio.wait_for(bodies(1), 60) == ["safe places for error"]

    asyncio.run(story())


def test_only_the_trains_beyond_a_hundred_in_the_horizon_add_to_the_budget(tmp_path):
    allowance = OverheadAllowance(read_area(write_double_line(tmp_path, 300), {}).area, 4 * 3600)
    assert [allowance.at(seconds(time)) for time in ("03:00", "04:30", "08:00", "13:00")] == [0, 0, 3, 0]
