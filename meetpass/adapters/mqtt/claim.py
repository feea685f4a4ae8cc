"""One daemon for an area, even with two stores on two machines.

All daemons of an area have one client id, so the broker lets only one be connected. The rest is to keep them
from taking turns. The one that is connected beats on the retained topic `owner`. Before each connection, a
daemon listens as a guest, and gives up if it hears another. Daemons that share a store need none of this
among themselves, as the store elects one of them.
"""

import asyncio
import secrets
import socket
from contextlib import suppress

from meetpass.adapters.mqtt.connecting import NotAdmittedError
from meetpass.adapters.mqtt.connection import Connection, MqttError
from meetpass.adapters.mqtt.packet_limit import Guest
from meetpass.adapters.mqtt.topics import Topics
from meetpass.daemon.health import NO_BROKER, Health
from meetpass.daemon.messages.decoding import fields_of
from meetpass.daemon.messages.incoming import RefusalError
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.messages.outgoing import Owner
from meetpass.daemon.ports import StoreHistory
from meetpass.errors import InputError, quote

BEAT_S = 2.0
PATIENCE_S = 12.0
"""How long another daemon has to show that it is there. It tries to reconnect within 10 s."""

_RETAINED_S = 0.02
_ANSWER_S = 10.0


class Claim:
    """Finds out from the topic `owner` whether another daemon is at work on the area."""

    def __init__(self, guest: Guest, topics: Topics, store: StoreHistory, health: Health) -> None:
        self._health = health
        self._guest, self._topics, self._store_id = guest, topics, store.id
        self._is_shared = store.is_shared
        self._instance = secrets.token_hex(8)
        self._owner: Json = {}
        self.message = Owner(instance=self._instance, store=store.id, host=socket.gethostname())

    @property
    def last_store_id(self) -> str | None:
        """Return the id of the store of the daemon that the broker last heard of."""
        return str(self._owner["store"]) if "store" in self._owner else None

    async def is_ours_already(self) -> bool:
        """Return once no other daemon is at work, or raise `InputError` if one is."""
        self._owner = {}
        try:
            async with self._guest() as guest:
                async with asyncio.timeout(_ANSWER_S):
                    await guest.subscribe([self._topics.owner, self._topics.status], qos=0)
                    await guest.unsubscribe(self._topics.plan)  # the retained messages come before its answer
                await asyncio.sleep(_RETAINED_S)
                await self._listen(guest)
        except TimeoutError:
            raise MqttError("the broker does not answer a subscription") from None
        except NotAdmittedError:
            pass  # a broker may let in only the daemon's own id
        return "instance" in self._owner and not self._is_another()

    def _is_another(self) -> bool:
        is_partner = self._is_shared and self.last_store_id == self._store_id
        return not is_partner and self._owner.get("instance", self._instance) != self._instance

    async def _listen(self, guest: Connection) -> None:
        status: Json = {}

        def is_contested() -> bool:
            """One that was lost may be on its way back, unless we have its store, and so succeed it."""
            is_lost = status.get("state") == "lost" and self.last_store_id != self._store_id
            is_there = status.get("state") == "online" or is_lost
            return is_there and self._is_another()

        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE_S):
                while guest.waiting or is_contested():
                    if not guest.waiting:
                        self._health.report(broker=f"{NO_BROKER}: another daemon may still have the area")
                    (message,) = await guest.receive()
                    if (topic := self._topics.as_sent(message.topic)) == self._topics.status:
                        status = _fields(message.payload)
                    elif topic == self._topics.owner:
                        self._owner = _fields(message.payload)
                        if is_contested() and not message.retain:
                            host, root = quote(self._owner.get("host")), self._topics.root
                            raise InputError(
                                f"another daemon, on {host}, is publishing {root}; "
                                "run one daemon for an area, or give this area another name"
                            )


def _fields(payload: bytes) -> Json:
    with suppress(RefusalError):
        return fields_of(payload)
    return {}
