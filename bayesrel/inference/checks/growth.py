"""The power of the gap with which counts of events grow, by maximum likelihood.

    count ~ Poisson(level * unit's factor * offset * gap^power), with a gamma factor of mean 1 for each unit

The factors matter because troubled units are often visited sooner, which would hide the growth within each. A
likelihood holds whatever rule set the gaps, so long as that went by what was on record.
"""

import math

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayesrel.maths import Array

_POWERS = (-5.0, 5.0)
_LOG_LEVELS = (-15.0, 15.0)
_LOG_SHAPES = (math.log(0.1), math.log(1e4))


class Growth:
    """The fit of `seen` counts, a row for each gap or part of one. With `single`, each count is 0 or 1."""

    def __init__(self, units: Array, gaps: Array, seen: Array, offsets: Array, single: bool) -> None:
        self._units = pd.factorize(units)[0]
        self._seen = seen
        self._totals = np.bincount(self._units, seen)
        self._offsets = offsets * seen.sum() / offsets.sum()
        self._log_gaps = np.log(gaps) - np.average(np.log(gaps), weights=offsets)
        best = self._fitted(_POWERS)
        self.power = float(best.x[0])
        self._least_loss = best.fun
        self._dispersion = self._dispersion_at(best.x, single)

    def score(self, power: float) -> float:
        """The standard errors by which the fitted power exceeds this one: the signed root of the likelihood ratio."""
        deviance = 2 * max(self._fitted((power, power)).fun - self._least_loss, 0)
        return math.copysign(math.sqrt(deviance / self._dispersion), self.power - power)

    def _fitted(self, powers: tuple[float, float]) -> optimize.OptimizeResult:
        start = [np.clip(0.0, *powers), 0.0, 1.0]
        bounds = [powers, _LOG_LEVELS, _LOG_SHAPES]
        return optimize.minimize(self._loss, start, method="L-BFGS-B", jac=True, bounds=bounds)

    def _means(self, point: Array) -> tuple[Array, Array]:
        """The mean of each row at a factor of 1, and each unit's sum of those."""
        power, log_level, _ = point
        means = self._offsets * np.exp(log_level + power * self._log_gaps)
        return means, np.bincount(self._units, means)

    def _loss(self, point: Array) -> tuple[float, Array]:
        """Minus the log-likelihood, with the factors integrated out, and its gradient."""
        power, log_level, log_shape = point
        shape = math.exp(log_shape)
        totals = self._totals
        means, unit_means = self._means(point)
        shrinkage = np.log1p(unit_means / shape)
        mixing = special.gammaln(shape + totals) - special.gammaln(shape) - totals * log_shape
        log_likelihood = self._seen @ (log_level + power * self._log_gaps)
        log_likelihood += np.sum(mixing - (shape + totals) * shrinkage)
        factors = (shape + totals) / (shape + unit_means)
        residuals = self._seen - means * factors[self._units]
        by_shape = special.digamma(shape + totals) - special.digamma(shape) - shrinkage + 1 - factors
        gradient = np.array([residuals @ self._log_gaps, residuals.sum(), shape * by_shape.sum()])
        return -log_likelihood, -gradient

    def _dispersion_at(self, point: Array, single: bool) -> float:
        """The variance of the counts over that of Poisson counts, if they scatter by more than they should."""
        shape = math.exp(point[2])
        means, unit_means = self._means(point)
        means = means * ((shape + self._totals) / (shape + unit_means))[self._units]
        leverage = (self._log_gaps - np.average(self._log_gaps, weights=means)) ** 2
        variances = means * np.clip(1 - means, 0.05, 1) if single else means
        scatter = max(leverage @ (self._seen - means) ** 2, leverage @ variances)
        return float(scatter / (leverage @ means))
