"""Pushes the page its updates, as server-sent events."""

import asyncio
import time
from contextlib import suppress

from aiohttp import web

from meetpass.adapters.web.views import BusyError, Views
from meetpass.daemon.loop import Daemon
from meetpass.daemon.messages.json_text import Json, encode

MOST_STREAMS = 50

_LEAST_PAUSE_S, _MOST_PAUSE_S = 0.2, 1.0
_SENDING_S = 10.0
"""A page that takes nothing for so long is cut off. It connects again by itself."""


class EventStreams:
    """Sends each open page the panel when that has changed, and the daemon's time and health each second."""

    def __init__(self, daemon: Daemon, views: Views) -> None:
        self._daemon, self._views = daemon, views
        self.count = 0

    async def serve(self, request: web.Request) -> web.StreamResponse:
        """Answer one page until it leaves."""
        if self.count >= MOST_STREAMS:
            return web.json_response({"error": f"{MOST_STREAMS} pages are open already"}, status=429)
        response = web.StreamResponse(
            headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
        )
        self.count += 1
        try:
            with suppress(ConnectionError, TimeoutError, BusyError):
                await response.prepare(request)
                await self._push(response)
        finally:
            self.count -= 1
        return response

    async def _push(self, response: web.StreamResponse) -> None:
        sent: Json | None = None
        while True:
            seq, panel = self._daemon.publisher.history.seq, await self._views.panel()
            update, sent = self._state() | ({} if panel is sent else {"panel": panel}), panel
            async with asyncio.timeout(_SENDING_S):
                await response.write(f"data: {encode(update)}\n\n".encode())
            await asyncio.sleep(_LEAST_PAUSE_S)
            if self._daemon.publisher.history.seq == seq:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._daemon.next_plan(), _MOST_PAUSE_S - _LEAST_PAUSE_S)

    def _state(self) -> Json:
        daemon, now_s = self._daemon, self._daemon.now_s
        history, fault = daemon.publisher.history, daemon.health.fault
        return {
            "edition": daemon.edition,
            "now_s": now_s,
            "now": daemon.state.area.stamp(now_s),
            "age_s": round(time.monotonic() - history.published) if history.plan else None,
            "trouble": fault and fault.text,
            "warning": daemon.health.warning,
            "offers": list(daemon.offers.open(now_s)),
        }
