"""Run the traffic against a daemon, over MQTT only, on a fast clock.

The trains move on only when a plan covers all that they have reported. A slow machine therefore slows the
clock down, and never makes a train act on a plan that is out of date.
"""

import asyncio
import json
import time
from collections.abc import Callable

from meetpass.adapters.mqtt import Connection, Publication
from meetpass.app.demo.traffic import Json, SimulatedTraffic


class SimulationError(Exception):
    """Raised when the daemon refuses one of the simulator's messages."""


class Simulator:
    """An MQTT client that reports the simulated trains to a daemon, and moves them by its plans."""

    def __init__(
        self, client: Connection, area_name: str, traffic: SimulatedTraffic, others: Callable[[], int] = int
    ) -> None:
        """`others` counts the messages that the daemon has accepted from elsewhere."""
        self._others = others
        self._client, self._root, self._traffic = client, f"meetpass/v1/{area_name}", traffic
        self._sent = 0
        self.plan: Json = {}
        self.on_plan: Callable[[Json], None] = lambda plan: None
        self.on_incident: Callable[[str, Json], None] = lambda news, message: None

    async def connect(self) -> None:
        """Wait for the daemon's first plan."""
        await self._client.subscribe([f"{self._root}/{topic}" for topic in ("plan", "rejected")], qos=1)
        await self._covered()

    async def run(self, speed: Callable[[], float], stop: asyncio.Event, ponder_s: float = 0.0) -> None:
        """Run to the end of the day, or until `stop`. After an incident the clock rests for `ponder_s`."""
        now_s, ticked = self._traffic.next_time_s(self.plan) or 0, time.monotonic()
        while not stop.is_set() and (next_s := self._traffic.next_time_s(self.plan)) is not None:
            if await self._listen(ticked + (next_s - now_s) / speed()):
                continue
            now_s, ticked, known = next_s, time.monotonic(), len(self._traffic.news)
            messages = self._traffic.advance(self.plan)
            disturbances = [message for channel, message in messages if channel == "disturbance"]
            for news, message in zip(self._traffic.news[known:], disturbances, strict=True):
                self.on_incident(news, message)
            for channel, message in messages:
                await self._client.publish(Publication(f"{self._root}/in/{channel}", json.dumps(message)))
                self._sent += 1
            await self._covered()
            if disturbances:
                ticked = time.monotonic() + ponder_s
                while await self._listen(ticked):
                    pass

    async def _covered(self) -> None:
        while not self.plan or self.plan["applied"] < self._sent + self._others():
            await self._receive()

    async def _listen(self, until: float) -> bool:
        """Take a message if one comes before `until`, and say whether one did."""
        if not self._client.waiting and until <= time.monotonic():
            return False
        try:
            async with asyncio.timeout(until - time.monotonic()):
                await self._receive()
        except TimeoutError:
            return False
        return True

    async def _receive(self) -> None:
        (message,) = await self._client.receive()
        if message.topic == f"{self._root}/rejected":
            raise SimulationError(f"the daemon refused a message: {json.loads(message.payload)['reason']}")
        if message.topic == f"{self._root}/plan":
            plan = json.loads(message.payload)
            if plan["seq"] > self.plan.get("seq", 0):
                self.plan = plan
                self.on_plan(plan)
