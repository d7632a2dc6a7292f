"""What followed a back-test's cut beside its predictions, and the steps that every kind of records shares."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.backtesting import baselines
from bayesrel.core.errors import InputError
from bayesrel.core.summary import QUANTILES
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.prediction import UnitPrediction, UnitsInService
from bayesrel.maths import Array
from bayesrel.records import cutting
from bayesrel.records.base import Records

_STEPS, FUTURES = 5, 2000


class Baselines(NamedTuple):
    """The names of the predictions with no model: of the `values`, in all and of each unit, and of the `ranking`."""

    values: str = baselines.LAST_PERIOD
    ranking: str = ""


class FollowUp(NamedTuple):
    """`totals` has, for each kind of event, the `actual` and the simulated numbers up to each of the times `within`.

    `units` has a row for each unit or set of like ones: its `count`, its predicted `risk`, and how many `failed`.
    `intervals` has one for each unit with an interval of its own: `actual`, `predicted`, `lower` and `upper`, which
    are a `quantity`.

    With no model, the totals would be the `baseline_totals`, and the risks and the units' values the column `baseline`
    of those tables. To be scored forward in time, `units` also needs the `events` of each row, and those `expected` of
    one of its units.
    """

    within: Array
    totals: dict[str, tuple[Array, Array]]
    units: pd.DataFrame
    intervals: pd.DataFrame | None = None
    quantity: str = ""
    baseline_totals: Mapping[str, Array] = {}
    baselines: Baselines = Baselines()

    def beside_lines(self, to_level: Array, ends: Array) -> "FollowUp":
        """With the baseline of wear, from the times in which each unit's line gets there and its watch `ends`."""
        reached = to_level <= np.minimum(ends, self.within[:, None])
        return self._replace(
            units=self.units.assign(baseline=-to_level),
            baseline_totals=dict.fromkeys(self.totals, reached.sum(axis=1)),
            baselines=Baselines(baselines.STRAIGHT_LINE, baselines.STRAIGHT_LINE),
        )

    def ranked_by_record(self, past: Records, units: pd.DataFrame) -> "FollowUp":
        """With the free ranking, from the records of the `past` and the `unit` and `age` of each row."""
        past_failures = past._present(units["unit"]).past_failures
        name, keys = baselines.by_record(past_failures, units["age"].to_numpy())
        return self._replace(
            units=self.units.assign(baseline=keys), baselines=self.baselines._replace(ranking=name)
        )


def beside_futures(actual: Array, futures: Array) -> dict[str, Array]:
    """Columns of the `actual` counts, and the mean and the 90% interval of each one's row of `futures`."""
    lower, _, upper = np.quantile(futures, QUANTILES, axis=1, method="inverted_cdf")
    return {"actual": actual, "predicted": futures.mean(axis=1), "lower": lower, "upper": upper}


def watched_later(
    fit: Estimate, records: Any, cuts: Array, horizon: float
) -> tuple[pd.DataFrame, UnitsInService, Array]:
    """The events that follow the cuts in some histories, their units, and the times at which to count them."""
    later = cutting.after(records, cuts)
    units = among(fit.units_in_service(fit.own_records()), later["unit"].unique())
    return later, units, steps(later["time"].max(), horizon)


def among(units: UnitsInService, names: Array) -> UnitsInService:
    """Those that were watched after the cut. Each keeps its `place` among all."""
    table = units.units.assign(place=np.arange(len(units.units)))
    table = table[table["unit"].isin(names)]
    require_units(len(table))
    return units._replace(units=table)


def require_units(units: int) -> None:
    if not units:
        raise InputError("No unit was watched both before and after it. Cut elsewhere.")


def steps(longest: float, horizon: float) -> Array:
    return min(longest, horizon) * np.arange(1, _STEPS + 1) / _STEPS


def predicted_for(fit: Estimate, units: UnitsInService, most: int) -> UnitPrediction:
    """The prediction for all units up to the last of these, under at `most` so many draws."""
    return units.given(fit.thinned(most), np.arange(units.units["place"].max() + 1))
