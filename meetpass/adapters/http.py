"""The HTTP routes: metrics, health and the current plan, as JSON and as TripUpdates."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from functools import lru_cache

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from meetpass.adapters.gtfs.realtime.trip_updates import trip_updates
from meetpass.config.settings import Address
from meetpass.daemon.areas import Area, RailwayArea
from meetpass.daemon.publisher import Publisher
from meetpass.errors import InputError


@asynccontextmanager
async def serve_http(
    address: Address,
    registry: CollectorRegistry,
    area: Area,
    publisher: Publisher,
    is_connected: Callable[[], bool],
) -> AsyncIterator[None]:
    encoded = lru_cache(1)(trip_updates)
    encoding = asyncio.Lock()  # however many ask, a plan is encoded once

    def trouble() -> str | None:
        return publisher.error or (None if publisher.plan else "there is no plan yet")

    async def readiness(_: web.Request) -> web.Response:
        if error := trouble() or (None if is_connected() else "there is no connection to the broker"):
            return web.json_response({"ready": False, "error": error}, status=503)
        return web.json_response({"ready": True})

    async def plan(_: web.Request) -> web.Response:
        if error := trouble():
            return web.json_response({"error": error}, status=503)
        return web.json_response(text=publisher.plan)

    async def feed(_: web.Request) -> web.Response:
        if not isinstance(area, RailwayArea):
            return web.json_response({"error": "a DISPLIB problem has no trips"}, status=404)
        async with encoding:
            if error := trouble():
                return web.json_response({"error": error}, status=503)
            body = await asyncio.to_thread(encoded, area, publisher.plan)
        return web.Response(body=body, content_type="application/x-protobuf")

    routes = {"/readyz": readiness, "/api/plan": plan, "/api/trip-updates": feed}
    async with listening("http.listen", address, registry, routes):
        yield


@asynccontextmanager
async def listening(
    setting: str, address: Address, registry: CollectorRegistry, routes: Mapping[str, Handler]
) -> AsyncIterator[None]:
    """Serve these routes, with `/metrics` and `/healthz`."""

    async def metrics(request: web.Request) -> web.Response:
        encoder, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encoder(registry), headers={"Content-Type": content_type})

    async def health(_: web.Request) -> web.Response:
        return web.json_response({"alive": True})

    app = web.Application()
    app.add_routes(web.get(*route) for route in {"/metrics": metrics, "/healthz": health, **routes}.items())
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, *address).start()
        except OSError as error:
            raise InputError(
                f"{setting}: cannot listen on {address.host}:{address.port}: {error.strerror}"
            ) from None
        yield
    finally:
        await runner.cleanup()
