"""The states of a chain over time, and the parts of a machine by their loss."""

from typing import Any

import numpy as np

from bayesrel.core.summary import Summary
from bayesrel.core.wording import per
from bayesrel.report.plotting import band, bars, of_process, register, with_unit
from bayesrel.zoo.states.processes import Machine, StateProcess


@register("states", of_process(StateProcess))
def states(estimate: Any, ax: Any) -> None:
    """Up to the mission, or else until the chain has about settled."""
    process = estimate.process.thinned(max(20_000 // len(estimate.process.names) ** 2, 5))
    leaving = np.median(process.moves.leaving, axis=1)
    times = np.linspace(
        0, process.use.mission or min(3 / leaving[leaving > 0].min(), 300 / leaving.max()), 80
    )
    times = np.unique(np.round(times)) if process.moves.discrete else times
    shares = process.moves.after(times)
    for at, state in enumerate(np.sort(np.argsort(-shares.mean(axis=(0, 2)))[:8])):
        band(ax, times, shares[:, state], process.names[state], f"C{at}", None)
    ax.set(
        xlabel=with_unit("Time from the start", estimate.time_unit), ylabel="Probability", xlim=(0, times[-1])
    )
    if (shown := np.median(shares[-1], axis=1)).max() > 0.9:
        ax.set(yscale="log", ylim=(max(shown[shown > 0].min() / 30, 1e-12), 1.5))
    ax.set_title(
        "The probability of each state, with its 90% interval"
        if process.size > 1
        else "The probability of each state"
    )


@register("losses", of_process(Machine))
def losses(estimate: Any, ax: Any) -> None:
    process = estimate.process
    bars(ax, dict(zip(process.parts, map(Summary.of, process.use.output * process.by_part[0]), strict=True)))
    lost = (
        f"Output lost {per(estimate.time_unit)}"
        if "output" in estimate.conditions
        else "Share of the time lost"
    )
    ax.set(xlabel=lost, title="What each part costs")
