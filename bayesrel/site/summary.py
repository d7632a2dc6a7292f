"""A review in a manager's words: what to change, what it saves, how sure we are, and what could not be judged."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from bayesrel.core.wording import aligned, counted, number, percent, probability, some
from bayesrel.site import changes
from bayesrel.site.choosing import FEWEST_FAILURES
from bayesrel.site.equipment import WHOLE

if TYPE_CHECKING:
    from bayesrel.site.result import Review

_SHOWN = 30
Cells = list[list[str]]
"""The header of a table, and its rows."""


def scope(review: "Review") -> str:
    site = review._site
    machines = site.assets["unit"][site.assets["in_service"]].nunique()
    return (
        f"{counted(machines, 'machine')} in service, in {counted(len(review._rows), 'class', 'classes')}. "
        f"{counted(len(site.orders), 'job')} from {site.date(site.assets['opens'].min())} to {site.date(site.now)}."
    )


def headline(review: "Review") -> str:
    changed = [verdict for verdict in review._verdicts if verdict.moves]
    if not changed:
        judged = sum(verdict.judged for verdict in review._verdicts)
        return f"No change is advised. {judged:,} of {counted(len(review._rows), 'class', 'classes')} could be judged."
    machines = len({unit for verdict in changed for unit in verdict.equipment.in_service.index})
    saving = review.saving_per_year
    return (
        f"Change the planned work of {counted(len(changed), 'class', 'classes')} ({counted(machines, 'machine')}), and "
        f"save about {review._words.money(saving.mean, 2)} a year against today."
    )


def how_sure(review: "Review") -> list[str]:
    if (share := review._probability_of_saving) is None:
        return []
    saving = review._words.between(review.saving_per_year)
    chance = probability(share)
    return [
        f"We are 90% sure that the saving is from {saving} a year. The chance that the changes save something is "
        f"{chance}. These are averages over the years, once the changes have settled in."
    ]


def to_change(review: "Review") -> Cells:
    head = ["class", "what to change", "machines", "saves a year", "likely range", "chance of saving"]
    rows = [
        [
            row["class"],
            row["advice"],
            f"{row['units']:,}",
            review._words.money(row["saving_per_year"].mean, 2),
            review._words.between(row["saving_per_year"]),
            probability(row["probability_of_saving"]),
        ]
        for row in review._ranked
        if row["advice"]
    ]
    return [head, *rows]


def reasons(review: "Review", judged: bool, changed: bool = False) -> Cells:
    """The classes of one kind, with the reason for each."""
    rows = [row for row in review._ranked if row["judged"] == judged and bool(row["advice"]) == changed]
    return [["class", "why"], *([_with_size(row), row["reason"]] for row in rows)]


def _with_size(row: Mapping[str, Any]) -> str:
    return f"{row['class']} ({counted(row['units'], 'machine')})"


def what_hurts(review: "Review") -> Iterator[str]:
    hurts = review._hurts
    measure = next(
        key for key in ("failure_cost", "downtime", "failures") if hurts.classes[key].notna().any()
    )
    total = hurts.modes[measure].sum()
    if not total > 0:
        return
    noun = {"failure_cost": "cost of failures", "downtime": "downtime", "failures": "failures"}[measure]
    worst = hurts.modes.head(3).dropna(subset=measure)
    shares = [
        f"{row['class']}, {row['mode']} ({percent(row[measure] / total)})" for _, row in worst.iterrows()
    ]
    yield f"What hurts most, by its share of the {noun}: {'; '.join(shares)}."
    actors = [
        f"{row['asset']} ({row['class']}: {row['failures']:,} failures, where {number(row['expected_failures'], 2)} "
        "are usual)"
        for _, row in hurts.bad_actors.iterrows()
    ]
    if actors:
        yield f"Machines that fail more than bad luck explains: {some(actors, 5)}."
    else:
        yield "No machine stands out by more than bad luck could explain."


def next_year(review: "Review") -> Iterator[str]:
    budget = review._budget
    words = review._words
    if budget.total is not None:
        basis = ", with these changes" if any(row["advice"] for row in review._rows) else ""
        past = (
            ""
            if budget.last_year is None
            else f" The last twelve months' bills came to {words.money(budget.last_year)}."
        )
        spread = f" ({words.between(budget.total, 3)})" if budget.total.upper > budget.total.lower else ""
        yield f"Budget for the next twelve months{basis}: {words.money(budget.total.mean)}{spread}.{past}"
    if overdue := int(review.tasks["overdue"].sum()):
        yield f"{overdue:,} of the {counted(len(review.tasks), 'task')} are already due, and come first in the list."


def request_for_costs(review: "Review") -> list[str]:
    if review.missing_costs is None:
        return []
    names = review.missing_costs.query("needed != ''")["class"].unique().tolist()
    lacking = f"Some costs are not known, for {some(names, 8)}."
    if review._cost_file is None:
        return [f"{lacking} Fill in the table `missing_costs`, and give it as cost_table."]
    return [
        f"{lacking} Fill them in {review._cost_file}, and run again with --cost-table {review._cost_file}."
    ]


def what_changed(review: "Review") -> list[str]:
    if review._changes is None:
        return []
    return list(changes.lines(review._changes, review._words))


def assumptions(review: "Review", rows: list[dict[str, Any]]) -> Iterator[str]:
    """What the log did not say: of the site, and of the classes in these `rows`."""
    yield (
        "Unless --renews says otherwise, a failure renews only its own part, planned work with a code renews that "
        "part, and planned work with no code renews all. A failure costs its bill, so count lost output there or "
        "in --cost-table. Safety, warranties and the law are not weighed."
    )
    for row in rows:
        notes = [*row["assumptions"], *_of_today(row, review)]
        repaired = [mode["mode"] for mode in row["modes"] if mode["model"] and not mode["renewed_by_failure"]]
        if repaired:
            notes.append(f"A repair leaves {some(repaired, 6)} as old as before.")
        if notes:
            yield f"{row['class']}: {' '.join(notes)}"


def _of_today(row: Mapping[str, Any], review: "Review") -> Iterator[str]:
    for task in row["tasks"]:
        today = task["today"]
        if today["policy"] == "age-replacement":
            yield f"A failure restarts the count for '{task['task']}', as it does in the log."
            if len(task["renews"]) > 1:
                yield "If it also renews the whole machine, give --renews failure=all."
        if not today["regular"]:
            yield (
                f"The work on '{task['task']}' keeps to no interval, so today's is its mean gap, "
                f"{review._words.time(today['interval'])}."
            )
        if today["skipped"]:
            skipped = percent(today["skipped"])
            yield f"About {skipped} of the jobs on '{task['task']}' are skipped. A change is costed as if none were."
        if today["share"] < 1:
            yield f"Only {percent(today['share'])} of its machines get the work on '{task['task']}' today."


def verdict_cells(review: "Review") -> Cells:
    words = review._words
    head = [
        "class",
        "verdict",
        "today",
        "advised",
        "machines",
        "failures",
        "saves a year",
        "90% interval",
        "chance",
    ]
    cells = [head]
    for row in review._ranked:
        intervals = [words.interval(row[key]["interval"]) for key in ("today", "recommended")]
        counts = [f"{row[key]:,}" for key in ("units", "failures")]
        saving = row["saving_per_year"]
        gain = ["-"] * 3
        if row["advice"]:
            gain = [
                words.money(saving.mean),
                words.between(saving, 3),
                probability(row["probability_of_saving"]),
            ]
        name = row["class"] if row["task"] in (None, WHOLE) else f"{row['class']} ({row['task']})"
        is_open = not row["judged"] and row["failures"] >= FEWEST_FAILURES
        cells.append([name, "not judged" if is_open else row["verdict"], *intervals, *counts, *gain])
    return cells


def _with_planned_work(review: "Review") -> list[dict[str, Any]]:
    return [row for row in review._ranked if row["judged"] and row["tasks"]]


def lines(review: "Review") -> list[str]:
    """The text of the command, without its warnings."""
    head, *rows = verdict_cells(review)
    table = [f"  {line}" for line in aligned([head, *rows[:_SHOWN]])]
    if len(rows) > _SHOWN:
        table.append(f"... and {len(rows) - _SHOWN:,} more classes, which --out and --json give.")
    whys = [
        f"{row['class']}: {' '.join(filter(None, [row['advice'], row['reason']]))}" for row in review._ranked
    ]
    fits = f"Modes fitted: {review._fits['fitted']:,}. Kept from an earlier run: {review._fits['kept']:,}."
    paragraphs = [
        [f"{review._site.source}: {scope(review)}", *review._site.notes, fits],
        list(what_hurts(review)),
        [headline(review), *how_sure(review), *table],
        whys[:_SHOWN],
        what_changed(review),
        list(next_year(review)),
        list(assumptions(review, _with_planned_work(review)[:_SHOWN])),
        request_for_costs(review),
    ]
    return [line for paragraph in paragraphs if paragraph for line in ["", *paragraph]][1:]
