"""The piece that follows each kind of records on from a back-test's cut."""

import numpy as np

from bayesrel.backtesting.failures import of_lifetimes, of_wear
from bayesrel.backtesting.outcome import FollowUp
from bayesrel.backtesting.repairs import of_repairs, of_totals
from bayesrel.core.pieces import Piece
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.readings import Readings


class Backtester(Piece):
    """The piece that sets what followed a cut beside its prediction. The default serves each kind of records."""

    module = "backtesting"
    model: Model

    def follow_up(
        self, fit: Estimate, records: Records, cuts: Array, horizon: float, rng: np.random.Generator
    ) -> FollowUp:
        """`fit` is of the records before the `cuts`, which hold an age for each row."""
        if isinstance(records, Lifetimes):
            return of_lifetimes(fit, records, cuts, horizon, rng)
        if isinstance(records, Readings):
            return of_wear(fit, records, cuts, horizon, rng)
        if isinstance(records, Counts):
            return of_totals(fit, records, cuts, horizon, rng)
        return of_repairs(fit, records, cuts, horizon, rng)
