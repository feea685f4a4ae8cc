"""A deviation in a dispatcher's words."""

from meetpass.daemon.estimation.advice_record import Subject
from meetpass.daemon.publishing.changes import PlanChange
from meetpass.daemon.publishing.deviations import Deviation, PlanChoices
from meetpass.model.run import Run


def described(deviation: Deviation, choices: PlanChoices) -> PlanChange:
    """Return the change that announces a deviation."""
    names, (subject, was) = tuple(key.train for key in deviation.runs), next(iter(deviation.before.items()))
    if not deviation.is_order:
        return _track_change(deviation, choices, subject, was)
    if not deviation.is_made and (meet := _moved_meet(deviation, choices)):
        text = f"{names[0]} now meets {names[1]} at {meet[1]}, not at {meet[0]}"
        return PlanChange(deviation.decide_by_s, "meet_moved", text, names, subject.zone.name)
    own = choices.stretches(deviation.runs[0])
    zone = min(deviation.before, key=lambda each: own[each[1:]].turn).zone
    kind, verb = ("went_first", "has gone") if deviation.is_made else ("order_changed", "now goes")
    text = f"{names[0]} {verb} before {names[1]} {'on' if zone.kind == 'section' else 'at'} {zone.name}"
    return PlanChange(deviation.decide_by_s, kind, text, names, zone.name)


def _moved_meet(deviation: Deviation, choices: PlanChoices) -> tuple[str, str] | None:
    """Where two trains met and where they meet now, if they run against each other on several sections."""
    one, other = (choices.stretches(key) for key in deviation.runs)
    shared = [
        (place, own, other[place])
        for place, own in one.items()
        if place in other and own.spot.towards != other[place].spot.towards
    ]
    if len({own.spot.section for _, own, _ in shared}) < 2:
        return None
    # They meet at the end of the last section that the first train has first, or else before them all.
    start, swapped = shared[0][2].spot.towards, {subject[1:] for subject in deviation.before}
    ahead = [(place, own.spot.towards) for place, own, its in shared if own.turn < its.turn]
    old = [start, *(end for place, end in ahead if place not in swapped)][-1]
    new = [start, *(end for _, end in ahead)][-1]
    return (old, new) if old and new and old != new else None


def _track_change(deviation: Deviation, choices: PlanChoices, subject: Subject, was: str) -> PlanChange:
    passage, zone = choices.track(subject), subject.zone
    run, train = passage.run, passage.run.key.train
    if zone.kind == "resource":
        op, instead = passage.move.op, run.number[was]
        text = (
            f"{train} now runs via {_what_differs(run, op, instead)}, not {_what_differs(run, instead, op)}"
        )
        return PlanChange(deviation.decide_by_s, "track_changed", text, (train,))
    place = f"{'on' if zone.kind == 'section' else 'at'} {zone.name}"
    kind, verb = ("took_track", "has taken") if deviation.is_made else ("track_changed", "now uses")
    text = f"{train} {verb} track {passage.choice} {place}, not track {was}"
    return PlanChange(deviation.decide_by_s, kind, text, (train,), zone.name, passage.choice)


def _what_differs(run: Run, op: int, other: int) -> str:
    own = (use.resource for use in run.operations[op].uses if use.resource not in run.held[other])
    return next(own, run.operations[op].name)
