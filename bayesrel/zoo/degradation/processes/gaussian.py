"""Wear whose steps are normal given the unit's rate: a drift, Brownian departures from it, and reading error.

The steps of a unit then have a tridiagonal covariance. Whitening them leaves three sums, which hold all that the
readings say of the rate. A normal rate integrates out in closed form. A lognormal one is written as a mixture of
narrow normals, each of which does.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel import maths
from bayesrel.maths import Array


@maths.dual
def whitened(step: Array, span: Array, variance: Array, shared: Array) -> tuple[Array, Array, Array]:
    """Gaussian elimination down the first axis, which takes the nth steps of all the units at once."""
    arrays = np.broadcast_arrays(step, span, variance, shared)
    step, span, variance, shared = (np.array(each, float) for each in arrays)
    linked = np.append(shared.any(axis=tuple(range(1, shared.ndim))), False)
    rows = np.flatnonzero(~linked[:-1])
    while len(rows := rows[linked[rows + 1]] + 1):
        carried = shared[rows] / variance[rows - 1]
        step[rows] += carried * step[rows - 1]
        span[rows] += carried * span[rows - 1]
        variance[rows] -= carried * shared[rows]
    return step, span, variance


class Whitened(NamedTuple):
    """Steps made independent: each is `rate` times its `span`, plus a normal error with this `variance`."""

    step: Array
    span: Array
    variance: Array

    @classmethod
    def of(cls, step: Array, span: Array, variance: Array, shared: Array) -> "Whitened":
        """`shared` is the variance of the reading error that each step has in common with the one before."""
        return cls(*whitened(step, span, variance, shared))

    def sums(self) -> "Sums":
        """What each step adds to the sums of its unit."""
        step, span, variance = self
        # The margin outweighs rounding, which could otherwise make an absurd fit look perfect.
        misfit = (1 + 1e-13) * step**2 / variance + maths.log(2 * math.pi * variance)
        return Sums(span**2 / variance, span * step / variance, misfit)


@maths.dual
def shifted(values: Array) -> Array:
    """The row before each row. The first gets the last."""
    return np.roll(values, 1, axis=0)


class Sums(NamedTuple):
    """The log density of some steps at a rate r is `pull` r - (`precision` r^2 + `misfit`) / 2."""

    precision: Array
    pull: Array
    misfit: Array

    def given(self, mean: Array, variance: Array) -> tuple[Array, Array, Array]:
        """Under a normal rate: the log density of the steps, and the mean and variance of the rate after them."""
        shrink, surprise = 1 / (1 + variance * self.precision), self.pull - mean * self.precision
        misfit = self.misfit - shrink * (mean * (self.pull + surprise) + variance * self.pull**2)
        return (maths.log(shrink) - misfit) / 2, mean + variance * shrink * surprise, variance * shrink


class Rates(NamedTuple):
    """The rates of units: normal with this mean and variance or, if made of several `parts`, lognormal."""

    mean: Array
    variance: Array
    parts: int = 1

    @classmethod
    def lognormal(cls, median: Array, cv: Array, parts: int) -> "Rates":
        return cls(median * maths.sqrt(1 + cv**2), (median * cv) ** 2 * (1 + cv**2), parts)

    def _scores(self) -> tuple[Array, Array, float]:
        """Normal scores and weights for the parts, and the share of the log's variance that lies within each."""
        scores = np.linspace(-4, 4, self.parts)
        weights, within = special.softmax(-(scores**2) / 2), (0.6 * (scores[1] - scores[0])) ** 2
        return scores * math.sqrt((1 - within) / (weights @ scores**2)), weights, within

    def normals(self) -> Iterator[tuple[float, Array, Array]]:
        """The weight, mean and variance of each normal part."""
        if self.parts == 1:
            yield 1.0, self.mean, self.variance
            return
        scores, weights, within = self._scores()
        log_variance = np.log1p(self.variance / self.mean**2)
        for score, weight in zip(scores, weights, strict=True):
            mean = self.mean * np.exp(np.sqrt(log_variance) * score - (1 - within) * log_variance / 2)
            yield weight, mean, mean**2 * np.expm1(within * log_variance)

    def log_density(self, sums: Sums) -> Array:
        """The log density of the steps, with the rate integrated out."""
        if self.parts == 1:
            return sums.given(self.mean, self.variance)[0]
        if maths.symbolic(sums.pull):
            parts = np.array(np.broadcast_arrays(*self._scores()))
            return maths.SYMBOLIC["mixed_rates"](sums, self.mean, self.variance, parts)
        if np.ndim(sums.pull) > 1:
            return self.after(sums)[0]
        weights, means, variances = np.array(list(self.normals())).T[..., None]
        return np.logaddexp.reduce(sums.given(means, variances)[0] + np.log(weights))

    def after(self, sums: Sums) -> tuple[Array, Array, Array]:
        """The log density of the steps, and the posterior mean and variance of the rate."""
        total, mean, variance = -np.inf, 0.0, 0.0
        for weight, *normal in self.normals():
            logs, own, own_variance = sums.given(*normal)
            total = np.logaddexp(total, logs := np.maximum(logs, -1e300) + math.log(weight))
            share = np.exp(logs - total)
            variance = (1 - share) * (variance + share * (own - mean) ** 2) + share * own_variance
            mean = mean + share * (own - mean)
        return total, mean, variance

    def sample(self, scores: Array) -> Array:
        """The rates at these standard normal scores."""
        if self.parts == 1:
            return self.mean + scores * np.sqrt(self.variance)
        log_variance = np.log1p(self.variance / self.mean**2)
        return self.mean * np.exp(np.sqrt(log_variance) * scores - log_variance / 2)


class Line(NamedTuple):
    """The means and covariances of a unit's true wear and its rate, as known at `time` and its `clock`."""

    wear: Array
    rate: Array
    wear_variance: Array = 0.0
    rate_variance: Array = 0.0
    covariance: Array = 0.0
    time: Array = 0.0
    clock: Array = 0.0

    @classmethod
    def read(cls, wear: Array, noise: Array, last: Whitened, rate: Array, variance: Array) -> "Line":
        """After a reading of `wear` with the error variance `noise`, which closed the `last` step."""
        gain = noise / last.variance
        link = gain * last.span
        true = wear - gain * last.step + link * rate
        return cls(true, rate, noise * (1 - gain) + link**2 * variance, variance, link * variance)

    def sample(self, wear_scores: Array, rate_scores: Array, parts: int) -> tuple[Array, Array]:
        """The true wear and the rate at these standard normal scores, by the law that `reaching` takes."""
        link, own, rates = self._given_rate(parts)
        rate = rates.sample(rate_scores)
        return self.wear + link * (rate - rates.mean) + wear_scores * np.sqrt(own), rate

    def _given_rate(self, parts: int) -> tuple[Array, Array, Rates]:
        """The slope of the mean wear in the rate, the variance of the wear about that, and the law of the rate."""
        link = self.covariance / np.maximum(self.rate_variance, 1e-300)
        mean = self.rate if parts == 1 else np.maximum(self.rate, 1e-150)
        return (
            link,
            np.maximum(self.wear_variance - link * self.covariance, 0),
            Rates(mean, self.rate_variance, parts),
        )

    def reaching(self, level: Array, span: Array, diffusion: Array, parts: int) -> Array:
        """The probability of wear past `level` within a `span`, over which any departures gain `diffusion`.

        With several `parts`, the rate is treated as lognormal, with its present mean and variance.
        """
        (link, own, rates), total = self._given_rate(parts), 0.0
        own = own if diffusion is None else own + diffusion
        for weight, rate, variance in rates.normals():
            margin = level - self.wear - link * (rate - rates.mean)
            sd = np.sqrt(np.maximum(own + (link + span) ** 2 * variance, 1e-12 * (rate * span) ** 2 + 1e-300))
            score = (rate * span - margin) / sd
            total = total + weight * special.ndtr(score)
            if diffusion is not None:
                pull = 2 * np.maximum(margin, 0) * sd / np.maximum(diffusion, 1e-150)
                total = total + weight * crossed_and_returned(score, pull)
        return np.minimum(total, 1)


def crossed_and_returned(score: Array, pull: Array) -> Array:
    """The probability of ending short of a level, having passed it on the way: that of a Brownian bridge."""
    far = (score + pull) / math.sqrt(2)
    scaled = np.exp(-(np.minimum(np.abs(score), 40) ** 2) / 2) * special.erfcx(np.maximum(far, -20)) / 2
    return np.where(far > -20, scaled, np.exp(np.minimum(pull * (score + pull / 2), 0)))
