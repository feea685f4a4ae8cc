"""The demo as the terminal shows it: each incident, the decisions taken, and how the day compares."""

import asyncio
import math
import tempfile
from collections.abc import Coroutine
from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from meetpass.adapters.files.area import read_area
from meetpass.adapters.mqtt import connect
from meetpass.adapters.mqtt.embedded_broker import free_port
from meetpass.app.demo import EXAMPLE, baselines
from meetpass.app.demo.client import DaemonClient, compiled
from meetpass.app.demo.incidents import draw_disruptions, draw_incidents
from meetpass.app.demo.simulator import Simulator
from meetpass.app.demo.traffic import Json, SimulatedTraffic
from meetpass.app.service import running
from meetpass.app.signals import stop_signal
from meetpass.daemon.areas import RailwayArea, require_railway
from meetpass.model.run import RunKey, delays_s
from meetpass.solvers.loading import LOADING

DAY = "2026-03-12"

OVERRIDES = {
    "MEETPASS_AREA__CLOCK": "events",
    "MEETPASS_AREA__START": f"{DAY}T05:00:00+01:00",
    "MEETPASS_REPORTS__MISSING": "await",
    "MEETPASS_REPORTS__BLOCKS": "true",
}
"""How the example's settings change for a simulated day, in which every move is reported."""

_BUDGET_S = 0.5
_WATCHED_SPEED = 30
_MOST_LINES = 6
_STYLES = {"meet_moved": "cyan", "order_changed": "cyan", "safe_place": "magenta", "halted": "red"}


async def run_demo(console: Console, duration_s: float | None, speed: float, seed: int) -> None:
    """Run the example's day with a daemon and the simulator, and show it in the terminal."""
    with tempfile.TemporaryDirectory() as folder, stop_signal(stops_on_hangup=True) as stop:
        listen = f"127.0.0.1:{free_port()}"
        files = read_area(
            EXAMPLE / "area.toml",
            OVERRIDES
            | {
                "MEETPASS_MQTT__EMBEDDED_PORT": str(free_port()),
                "MEETPASS_HTTP__LISTEN": listen,
                "MEETPASS_STORE__PATH": str(Path(folder) / "demo.db"),
                "MEETPASS_SOLVER__BUDGET_S": str(_BUDGET_S),
            },
        )
        area, broker = require_railway(files.area), files.settings.mqtt.broker
        traffic = SimulatedTraffic(
            area, DAY, draw_incidents(area.services.values(), seed), draw_disruptions(area, DAY, seed)
        )
        async with running(files, is_demo=True) as (site, solvers), connect(broker) as connection:
            console.print(
                f"The valley line: {len(area.railway.stations)} stations and {len(area.services)} trains, "
                f"at up to {speed:g} times real speed. Ctrl-C ends the day early.\n"
                f"MQTT on 127.0.0.1:{broker.address.port}, metrics on http://{listen}/metrics\n"
                f"Train graph on http://{listen}/ (the clock slows down while it is open)"
            )
            client = DaemonClient(connection, files.settings.area.name, lambda: site.control.accepted)
            simulator = Simulator(client, traffic)
            with console.status(LOADING):
                await _until(stop, compiled(solvers.worker))
                await _until(stop, client.connect())
            if not client.plan:
                return
            commentary = _Commentary(console)
            simulator.on_incident, client.on_plan = commentary.incident, commentary.plan
            if duration_s is not None:
                asyncio.get_running_loop().call_later(duration_s, stop.set)

            def pace() -> float:
                return min(speed, _WATCHED_SPEED) if site.is_watched else speed

            await _until(stop, simulator.run(pace, stop, ponder_s=_BUDGET_S), grace_s=2.0)
        console.print()
        console.print(_comparison(area, traffic, client.plan))
        if site.control.accepted:
            console.print("Only meetpass had the disturbances that were sent from the page.")


async def _until(stop: asyncio.Event, work: Coroutine[None, None, None], grace_s: float = 0.0) -> None:
    """Do the work, but give it up `grace_s` after `stop`, so that a silent daemon cannot hang the demo."""
    working, stopping = asyncio.create_task(work), asyncio.create_task(stop.wait())
    await asyncio.wait([working, stopping], return_when=asyncio.FIRST_COMPLETED)
    await asyncio.wait([working], timeout=grace_s)
    stopping.cancel()
    if not working.cancel():
        working.result()


class _Commentary:
    """Prints each incident, and the decisions that follow it."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._awaits_decision = False

    def incident(self, news: str, message: Json) -> None:
        """Print an incident."""
        self._console.print(Text(f"\n{_clock(message['time'])}  {news}", "bold yellow"))
        self._awaits_decision = True

    def plan(self, plan: Json) -> None:
        """Print the most important changes of a plan."""
        changes = sorted(plan["changes"], key=lambda change: change["kind"] not in _STYLES)
        if not (changes or self._awaits_decision):
            return
        self._awaits_decision = False
        summary = f"plan {plan['seq']} in {plan['solve_ms']} ms, {_outcome(plan)}"
        self._console.print(Text(f"{_clock(plan['time'])}  {summary}", "dim"))
        for change in changes[:_MOST_LINES]:
            self._console.print(Text(f"       {change['text']}", _STYLES.get(change["kind"], "")))
        if len(changes) > _MOST_LINES:
            self._console.print(Text(f"       and {len(changes) - _MOST_LINES} more holds and tracks", "dim"))


def _outcome(plan: Json) -> str:
    if plan["fallback"]:
        return f"safe places for {sum(bool(train['hold']) for train in plan['trains'])} trains"
    text, yard = f"cost {plan['cost']}", plan["yard"]
    if yard and yard["affected"]:
        text += f"; {' and '.join(yard['stations'])} holds back {', '.join(yard['affected'])}"
        rules = (each for each in yard["relaxed"] if each["rule"] != "passenger_times")
        text += "".join(f"; {each['rule']} relaxed by {math.ceil(each['by_s'] / 60)} min" for each in rules)
    return text


def _comparison(area: RailwayArea, traffic: SimulatedTraffic, plan: Json) -> Table:
    ours = traffic.delays_s(plan)
    runs = baselines.with_incidents([area.run(RunKey(train, DAY)) for train in area.services], traffic.struck)
    incidents = len(traffic.struck) + len(traffic.disrupted)
    table = Table(
        title=f"{len(ours)} trains and {incidents} incidents, up to {_clock(plan['time'])}",
        caption="Delay at the last station, as planned for trains still under way",
    )
    table.add_column("Dispatching")
    table.add_column("Total delay", justify="right")
    table.add_column("Weighted by class", justify="right")
    simple = {
        "first come, first served": baselines.first_come_first_served,
        "timetable order": baselines.timetable_order,
    }
    theirs = {
        name: delays_s(runs, baselines.under(traffic.disrupted, way, runs)) for name, way in simple.items()
    }
    for name, late_s in {"meetpass": ours, **theirs}.items():
        total_s = sum(late_s[train] for train in ours)
        weighted_s = sum(late_s[train] * area.services[train].train_class.weight for train in ours)
        table.add_row(name, f"{total_s / 60:.0f} min", f"{weighted_s / 60:.0f} min")
    return table


def _clock(stamp: str) -> str:
    return stamp[11:16]
