"""How well plans predict Caltrain's recorded days, beside "the delay stays as it is".

Usage: python -m benchmarks.predictions GTFS_FOLDER [--days 10 11] [--learn-from 5] [--double-track]
                                                    [--speed 600] [--no-guessed-turnarounds]

For each day, times are learnt from so many days before it. Each of its snapshots then goes through the
bridge's translator, and the messages through `meetpass replay`'s engine. Every plan is judged. At each
snapshot, each train under way is scored at the stops that its timetable and present delay put nearest to 10
and to 30 minutes later. That delay is the one which the feed just then gives for its next stop.

Each guessed turnaround is also set against the day: a train that came in too late for it should have delayed
the one that it forms.
"""

import argparse
import json
import statistics
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness.recorded_days import (
    Score,
    actual_times,
    digests,
    faults,
    imported,
    recording,
    scores,
    with_learnt,
)
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.replay import Replay
from meetpass.daemon.replay_report import ReplayReport
from meetpass.model.timetable import Service, turnarounds

LATE_S = 300


def late_turnarounds(area: RailwayArea, snapshots: list[Any]) -> Iterator[tuple[int, int]]:
    """Yield the delay that each turnaround passed on by its guess, if a minute or more, and the real one.

    The feed has no true times at the ends of a run, so the delays are those at the nearest stops.
    """
    actual_s = actual_times(snapshots)

    def delays_s(service: Service) -> list[int]:
        found = []
        for call in service.calls[1:]:
            for time_s in actual_s[service.train, call.gtfs_stop][-1:]:
                zeros_s = (area.zero_s(span.key) for span in area.spans_near(service.train, time_s))
                found.append(min((time_s - zero_s - call.arrival_s for zero_s in zeros_s), key=abs))
        return found

    for first, second in turnarounds(area.services.values()):
        slack_s = first.layover_s(second) - first.turn_s(second)
        for late_s, real_s in zip(delays_s(first)[-1:], delays_s(second), strict=False):
            if late_s - slack_s >= 60:
                yield late_s - slack_s, real_s


def print_errors(found: list[Score]) -> None:
    groups = defaultdict(list)
    for score in found:
        groups[score.lead_s, "all"].append(score)
        if score.delay_s >= LATE_S:
            groups[score.lead_s, "late"].append(score)
    print(
        "| Ahead | Trains | Predictions | Plan: mean, median, bias | Same delay: mean, median, bias | Less |"
    )
    for (lead_s, trains), own in sorted(groups.items()):
        ours, theirs = [s.ours_s for s in own], [s.theirs_s for s in own]
        cells = [
            f"{statistics.mean(map(abs, errors)):.0f}, {statistics.median(map(abs, errors)):.0f}, "
            f"{statistics.mean(errors):+.0f}"
            for errors in (ours, theirs)
        ]
        gain = 1 - sum(map(abs, ours)) / sum(map(abs, theirs))
        print(
            f"| {lead_s // 60} min | {trains} | {len(own)} | {cells[0]} | {cells[1]} | {gain:.1%} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--days", nargs="+", type=int, default=range(10, 16), help="of March 2026")
    parser.add_argument("--learn-from", type=int, default=5, metavar="DAYS", help="0 for the plain import")
    parser.add_argument("--double-track", action="store_true")
    parser.add_argument("--no-guessed-turnarounds", dest="guesses", action="store_false")
    parser.add_argument("--speed", type=float, default=600)
    arguments = parser.parse_args()
    days = {
        int(path.stem[-2:]): list(digests(path))
        for path in arguments.folder.glob("caltrain-2026-03-*.ndjson")
    }
    every: list[Score] = []
    with tempfile.TemporaryDirectory() as scratch:
        source, folder = arguments.folder / "caltrain.zip", Path(scratch, "caltrain")
        settings, plain, *_ = imported(
            source, folder, is_double=arguments.double_track, guesses_turnarounds=arguments.guesses
        )
        for day in arguments.days:
            earlier = [days[other] for other in sorted(days) if day - arguments.learn_from <= other < day]
            area = with_learnt(folder, [recording(plain, own) for own in earlier]).area if earlier else plain
            replay, review, plans = Replay(area, settings, 10, arguments.speed), ReplayReport(area), []
            for resolve in replay.run(recording(area, days[day])):
                review.add(resolve)
                plans += resolve.plans
            invalid = sum(bool(faults(area, plan)) for plan in plans)
            print(f"March {day}:", json.dumps({"invalid": invalid, **replay.messages, **review.as_json()}))
            print_errors(found := list(scores(area, days[day], plans)))
            print("Delays passed on, guessed and real:", sorted(late_turnarounds(area, days[day])))
            every += found
    print("All these days:")
    print_errors(every)


if __name__ == "__main__":
    main()
