"""Inspection histories, and a model's predictions beside them."""

from typing import Any

import numpy as np

from bayesrel.inference.checks.checker import Checker
from bayesrel.inference.estimate import Estimate
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.report.plotting import BASELINE, CHOICE, MODEL, RECORDS, band, register, with_unit

_MOST_UNITS = 30
_AMBER = "#c98a00"
_MARKS = {
    "pass": ("|", BASELINE),
    "defect": ("o", MODEL),
    "minor": ("o", _AMBER),
    "severe": ("D", MODEL),
    "failure": ("x", CHOICE),
    "repair": ("+", CHOICE),
    "service": ("v", _AMBER),
    "replacement": ("s", RECORDS),
}


def _with(kind: type) -> Any:
    return lambda subject: isinstance(subject, Estimate) and isinstance(subject.records, kind)


@register("events", _with(Histories))
def events(estimate: Estimate, ax: Any) -> None:
    """Running totals. The band has the scatter of the counts, as well as the doubt about the parameters."""
    rng = np.random.default_rng(0)
    kinds = Checker.of(estimate.model).expected_events(Estimate.thinned(estimate, 40))
    for (label, (times, seen, means)), colour in zip(
        kinds.items(), (_AMBER, MODEL, CHOICE)[-len(kinds) :], strict=True
    ):
        if not len(times):
            continue
        order = np.argsort(times)
        marks = np.unique(np.linspace(0, len(times) - 1, 200).astype(int))
        expected = np.diff(np.cumsum(means[order], axis=0)[marks], axis=0, prepend=0)
        totals = np.cumsum(rng.poisson(np.minimum(np.tile(expected, 25), 1e12)), axis=0)
        band(ax, times[order][marks], totals, f"{label}, predicted", colour, interval=None)
        ax.lines[-1].set(linestyle="--", linewidth=1)
        ax.step(times[order], np.cumsum(seen[order]), where="post", color=colour, label=f"{label}, observed")
    ax.set(xlabel=with_unit("Age", estimate.time_unit), ylabel="Events up to this age, over all units")
    ax.set(title="Observed against predicted, with 90% bands", xlim=(0, None), ylim=(0, None))


@register("totals", _with(Counts))
def totals(estimate: Estimate, ax: Any) -> None:
    """Each unit's count, beside what the model predicts for any unit with its exposure."""
    assert estimate.records is not None
    table = estimate.records.table.groupby("unit", sort=False).sum()
    copies = [
        estimate.simulate(seed=seed).table.groupby("unit", sort=False)["count"].sum() for seed in range(300)
    ]
    lower, median, upper = np.quantile(copies, [0.05, 0.5, 0.95], axis=0)
    ax.vlines(table["exposure"], lower, upper, color=MODEL, alpha=0.35, linewidth=5, label="90% interval")
    ax.plot(table["exposure"], median, "_", color=MODEL, markersize=9, label="predicted")
    ax.plot(table["exposure"], table["count"], "o", color=RECORDS, markersize=4, label="observed")
    ax.set(
        xlabel=with_unit("Exposure", estimate.time_unit), ylabel="Events", title="Observed against predicted"
    )
    ax.set(xlim=(0, None), ylim=(0, None))


@register("timelines", lambda subject: isinstance(subject, Histories))
def timelines(records: Histories, ax: Any) -> None:
    units = list(records.by_unit())
    shown = units[:_MOST_UNITS]
    ax.hlines(
        range(len(shown)), [u[1] for u in shown], [u[2][-1].time for u in shown], color="0.85", zorder=1
    )
    for word, (marker, colour) in _MARKS.items():
        marks = [
            (e.time, row) for row, (_, _, own) in enumerate(shown) for e in own if e.word == word and e.number
        ]
        if marks:
            ax.plot(*zip(*marks, strict=True), marker, color=colour, markersize=4, label=word)
    ax.set_yticks(range(len(shown)), [unit for unit, _, _ in shown], fontsize="x-small", parse_math=False)
    some = f" of the first {len(shown)} of {len(units):,} units" if len(shown) < len(units) else ""
    ax.set(xlabel=with_unit("Time", records.time_unit), ylabel="Unit", title=f"Histories{some}")
    ax.invert_yaxis()
    if ax.lines:
        ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
