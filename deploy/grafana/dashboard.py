"""The dashboard. Usage: python -m deploy.grafana.dashboard > deploy/grafana/dashboards/meetpass.json"""

import re

from grafana_foundation_sdk.builders import dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.common import BigValueColorMode, BigValueGraphMode, BigValueTextMode
from grafana_foundation_sdk.models.dashboard import (
    DashboardCursorSync,
    DataSourceRef,
    Threshold,
    ThresholdsMode,
    ValueMap,
    ValueMappingResult,
    VariableRefresh,
)

SOURCE = DataSourceRef("prometheus", "prometheus")
SILENT = -1


def query(expression: str, legend: str = "", number: int = 0) -> prometheus.Dataquery:
    """Every metric in the expression is narrowed to the chosen daemon."""
    narrowed = re.sub(r"\b(meetpass|process)_\w+", r'\g<0>{instance="$instance"}', expression)
    narrowed = narrowed.replace("}{", ", ")
    return prometheus.Dataquery().expr(narrowed).legend_format(legend).ref_id(chr(ord("A") + number))


def figure(title: str, expression: str, bad_from: float, unit: str = "none", **words: str) -> stat.Panel:
    """A value of this moment, green only from 0 to below `bad_from`. `words` stand for the values 0 and 1.

    A daemon that does not answer has no metrics, and Grafana would go on showing the last ones. So the query
    then gives `SILENT`, which is red, as is a panel with no data.
    """
    steps = [Threshold(None, "red"), Threshold(0, "green"), Threshold(bad_from, "red")]
    texts = {str(SILENT): "no answer"} | {str(number): text for number, text in enumerate(words.values())}
    return (
        stat.Panel()
        .title(title)
        .datasource(SOURCE)
        .with_target(query(f"({expression}) and on (instance) up == 1 or on () vector({SILENT})").instant())
        .unit(unit)
        .decimals(0)
        .no_value("no data")
        .mappings([ValueMap({value: ValueMappingResult(text) for value, text in texts.items()})])
        .thresholds(dashboard.ThresholdsConfig().mode(ThresholdsMode.ABSOLUTE).steps(steps))
        .color_mode(BigValueColorMode.BACKGROUND)
        .graph_mode(BigValueGraphMode.NONE)
        .span(4)
        .height(4)
    )


def verdict() -> stat.Panel:
    """Whether subscribers have a current plan, and else each cause by its name."""
    faults = "(meetpass_fault == 1) and on (instance) up == 1"
    named = 'label_replace(meetpass_plan_error == 0, "cause", "current plan", "", "")'
    current = f"{named} and on (instance) up == 1"
    silent = f'label_replace(vector({SILENT}), "cause", "the daemon does not answer", "", "")'
    panel = figure("Subscribers", "", bad_from=1).text_mode(BigValueTextMode.NAME).span(24)
    return panel.targets([query(f"{faults} or on () {current} or on () {silent}", "{{cause}}").instant()])


def chart(title: str, unit: str, expressions: dict[str, str]) -> timeseries.Panel:
    panel = timeseries.Panel().title(title).datasource(SOURCE).unit(unit).min(0).span(8).height(8)
    for number, (legend, expression) in enumerate(expressions.items()):
        panel.with_target(query(expression, legend, number))
    return panel


def rate(metric: str, by: str) -> dict[str, str]:
    return {f"{{{{{by}}}}}": f"sum by ({by}) (rate({metric}[$__rate_interval]))"}


def quantiles(histogram: str) -> dict[str, str]:
    buckets = f"sum by (le) (rate({histogram}_bucket[$__rate_interval]))"
    return {
        name: f"histogram_quantile({share}, {buckets})" for name, share in (("median", 0.5), ("99%", 0.99))
    }


def forecast_error(lead_s: int) -> timeseries.Panel:
    """The mean error over the last hour. A model that has drifted nears the other, or errs to one side."""

    def total(part: str, labels: str) -> str:
        return f'sum(increase(meetpass_forecast_error_seconds_{part}{{lead_s="{lead_s}", {labels}}}[1h]))'

    def mean(labels: str, of: str | None = None) -> str:
        return f"{total('sum', labels)} / {total('count', of or labels)}"

    plan = 'method="plan"'
    return chart(
        f"Mean error {lead_s // 60} min ahead",
        "s",
        {
            "plan": mean(plan),
            "if the delay stays": mean('method="same_delay"'),
            "plan, from trains that came later": mean(f'{plan}, side="late"', plan),
        },
    ).span(12)


ROWS = {
    "Now": [
        verdict(),
        figure("Plan", "meetpass_plan_safe_place", 1, good="full", bad="safe places"),
        figure("Age of the plan", "meetpass_plan_age_seconds", 60, "s"),
        figure("Broker", "1 - meetpass_broker_connected", 1, good="connected", bad="lost"),
        figure("Last message", "meetpass_message_age_seconds", 600, "s"),
        figure("Store", "meetpass_store_error", 1, good="writable", bad="failing"),
        figure("Halted trains", "meetpass_plan_halted_trains", 1),
    ],
    "Trains": [
        chart(
            "Trains",
            "none",
            {name: f"meetpass_plan_{name}_trains" for name in ("running", "late", "held", "yard_affected")},
        ),
        chart(
            "Delay",
            "s",
            {"total": "meetpass_plan_delay_seconds", "largest": "meetpass_plan_max_delay_seconds"},
        ),
        chart("Live disturbances", "none", {"disturbances": "meetpass_live_disturbances"}),
    ],
    "Forecasts": [forecast_error(600), forecast_error(1800)],
    "Planning": [
        chart("Cost", "none", {"plan": "meetpass_plan_cost", "lower bound": "meetpass_plan_lower_bound"}),
        chart("From a message to its plan", "s", quantiles("meetpass_message_to_plan_seconds")),
        chart("Length of a re-solve", "s", quantiles("meetpass_solve_seconds")),
        chart("Re-solves", "ops", rate("meetpass_solves_total", "outcome")),
        chart("Plans of safe places", "ops", rate("meetpass_fallbacks_total", "cause")),
        chart("Requests", "ops", rate("meetpass_requests_total", "result")),
    ],
    "Messages and the machine": [
        chart("Messages", "ops", rate("meetpass_messages_total", "result")),
        chart("Rejections", "ops", rate("meetpass_rejections_total", "reason")),
        chart("Warnings", "ops", rate("meetpass_warnings_total", "cause")),
        chart("Why there is no current plan", "none", {"{{cause}}": "meetpass_fault"}),
        chart(
            "Size",
            "bytes",
            {"store": "meetpass_store_bytes", "memory, less the solver's": "process_resident_memory_bytes"},
        ),
    ],
}


def as_text() -> str:
    daemons = (
        dashboard.QueryVariable("instance")
        .label("Daemon")
        .datasource(SOURCE)
        .query("label_values(meetpass_plans_total, instance)")
        .refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
    )
    board = (
        dashboard.Dashboard("meetpass")
        .uid("meetpass")
        .refresh("5s")
        .time("now-1h", "now")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .with_variable(daemons)
    )
    for title, panels in ROWS.items():
        board.with_row(dashboard.Row(title))
        for panel in panels:
            board.with_panel(panel)
    return JSONEncoder(sort_keys=True, indent=1).encode(board.build())


if __name__ == "__main__":
    print(as_text())
