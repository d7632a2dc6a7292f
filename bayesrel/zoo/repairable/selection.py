"""How models of repairs are scored against each other, and which of them `Auto` tries."""

import numpy as np
import pandas as pd

from bayesrel.inference.model import Values
from bayesrel.inference.selection.auto import Shortlist, shortlist
from bayesrel.inference.selection.validation import CrossValidator, LeftOut
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.zoo.repairable.models.poisson import Poisson

_TOTALS = ["count", "exposure", "constant"]


class PoissonValidator(CrossValidator):
    model: Poisson

    def left_out(self, records: Records) -> LeftOut:
        """A unit is predicted from the rest of its group too."""
        whole = self.model.prepare(records)
        parts = (
            self.model._tallies(records).groupby(["unit", "owner"], as_index=False, sort=False)[_TOTALS].sum()
        )
        (place, units), owner = pd.factorize(parts["unit"]), parts["owner"].to_numpy()
        own = {
            key: parts[name].to_numpy() for key, name in zip(("observed", *_TOTALS[1:]), _TOTALS, strict=True)
        }
        rest = {key: whole[key][owner] - own[key] for key in own}

        def logs(parameters: Values) -> Array:
            return np.bincount(
                place, self.model.pointwise(parameters, whole)[owner] - self.model.pointwise(parameters, rest)
            )

        return LeftOut(pd.Series(1, units), logs)


@shortlist
def _for_repairs(records: Records) -> Shortlist:
    several = records.totals()["units"] > 2
    pooling = [{}, *[{"random_effects": True}] * several]
    if isinstance(records, Counts):
        yield from (("poisson", options) for options in pooling)
    elif isinstance(records, Histories) and not records.has_findings:
        yield from (("power-law", options) for options in pooling)
        yield from (("virtual-age", {"random_effects": several}), ("poisson", {}))
