"""The hazard that a stretch of watch runs up while the fleet's rate changes from period to period.

Summed by parts, it needs the steady cumulative hazard once at each edge that the stretch crosses. Stretches of one
*cohort* have the same hazard on any one day, so they share those values.
"""

import numpy as np

from bayesrel import maths
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.records.periods import Periods, Watch


def terms(periods: Periods, watch: Watch, cohorts: Array, days_in_unit: float) -> dict[str, Array]:
    """The arrays for `Accrual`. `cohorts` numbers the cohort of each stretch, from 0.

    A crossing ends the period `crossing_period`, and comes `crossing_time` into the stretch `crossing_row`.
    """
    last = periods.closing(watch.closes)
    first = np.minimum(periods.opening(watch.opens), last)
    order = np.lexsort([watch.opens, cohorts])
    starts = np.flatnonzero(np.diff(cohorts[order], prepend=-1))
    earliest = order[starts]
    counts = np.maximum.reduceat(last[order], starts) - first[earliest]
    before = np.cumsum(counts) - counts
    rows = np.repeat(earliest, counts)
    crossed = first[rows] + np.arange(len(rows)) - np.repeat(before, counts)
    times = (periods.edges[crossed + 1] - watch.opens[rows]) / days_in_unit
    opening_sum = (before - first[earliest])[cohorts] + first
    # One more crossing comes first, which stands before every cohort and cancels out.
    return {
        "crossing_row": np.append(watch.exposure.argmax(), rows),
        "crossing_time": np.append(watch.exposure.max(), times),
        "crossing_period": np.append(0, crossed),
        "crossing_next": np.append(0, crossed + 1),
        "crossing_carried": np.ones(len(rows) + 1),
        "first_period": first,
        "last_period": last,
        "opening_sum": opening_sum,
        "closing_sum": opening_sum + last - first,
    }


def as_columns(terms: Values) -> dict[str, Array]:
    """Terms that broadcast over draws. Positions stay as they are."""
    return {key: array if array.dtype.kind == "i" else array[..., None] for key, array in terms.items()}


def cohorts_by(*keys: Array) -> Array:
    """Numbers for the sets of stretches that agree in all the `keys`."""
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()


class Accrual:
    """From the `drift_effect` of each period, the `terms`, and the steady cumulative hazard `at_crossings`."""

    def __init__(self, effect: Array, terms: Values, at_crossings: Array) -> None:
        self.terms = terms
        self.factors = maths.exp(effect)
        steps = self.factors[terms["crossing_next"]] - self.factors[terms["crossing_period"]]
        self.sums = maths.recurrence(terms["crossing_carried"], steps * at_crossings)

    def whole(self, opening: Array, closing: Array) -> Array:
        """Over each stretch, from the steady cumulative hazard at its two ends."""
        return self._between(opening, closing, self.terms["last_period"], self.terms["closing_sum"])

    def partial(self, opening: Array, closing: Array, periods: Array) -> Array:
        """Over the first part of each stretch, which closes in one of the `periods`."""
        first = self.terms["first_period"]
        last = np.clip(periods, first, self.terms["last_period"])
        return self._between(opening, closing, last, self.terms["opening_sum"] + last - first)

    def _between(self, opening: Array, closing: Array, last: Array, closing_sum: Array) -> Array:
        ends = self.factors[last] * closing - self.factors[self.terms["first_period"]] * opening
        return ends - (self.sums[closing_sum] - self.sums[self.terms["opening_sum"]])
