"""The report of `plan capacity`."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

from meetpass.adapters.graph.chart import PLAIN, Bar, ChartRow, chart
from meetpass.adapters.plans.report import Report, Table, short_clock
from meetpass.daemon.messages.json_text import Json
from meetpass.model.timetable import clock_text
from meetpass.planning.capacity.planner import Saturation
from meetpass.planning.capacity.terminal import ServiceSchedule

FILES = ("utilisation.svg",)

_FREE, _FULL = 0, 4  # colours


def report_of(found: Sequence[Saturation], seconds: float) -> Report:
    """Return the report on each scenario's saturation."""
    first, scenarios = found[0], [_fields(saturation) for saturation in found]
    resources = list(dict.fromkeys(name for saturation in found for name in saturation.uses))
    comparison = [
        ("Status", *(own.result.status for own in found)),
        ("Candidates served", *(_served(own) for own in found)),
        (
            "Bottleneck",
            *(
                (own.bottleneck or "") + " (busiest)" * (bool(own.bottleneck) and not own.is_shown)
                for own in found
            ),
        ),
        *((f"{name}: used, full", *(_shares(own, name) for own in found)) for name in resources),
    ]
    existing = {service.id for service in first.terminal.existing}
    schedules = [
        (
            name,
            "existing" if name in existing else "new",
            plan,
            short_clock(starts_s[0]),
            short_clock(starts_s[-1]),
        )
        for name, plan, starts_s in sorted(first.schedules, key=lambda schedule: schedule.starts_s)
    ]
    tables = (
        Table("The yard as it is", ("Service", "Kind", "Plan", "Arrives", "Leaves"), schedules),
        Table("Scenarios", ("", *(own.scenario for own in found)), comparison),
    )
    remarks = [f"{own.scenario}: {remark}" for own in found if (remark := _remark(own))]
    fields = {key: scenarios[0][key] for key in ("bottleneck", "reason", "at_fault")} | {
        "scenarios": scenarios
    }
    return Report(
        first.result._replace(seconds=seconds),
        "candidates served",
        fields,
        tables,
        remarks,
        lambda: _files(found),
    )


def _served(saturation: Saturation) -> str:
    _, served, bound, _ = saturation.result
    return (
        ""
        if served is None
        else f"{served} of {len(saturation.terminal.candidates)}" + f", at most {bound}" * (bound != served)
    )


def _shares(saturation: Saturation, name: str) -> str:
    use = saturation.uses.get(name)
    return f"{float(use.utilisation):.0%}, {float(use.saturation):.0%}" if use else ""


def _reason(saturation: Saturation) -> str | None:
    if saturation.result.status != "infeasible":
        return None
    services, resources = ", ".join(saturation.services_at_fault), ", ".join(saturation.resources_at_fault)
    if not resources:
        return f"no plan fits the times of {services}"
    return f"there is not enough of {resources} for {services}"


def _remark(saturation: Saturation) -> str | None:
    if saturation.result.objective == len(saturation.terminal.candidates):
        return "all candidates fit, so the capacity may be higher"
    return _reason(saturation)


def _fields(saturation: Saturation) -> Json:
    def rounded(share: Fraction) -> float:
        return round(float(share), 4)

    def service(schedule: ServiceSchedule) -> Json:
        starts = zip(
            saturation.terminal.plans[schedule.plan], map(clock_text, schedule.starts_s), strict=False
        )
        operations = [{"name": name, "start": start} for name, start in starts]
        return {
            "id": schedule.service,
            "plan": schedule.plan,
            "operations": operations,
            "departure": clock_text(schedule.starts_s[-1]),
        }

    served = {schedule.service for schedule in saturation.schedules}
    return {
        "id": saturation.scenario,
        **saturation.result._asdict(),
        "rejected": [own.id for own in saturation.terminal.candidates if own.id not in served],
        "bottleneck": saturation.bottleneck,
        "bottleneck_is_shown": saturation.is_shown,
        "resources": {
            name: {"utilisation": rounded(u.utilisation), "saturation": rounded(u.saturation)}
            for name, u in saturation.uses.items()
        },
        "services": list(map(service, saturation.schedules)),
        "reason": _reason(saturation),
        "at_fault": {"services": saturation.services_at_fault, "resources": saturation.resources_at_fault},
    }


def _files(found: Sequence[Saturation]) -> dict[str, str]:
    rows = []
    for saturation in found:
        for name, use in saturation.uses.items():
            most = saturation.terminal.resources[name].capacity
            bars = [
                Bar(from_s, until_s, "", _FULL if level == most else _FREE, 0, level / most)
                for (from_s, level), (until_s, _) in pairwise(use.levels)
                if level
            ]
            breaks = [Bar(from_s, until_s) for from_s, until_s in use.breaks]
            rows.append(ChartRow(f"{saturation.scenario}: {name} ({most})", [*breaks, *bars], 42))
    title = "How many of each resource are taken, from none to the capacity in brackets"
    colours = {"Some are free": _FREE, "None is free": _FULL, "Break": PLAIN}
    return {FILES[0]: chart(title, rows, colours)} if rows else {}
