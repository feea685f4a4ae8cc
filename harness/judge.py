"""Judges a railway's moves by their times and its description, with none of the product's rules."""

import math
from collections import defaultdict
from itertools import combinations, pairwise
from typing import NamedTuple

from harness.desk import seconds


class Stay(NamedTuple):
    train: str
    place: str
    track: str | None
    enter_s: int
    leave_s: int


def planned_stays(plan):
    """Each train's stays on station tracks and in blocks, in order. A held train's last one never ends."""
    journeys = []
    for train in plan["trains"]:
        entries = []
        for call in train["calls"]:
            enter_s = seconds(call["arrival"] or call["departure"] or plan["time"])
            entries.append((call["at"], call["track"], enter_s))
            entries += [(block["at"], block["track"], seconds(block["enter"])) for block in call["blocks"]]
        last = train["calls"][-1]
        end_s = math.inf if train["hold"] else seconds(last["departure"] or last["arrival"])
        journeys.append(_stays(train["id"], entries, end_s))
    return journeys


def real_stays(area, made):
    """The same, from the simulator's record of the moves that its trains made."""
    journeys = []
    for train, moves in made.items():
        calls = area.services[train].calls
        entries = [(moves[0].at, moves[0].track, moves[0].time_s)]
        for move in moves:
            if move.event == "departure":
                section = area.railway.section[move.at][calls[move.call + 1].station]
                block = 1 if section.between[0] == move.at else section.blocks
                entries.append((f"{section.name}/{block}", move.line, move.time_s))
            else:
                entries.append((move.at, move.track, move.time_s))
        journeys.append(_stays(train, entries, moves[-1].time_s))
    return journeys


def conflicts(area, journeys, after_s=0):
    """Pairs of trains on one track within the headway, of which the second enters after `after_s`."""
    users = defaultdict(list)
    for journey in journeys:
        length_m = area.services[journey[0].train].train_class.length_m
        for stay, following in zip(journey, [*journey[1:], None], strict=True):
            # A train that is too long for a station's track keeps the block behind it until it leaves.
            if following and _track_length_m(area, following) < length_m:
                stay = stay._replace(leave_s=following.leave_s)
            if stay.track is not None:
                users[stay.place, stay.track].append(stay)
    return [
        (first, second)
        for stays in users.values()
        for first, second in combinations(sorted(stays, key=lambda stay: stay[3:]), 2)
        if first.train != second.train and after_s < second.enter_s < first.leave_s + area.railway.headway_s
    ]


def too_fast(area, journeys, after_s=0):
    """Calls that a train reaches or leaves sooner than it can, of those that it left for after `after_s`."""
    found = []
    for journey in journeys:
        stops = [stay for stay in journey if stay.place in area.railway.station]
        calls = area.services[journey[0].train].calls
        for (before, stop), call in zip(pairwise(stops), calls[1:], strict=False):
            run_s, dwell_s = stop.enter_s - before.leave_s, stop.leave_s - stop.enter_s
            if before.leave_s > after_s and (run_s < call.min_run_s or dwell_s < call.min_dwell_s):
                found.append(stop)
    return found


def _stays(train, entries, end_s):
    leaves_s = [*(entry[2] for entry in entries[1:]), end_s]
    return [Stay(train, *entry, leave_s) for entry, leave_s in zip(entries, leaves_s, strict=True)]


def _track_length_m(area, stay):
    station = area.railway.station.get(stay.place)
    lengths_m = [track.length_m for track in station.tracks if track.id == stay.track] if station else []
    return (lengths_m and lengths_m[0]) or float("inf")
