"""How lifetime models are scored against each other, and which of them `Auto` tries."""

import numpy as np
import pandas as pd

from bayesrel.backtesting.forward import periods_to_score
from bayesrel.inference.model import Values
from bayesrel.inference.selection.auto import Shortlist, shortlist
from bayesrel.inference.selection.validation import LeftOut
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.zoo.drift.selection import DriftingValidator
from bayesrel.zoo.lifetime.likelihood import CensoredLifetimeModel

_MANY_FAILURES = 100


class LifetimeValidator(DriftingValidator):
    model: CensoredLifetimeModel

    def left_out(self, records: Lifetimes) -> LeftOut:
        """The rows of one named unit are left out together. Any other row stands for `count` like units."""
        data, count = self.model.prepare(records), records["count"]
        names = records["unit"] if "unit" in records.table else np.full(len(records), "")
        several = pd.Series(names).duplicated(keep=False).to_numpy() & (names != "")
        place = pd.factorize(np.where(several, pd.factorize(names)[0], -1 - np.arange(len(records))))[0]
        counts = pd.Series(np.where(several, 1, count)).groupby(place).first()

        def logs(parameters: Values) -> Array:
            return np.bincount(
                place, np.where(several, count, count > 0) * self.model.pointwise(parameters, data)
            )

        return LeftOut(counts, logs)


@shortlist
def _for_lifetimes(records: Records) -> Shortlist:
    if isinstance(records, Lifetimes):
        failures = records.totals()["failures"]
        # A spline leans to a Weibull until it has many failures, so up to then a lognormal offers other tails.
        names = ["weibull", *["lognormal"] * (0 < failures < _MANY_FAILURES), *["spline"] * (failures > 0)]
        yield from ((name, {}) for name in names)
        if periods_to_score(records):
            yield "weibull", {"drift": True}
