"""Sum up the runs of `benchmarks.public_cases` in tables, and plot the gap against the budget.

Usage: python -m benchmarks.quality RUNS [--plot FILE.svg]

The plot needs matplotlib: pip install ".[plots]"
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import mean
from typing import TypeVar

from benchmarks.public_cases import Run, read_runs

Key = TypeVar("Key")


def grouped(runs: Iterable[Run], key: Callable[[Run], Key]) -> dict[Key, list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return groups


def family(run: Run) -> str:
    first, *_, last = run.name.split("_")
    if not last.isdigit():
        return f"norway {last}"
    return run.name.removesuffix(f"_{last}") if first == "wab" else first


def by_budget(runs: list[Run]) -> dict[float, list[Run]]:
    return dict(sorted(grouped(runs, lambda run: run.budget_s).items()))


def gaps(runs: list[Run]) -> list[float]:
    """Each seed's mean gap, in percent."""
    seeds = grouped(runs, lambda run: run.seed).values()
    return [mean(100 * (run.cost / run.target - 1) for run in own) for own in seeds]


def gap_text(runs: list[Run]) -> str:
    if not all(run.target for run in runs):
        return f"{mean(run.cost - run.target for run in runs):.3g} in cost"
    own = gaps(runs)
    middle, least, most = (f"{gap:z.1f}" for gap in (mean(own), min(own), max(own)))
    return f"{middle}%" if least == most else f"{middle}% ({least} to {most})"


def print_table(head: list[str], rows: Iterable[list[object]]) -> None:
    print(f"| {' | '.join(head)} |\n|---|{'--:|' * (len(head) - 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |")
    print()


def print_gaps(runs: list[Run]) -> None:
    def row(name: str, own: list[Run]) -> list[object]:
        first_ms = f"{1000 * max(run.first_plan_s for run in own):.0f} ms"
        return [name, len({run.name for run in own}), *map(gap_text, by_budget(own).values()), first_ms]

    head = ["Cases", "Number", *(f"Gap at {budget_s:g} s" for budget_s in by_budget(runs)), "First plan"]
    print_table(head, (row(*item) for item in grouped(runs, family).items()))


def print_limits(runs: list[Run]) -> None:
    def row(budget_s: float, own: list[Run]) -> list[object]:
        reached = sum(run.cost <= run.target for run in own)
        longest_s, megabytes = max(run.seconds for run in own), max(run.megabytes for run in own)
        return [f"{budget_s:g} s", len(own), reached, f"{longest_s:.3f} s", f"{megabytes} MB"]

    head = ["Budget", "Runs", "With no gap", "Longest solve", "Most memory"]
    print_table(head, (row(*item) for item in by_budget(runs).items()))


def print_records(runs: list[Run]) -> None:
    def row(name: str, own: list[Run]) -> list[object]:
        return [name, own[0].best, *(min(run.cost for run in some) for some in by_budget(own).values())]

    cases = grouped(runs, lambda run: run.name).items()
    head = ["Case", "Best known", *(f"Ours at {budget_s:g} s" for budget_s in by_budget(runs))]
    print_table(head, (row(name, own) for name, own in cases if any(run.cost < run.best for run in own)))


def plot(runs: list[Run], path: Path) -> None:
    import matplotlib.pyplot as plt

    plt.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "meetpass"}
    figure, axes = plt.subplots(figsize=(8, 4.5), layout="constrained")
    for name, own in grouped((run for run in runs if run.target), family).items():
        budgets_s, spreads = list(by_budget(own)), [gaps(some) for some in by_budget(own).values()]
        axes.plot(budgets_s, list(map(mean, spreads)), marker="o", label=name)
        axes.fill_between(budgets_s, list(map(min, spreads)), list(map(max, spreads)), alpha=0.15)
    axes.set(xscale="log", xlabel="Budget, on two cores", ylabel="Mean gap to the competition's best")
    axes.set_xticks(list(by_budget(runs)))
    axes.xaxis.set_major_formatter("{x:g} s")
    axes.yaxis.set_major_formatter("{x:g}%")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=Path)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    runs = read_runs(options.runs)
    for report in (print_gaps, print_limits, print_records):
        report(runs)
    if options.plot:
        plot(runs, options.plot)


if __name__ == "__main__":
    main()
