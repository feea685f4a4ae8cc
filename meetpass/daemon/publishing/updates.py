"""A plan as its difference from an earlier one. The unit is a train's id, with all its runs in the plan."""

from collections import defaultdict
from itertools import chain
from typing import cast

from meetpass.daemon.messages.outgoing import PublishedPlan, PublishedTrain, PublishedUpdate

MOST_CHANGES = 1000
"""Of an update that stands for several plans. The oldest are left out."""


def update_of(plan: PublishedPlan, base: PublishedPlan | None) -> PublishedUpdate:
    """Return the update that turns `base` into `plan`. With no base, it has every train."""
    before, after = base["trains"] if base else [], plan["trains"]
    # Most entries are the same objects in both plans, and need no comparing.
    kept = set(map(id, before)).intersection(map(id, after))
    ids = {entry["id"] for entry in chain(before, after) if id(entry) not in kept}
    before, after = ([entry for entry in entries if entry["id"] in ids] for entries in (before, after))
    old, new = _by_id(before), _by_id(after)
    changed = [entry for entry in after if new[entry["id"]] != old.get(entry["id"])]
    difference = {
        "base_seq": base and base["seq"],
        "trains": changed,
        "gone": sorted(old.keys() - new.keys()),
    }
    return cast(PublishedUpdate, plan | difference)


def merged(first: PublishedUpdate, second: PublishedUpdate) -> PublishedUpdate:
    """Return one update for two in a row. It can be applied to the plan between them too."""
    changed = {entry["id"] for entry in second["trains"]}
    outdated = changed.union(second["gone"])
    return second | {
        "base_seq": first["base_seq"],
        "changes": [*first["changes"], *second["changes"]][-max(MOST_CHANGES, len(second["changes"])) :],
        "trains": [*(entry for entry in first["trains"] if entry["id"] not in outdated), *second["trains"]],
        "gone": sorted({*first["gone"], *second["gone"]} - changed),
    }


def _by_id(entries: list[PublishedTrain]) -> dict[str, list[PublishedTrain]]:
    runs = defaultdict(list)
    for entry in entries:
        runs[entry["id"]].append(entry)
    return runs
