"""Disturbances from the page. They take the same way in as those from the broker."""

import hmac
import secrets
import time

from aiohttp import web

from meetpass.daemon.loop import Daemon
from meetpass.daemon.messages.incoming import MAX_PAYLOAD_BYTES, RefusalError, fields_of
from meetpass.daemon.messages.json_text import encode
from meetpass.daemon.ports import Delivery, StoreError

MOST_PER_S = 10

_LOOPBACK = ("127.0.0.1", "localhost", "::1")


class Control:
    """The route by which the page sends disturbances."""

    def __init__(self, daemon: Daemon, token: str | None, *, is_open: bool) -> None:
        self._daemon, self._token = daemon, token
        self._allowed = 0.0
        self.mode = "token" if token else "open" if is_open else "off"
        self.accepted = 0

    async def post(self, request: web.Request) -> web.Response:
        """Take a disturbance from the page. It needs no id or time here."""
        if refusal := self._refusal(request):
            return web.json_response({"error": refusal[1]}, status=refusal[0])
        try:
            fields = {"id": f"page/{secrets.token_hex(4)}"} | fields_of(await request.read())
            fields = self._daemon.state.dated(fields, self._daemon.now_s)
            payload = encode(fields).encode()
            delivery = Delivery(request.path, "disturbance", payload, time.monotonic(), lambda: None)
            accepted, refusals, warnings = await self._daemon.take([delivery])
            if refusals:
                raise refusals[0]
        except RefusalError as error:
            return web.json_response({"error": str(error), "cause": error.cause}, status=400)
        except StoreError as error:
            return web.json_response({"error": str(error)}, status=503)
        self.accepted += accepted
        return web.json_response(
            {"id": fields["id"]} | ({"warning": warnings[0]} if warnings else {}), status=202
        )

    def _refusal(self, request: web.Request) -> tuple[int, str] | None:
        if self.mode == "off":
            return 403, "sending disturbances from here is off; set http.token to allow it"
        # Another site's page can neither send JSON here, nor make a name of its own pass for loopback.
        if self.mode == "open" and request.url.host not in _LOOPBACK:
            return 403, "the demo takes disturbances only on loopback"
        given = request.headers.get("Authorization", "").encode(errors="replace")
        if self._token and not hmac.compare_digest(given, f"Bearer {self._token}".encode()):
            return 401, "the token is missing or wrong"
        if request.content_type != "application/json":
            return 415, "expected application/json"
        if (request.content_length or 0) > MAX_PAYLOAD_BYTES:
            return 413, f"the limit is {MAX_PAYLOAD_BYTES} bytes"
        if self._allowed > time.monotonic():
            return 429, f"the limit is {MOST_PER_S} disturbances a second"
        self._allowed = max(self._allowed, time.monotonic() - 1) + 1 / MOST_PER_S
        return None
