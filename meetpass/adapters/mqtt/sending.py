"""From the outbox to the broker, also while its confirmations are stuck behind a flood of messages."""

import asyncio
import math

import aiomqtt

from meetpass.adapters.mqtt.client import MOST_IN_FLIGHT
from meetpass.adapters.outbox import Letter, Outbox

AT_ONCE = 10

_PATIENCE_S, _NAP_S = 0.25, 0.02


async def deliver(client: aiomqtt.Client, outbox: Outbox, letter: Letter) -> None:
    """It is the keep-alive that finds a dead connection."""
    await client.publish(letter.topic, letter.payload, 1, letter.retain, timeout=math.inf)
    outbox.confirm(letter)


async def keep_sending(client: aiomqtt.Client, outbox: Outbox) -> None:
    """With too many unconfirmed, what is urgent goes at QoS 0. It stays in the outbox, to be sent again."""
    flying: dict[int, Letter] = {}
    hurried: list[Letter] = []

    async def send(letter: Letter) -> None:
        await deliver(client, outbox, letter)
        del flying[id(letter)]

    async with asyncio.TaskGroup() as tasks:
        while True:
            await outbox.filled()
            letters = outbox.waiting(AT_ONCE, but=flying)
            if len(flying) + len(letters) > MOST_IN_FLIGHT - AT_ONCE:
                urgent, letters = [letter for letter in letters if letter.topic in outbox.urgent], []
                for letter in (letter for letter in urgent if not any(letter is old for old in hurried)):
                    await client.publish(letter.topic, letter.payload, 0, letter.retain, timeout=math.inf)
                hurried = urgent
            flying |= {id(letter): letter for letter in letters}
            if sending := [tasks.create_task(send(letter)) for letter in letters]:
                await asyncio.wait(sending, timeout=_PATIENCE_S)
            else:
                await asyncio.sleep(_NAP_S)
