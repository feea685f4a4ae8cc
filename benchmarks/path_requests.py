"""How soon path requests are answered over Mosquitto. Usage: python -m benchmarks.path_requests"""

import random
import shutil
import statistics
import tempfile
import time
from pathlib import Path

from harness.desk import example_area, seconds, stamp
from harness.processes import Daemon, Mosquitto, Peer
from meetpass.app.demo import EXAMPLE

REQUESTS = 300
ENDS = ("Aas", "Moen", "Rud", "Sand yard", "Foss")


def main() -> None:
    chance, folder = random.Random(1), Path(tempfile.mkdtemp())
    area, now_s = shutil.copytree(EXAMPLE, folder / "valley") / "area.toml", seconds("07:00")
    taken_ms: dict[str, list[float]] = {"first": [], "offer": [], "no path": [], "acceptance": []}
    with (
        Mosquitto(folder) as broker,
        Daemon(area, broker.port, area__clock="events", area__start=stamp("07:00")),
        Peer(broker.port, "valley", "response/#") as peer,
        Peer(broker.port, "valley", "plan") as watcher,
    ):
        watcher.plan(0)

        def ask(name: str, request: dict[str, object]) -> tuple[dict, float]:
            began, answer = time.perf_counter(), peer.ask(name, request)
            return answer, 1000 * (time.perf_counter() - began)

        for number in range(REQUESTS):
            if number % 10 == 5:  # the solver is busy with it while the next requests come
                delay = {
                    "train": chance.choice(list(example_area().services)),
                    "seconds": chance.randint(60, 600),
                }
                peer.send("disturbance", {"id": f"d{number}", "time": now_s, "kind": "delay"} | delay)
            origin, destination = chance.sample(ENDS, 2)
            wish = {
                "origin": origin,
                "destination": destination,
                "departure": now_s + chance.randint(600, 15 * 3600),
            }
            answer, ms = ask(
                "path", {"id": f"Extra {number}", "class": chance.choice(["freight", "regional"])} | wish
            )
            assert answer["error"] is None, answer
            taken_ms["first" if not number else "offer" if answer["offer"] else "no path"].append(ms)
            if answer["offer"] and number % 20 == 0:
                accepted, ms = ask("accept_path", {"id": f"a{number}", "offer": answer["offer"]["id"]})
                assert accepted["error"] is None, accepted
                taken_ms["acceptance"].append(ms)
    shutil.rmtree(folder)
    print("| Answer | Count | Median, ms | 95th percentile | Slowest |\n|---|--:|--:|--:|--:|")
    for kind, own in taken_ms.items():
        figures = (statistics.median(own), sorted(own)[int(0.95 * len(own))], max(own))
        print(f"| {kind} | {len(own)} | {' | '.join(f'{ms:.0f}' for ms in figures)} |")


if __name__ == "__main__":
    main()
