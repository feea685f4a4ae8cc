"""An MQTT client that sends a daemon messages, and knows when its plan covers them."""

import asyncio
import json
import time
from collections.abc import Callable

from meetpass.adapters.mqtt import Connection, Publication
from meetpass.adapters.processes.worker import Worker
from meetpass.app.demo.traffic import Json
from meetpass.daemon.publishing.tally import ChangeTally

_MOST_COMPILING_S = 600


class SimulationError(Exception):
    """Raised when the daemon refuses one of the simulator's messages."""


class DaemonClient:
    """Sends messages to one area, and keeps its newest plan."""

    def __init__(self, connection: Connection, area_name: str, others: Callable[[], int] = int) -> None:
        """`others` counts the messages that the daemon has accepted from elsewhere."""
        self._connection, self._root, self._others = connection, f"meetpass/v1/{area_name}", others
        self._sent = 0
        self.plan: Json = {}
        self.changes = ChangeTally()
        self.on_plan: Callable[[Json], None] = lambda plan: None

    async def connect(self) -> None:
        """Wait for the daemon's first plan."""
        await self._connection.subscribe([f"{self._root}/{topic}" for topic in ("plan", "rejected")], qos=1)
        await self.covered()

    async def send(self, channel: str, message: Json) -> None:
        """Publish a position or a disturbance. It must differ from all that were sent before."""
        await self._connection.publish(Publication(f"{self._root}/in/{channel}", json.dumps(message)))
        self._sent += 1

    async def covered(self) -> None:
        """Wait for a plan that takes every message into account."""
        while not self.plan or self.plan["applied"] < self._sent + self._others():
            await self._receive()

    async def listen(self, until: float) -> bool:
        """Take a message if one comes before `until`, and say whether one did."""
        if not self._connection.waiting and until <= time.monotonic():
            return False
        try:
            async with asyncio.timeout(until - time.monotonic()):
                await self._receive()
        except TimeoutError:
            return False
        return True

    async def _receive(self) -> None:
        (message,) = await self._connection.receive()
        if message.topic == f"{self._root}/rejected":
            raise SimulationError(f"the daemon refused a message: {json.loads(message.payload)['reason']}")
        if message.topic == f"{self._root}/plan":
            plan = json.loads(message.payload)
            if plan["seq"] > self.plan.get("seq", 0):
                self.plan = plan
                self.changes.add(plan)
                self.on_plan(plan)


async def compiled(worker: Worker) -> None:
    """Wait until the solver is compiled. Before that, it is too slow for a simulation's clock."""
    deadline = time.monotonic() + _MOST_COMPILING_S
    while not worker.is_compiled and time.monotonic() < deadline:  # noqa: ASYNC110
        await asyncio.sleep(0.1)
