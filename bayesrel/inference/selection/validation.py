"""Cross-validation that leaves out whole units, by Pareto-smoothed importance sampling."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayesrel.core import progress
from bayesrel.core.pieces import Piece
from bayesrel.inference.fit import Fit
from bayesrel.inference.model import Model, Values
from bayesrel.maths import Array
from bayesrel.sampling import libraries

STACKING_DRAWS = 200


class LeftOut(NamedTuple):
    """What it takes to predict each unit from the others.

    `counts` has an entry for each set of identical units, and `logs(parameters)` the log-likelihood of one of each.

    Models can be compared only if they predict the same `target`. Where the likelihood covers more than that,
    `scores(parameters)` gives the part that does.
    """

    counts: pd.Series
    logs: Callable[[Values], Array]
    scores: Callable[[Values], Array] | None = None
    target: str = "the records"


class CrossValidator(Piece):
    """The piece that says how a model is scored against its rivals. By default, on all of each unit's records."""

    module = "selection"
    model: Model
    target: ClassVar[str] = "the records"
    """What the likelihood predicts. Only models with the same target can be compared."""
    last_resort: ClassVar[bool] = False
    """Whether the model is so slow to fit that `Auto` tries it only if all before it are contradicted."""

    def left_out(self, records: Any) -> LeftOut:
        """The log-likelihood of each unit in the records, as a function of the parameters."""
        data, (place, units) = self.model.prepare(records), pd.factorize(self.model.owners(records))

        def logs(parameters: Values) -> Array:
            return np.bincount(place, data["weight"] * self.model.pointwise(parameters, data))

        return LeftOut(pd.Series(1, units), logs, target=self.target)

    def stacking_scores(self, fit: Fit) -> tuple[Array, Array, str]:
        """The scores by which `Auto` weights a fit, how many units each stands for, and what they predict."""
        left_out = self.left_out(fit.own_records())
        return score(fit, left_out, STACKING_DRAWS).elpd, left_out.counts.to_numpy(float), left_out.target

    def _forward_scores(self, records: Any, seed: int) -> Array:
        """The log scores of forecasts from several past dates, with NaN for any that failed. None with no dates."""
        return None


class Score(NamedTuple):
    fit: Fit
    left_out: LeftOut
    elpd: Array
    within: Array
    pareto_k: Array


@np.errstate(all="ignore")
@progress.task("Cross-validating")
def score(fit: Fit, left_out: LeftOut, most_draws: int = 2000) -> Score:
    """Each unit's log predictive density, were it left out of the fit."""
    fit.require_trust()
    few = fit.thinned(int(np.clip(20_000_000 // len(left_out.counts), 100, most_draws)))
    logs = np.array([left_out.logs(draw) for draw in few.each_draw()]).T
    scored = (
        logs if left_out.scores is None else np.array([left_out.scores(draw) for draw in few.each_draw()]).T
    )
    if not np.isfinite(logs + scored).all():
        raise ArithmeticError("Some draws give some units no likelihood.")
    # If a unit's likelihood varies little, so do its weights, and they have no tail to smooth.
    varies = np.ptp(logs, axis=1) > 1
    weights, pareto_k = special.log_softmax(-logs, axis=1), np.zeros(len(logs))
    if varies.any():
        weights[varies], pareto_k[varies] = libraries.leave_one_out_weights(logs[varies])
    elpd = special.logsumexp(scored + weights, axis=1)
    return Score(fit, left_out, elpd, special.logsumexp(scored, axis=1) - np.log(few.size), pareto_k)
