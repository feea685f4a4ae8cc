"""The HTTP routes: metrics, health and the current plan."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from meetpass.config.settings import Address
from meetpass.daemon.publisher import Publisher
from meetpass.errors import InputError


@asynccontextmanager
async def serve_http(
    address: Address, registry: CollectorRegistry, publisher: Publisher, is_connected: Callable[[], bool]
) -> AsyncIterator[None]:
    def trouble() -> str | None:
        return publisher.error or (None if publisher.plan else "there is no plan yet")

    async def metrics(request: web.Request) -> web.Response:
        encoder, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encoder(registry), headers={"Content-Type": content_type})

    async def health(_: web.Request) -> web.Response:
        return web.json_response({"alive": True})

    async def readiness(_: web.Request) -> web.Response:
        if error := trouble() or (None if is_connected() else "there is no connection to the broker"):
            return web.json_response({"ready": False, "error": error}, status=503)
        return web.json_response({"ready": True})

    async def plan(_: web.Request) -> web.Response:
        if error := trouble():
            return web.json_response({"error": error}, status=503)
        return web.json_response(text=publisher.plan)

    app = web.Application()
    routes = {"/metrics": metrics, "/healthz": health, "/readyz": readiness, "/api/plan": plan}
    app.add_routes(web.get(path, handler) for path, handler in routes.items())
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, *address).start()
        except OSError as error:
            raise InputError(
                f"http.listen: cannot listen on {address.host}:{address.port}: {error.strerror}"
            ) from None
        yield
    finally:
        await runner.cleanup()
