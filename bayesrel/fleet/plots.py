"""Plots of a fleet's forecast, and of the policies for parts that share a stop."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap

from bayesrel.decision.result import Decision
from bayesrel.report.plotting import CHOICE, MODEL, register, with_unit

_COLOURS = ["#f2f5f9", "#f3c98b", "#9cc3e6", "#e59a84"]


def _with(key: str) -> Any:
    return lambda subject: isinstance(subject, Decision) and key in {*subject.supplements, *subject.settings}


@register("forecast", _with("forecast"))
def forecast(decision: Any, ax: Any) -> None:
    table = decision.supplements["forecast"].table()
    edges = [0, *table["end"]]
    for key, colour, label in (("planned", MODEL, "planned replacements"), ("failures", CHOICE, "failures")):
        lower, upper = table[f"{key}_lower"], table[f"{key}_upper"]
        ax.stairs(upper, edges, baseline=lower, fill=True, color=colour, alpha=0.2)
        ax.stairs(table[key], edges, baseline=None, color=colour, label=label)
    ax.set(xlabel=with_unit("Time from now", decision.estimate.time_unit), ylabel="Number in each period")
    ax.set(title="Forecast, with 90% intervals", xlim=(0, edges[-1]), ylim=(0, None))


@register("actions", _with("actions"))
def actions(decision: Any, ax: Any) -> None:
    """A cell for each pair of bands of wear: the time to the next inspection, or what to replace."""
    (first, rows), (second, columns) = decision.settings["levels"].items()
    table, words = decision.settings["actions"], [first, second, "both"]
    kinds = [[words.index(cell) + 1 if isinstance(cell, str) else 0 for cell in row] for row in table]
    colours, size = ListedColormap(_COLOURS), min(7, 90 / len(table))
    ax.pcolormesh(np.transpose(kinds), cmap=colours, vmin=0, vmax=3, edgecolor="white", linewidth=0.5)
    for i, j in np.argwhere(np.equal(kinds, 0)):
        ax.text(i + 0.5, j + 0.5, f"{table[i][j]:.3g}", ha="center", va="center", fontsize=size)
    for axis, name, edges in ((ax.xaxis, first, rows), (ax.yaxis, second, columns)):
        labels = ["new", *(f"{edge:.3g}" for edge in edges), "failed"]
        axis.set_ticks([0.3, *range(1, len(edges) + 1), len(edges) + 0.75], labels, fontsize="x-small")
        axis.set_label_text(f"Level of {name}")
    for colour, word in zip(_COLOURS[1:], words, strict=True):
        ax.fill([], [], color=colour, label=f"replace {word}")
    ax.set_title("What to replace, or how long to wait")
    ax.legend(frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3)


@register("replacement-ages", _with("ages"))
def replacement_ages(decision: Any, ax: Any) -> None:
    for index, (part, own) in enumerate(decision.settings["ages"].items()):
        cases = [key for key in own if key != "bands"]
        for case, style in zip(reversed(cases), (":", "-", "--", "-."), strict=False):
            ages = np.where(np.isfinite(own[case]), own[case], np.nan)
            if not np.isnan(ages).all():
                label = f"{part}, {case.replace('_', ' ')}"
                ax.plot(ages, style, marker="o", markersize=3, color=f"C{index}", label=label)
    bands = max(len(own["bands"]) for own in decision.settings["ages"].values())
    ax.set_xticks(range(bands), [str(band + 1) for band in range(bands)])
    ax.set(xlabel="Band of condition, from the best", xlim=(-0.2, bands - 0.8))
    ax.set(ylabel=with_unit("Age", decision.estimate.time_unit), ylim=(0, None))
    ax.set_title("Replace from this age; where there is no point, only on failure")
    ax.legend(frameon=False, fontsize="x-small", loc="upper left", bbox_to_anchor=(1, 1))
