"""The page of a review: the manager's part first, and then the engineer's detail."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesrel.core.wording import counted, number, percent, some
from bayesrel.report import html
from bayesrel.report.html import Block, Section, figures, text
from bayesrel.site import plots, summary
from bayesrel.site.wording import Words

if TYPE_CHECKING:
    from bayesrel.site.result import Review

_MOST_ROWS = 25
_MOST_FOR_A_MANAGER = 12


def of(review: "Review") -> str:
    sections = [
        Section("Summary", _for_the_manager(review)),
        Section("The verdicts", _verdicts(review)),
        Section("What hurts", _hurts(review)),
        Section("The tasks", _tasks(review)),
        Section("Budget and spares", _budget(review)),
        Section("The modes and their models", _modes(review)),
        Section("What was assumed", text(*summary.assumptions(review, review._ranked))),
        Section(
            "How the records were read", [*text(*review.warnings, kind="warning"), *text(*review._site.notes)]
        ),
    ]
    title = f"Review of planned maintenance, from {review._site.source}"
    return html.render(title, summary.scope(review), [section for section in sections if section.blocks])


def _table(cells: summary.Cells, wordy: int, title: str = "", most: int | None = None) -> list[Block]:
    head, *rows = cells
    if not rows:
        return []
    rest = f"And {len(rows) - most:,} more." if most and len(rows) > most else ""
    return [*text(title, kind="heading"), *html.table(head, rows[:most], wordy), *text(rest)]


def _for_the_manager(review: "Review") -> list[Block]:
    blocks = [*text(summary.headline(review), kind="lead"), *text(*summary.how_sure(review))]
    blocks += _table(summary.to_change(review), 2, "What to change", _MOST_FOR_A_MANAGER)
    kept = [row["class"] for row in review._ranked if row["judged"] and not row["advice"]]
    blocks += text(f"Leave as they are: {some(kept)}." if kept else "")
    blocks += _table(summary.reasons(review, judged=False), 2, "What we could not judge", _MOST_FOR_A_MANAGER)
    if changes := summary.what_changed(review):
        blocks += [*text("What has changed", kind="heading"), *text(*changes)]
    blocks += text("What hurts, and the year ahead", kind="heading")
    blocks += text(*summary.what_hurts(review), *summary.next_year(review))
    if review.warnings:
        blocks += text(
            f"The last section has {counted(len(review.warnings), 'warning')} for the engineer to check."
        )
    return [*blocks, *figures(plots.savings(review)), Block("break", "")]


def _verdicts(review: "Review") -> list[Block]:
    blocks = _table(summary.verdict_cells(review), 4)
    blocks += _table(summary.reasons(review, judged=True, changed=True), 2, "Why change")
    blocks += _table(summary.reasons(review, judged=True), 2, "Why keep")
    blocks += _table(summary.reasons(review, judged=False), 2, "Not judged")
    return [*blocks, *text(*summary.request_for_costs(review)), *figures(plots.cost_curves(review))]


def _cells(table: pd.DataFrame) -> summary.Cells:
    """Without the columns for which the log has nothing."""
    table = table.dropna(axis=1, how="all")
    rows = [[_cell(value) for value in row] for row in table.itertuples(index=False)]
    return [[name.replace("_", " ").replace("downtime", "downtime (hours)") for name in table], *rows]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else number(value if abs(value) >= 0.005 else 0)
    return f"{value:,}" if isinstance(value, int) else str(value)


def _hurts(review: "Review") -> list[Block]:
    hurts = review._hurts
    shown = ["asset", "class", "failures", "expected_failures", "relative_rate", "failure_cost", "downtime"]
    blocks = text("These are sums over the whole of the records.")
    blocks += figures(plots.worst_modes(review))
    blocks += _table(_cells(hurts.classes), 1, "By class")
    blocks += _table(_cells(hurts.modes), 2, "By mode", _MOST_ROWS)
    blocks += _table(_cells(hurts.bad_actors[shown]), 2, "Bad actors", _MOST_ROWS)
    blocks += _table(_cells(hurts.assets[shown]), 2, "By asset", _MOST_FOR_A_MANAGER)
    return blocks + text(
        "The relative rate is an asset's own over its class's, shrunk towards 1 by as much as bad luck could explain. "
        "programme.xlsx has every row."
    )


def _tasks(review: "Review") -> list[Block]:
    words = review._words
    cells = [["class", "task", "renews", "today", "advised", "unrounded", "cost of a job"]]
    for row in review._ranked:
        for task in row["tasks"]:
            today, advised = (words.interval(task[key]["interval"]) for key in ("today", "recommended"))
            best = task["unrounded_interval"]
            unrounded = "-" if best in (None, math.inf) else words.time(best)
            price = _price(task["preventive_cost"], words)
            cells.append(
                [row["class"], task["task"], some(task["renews"], 5), today, advised, unrounded, price]
            )
    if review.tasks.empty:
        return _table(cells, 6)
    rounding = sum(row["rounding_cost"] for row in review._rows)
    return _table(cells, 6) + text(
        f"Rounding the new intervals costs {words.money(rounding, 2)} a year, which the savings allow for.",
        f"tasks.csv has {counted(len(review.tasks), 'task')}, in {counted(review.tasks['package'].max(), 'visit')}.",
    )


def _price(price: Mapping[str, Any] | None, words: Words) -> str:
    if price is None:
        return "not known"
    return f"{words.money(price['mean'])} ({counted(price['bills'], 'bill') if price['bills'] else 'stated'})"


def _budget(review: "Review") -> list[Block]:
    budget = review._budget
    blocks = text(*summary.next_year(review))
    blocks += _table(_cells(budget.classes), 1, "The next twelve months, with a 90% interval")
    lead_time = review._words.time(budget.lead_time)
    title = (
        f"Spares to last {lead_time} from the worst month, with probability {percent(review._service_level)}"
    )
    return blocks + _table(_cells(budget.spares), 2, title, 4 * _MOST_ROWS)


def _modes(review: "Review") -> list[Block]:
    cells = [["class", "mode", "model", "parameters", "check", "failures", "cost of one"]]
    misfits = []
    for row in review._ranked:
        for mode in (mode for mode in row["modes"] if mode["model"]):
            parameters = "; ".join(f"{name} {value}" for name, value in mode["parameters"].items())
            check = mode["adequacy"]
            names = [row["class"], mode["mode"], mode["model"], parameters, check["verdict"]]
            cells.append([*names, f"{mode['failures']:,}", _price(mode["failure_cost"], review._words)])
            if check["verdict"] == "contradicted":
                misfits.append(f"{row['class']}, {mode['mode']}: {check['message']}")
    if len(cells) == 1:
        return []
    legend = f"Each parameter is a median and a 90% interval. Scales are in {review._words.time_unit}."
    return [*text(legend), *_table(cells, 5), *text(*misfits, kind="warning")]
