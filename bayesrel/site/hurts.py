"""What hurts: failures, cost and downtime by class, mode and asset. It is counted from the log, and needs no fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayesrel.maths import Array
from bayesrel.site.orders import FAILURES, NO_CODE, Site

_SPREADS = np.geomspace(0.03, 2.0, 30)
"""The coefficients of variation of the assets' own rates that are weighed, all equally likely."""
_ODD_SHARE = 0.03
_ODD_SHAPE = 2.0
_ODD_MEAN = 3.0
"""So large a share of assets is taken to have a fault of its own, and a gamma factor of that shape and mean."""
_WORSE = 1.25
_SURE = 0.9


class Hurts(NamedTuple):
    """Tables of `classes`, `modes` and `assets`, the worst first, over the whole of the records.

    Each has `failures`, and their `failure_cost` and `downtime` in hours, which are NaN where the log has none.
    """

    classes: pd.DataFrame
    modes: pd.DataFrame
    assets: pd.DataFrame

    @classmethod
    def of(cls, site: Site) -> "Hurts":
        failed = site.orders["event"].isin(FAILURES)
        failures = site.orders[failed].assign(mode=site.orders["code"].replace("", NO_CODE))
        watch = site.assets.set_index(["class", "unit"])
        years = (watch["closes"] - watch["opens"]) / site.year
        assets = _sums(failures, ["class", "unit"], watch.index).assign(years=years)
        assets = assets.join(pd.concat(_shrunk(rows) for _, rows in assets.groupby("class")))
        assets["bad_actor"] &= watch["in_service"]
        by_class = watch.groupby("class")
        classes = _sums(failures, ["class"], by_class.size().index)
        classes.insert(0, "units", by_class["in_service"].sum())
        classes["failures_per_unit_year"] = classes["failures"] / years.groupby("class").sum()
        classes["planned_cost"] = site.orders[~failed].groupby("class")["cost"].sum(min_count=1)
        modes = _sums(failures, ["class", "mode"])
        return cls(*map(_worst_first, (classes, modes, assets.rename_axis(["class", "asset"]))))

    @property
    def bad_actors(self) -> pd.DataFrame:
        return self.assets[self.assets["bad_actor"]].sort_values("relative_rate", ascending=False)


def _sums(failures: pd.DataFrame, keys: list[str], index: pd.Index | None = None) -> pd.DataFrame:
    groups = failures.groupby(keys)
    sums = groups[["cost", "downtime"]].sum(min_count=1).rename(columns={"cost": "failure_cost"})
    sums.insert(0, "failures", groups.size())
    return sums if index is None else sums.reindex(index).fillna({"failures": 0}).astype({"failures": int})


def _worst_first(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values(["failure_cost", "downtime", "failures"], ascending=False).reset_index()


def _shrunk(assets: pd.DataFrame) -> pd.DataFrame:
    """Each asset's failures are Poisson, at its class's rate times a gamma factor of its own.

    The `relative_rate` is the posterior mean of that factor. It is near 1 unless the class scatters beyond chance.
    """
    seen = assets["failures"].to_numpy()
    years = assets["years"].to_numpy()
    expected = np.maximum(seen.sum() * years / max(years.sum(), 1e-9), 1e-9)
    usual_shapes = _SPREADS**-2
    # The axes are usual or odd, the spread, and the asset.
    shapes = np.stack([usual_shapes, np.full_like(usual_shapes, _ODD_SHAPE)])[..., None]
    rates = shapes / np.array([1, _ODD_MEAN])[:, None, None]
    logs = np.log([1 - _ODD_SHARE, _ODD_SHARE])[:, None, None] + _log_likelihood(
        seen, expected, shapes, rates
    )
    of_spread = special.softmax(special.logsumexp(logs, axis=0).sum(axis=1))
    weights = of_spread[:, None] * special.softmax(logs, axis=0)
    is_worse = np.sum(weights * special.gammaincc(shapes + seen, _WORSE * (rates + expected)), axis=(0, 1))
    columns = {
        "expected_failures": expected,
        "relative_rate": np.sum(weights * (shapes + seen) / (rates + expected), axis=(0, 1)),
        "probability_of_worse": is_worse,
        "bad_actor": is_worse >= _SURE,
    }
    return pd.DataFrame(columns, assets.index)


def _log_likelihood(seen: Array, expected: Array, shapes: Array, rates: Array) -> Array:
    """That of negative binomial counts, without the terms that are the same for every shape."""
    ways = special.gammaln(shapes + seen) - special.gammaln(shapes)
    return ways + shapes * np.log(rates) - (shapes + seen) * np.log(rates + expected)
