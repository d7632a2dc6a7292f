"""What lies ahead of the units in service, each given its own record."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.summary import QUANTILES, Summary
from bayesrel.core.wording import counted, duration
from bayesrel.laws.lifetime import pooled_root
from bayesrel.maths import Array

if TYPE_CHECKING:
    from bayesrel.inference.estimate import Estimate

LIVES = ("remaining_life", "remaining_life_lower", "remaining_life_upper")
EXTRAPOLATION = 1.2
"""A result that depends on ages beyond this multiple of the oldest on record is flagged."""
REPAIRS = ("repairs", "repairs_lower", "repairs_upper")


class UnitPrediction(NamedTuple):
    """A run of units under some draws.

    `hazard(places, times)` is the cumulative hazard of the units at those places in the run, each over its further
    time. `facts()` gives other quantities to report for all of them. If the units are repaired when they fail,
    `counts(time, rng)` gives random numbers of repairs. Each array has the shape (units, draws).
    """

    hazard: Callable[..., Array]
    facts: Callable[[], dict[str, Array]] = dict
    counts: Callable[[float, np.random.Generator], Array] | None = None


class UnitsInService(NamedTuple):
    """Units in service. `units` has a row for each, with the columns `unit` and `age` at least."""

    units: pd.DataFrame
    given: Callable[["Estimate", Array], UnitPrediction]
    """The prospect of a run of consecutive rows."""


@np.errstate(all="ignore")
def ranked(
    outlook: UnitsInService, estimate: "Estimate", horizon: float | None, time_scale: float
) -> pd.DataFrame:
    """A row for each unit, the most at risk first."""
    count, most = len(outlook.units), estimate.process.most_draws or 10_000
    whole = estimate.thinned(min(most, max(4_000_000 // count, 400)))
    # The scatter between units dwarfs what thinning adds to a predictive quantile.
    few, batches = whole.thinned(min(most // 4, max(400_000 // count, 40))), []
    for rows in np.array_split(np.arange(count), min(count, math.ceil(count * whole.size / 200_000))):
        prospect, places = outlook.given(whole, rows), np.arange(len(rows))
        columns = {name: draws.mean(axis=1) for name, draws in prospect.facts().items()}
        if horizon is not None:
            failed = -np.expm1(-prospect.hazard(places, np.full(len(rows), horizon)))
            columns["failure_probability"] = np.maximum(failed.mean(axis=1), 0)
        lives = remaining(outlook.given(few, rows), places, time_scale)
        batches.append(pd.DataFrame(columns | dict(zip(LIVES, lives.T[[1, 0, 2]], strict=True))))
    table = outlook.units.reset_index(drop=True).join(pd.concat(batches, ignore_index=True))
    if horizon is not None and prospect.counts is not None:
        each, total = repair_counts(outlook, estimate, horizon)
        table = table.join(each)
        table.attrs["repairs"] = Summary.of(total)
    table = table.sort_values("remaining_life_lower", kind="stable")
    if horizon is not None:
        table = table.sort_values("failure_probability", ascending=False, kind="stable")
    return table.set_index("unit")


def beyond_records(
    oldest: pd.Series, table: pd.DataFrame, horizon: float | None, unit: str | None
) -> list[str]:
    """A warning if some rows of a prediction depend on ages past the `oldest` on record for such a unit."""
    reaches = {"remaining life": table["age"] + table[LIVES[0]]}
    if horizon is not None:
        reaches = {"chance of failure": table["age"] + np.minimum(horizon, table[LIVES[2]]), **reaches}
    beyond = {what: (reach > EXTRAPOLATION * oldest).to_numpy() for what, reach in reaches.items()}
    counts = table["count"].to_numpy() if "count" in table else np.ones(len(table))
    for what, rows in ((what, rows) for what, rows in beyond.items() if rows.any()):
        row = int(np.argmax(rows))
        return [
            f"For {counts @ rows:,.0f} of {counted(counts.sum(), 'unit')}, the {what} rests on extrapolation. That of "
            f"'{table.index[row]}' depends on ages near {duration(reaches[what].iloc[row], unit)}, and the records of "
            f"such units end at {duration(oldest.iloc[row], unit)}."
        ]
    return []


def repair_counts(
    outlook: UnitsInService, estimate: "Estimate", horizon: float
) -> tuple[pd.DataFrame, Array]:
    """Simulated repairs within the horizon: the mean and 90% interval of each unit's, and draws of their total."""
    count, rng = len(outlook.units), np.random.default_rng(0)
    many = estimate.repeated(int(np.clip(4_000_000 // count, 1000, 20_000)))
    each, total = [], np.zeros(many.size)
    for rows in np.array_split(np.arange(count), math.ceil(count * many.size / 400_000)):
        simulate = outlook.given(many, rows).counts
        if simulate is None:
            raise InputError(f"The {estimate.model.name} model does not count repairs. Use predict.")
        counts = simulate(horizon, rng)
        ends = np.quantile(counts, QUANTILES[::2], axis=1, method="inverted_cdf")
        each.append(np.column_stack([counts.mean(axis=1), *ends]))
        total += counts.sum(axis=0)
    return pd.DataFrame(np.vstack(each), columns=list(REPAIRS)), total


def remaining(prospect: UnitPrediction, places: Array, time_scale: float) -> Array:
    """The `QUANTILES` of the remaining life, of shape (places, 3)."""

    def hazards(times: Array, places: Array) -> Array:
        flat = np.broadcast_to(places, times.shape).ravel().astype(int)
        return prospect.hazard(flat, times.ravel()).reshape(*times.shape, -1)

    targets = -np.log1p(-np.array(QUANTILES))
    return pooled_root(hazards, targets, time_scale * targets**0.3 / 2, places[:, None], tolerance=1e-5)
