"""The records against simulated ones, and the priors against the posteriors."""

import textwrap
from functools import partial
from typing import Any

import numpy as np

from bayesrel.core import limits
from bayesrel.core.summary import QUANTILES, Summary
from bayesrel.core.wording import number
from bayesrel.inference.description import Describer
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fit import Fit
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.readings import Readings
from bayesrel.report.plotting import BASELINE, CHOICE, MODEL, RECORDS, band, register, with_unit

_FAR, _MOST_PRIORS = 4, 10


def _can_replicate(kind: type[Records]) -> Any:
    return lambda subject: (
        isinstance(subject, Estimate)
        and isinstance(subject.records, kind)
        and subject.records.totals()["units"] <= limits.SIMULATED_UNITS / 10
    )


def _replicates(estimate: Estimate, most: int) -> list[Any]:
    records: Records = estimate.own_records()
    count = np.clip(1_000_000 // max(records.totals()["units"], len(records)), 20, most)
    return [estimate.simulate(seed=seed) for seed in range(count)]


@register(
    "adequacy", lambda subject: isinstance(subject, Estimate) and bool(subject.adequacy.contrasts), rank=2
)
def adequacy(estimate: Estimate, ax: Any) -> None:
    """Each row is scaled so that the 90% range of the replicates runs from -1 to 1."""
    found = estimate.adequacy

    def written(value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 10 or abs(value - round(value)) < 1e-6 else number(value, 2)

    ax.axvspan(-1, 1, color=MODEL, alpha=0.15, linewidth=0, label="90% of replicates")
    ax.axvline(0, color=MODEL, linewidth=0.8)
    for row, (_, seen, expected, lower, upper) in enumerate(found.contrasts):
        width = max(upper - expected if seen > expected else expected - lower, (upper - lower) / 4, 1e-12)
        place = np.clip((seen - expected) / width, -_FAR, _FAR)
        marker = "o" if abs(place) < _FAR else "<>"[int(place > 0)]
        colour = CHOICE if abs(place) > 1.5 else RECORDS
        ax.plot(place, row, marker, color=colour)
        words = f"{written(seen)} against {written(expected)}"
        ax.annotate(
            words, (1, row), (6, 0), ("axes fraction", "data"), "offset points", va="center", fontsize="small"
        )
    labels = [textwrap.fill(contrast.label, 30) for contrast in found.contrasts]
    ax.set_yticks(range(len(labels)), labels, parse_math=False, fontsize="small")
    ax.set_xticks([-_FAR + 1, 0, _FAR - 1], ["less than expected", "as expected", "more"])
    ax.set(xlim=(-_FAR - 0.3, _FAR + 0.3), ylim=(len(labels) - 0.4, -0.6))
    ax.set_title(f"{found.title}: {found.verdict}")
    ax.legend(frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.07))


@register("predictive", _can_replicate(Lifetimes), rank=2)
def predictive(estimate: Any, ax: Any) -> None:
    """Simulated units enter, are inspected and are censored as the real ones were."""
    ages = np.linspace(0, estimate.records.oldest, 200)

    def failures(records: Lifetimes) -> Array:
        return np.cumsum(
            np.bincount(np.searchsorted(ages, records["upper"]), records["count"], len(ages) + 1)
        )[:-1]

    simulated = np.transpose([failures(each) for each in _replicates(estimate, 100)])
    band(ax, ages, simulated, "simulated, and censored alike", interval="90% of simulations")
    ax.plot(ages, failures(estimate.records), color=RECORDS, linewidth=1, label="the records")
    ax.set(xlabel=with_unit("Age", estimate.time_unit), ylabel="Failures recorded by this age")
    ax.set(title="The records against simulated ones", xlim=(0, None), ylim=(0, None))


@register(
    "changes",
    lambda subject: _can_replicate(Readings)(subject) and len(_changes(subject.records)) > 1,
    rank=2,
)
def changes(estimate: Any, ax: Any) -> None:
    """Simulated units are read at the same ages."""
    shares = np.linspace(0.01, 0.99, 99)
    simulated = np.transpose([np.quantile(_changes(each), shares) for each in _replicates(estimate, 60)])
    band(ax, 100 * shares, simulated, "simulated", interval="90% of simulations")
    ax.plot(100 * shares, np.quantile(_changes(estimate.records), shares), color=RECORDS, label="the records")
    ax.set(xlabel="Percentile", ylabel="Change from one reading to the next")
    ax.set_title("The records against simulated ones")


def _changes(records: Readings) -> Array:
    table = records.measured().table
    paths = table.groupby([key for key in ("unit", "indicator") if key in table])
    return paths["level"].diff().dropna().to_numpy()


@register("priors", lambda subject: isinstance(subject, Fit) and not subject.members, rank=2)
def priors(fit: Fit, ax: Any) -> None:
    """Each parameter is drawn on the scale of its prior's percentiles, on which all can share an axis."""
    before, after = fit.model.prior(fit.own_records()).unknowns(), fit.unknowns()
    after = {name: draws for name, draws in after.items() if name not in Describer.of(fit.model).hidden}
    places = {
        name: np.searchsorted(np.sort(before[name]), np.quantile(own, QUANTILES))
        for name, own in after.items()
    }
    widest = sorted(after, key=lambda name: -np.ptp(places[name]))[:_MOST_PRIORS]
    title = f"The {_MOST_PRIORS} parameters that the records narrow least" * (len(after) > _MOST_PRIORS)
    after = {name: draws for name, draws in after.items() if name in widest}
    for row, name in enumerate(after):
        prior, posterior, first = Summary.of(before[name]), Summary.of(after[name]), row == 0
        low, middle, high = 100 * places[name] / len(before[name])
        bar = partial(ax.plot, solid_capstyle="butt")
        bar([5, 95], [row, row], color=BASELINE, alpha=0.25, linewidth=11, label="prior, 90%" * first)
        bar([low, high], [row, row], color=MODEL, linewidth=4, label="posterior, 90%" * first)
        ax.plot(middle, row, "o", color=MODEL, markersize=6)
        style = {"fontsize": "x-small", "textcoords": "offset points", "ha": "center"}
        for place, value in ((5, prior.lower), (95, prior.upper)):
            ax.annotate(number(value, 2), (place, row), (0, -14), color=BASELINE, **style)
        ax.annotate(str(posterior), (np.clip(middle, 15, 85), row), (0, 8), color=MODEL, **style)
    ax.set_yticks(range(len(after)), [name.replace("_", " ") for name in after], parse_math=False)
    ax.set(xlim=(0, 100), ylim=(len(after) - 0.3, -0.7), xlabel="Percentile of the prior")
    ax.set_title(title or "Priors against posteriors")
    ax.legend(frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2)
