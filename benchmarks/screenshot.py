"""The page in the demo's morning, after a section is blocked.

Usage: python -m benchmarks.screenshot OUT.png
"""

import json
import re
import sys
import tempfile
from pathlib import Path

from harness.browser import new_page
from harness.processes import Process, eventually, http_get


def main() -> None:
    command = [sys.executable, "-m", "meetpass", "demo", "--speed", "1500"]
    with (
        tempfile.TemporaryDirectory() as folder,
        Process(command, Path(folder, "log")) as demo,
        new_page() as page,
    ):
        port = int(eventually(lambda: re.search(r"graph on http://[\d.]+:(\d+)", demo.log.read_text()))[1])
        eventually(lambda: json.loads(http_get(port, "/api/plan")[1]).get("time", "")[11:16] >= "07:50")
        page.goto(f"http://127.0.0.1:{port}/")
        page.select_option("#block select", label="Haug \N{EN DASH} Isdal")
        page.fill("#block input", "25")
        page.click("#block button")
        page.wait_for_selector(".blockage")
        page.mouse.move(0, 0)
        page.wait_for_timeout(1500)
        page.screenshot(path=sys.argv[1])
        demo.terminate()


if __name__ == "__main__":
    main()
