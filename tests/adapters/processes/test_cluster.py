"""A real Dask scheduler with two workers, on loopback."""

import sys
import time
from contextlib import ExitStack, closing

import pytest

from harness.desk import example_area, seconds, stamp
from harness.example_load import ON_EVENTS, example_files
from harness.judge import conflicts, planned_stays
from harness.processes import Daemon, Peer, Process, eventually
from meetpass.adapters.mqtt.embedded_broker import free_port
from meetpass.adapters.processes.cluster import Cluster
from meetpass.config.settings import ClusterSettings
from meetpass.model.checker import check
from meetpass.model.problem import Cost, Event, Operation, Problem, Train, Use
from meetpass.solvers.loading import load
from meetpass.solvers.portfolio import Portfolio

# Train 1 is the dearer to delay, so it should have the bridge first.
CROSSING = (Operation(0, (1,)), Operation(10, (2,), (Use("bridge"),)), Operation())
BRIDGE = Problem(
    (Train("0", CROSSING), Train("1", CROSSING)), (Cost(0, 2, 10, per_second=1), Cost(1, 2, 10, per_second=5))
)


def in_turn(*trains):
    return [Event(0, train, 0) for train in trains] + [
        Event(0, train, op) for train in trains for op in (1, 2)
    ]


def poor_portfolio():
    """It has the worse order, and makes no search of its own."""
    load()
    portfolio = Portfolio(BRIDGE, method="search", hint=in_turn(0, 1))
    portfolio.find_first(float("inf"))
    return portfolio


@pytest.mark.parametrize(("pins", "is_taken"), [({}, True), ({0: 1}, False)])
def test_a_better_plan_from_elsewhere_is_taken_if_it_keeps_the_pins(pins, is_taken):
    portfolio = poor_portfolio()
    portfolio.pin(pins)
    assert (portfolio.cost, portfolio.offer(in_turn(0, 1)), portfolio.offer(in_turn(1, 0))) == (
        50,
        False,
        is_taken,
    )
    portfolio.improve(0)
    assert (portfolio.cost, check(BRIDGE, portfolio.plan())) == (10 if is_taken else 50, None)


def test_searches_on_two_workers_feed_the_portfolio_and_their_loss_costs_no_plan(tmp_path, mosquitto):
    load()
    port = free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    working = [
        *dask,
        "worker",
        address,
        *quiet,
        "--nthreads",
        "1",
        "--no-nanny",
        "--local-directory",
        tmp_path,
    ]
    commands = [[*dask, "scheduler", "--port", str(port), *quiet], working, working]
    settings = {"cluster__address": address, "solver__method": "search", "solver__budget_s": 1, **ON_EVENTS}
    with ExitStack() as stack:
        processes = [stack.enter_context(Process(command, tmp_path / "dask.log")) for command in commands]
        daemon = stack.enter_context(Daemon(example_files(tmp_path), mosquitto.port, **settings))
        peer = stack.enter_context(Peer(mosquitto.port, "valley", "plan"))
        cluster = stack.enter_context(closing(Cluster(ClusterSettings(address=address))))
        eventually(lambda: cluster.news().workers == 2, "the workers")

        def is_helped():
            with cluster.searching(portfolio := poor_portfolio(), {}, time.perf_counter() + 0.3):
                time.sleep(0.5)
            portfolio.improve(0)
            return portfolio.cost == 10

        eventually(is_helped, "a better plan from a worker")

        def replanned():
            applied, solves = (
                peer.plan(0)["applied"] + 1,
                daemon.metric("solve_seconds_count", method="search"),
            )
            closed = {"kind": "blockage", "section": ["Dal", "Eik"], "until": stamp(f"08:{applied % 60:02}")}
            peer.send("disturbance", {"id": "b", "time": stamp("07:00"), **closed})
            plan = peer.plan(applied)
            eventually(lambda: daemon.metric("solve_seconds_count", method="search") > solves)
            assert (plan["fallback"], conflicts(example_area(), planned_stays(plan), seconds("07:00"))) == (
                None,
                [],
            )
            return True

        eventually(lambda: "solve_seconds_count" in daemon.get("/metrics")[1], "the first re-solve")
        eventually(
            lambda: replanned() and daemon.metric("cluster_searches_total") >= 2, "searches for the daemon"
        )
        assert daemon.metric("cluster_workers") == 2
        for process in processes:
            process.kill()
        assert replanned()
        assert (len(daemon.logged("solver ready")), daemon.terminate()) == (1, 0)
