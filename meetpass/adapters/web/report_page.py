"""A day's report as one HTML file, which needs no other and runs no script."""

from collections.abc import Iterable, Iterator, Sequence

from meetpass.adapters.graph.svg import element, text
from meetpass.daemon.day_report import DayReport, DelayShare
from meetpass.daemon.messages.outgoing import PublishedTrain, Stamp
from meetpass.daemon.solver_messages import LATE_S

_MOST_ROWS = 20
_CAUSES = {
    "train": "The timetable's own conflicts",
    "unit": "Short turnarounds",
    "connection": "Tight connections",
    "meet": "Meets that the dispatcher fixed",
    "delay": "Delays",
    "breakdown": "Breakdowns",
    "blockage": "Blockages",
    "yard_closure": "Closed yards",
    "slowdown": "Slowdowns",
    "hold": "Holds by the dispatcher",
    "estimate": "Late by the feed's estimate",
    "stop": "Stops so as not to be early",
    "diversion": "Diversions",
    "safe_place": "Waiting in safe places",
    "unreported": "Overdue reports",
    "timetable": "Too little time in the timetable",
    "unknown": "Reported late, with no cause given",
}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1f2933; max-width: 920px;
  margin: 32px auto; padding: 0 16px }
h2 { margin: 32px 0 6px; font-size: 18px } p, th, dt { color: #52606d } p { margin: 6px 0 }
dl { display: flex; flex-wrap: wrap; gap: 12px 40px } dd { margin: 0; font-size: 26px; font-weight: 600 }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
td, th { padding: 4px 12px 4px 0; border-bottom: 1px solid #e4e7eb; text-align: left; vertical-align: top }
td { overflow-wrap: anywhere } th { font-weight: 400 } .shares td:first-child { width: 34% }
.shares :is(td, th):is(:nth-child(2), :nth-child(3)) { text-align: right; width: 12% }
.bar { display: inline-block; height: 12px; print-color-adjust: exact } .primary { background: #1667c0 }
.knock-on { background: repeating-linear-gradient(135deg, #e69f00 0 4px, #fbe3ad 4px 6px) }
"""


def report_page(area_name: str, report: DayReport) -> str:
    """Return the page's HTML."""
    title = text(f"{area_name}, {report.day}" if report.day else area_name)
    head = element("head", '<meta charset="utf-8">', element("title", title), element("style", _STYLE))
    body = element("body", element("h1", title), *_punctuality(report), *_delays(report), *_advice(report))
    return f"<!doctype html>\n{element('html', head, body, lang='en')}\n"


def _punctuality(report: DayReport) -> Iterator[str]:
    trains = report.trains
    figures = {"Trains": str(len(trains)), "Cancelled": str(len(report.cancelled))}
    for late_s in (LATE_S, 2 * LATE_S) if trains else ():
        share = sum(own["delay_s"] < late_s for own in trains) / len(trains)
        figures[f"Under {late_s // 60} min late"] = f"{share:.1%}"
    figures["Primary delay"] = f"{_minutes(sum(each.primary_s for each in report.by_cause))} min"
    figures["Knock-on delay"] = f"{_minutes(sum(each.knock_on_s for each in report.by_cause))} min"
    yield element("dl", *(element("div", element("dt", k), element("dd", v)) for k, v in figures.items()))
    yield element(
        "p", "Delay counts at each train's last station. Knock-on delay comes of waiting for another train."
    )
    if report.unfinished:
        yield element(
            "p", f"Still to finish when the record ends, and counted as planned: {report.unfinished}."
        )
    if unheard := sum(not _is_reported(own) for own in trains):
        yield element("p", f"Never reported, and assumed to have followed the plan: {unheard}.")
    if report.cancelled:
        yield element("p", text(f"Cancelled: {', '.join(report.cancelled)}."))


def _delays(report: DayReport) -> Iterator[str]:
    causes = [share._replace(name=_CAUSES[share.name]) for share in report.by_cause]
    yield from _shares("By first cause", "Cause", causes)
    yield from _shares("By disturbance", "Id", report.by_disturbance)
    yield from _shares("By the place where the time was lost", "Place", report.by_place)
    if late := [own for own in report.trains if own["delay_s"] >= LATE_S][:_MOST_ROWS]:
        yield element("h2", "The latest trains")
        rows = ((text(own["id"]), _minutes(own["delay_s"]), _reasons(own)) for own in late)
        yield _table(("Train", "Late, min", "Why"), rows)


def _advice(report: DayReport) -> Iterator[str]:
    yield element("h2", "Advice that was not followed")
    yield element("p", f"{len(report.unfollowed)} of {report.advised} orders and tracks that were announced.")
    if report.unfollowed:
        rows = ((_clock(a["decide_by"]), text(a["text"]), text(outcome)) for a, outcome in report.unfollowed)
        yield _table(("Due", "Advice", "Outcome"), rows)


def _shares(heading: str, name: str, shares: Sequence[DelayShare]) -> Iterator[str]:
    if not shares:
        return
    shown, rest = list(shares[:_MOST_ROWS]), shares[_MOST_ROWS:]
    if rest:
        shown.append(
            DelayShare(f"{len(rest)} others", sum(s.primary_s for s in rest), sum(s.knock_on_s for s in rest))
        )
    most_s = max(share.primary_s + share.knock_on_s for share in shown)

    def bar(kind: str, own_s: int) -> str:
        return element("span", class_=f"bar {kind}", style=f"width: {99 * own_s / most_s:.1f}%")

    rows = (
        (
            text(own),
            _minutes(primary_s),
            _minutes(knock_on_s),
            bar("primary", primary_s) + bar("knock-on", knock_on_s),
        )
        for own, primary_s, knock_on_s in shown
    )
    yield element("h2", heading)
    yield _table(
        (name, "Primary, min", "Knock-on, min", "Solid is primary, and striped knock-on"), rows, "shares"
    )


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]], kind: str | None = None) -> str:
    """The cells are markup."""
    lines = (element("tr", *(element("td", cell) for cell in row)) for row in rows)
    return element("table", element("tr", *(element("th", each) for each in headings)), *lines, class_=kind)


def _reasons(train: PublishedTrain) -> str:
    largest = sorted(train.get("waits", ()), key=lambda wait: -wait["delay_s"])[:3]
    return "<br>".join(text(wait["text"]) for wait in largest if wait["delay_s"])


def _is_reported(train: PublishedTrain) -> bool:
    return any("reported" in (c.get("arrival_basis"), c.get("departure_basis")) for c in train["calls"])


def _minutes(duration_s: int) -> str:
    return f"{duration_s / 60:,.1f}"


def _clock(stamp: Stamp) -> str:
    return stamp[11:16] if isinstance(stamp, str) else f"{stamp} s"
