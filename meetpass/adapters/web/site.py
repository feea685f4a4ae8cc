"""The daemon's HTTP routes."""

from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from pathlib import Path

from aiohttp import web
from pydantic import BaseModel, Field, ValidationError

from meetpass.adapters.graph import Frame
from meetpass.adapters.web.control import Control
from meetpass.adapters.web.events import EventStreams
from meetpass.adapters.web.views import BusyError, Views
from meetpass.config.settings import Settings
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.health import NO_PLAN_YET
from meetpass.daemon.loop import Daemon
from meetpass.daemon.messages.fields import LAST_TIME_S
from meetpass.daemon.messages.json_text import encode
from meetpass.daemon.requests.router import RequestKind
from meetpass.daemon.requests.why import entry_of, explanation, order_advice
from meetpass.errors import first_mistake, key_path

_PAGE = Path(__file__).parent / "page"

_Handler = Callable[[web.Request], Awaitable[web.Response]]


class _GraphQuery(BaseModel):
    """The query parameters of a drawing."""

    line: int = Field(0, ge=0)
    from_s: int | None = Field(None, ge=2 * 86_400, lt=LAST_TIME_S)
    span_s: int = Field(3 * 3600, ge=300, le=86_400)
    width: int = Field(1400, ge=300, le=8000)
    height: int = Field(800, ge=200, le=8000)
    station: str | None = None  # whose tracks to draw, in place of the line
    preview: str = ""


class Site:
    """Serves the health routes, the plan, the TripUpdates and the dispatcher's page."""

    def __init__(
        self, settings: Settings, daemon: Daemon, kinds: Mapping[str, RequestKind], *, is_demo: bool
    ) -> None:
        self._settings, self._daemon = settings, daemon
        self._views = Views(daemon)
        self._streams = EventStreams(daemon, self._views)
        self.control = Control(daemon, kinds, settings.http.token, is_open=is_demo)

    @property
    def is_watched(self) -> bool:
        """Say whether somebody has the page open."""
        return self._streams.count > 0

    def routes(self) -> list[web.RouteDef]:
        """Return all routes. Those under `/page` are the page's own, and may change with it."""
        files = {f"/page/{path.name}": path for path in _PAGE.iterdir()} | {"/": _PAGE / "index.html"}
        views = {
            "/api/trip-updates": self._trip_updates,
            "/page/area": self._description,
            "/page/graph": self._graph,
            "/page/tracks": self._tracks,
        }
        return [
            web.get("/readyz", self._readiness),
            web.get("/api/plan", self._plan),
            web.get("/page/train", self._train),
            web.post("/api/disturbances", self.control.post),
            web.get("/page/events", self._streams.serve),
            *(
                web.post(f"/page/{name}", partial(self.control.ask, name))
                for name in ("options", "what_if", "why")
            ),
            web.post("/page/adopt", self.control.adopt),
            *(web.get(path, partial(self._view, view)) for path, view in views.items()),
            *(web.get(path, partial(_file, file)) for path, file in files.items()),
        ]

    async def _view(self, view: _Handler, request: web.Request) -> web.Response:
        await self._daemon.in_step_with_files()
        return await _unless_refused(view, request)

    async def _readiness(self, _: web.Request) -> web.Response:
        health = self._daemon.health
        warning = {"warning": health.warning} if health.warning else {}
        if fault := health.fault:
            return web.json_response(
                {"ready": False, "error": fault.text, "cause": fault.cause} | warning, status=503
            )
        return web.json_response({"ready": True} | warning)

    async def _plan(self, _: web.Request) -> web.Response:
        if error := self._daemon.health.text_of("no_plan"):
            return _error(503, error)
        return web.json_response(self._daemon.publisher.plan, dumps=encode)

    async def _trip_updates(self, _: web.Request) -> web.Response:
        area, plan = self._daemon.state.area.as_railway, self._daemon.publisher.history.plan
        if not area:
            return _error(404, "a DISPLIB problem has no trips")
        if (error := self._daemon.health.text_of("no_plan")) or not plan:
            return _error(503, error or NO_PLAN_YET)
        body = await self._views.trip_updates(area, plan)
        return web.Response(body=body, content_type="application/x-protobuf")

    async def _description(self, _: web.Request) -> web.Response:
        area = self._daemon.state.area.as_railway
        sections = area.railway.sections if area else ()
        stations = area.railway.stations if area else ()
        description = {
            "name": self._settings.area.name,
            "edition": self._daemon.edition,
            "lines": [line.name for line in await self._views.lines()],
            "sections": [section.between for section in sections],
            "stations": [[each.id, [track.id for track in each.tracks]] for each in stations],
            "control": self.control.mode,
        }
        return web.json_response(description)

    async def _train(self, request: web.Request) -> web.Response:
        history = self._daemon.publisher.history
        entry = entry_of(history, request.query.get("id", ""), request.query.get("date") or None)
        if not (entry and history.plan):
            return web.json_response(None)
        has_alternatives = bool(order_advice(history.plan, entry["id"]))
        return web.json_response(
            {**entry, **explanation(history, entry), "has_alternatives": has_alternatives}
        )

    async def _graph(self, request: web.Request) -> web.Response:
        area, query, frame = await self._frame(request)
        if query.station is not None and query.station not in area.railway.station:
            return _error(404, "there is no such station")
        preview = self.control.previews.get(query.preview)
        return _svg(await self._views.graph(area, frame, query.station, preview))

    async def _tracks(self, request: web.Request) -> web.Response:
        area, _, frame = await self._frame(request)
        return _svg(await self._views.tracks(area, frame.line, frame.width))

    async def _frame(self, request: web.Request) -> tuple[RailwayArea, _GraphQuery, Frame]:
        query = _GraphQuery.model_validate(dict(request.query))
        lines, area = await self._views.lines(), self._daemon.state.area.as_railway
        if not area or query.line >= len(lines):
            raise web.HTTPNotFound(
                text=encode({"error": "there is no such line"}), content_type="application/json"
            )
        from_s = query.from_s or self._daemon.now_s - query.span_s // 4
        return area, query, Frame(lines[query.line], from_s, from_s + query.span_s, query.width, query.height)


def _svg(markup: str) -> web.Response:
    return web.Response(text=markup, content_type="image/svg+xml")


async def _file(path: Path, _: web.Request) -> web.FileResponse:
    return web.FileResponse(path)


async def _unless_refused(view: _Handler, request: web.Request) -> web.Response:
    try:
        return await view(request)
    except BusyError:
        return _error(429, "too many requests are waiting")
    except ValidationError as error:
        place, mistake = first_mistake(error)
        return _error(400, f"{key_path(place)}: {mistake}")


def _error(status: int, text: str) -> web.Response:
    return web.json_response({"error": text}, status=status)
