"""The report of `plan shunting` on a layout."""

from collections import defaultdict

from meetpass.adapters.plans.report import Report, Table
from meetpass.adapters.plans.shunting.tracks_chart import DrawnTrack, DrawnUnit, tracks_chart
from meetpass.daemon.messages.json_text import Json
from meetpass.model.railway import DAY_S
from meetpass.model.timetable import clock_text
from meetpass.planning.shunting.layout.checker import LayoutReplay
from meetpass.planning.shunting.layout.scenario import LayoutPlan, Scenario, YardStep

_VERBS = {"arrival": "arrives", "departure": "leaves", "stay": "stays"}


def report_of(scenario: Scenario, plan: LayoutPlan) -> Report:
    """Return the report on a plan. Its clock counts from the midnight before the scenario's start."""
    zero_s = scenario.start_s - scenario.start_s % DAY_S
    steps = [_fields(scenario, step, zero_s) for step in plan.steps]
    rows = [
        (
            own["time"],
            own["end"],
            _what(own),
            ", ".join(own["units"]),
            own["from"] or "",
            own["to"] or "",
            own["side"] or "",
        )
        for own in steps
    ]
    return Report(
        plan.result,
        "moves",
        {"steps": steps, "reason": plan.reason, "at_fault": {"trains": plan.at_fault}},
        [Table("Steps", ("Time", "Until", "What", "Units", "From", "To", "Side"), rows)],
        [*scenario.remarks, *filter(None, [plan.reason])],
        lambda: tracks_chart(_tracks(scenario, plan, zero_s)) if plan.steps else {},
    )


def _fields(scenario: Scenario, step: YardStep, zero_s: int) -> Json:
    track, route = scenario.parts[step.track].name, [scenario.parts[part].name for part in step.route]
    fields = {
        "time": clock_text(step.begin_s - zero_s),
        "end": clock_text(step.end_s - zero_s),
        "time_s": step.begin_s,
        "end_s": step.end_s,
        "kind": step.kind,
        "train": step.train,
        "units": [scenario.units[unit].name for unit in step.units],
        "from": None if step.kind == "arrival" else track,
        "to": None if step.kind == "departure" else (route or [track])[-1],
        "side": None if step.side is None else "ab"[step.side],
    }
    if step.task is None or step.facility is None:
        return fields | ({"route": route} if route else {})
    return fields | {
        "task": scenario.units[step.units[0]].tasks[step.task].kind,
        "facility": scenario.facilities[step.facility].name,
        "workers": [scenario.workers[worker].name for worker in step.workers],
    }


def _what(step: Json) -> str:
    if step["train"]:
        return f"{step['train']} {_VERBS[step['kind']]}"
    return " by ".join(filter(None, (step.get("task", step["kind"]), " and ".join(step.get("workers", ())))))


def _tracks(scenario: Scenario, plan: LayoutPlan, zero_s: int) -> list[DrawnTrack]:
    """A train that moves is drawn on its first track for half the time, and then on the next."""
    replay, states = LayoutReplay(scenario), defaultdict[int, list[tuple[int, list[DrawnUnit]]]](list)
    drawn = [DrawnUnit(unit.name, unit.type.name, unit.type.length_cm / 100) for unit in scenario.units]

    def note(track: int, time_s: int) -> None:
        states[track].append(
            (time_s - zero_s, [drawn[unit] for train in replay.trains[track] for unit in train])
        )

    for train in scenario.standing:
        note(train.track, scenario.start_s)
    for step in plan.steps:
        replay.do(step)
        if step.kind in ("arrival", "departure"):
            note(step.track, step.begin_s)
        elif step.kind == "move":
            for track in (step.track, step.route[-1]):
                note(track, (step.begin_s + step.end_s) // 2)
    return [
        DrawnTrack(
            part.name,
            part.length_cm / 100,
            [*states[track], (scenario.end_s - zero_s, [])],
            [
                (s.begin_s - zero_s, s.end_s - zero_s)
                for s in plan.steps
                if (s.kind, s.track) == ("service", track)
            ],
        )
        for track, part in enumerate(scenario.parts)
        if part.may_park or states[track]
    ]
