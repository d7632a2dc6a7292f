"""What lies ahead of the units in service, each given its own record."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.processes.base import Process
from bayesrel.processes.lifetime import pooled_root
from bayesrel.summary import QUANTILES

_BATCH = 100


class Outlook(NamedTuple):
    """Units in service. `units` has a row for each, with the columns `unit` and `age` at least.

    `hazard(process, rows, times)` is the cumulative hazard of each of those units over its further time, and
    `facts(process, rows)` holds other quantities to report. All have the shape (rows, draws).
    """

    units: pd.DataFrame
    hazard: Callable[..., Array]
    facts: Callable[..., dict[str, Array]] = lambda process, rows: {}


@np.errstate(all="ignore")
def ranked(outlook: Outlook, process: Process, horizon: float | None, time_scale: float) -> pd.DataFrame:
    """A row for each unit, the most at risk first."""
    whole = process.thinned(process.most_draws)
    # The scatter between units dwarfs what thinning adds to a predictive quantile.
    few = whole.thinned((process.most_draws or 10_000) // 8)
    targets, batches = -np.log1p(-np.array(QUANTILES)), []

    def hazards(times: Array, rows: Array) -> Array:
        return outlook.hazard(
            few, np.broadcast_to(rows, times.shape).ravel().astype(int), times.ravel()
        ).reshape(*times.shape, -1)

    for rows in np.array_split(np.arange(len(outlook.units)), math.ceil(len(outlook.units) / _BATCH)):
        columns = {name: draws.mean(axis=1) for name, draws in outlook.facts(whole, rows).items()}
        if horizon is not None:
            failed = -np.expm1(-outlook.hazard(whole, rows, np.full(len(rows), horizon)))
            columns["failure_probability"] = np.maximum(failed.mean(axis=1), 0)
        lives = pooled_root(hazards, targets, time_scale * targets, rows[:, None], tolerance=1e-5)
        names = ("remaining_life", "remaining_life_lower", "remaining_life_upper")
        batches.append(pd.DataFrame(columns | dict(zip(names, lives.T[[1, 0, 2]], strict=True))))
    table = outlook.units.reset_index(drop=True).join(pd.concat(batches, ignore_index=True))
    table = table.sort_values("remaining_life_lower", kind="stable")
    if horizon is not None:
        table = table.sort_values("failure_probability", ascending=False, kind="stable")
    return table.set_index("unit")
