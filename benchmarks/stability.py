"""Changes against delay: how calm the plans are at each price of a change, and each notice.

Usage: python -m benchmarks.stability noise [--seeds 3]
       python -m benchmarks.stability recorded GTFS_FOLDER [--days 12 14] [--settings 0/900 30/900]
       python -m benchmarks.stability loop [--days 10] [--seed 1] [--settings 0/900 30/900]

Each setting is `solver.change_price_s` and `solver.announce_s`. `noise` runs a whole day of each example,
with reports that are up to 20 s off. `recorded` replays Caltrain's days, whose trains never heard of the
plans: its delay is the mean of what the plans foresee. `loop` runs the examples' mornings in SUMO.
"""

import argparse
import asyncio
import logging
import os
import tempfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean

from benchmarks.closed_loop import copy_of
from harness.noisy_days import noisy_reports
from harness.recorded_days import digests, imported, recording
from meetpass.adapters.files.area import AreaFiles, read_area
from meetpass.adapters.observability.logs import configure_logs
from meetpass.app.examples import Example
from meetpass.app.simulation.study import Study, StudyTerms
from meetpass.app.simulation.variants import MEETPASS
from meetpass.daemon.publishing.tally import ChangeTally
from meetpass.daemon.replay import RecordedMessage, Replay


def replayed(files: AreaFiles, messages: Iterable[RecordedMessage]) -> tuple[ChangeTally, list[int]]:
    """Return the changes, and the cost at the end of each re-solve."""
    tally, costs = ChangeTally(), []
    for resolve in Replay(files.area, files.settings, 10, 600).run(messages):
        for plan in resolve.plans:
            tally.add(plan)
        costs.append(resolve.plans[-1]["cost"])
    return tally, costs


def noise(arguments: argparse.Namespace) -> None:
    for example in Example:
        files = read_area(example.folder / "area.toml", os.environ)
        for seed in range(arguments.seeds):
            reports = noisy_reports(files.area, seed)
            tally, _ = replayed(files, reports)
            print(
                example,
                f"{len(reports)} reports:",
                tally.announced,
                "taken back:",
                tally.taken_back,
                flush=True,
            )


def recorded(arguments: argparse.Namespace) -> Counter:
    figures, costs = Counter(), []
    with tempfile.TemporaryDirectory() as scratch:
        imported(arguments.folder / "caltrain.zip", folder := Path(scratch, "caltrain"))
        files = read_area(folder, os.environ)
    for day in arguments.days:
        snapshots = list(digests(arguments.folder / f"caltrain-2026-03-{day}.ndjson"))
        tally, own = replayed(files, recording(files.area, snapshots))
        figures.update(changes=sum(tally.announced.values()), taken_back=sum(tally.taken_back.values()))
        costs += own
    figures["delay_s"] = round(fmean(costs))
    return figures


def loop(arguments: argparse.Namespace) -> Counter:
    figures = Counter()
    for example in Example:
        with tempfile.TemporaryDirectory() as scratch:
            files = read_area(copy_of(example, scratch), os.environ, ["solver.budget_s=0.25"])
            terms = StudyTerms(arguments.days, arguments.seed, 6 * 3600, 10 * 3600, baselines=())
            days = asyncio.run(Study(files, files.area, terms, lambda: None).results())[MEETPASS]
        keys = ("changes", "taken_back", "delay_s", "knock_on_s", "deadlocked")
        figures.update(own := {key: sum(getattr(day, key) for day in days) for key in keys})
        print(" ", example, own, flush=True)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    kinds = parser.add_subparsers(required=True)
    parsers = {run: kinds.add_parser(run.__name__) for run in (noise, recorded, loop)}
    parsers[noise].add_argument("--seeds", type=int, default=3)
    parsers[recorded].add_argument("folder", type=Path)
    parsers[recorded].add_argument("--days", nargs="+", default=["12", "14"], help="of March 2026")
    parsers[loop].add_argument("--days", type=int, default=10)
    parsers[loop].add_argument("--seed", type=int, default=1)
    for run, own in parsers.items():
        own.add_argument("--settings", nargs="+", default=[None], metavar="PRICE/NOTICE")
        own.set_defaults(run=run)
    arguments = parser.parse_args()
    configure_logs(logging.ERROR)
    for setting in arguments.settings:
        if setting:
            price_s, _, announce_s = setting.partition("/")
            os.environ.update(MEETPASS_SOLVER__CHANGE_PRICE_S=price_s, MEETPASS_SOLVER__ANNOUNCE_S=announce_s)
        if figures := arguments.run(arguments):
            print(setting or "default", dict(figures), flush=True)


if __name__ == "__main__":
    main()
