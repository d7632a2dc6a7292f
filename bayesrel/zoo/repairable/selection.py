"""How models of repairs are scored against each other, and which of them `Auto` tries."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrel.backtesting.forward import periods_to_score
from bayesrel.inference.model import Values
from bayesrel.inference.selection.auto import Shortlist, shortlist
from bayesrel.inference.selection.validation import LeftOut
from bayesrel.maths import Array
from bayesrel.records import gaps
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.records.periods import watch_of_gaps
from bayesrel.tables.dates import DAYS_IN
from bayesrel.zoo.drift.description import is_one_cohort
from bayesrel.zoo.drift.selection import DriftingValidator
from bayesrel.zoo.repairable.models.poisson import Poisson

_MANY_REPAIRS, _FEWEST_PERIODS, _MOST_CELLS = 100, 8, 200_000


class PoissonValidator(DriftingValidator):
    model: Poisson

    def left_out(self, records: Records) -> LeftOut:
        """A unit is predicted from the rest of its group too."""
        model, table = self.model, self.model._tallies(records)
        table = table.assign(part=table.groupby(["unit", "owner"], sort=False).ngroup())
        parts, arrays = (
            table.drop_duplicates("part"),
            [model._totals(records, table, by) for by in ("owner", "part")],
        )
        (place, units), owner = pd.factorize(parts["unit"]), parts["owner"].to_numpy()

        def logs(parameters: Values) -> Array:
            whole, own = (np.array([data["observed"], *model._weighted(parameters, data)]) for data in arrays)
            each = model._logs(parameters, *whole)[owner] - model._logs(parameters, *(whole[:, owner] - own))
            return np.bincount(place, each)

        return LeftOut(pd.Series(1, units), logs)


@shortlist
def _for_repairs(records: Records) -> Shortlist:
    several = records.totals()["units"] > 2
    if isinstance(records, Counts) and records._rows_are_periods:
        several = False
    pooling = [{}, *[{"random_effects": True}] * several]
    if isinstance(records, Counts):
        yield from (("poisson", options) for options in pooling)
        if periods_to_score(records):
            yield "poisson", {"random_effects": several, "drift": True}
    elif isinstance(records, Histories) and not records.has_findings:
        yield from (("power-law", options) for options in pooling)
        yield from (("virtual-age", {"random_effects": several}), ("poisson", {}))
        yield from _varying_in_time(records, several)


def _varying_in_time(records: Histories, several: bool) -> Shortlist:
    """Drift holds a whole fleet's good and bad periods too, so it takes the place of the shared bursts.

    In one cohort a rise with age and a fall with the calendar would cancel in the fit, and the forecast would keep only
    the rise. So there the models with drift do not age.
    """
    options: dict[str, Any] = {"random_effects": several}
    periods = periods_to_score(records)
    if periods is not None:
        options["drift"] = True
        yield "poisson", dict(options)
        if is_one_cohort(periods, watch_of_gaps(records, gaps.cut(records)), gaps.closing_ages(records)):
            options["fixed"] = {"shape": 1.0}
        else:
            yield "power-law", dict(options)
    if period := burst_period(records):
        yield "power-law", options | {"burst_period": period}


def burst_period(records: Histories) -> float | None:
    """The longest of a year, a quarter, a month and a week of which the records span several, if repairs are many."""
    table = gaps.cut(records)
    if table["count"].sum() < _MANY_REPAIRS:
        return None
    if records._days is None:
        span = records["time"].max()
        periods = [float(f"{span / 12:.1g}")]
    else:
        day = 1 / DAYS_IN[records.time_unit or "days"]
        span, periods = (
            np.ptp(records._days) * day,
            [DAYS_IN[name] * day for name in ("years", "quarters", "months", "weeks")],
        )
    period = next((each for each in periods if span >= _FEWEST_PERIODS * each), None)
    return period if period and table["length"].sum() < _MOST_CELLS * period else None
