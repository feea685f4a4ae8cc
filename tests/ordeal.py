"""A daemon under load and under blows, on a Mosquitto that keeps its queues."""

import asyncio
import json
import random
import shutil
import threading
import time
from bisect import bisect
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from itertools import count, pairwise

from meetpass.adapters.broker import free_port
from meetpass.adapters.files.area import read_area
from meetpass.adapters.store import reading
from meetpass.daemon.recovery import recovered
from meetpass.demo import EXAMPLE
from meetpass.model.run import RunKey
from tests.desk import DAY, example_area, seconds, stamp
from tests.processes import Daemon, Mosquitto, Peer, Process, eventually

START = "07:00"
ON_EVENTS = {"area__clock": "events", "area__start": stamp(START)}


def durable_mosquitto(folder, in_flight=1000):
    keeping = f"persistence true\npersistence_location {folder}/\nmax_queued_messages 1000000"
    return Mosquitto(folder, f"allow_anonymous true\n{keeping}\nmax_inflight_messages {in_flight}")


def example_files(folder):
    shutil.copytree(EXAMPLE, folder, dirs_exist_ok=True)
    return folder / "area.toml"


def punctual_day(day=DAY):
    """Every arrival and departure of the example, in order and on time."""
    area, moves = example_area(), []
    for train, service in area.services.items():
        zero_s = area.span(RunKey(train, day)).start_s - service.calls[0].arrival_s
        for before, call in pairwise(service.calls):
            moves.append(
                {
                    "time": zero_s + before.departure_s,
                    "train": train,
                    "event": "departure",
                    "at": before.station,
                }
            )
            moves.append(
                {"time": zero_s + call.arrival_s, "train": train, "event": "arrival", "at": call.station}
            )
    return sorted(moves, key=lambda move: move["time"])


def endless_reports(per_second):
    """Distinct messages, so many for each second of the clock. Each tells one of the last few moves again."""
    moves = punctual_day()
    times_s = [move["time"] for move in moves]
    for number in count():
        made = bisect(times_s, seconds(START) + number / per_second)
        yield {"id": str(number), **moves[made - 1 - number % 10]}


@contextmanager
def cable(port):
    """Lead a free port to this one. Yield it, and a function that cuts every connection."""
    loop, writers = asyncio.new_event_loop(), set()

    async def pump(reader, writer):
        writers.add(writer)
        with suppress(OSError):
            while data := await reader.read(2**16):
                writer.write(data)
                await writer.drain()
        writers.discard(writer)
        writer.close()

    async def join(reader, writer):
        with suppress(OSError):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
            await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer))
        writer.close()

    def cut():
        loop.call_soon_threadsafe(lambda: [writer.transport.abort() for writer in list(writers)])

    server = loop.run_until_complete(asyncio.start_server(join, "127.0.0.1", near := free_port()))
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield near, cut
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        server.close()


def survive(folder, blows, longest_pause_s, seed=0):
    """Deal the blows in a random order, while 200 messages a second come in. Return what was counted."""
    rng, area_file, sent, stopping = random.Random(seed), example_files(folder), [], threading.Event()
    with ExitStack() as stack:
        broker = stack.enter_context(durable_mosquitto(folder))
        port, cut = stack.enter_context(cable(broker.port))
        daemon = stack.enter_context(Daemon(area_file, port, solver__budget_s=0.5, **ON_EVENTS))
        peer = stack.enter_context(Peer(broker.port, "valley", "plan"))
        peer.plan(0)

        def feed():
            for message in endless_reports(per_second=4):
                if stopping.wait(0.005):
                    return
                peer.post("position", message)
                sent.append(message["id"])

        def kill():
            daemon.kill()
            Process.start(daemon)

        def restart_broker():
            broker.terminate()
            broker.start()

        feeder = threading.Thread(target=feed, daemon=True)
        feeder.start()
        for blow in rng.sample(list(blows), sum(blows.values()), counts=blows.values()):
            time.sleep(rng.uniform(0, longest_pause_s))
            {"kill": kill, "broker": restart_broker, "cut": cut}[blow]()
        stopping.set()
        feeder.join()
        applied = peer.plan(len(sent))["applied"]
        eventually(lambda: daemon.get("/readyz")[0] == 200)
        assert daemon.terminate() == 0
    return _tally(area_file, sent, applied, peer.messages("plan"))


def _tally(area_file, sent, applied, plans):
    files = read_area(area_file, {})
    with reading(files.store, files.edition) as store, reading(files.store, "another") as whole:
        kept = Counter(json.loads(entry.payload)["id"] for entry in store.entries())
        is_same = recovered(files.area, store).tables == recovered(files.area, whole).tables
    faults = {
        "lost": len(set(sent) - set(kept)),
        "twice": sum(times > 1 for times in kept.values()),
        "miscounted": applied - len(sent),
        "seq not grown": sum(b["seq"] <= a["seq"] and a != b for a, b in pairwise(plans)),
        "applied fallen": sum(b["applied"] < a["applied"] for a, b in pairwise(plans)),
        "snapshot differs": int(not is_same),
    }
    return {"messages": len(sent), "plans": len(plans)}, faults
