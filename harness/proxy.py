"""The network between a client and its server, on loopback. It can lag, stall, be cut or alter packets."""

import asyncio
import threading
from contextlib import suppress

from meetpass.adapters.mqtt.embedded_broker import free_port

_PUBLISH, PUBACK = 3, 4
_UNACCEPTABLE_VERSION = b"\x20\x02\x00\x01"


class TcpProxy:
    """It leads `port` to a server's. Its attributes can be set at any time."""

    def __init__(self, server_port):
        self.port, self._server_port = free_port(), server_port
        self.is_down = False
        """New connections are closed at once."""
        self.is_silent = False
        """Nothing gets through in either direction meanwhile, not even the end of a connection."""
        self._loop, self._writers = asyncio.new_event_loop(), set()

    def __enter__(self):
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        starting = asyncio.start_server(self._join, "127.0.0.1", self.port)
        self._server = asyncio.run_coroutine_threadsafe(starting, self._loop).result()
        return self

    def __exit__(self, *_):
        async def end():
            self._server.close()
            for task in (tasks := asyncio.all_tasks() - {asyncio.current_task()}):
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

        asyncio.run_coroutine_threadsafe(end(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def cut(self):
        self._loop.call_soon_threadsafe(lambda: [writer.transport.abort() for writer in list(self._writers)])

    async def _join(self, reader, writer):
        with suppress(OSError, EOFError, asyncio.CancelledError):
            if not self.is_down and (first := await self._opening(reader, writer)) is not None:
                await self._unless_silent()
                far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._server_port)
                far_writer.write(first)
                await asyncio.gather(
                    self._pump(reader, far_writer, self._towards_server),
                    self._pump(far_reader, writer, self._from_server),
                )
        writer.close()

    async def _pump(self, reader, writer, read):
        self._writers.add(writer)
        try:
            with suppress(OSError, EOFError):
                while data := await read(reader):
                    await self._unless_silent()
                    writer.write(data)
                    await writer.drain()
            await self._unless_silent()
        finally:
            self._writers.discard(writer)
            writer.close()

    async def _unless_silent(self):
        while self.is_silent:  # noqa: ASYNC110
            await asyncio.sleep(0.01)

    async def _opening(self, reader, writer):
        """What to send the server first, or None to let the client go."""
        return b""

    async def _towards_server(self, reader):
        return await reader.read(2**16)

    _from_server = _towards_server


class Proxy(TcpProxy):
    """A proxy before a broker, which knows MQTT's packets."""

    def __init__(self, broker_port):
        super().__init__(broker_port)
        self.bits_per_s = None
        """Towards the broker, for all connections together."""
        self.is_stalled = False
        """Nothing goes towards the broker meanwhile."""
        self.mqtt_5 = "pass"
        """Or "refuse" or "hang up", as brokers do that have only MQTT 3.1.1."""
        self.admits = lambda _connect: True
        self.passes = lambda _kind: True
        """Whether a packet of this type from the broker gets through."""
        self.turns_dots_into_slashes = False
        """In the topics that the broker delivers, as RabbitMQ does."""
        self._line = asyncio.Lock()

    async def _opening(self, reader, writer):
        head, body = await _packet(reader)
        if body[6] == 5 and self.mqtt_5 != "pass":
            writer.write(_UNACCEPTABLE_VERSION if self.mqtt_5 == "refuse" else b"")
            return None
        return head + body if self.admits(body) else None

    async def _towards_server(self, reader):
        data = await reader.read(4096 if self.bits_per_s else 2**16)
        while self.is_stalled:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        if bits_per_s := self.bits_per_s:
            async with self._line:
                await asyncio.sleep(8 * len(data) / bits_per_s)
        return data

    async def _from_server(self, reader):
        head, body = await _packet(reader)
        while not self.passes(head[0] >> 4):
            head, body = await _packet(reader)
        if self.turns_dots_into_slashes and head[0] >> 4 == _PUBLISH:
            end = 2 + int.from_bytes(body[:2])
            body = body[:2] + body[2:end].replace(b".", b"/") + body[end:]
        return head + body


async def _packet(reader):
    head = await reader.readexactly(2)
    while head[-1] & 0x80:
        head += await reader.readexactly(1)
    return head, await reader.readexactly(sum((byte & 0x7F) << 7 * n for n, byte in enumerate(head[1:])))
