"""The plots of systems, of their designs and of remedies. One with a lifetime gets the plots of a lifetime too."""

from typing import Any

import numpy as np

from bayesrel.core.summary import Summary
from bayesrel.inference.estimate import Estimate
from bayesrel.laws.process import evenly
from bayesrel.report.plotting import CHOICE, MODEL, band, bars, register, with_unit
from bayesrel.systems.allocation import Allocation
from bayesrel.systems.description import age_of
from bayesrel.systems.importance import has_importances, importances
from bayesrel.systems.outputs import at_least
from bayesrel.systems.process import Assembled, SystemProcess
from bayesrel.systems.remedies import Remedies
from bayesrel.zoo.lifetime.plots import survival

survival.PLOTTED.append(SystemProcess)

_MOST_LEVELS_SHOWN = 1000


def _where(test: Any) -> Any:
    return lambda subject: (
        isinstance(subject, Estimate)
        and isinstance(subject.process, Assembled)
        and bool(test(subject.process))
    )


@register(
    "importance",
    _where(
        lambda own: (
            len(own.root.leaves) > 1 and has_importances(own) and (age_of(own) or type(own) is Assembled)
        )
    ),
    1,
)
def importance(estimate: Any, ax: Any) -> None:
    table = importances(estimate.process, age_of(estimate.process))
    bars(ax, {name: row["criticality"] for name, row in table.items()})
    ax.set(xlabel="Share of the risk that would go if the unit never failed", title="Criticality")


@register("phases", _where(lambda own: own.root.gate == "phases"))
def phases(estimate: Any, ax: Any) -> None:
    process = estimate.process
    ends, lost = (
        np.cumsum([0, *process.phases(process.use.mission)]),
        process.steps(process.use.mission),
    )
    band(ax, ends, np.array([0 * lost[0], *lost]), "lost by the end of each phase")
    ax.plot(ends[1:], np.median(lost, axis=1), "o", color=MODEL)
    ax.set(
        xlabel=with_unit("Time", estimate.time_unit), ylabel="Probability", title="The risk to the mission"
    )
    ax.set(xlim=(0, None), ylim=(0, None))


@register(
    "risk", _where(lambda own: type(own) is Assembled and own.root.gate != "phases" and not own.use.demand)
)
def risk(estimate: Any, ax: Any) -> None:
    """Over the time of the mission or, if there is none, beside the named gates."""
    process = estimate.process.thinned(200)
    if process.use.mission:
        times = np.linspace(0, process.use.mission, 41)
        band(ax, times, np.array([process.failure(time) for time in times]), "the top event")
        ax.set(
            xlabel=with_unit("Time", estimate.time_unit), ylabel="Probability", xlim=(0, None), ylim=(0, None)
        )
    else:
        nodes = {"the top event": process.root, **estimate.model.parsed.blocks}
        bars(ax, {name: Summary.of(estimate.process.by_step(None, node)[-1]) for name, node in nodes.items()})
        ax.set_xlabel("Probability")
    ax.set_title("The probability of failure")


@register("capacity", _where(lambda own: own.use.demand))
def capacity(estimate: Any, ax: Any) -> None:
    process = estimate.process
    shown = evenly(len(process.layout.levels), _MOST_LEVELS_SHOWN)
    levels = process.layout.levels[shown]
    shares = np.hstack([at_least(batch.shares)[shown] for batch in process.capacities(process.use.mission)])
    band(ax, np.repeat(np.append(0, levels), 2)[1:-1], np.repeat(shares, 2, axis=0), "the system")
    ax.axvline(process.use.demand, color=CHOICE, label="the demand")
    ax.set(
        xlabel="Output",
        ylabel="Probability of at least this output",
        title="Capacity against demand",
        xlim=(0, None),
    )


@register("frontier", lambda subject: isinstance(subject, Allocation))
def frontier(result: Allocation, ax: Any) -> None:
    table, best = result.frontier, result.frontier.iloc[result.chosen]
    if (table["upper"] > table["lower"]).any():
        ends = 1 - table["lower"], 1 - table["upper"]
        ax.fill_between(
            table["cost"], *ends, step="post", color=MODEL, alpha=0.2, linewidth=0, label="90% interval"
        )
    ax.step(table["cost"], 1 - table["reliability"], ".-", where="post", color=MODEL, label="the best design")
    ax.plot(best["cost"], 1 - best["reliability"], "o", color=CHOICE, label="chosen")
    ax.set(
        xlabel="Cost", ylabel="Mean probability of failure", yscale="log", title="Reliability against cost"
    )


@register("remedies", lambda subject: isinstance(subject, Remedies))
def remedies(result: Remedies, ax: Any) -> None:
    worth: dict[str, Summary] = {name: row["worth"] for name, row in result.remedies.items()}
    bars(ax, worth)
    ax.axvline(0, color=CHOICE, linewidth=0.8)
    ax.set(xlabel="Gain less cost", title="The worth of each remedy")
