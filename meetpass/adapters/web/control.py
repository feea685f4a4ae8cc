"""Disturbances and requests from the page. They take the same ways as those from the broker."""

import hmac
import secrets
import time
from collections.abc import Awaitable, Callable, Mapping

from aiohttp import web
from pydantic import ValidationError

from meetpass.adapters.web.views import Preview
from meetpass.daemon.loop import Daemon
from meetpass.daemon.messages.decoding import MAX_PAYLOAD_BYTES, fields_of
from meetpass.daemon.messages.incoming import RefusalError
from meetpass.daemon.messages.json_text import Json, encode
from meetpass.daemon.ports import Delivery, NoAnswerError, StoreError
from meetpass.daemon.requests.router import RequestKind
from meetpass.daemon.requests.supposing import supposed
from meetpass.daemon.requests.what_if import WhatIfRequest
from meetpass.errors import first_mistake, key_path

MOST_PER_S = 10

_MOST_PREVIEWS = 8
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


class Control:
    """The routes by which the page sends disturbances, and has the solver try something."""

    def __init__(
        self, daemon: Daemon, kinds: Mapping[str, RequestKind], token: str | None, *, is_open: bool
    ) -> None:
        self._daemon, self._kinds, self._token = daemon, kinds, token
        self._allowed, self._asking = 0.0, set[str]()
        self.previews: dict[str, Preview] = {}
        """The latest what-ifs, for the graph to draw."""
        self.mode = "token" if token else "open" if is_open else "off"
        self.accepted = 0

    async def post(self, request: web.Request) -> web.Response:
        """Take a disturbance from the page. It needs no id or time here."""

        async def take(fields: Json) -> Json:
            fields = {"id": f"page/{secrets.token_hex(4)}"} | fields
            warnings = await self._take(request.path, [fields])
            return {"id": fields["id"]} | ({"warning": warnings[0]} if warnings else {})

        return await self._answer(request, take, 202)

    async def ask(self, name: str, request: web.Request) -> web.Response:
        """Answer a request of this kind, unless the page has one under way."""
        if name in self._asking:
            return web.json_response({"error": "the last such question is still being answered"}, status=429)

        async def answer(fields: Json) -> Json:
            response = await self._kinds[name].answer(fields | {"id": "page"})
            return self._previewed(fields["disturbances"], response) if name == "what_if" else response

        self._asking.add(name)
        try:
            return await self._answer(request, answer, 200)
        finally:
            self._asking.discard(name)

    def _previewed(self, disturbances: list[Json], response: Json) -> Json:
        """Keep a what-if's plan, and return what the page says of it."""
        daemon, plan, name = self._daemon, response["plan"], secrets.token_hex(8)
        effects = supposed(daemon.state, daemon.now_s, disturbances).effects
        self.previews = dict(
            [*self.previews.items(), (name, Preview(plan["trains"], effects))][-_MOST_PREVIEWS:]
        )
        known = daemon.publisher.history.trains
        delays = [
            {"id": own["id"], "before_s": before["delay_s"], "after_s": own["delay_s"]}
            for own in plan["trains"]
            if (before := known.get(own["id"])) and before.get("date") == own.get("date") and not own["hold"]
        ]
        told = {key: plan[key] for key in ("cost", "status", "changes", "fallback")}
        return told | {"preview": name, "current": response["current"], "delays": delays}

    async def adopt(self, request: web.Request) -> web.Response:
        """Take all the disturbances of an option at once, or none if any is refused."""

        async def take(fields: Json) -> Json:
            disturbances = WhatIfRequest.model_validate(fields | {"id": "page"}).disturbances
            supposed(self._daemon.state, self._daemon.now_s, disturbances)
            await self._take(request.path, disturbances)
            return {}

        return await self._answer(request, take, 202)

    async def _answer(
        self, request: web.Request, handle: Callable[[Json], Awaitable[Json]], status: int
    ) -> web.Response:
        if refusal := self._refusal(request):
            return web.json_response({"error": refusal[1]}, status=refusal[0])
        try:
            return web.json_response(await handle(fields_of(await request.read())), status=status)
        except ValidationError as error:
            place, mistake = first_mistake(error)
            return web.json_response(
                {"error": f"{key_path(place)}: {mistake}", "cause": "bad_field"}, status=400
            )
        except RefusalError as error:
            return web.json_response({"error": str(error), "cause": error.cause}, status=400)
        except (StoreError, NoAnswerError) as error:
            return web.json_response({"error": str(error)}, status=503)

    async def _take(self, path: str, disturbances: list[Json]) -> list[str]:
        """Hand disturbances to the daemon, and return its warnings."""
        payloads = (
            encode(self._daemon.state.dated(each, self._daemon.now_s)).encode() for each in disturbances
        )
        deliveries = [
            Delivery(path, "disturbance", payload, time.monotonic(), lambda: None) for payload in payloads
        ]
        accepted, refusals, warnings = await self._daemon.take(deliveries)
        self.accepted += accepted
        if refusals:
            raise refusals[0]
        return warnings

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
