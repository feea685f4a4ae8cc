"""Run the traffic against a daemon, over MQTT only, on a fast clock.

The trains move on only when a plan covers all that they have reported. A slow machine therefore slows the
clock down, and never makes a train act on a plan that is out of date.
"""

import asyncio
import time
from collections.abc import Callable

from meetpass.app.demo.client import DaemonClient
from meetpass.app.demo.traffic import Json, SimulatedTraffic


class Simulator:
    """Reports the simulated trains to a daemon, and moves them by its plans."""

    def __init__(self, client: DaemonClient, traffic: SimulatedTraffic) -> None:
        self._client, self._traffic = client, traffic
        self.on_incident: Callable[[str, Json], None] = lambda news, message: None

    async def run(self, speed: Callable[[], float], stop: asyncio.Event, ponder_s: float = 0.0) -> None:
        """Run to the end of the day, or until `stop`. After an incident the clock rests for `ponder_s`."""
        client = self._client
        now_s, ticked = self._traffic.next_time_s(client.plan) or 0, time.monotonic()
        while not stop.is_set() and (next_s := self._traffic.next_time_s(client.plan)) is not None:
            if await client.listen(ticked + (next_s - now_s) / speed()):
                continue
            now_s, ticked, known = next_s, time.monotonic(), len(self._traffic.news)
            messages = self._traffic.advance(client.plan)
            disturbances = [message for channel, message in messages if channel == "disturbance"]
            for news, message in zip(self._traffic.news[known:], disturbances, strict=True):
                self.on_incident(news, message)
            for channel, message in messages:
                await client.send(channel, message)
            await client.covered()
            if disturbances:
                ticked = time.monotonic() + ponder_s
                while await client.listen(ticked):
                    pass
