"""One daemon for an area, even with two stores on two machines.

All daemons of an area have one client id, so the broker lets only one be connected. The rest is to keep them
from taking turns. The one that is connected beats on the retained topic `owner`. Before each connection, a
daemon listens as a guest, and gives up if it hears another.
"""

import asyncio
import secrets
import socket
from contextlib import suppress

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from meetpass.adapters.mqtt.client import new_client
from meetpass.config.addresses import Broker
from meetpass.daemon.messages import RefusalError, fields_of
from meetpass.daemon.rendering import Json, encode
from meetpass.errors import InputError, quote

BEAT_S = 2.0
PATIENCE_S = 12.0
"""How long another daemon has to show that it is there. It tries to reconnect within 10 s."""

_RETAINED_S = 0.02


class Claim:
    def __init__(self, broker: Broker, root: str, store_id: str) -> None:
        self._broker, self._root, self._store_id = broker, root, store_id
        self._instance = secrets.token_hex(8)
        self.message = encode({"instance": self._instance, "store": store_id, "host": socket.gethostname()})

    async def is_ours_already(self) -> bool:
        """Return once no other daemon is at work, or raise `InputError` if one is."""
        identifier = f"{self._root.replace('/', '-')}-{self._instance}"
        guest = new_client(self._broker, identifier=identifier, timeout=PATIENCE_S)
        try:
            async with guest:
                await guest.subscribe([(f"{self._root}/{topic}", 0) for topic in ("owner", "status")])
                await guest.unsubscribe(f"{self._root}/plan")  # the retained messages come before its answer
                await asyncio.sleep(_RETAINED_S)
                return await self._listen(guest)
        except MqttConnectError:
            return False  # a broker may let in only the daemon's own id

    async def _listen(self, guest: aiomqtt.Client) -> bool:
        owner: Json = {}
        status: Json = {}

        def is_contested() -> bool:
            """One that was lost may be on its way back, unless we have its store, and so succeed it."""
            is_lost = status.get("state") == "lost" and owner.get("store") != self._store_id
            is_there = status.get("state") == "online" or is_lost
            return is_there and owner.get("instance", self._instance) != self._instance

        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE_S):
                while len(guest.messages) or is_contested():
                    message = await anext(guest.messages)
                    if message.topic.value == f"{self._root}/status":
                        status = _fields(message.payload)
                    elif message.topic.value == f"{self._root}/owner":
                        owner = _fields(message.payload)
                        if is_contested() and not message.retain:
                            raise InputError(
                                f"another daemon, on {quote(owner.get('host'))}, is publishing {self._root}; "
                                "run one daemon for an area, or give this area another name"
                            )
        return owner.get("instance") == self._instance


def _fields(payload: bytes) -> Json:
    with suppress(RefusalError):
        return fields_of(payload)
    return {}
