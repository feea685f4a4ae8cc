"""The page on the valley line, after a train is delayed and with a what-if over the plan.

Usage: python -m benchmarks.screenshot OUT.png
"""

import shutil
import sys
import tempfile
from pathlib import Path

from harness.browser import new_page
from harness.desk import stamp
from harness.processes import Daemon, Peer
from meetpass.app.examples import Example

TOKEN = "a-token-for-the-picture"
DELAYS = (("07:22", "R16", "07:47"), ("07:41", "L54", "07:56"))


def report_until(peer: Peer, plan: dict, clock: str) -> int:
    """Report the plan's moves from its own time on, and return how many there were."""
    moves = sorted(
        (call[event], train["id"], event, call["at"])
        for train in plan["trains"]
        for call in train["calls"]
        for event in ("arrival", "departure")
        if call[event] and call.get(f"{event}_basis") != "reported" and call[event] <= stamp(clock)
    )
    for time, train, event, at in moves:
        peer.send("position", {"time": time, "train": train, "event": event, "at": at})
    return len(moves)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        area = shutil.copytree(Example.VALLEY.folder, Path(scratch, "valley")) / "area.toml"
        settings = {"area__clock": "events", "area__start": stamp("06:50"), "http__token": TOKEN}
        with Daemon(area, **settings) as daemon, Peer(daemon.port, "valley") as peer, new_page() as page:
            plan = peer.plan(0)
            for clock, train, until in DELAYS:
                sent = report_until(peer, plan, clock)
                delay = {
                    "id": train,
                    "time": stamp(clock),
                    "kind": "delay",
                    "train": train,
                    "until": stamp(until),
                }
                peer.send("disturbance", delay)
                plan = peer.plan(plan["applied"] + sent + 1)
            page.goto(f"http://127.0.0.1:{daemon.http_port}/")
            page.fill("#token", TOKEN)
            page.locator("#advice .advice", has_text="meets").get_by_role("button", name="Why").first.click()
            page.wait_for_selector(".supposed")
            page.mouse.move(0, 0)
            page.wait_for_timeout(500)
            page.screenshot(path=sys.argv[1])


if __name__ == "__main__":
    main()
