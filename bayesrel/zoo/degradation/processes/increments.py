"""Wear with independent increments, on an operational time scale: the unit's clock.

Where units differ in their rate, all that a unit's past says of that rate is in its `Past`: how far its clock has
run, and the wear in that time. So each step has a closed form given the past, and the rate needs no sampling.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from bayesrel import maths
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.zoo.effects.random_rates import log_rising

_LOG_TWO_PI = math.log(2 * math.pi)


class Past(NamedTuple):
    """The sufficient statistics for a unit's rate: its operational time, and its wear in that time."""

    clock: Array = 0.0
    total: Array = 0.0


NEW = Past()


@dataclass(frozen=True, eq=False)
class Increments(Process, ABC):
    """The wear over a `span` of the clock. The methods that give logs or moments also serve the likelihood."""

    monotone: ClassVar[bool] = True
    random_effect: ClassVar[str] = "rate_cv"
    """The field, if there is one, that says how much units differ in their rate."""
    rate_field: ClassVar[str] = "scale"
    """The field in which they then differ."""

    @property
    def varies(self) -> bool:
        """Whether units differ in their rate."""
        return getattr(self, self.random_effect, None) is not None

    def rate_at(self, score: Array, past: Past = NEW) -> Array:
        """The `rate_field` at this standard normal score among the units with this past, if they differ."""
        return 0.0

    def at_rate(self, rate: Array) -> Self:
        """A unit whose `rate_field` is known."""
        own: dict[str, Array] = {self.rate_field: rate, self.random_effect: None}
        return replace(self, **own) if self.varies else self

    def at_score(self, score: Array) -> Self:
        """A unit whose rate lies at this standard normal score among all units."""
        return self.at_rate(self.rate_at(score)) if self.varies else self

    @abstractmethod
    def log_step(self, step: Array, span: Array, past: Past = NEW) -> Array:
        """The log density of a step."""

    @abstractmethod
    def log_still(self, step: Array, span: Array, past: Past = NEW) -> Array:
        """The log probability of a step no larger than this small one."""

    @abstractmethod
    def moments(self, span: Array, past: Past = NEW) -> tuple[Array, Array, Array]:
        """The mean and variance of a step, and the slope of that mean in `past.total`."""

    @abstractmethod
    def crossing(self, distance: Array, span: Array, past: Past = NEW) -> Array:
        """The probability of reaching a positive distance within the span."""

    @abstractmethod
    def sample(self, span: Array, rng: np.random.Generator) -> Array:
        """A step for each draw, whose units do not differ."""

    def random_step(self, span: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A step, and the most wear gained on the way: that of a Brownian bridge, if wear can fall."""
        step = self.sample(span, rng)
        if self.monotone:
            return step, step
        bulge = np.sqrt(step**2 + 2 * self.moments(span)[1] * rng.standard_exponential(len(step)))
        return step, (step + bulge) / 2

    def excess(self, level: Array, span: Array) -> Array:
        """The mean of the part of a step that is above `level`, where units do not differ."""
        raise TypeError(f"{type(self).__name__} has no lattice.")


@dataclass(frozen=True, eq=False)
class GammaIncrements(Increments):
    """Gamma(`shape_rate` span, `scale`). Units' scales are inverse gamma, with this mean and `rate_cv`."""

    shape_rate: Array
    scale: Array
    rate_cv: Array = None

    def _posterior(self, past: Past) -> tuple[Array, Array]:
        """The shape and the scale of the unit's own inverse gamma."""
        shape = 2 + 1 / self.rate_cv**2
        return shape + self.shape_rate * past.clock, self.scale * (shape - 1) + maths.maximum(past.total, 0.0)

    def rate_at(self, score: Array, past: Past = NEW) -> Array:
        shape, scale = self._posterior(past)
        return scale / special.gammainccinv(shape, special.ndtr(score))

    def log_step(self, step: Array, span: Array, past: Past = NEW) -> Array:
        a = self.shape_rate * span
        if not self.varies:
            constant = a * maths.log(self.scale) + maths.gammaln(a)
            return (a - 1) * maths.log(step) - step / self.scale - constant
        shape, scale = self._posterior(past)
        constant = log_rising(shape, a) - maths.gammaln(a) + a * maths.log(shape / scale)
        return constant + (a - 1) * maths.log(step) - (shape + a) * maths.log1p(step / scale)

    def log_still(self, step: Array, span: Array, past: Past = NEW) -> Array:
        if not self.varies:
            return maths.log_gammainc(self.shape_rate * span, step / self.scale)
        return self.log_step(step, span, past) + maths.log(step / (self.shape_rate * span))

    def moments(self, span: Array, past: Past = NEW) -> tuple[Array, Array, Array]:
        a = self.shape_rate * span
        if not self.varies:
            return a * self.scale, a * self.scale**2, 0.0
        shape, scale = self._posterior(past)
        mean = a * scale / (shape - 1)
        return mean, mean**2 * (a + shape - 1) / (a * (shape - 2)), a / (shape - 1)

    def crossing(self, distance: Array, span: Array, past: Past = NEW) -> Array:
        if not self.varies:
            return special.gammaincc(self.shape_rate * span, distance / self.scale)
        shape, scale = self._posterior(past)
        return special.betainc(shape, self.shape_rate * span + 1e-300, scale / (scale + distance))

    def sample(self, span: Array, rng: np.random.Generator) -> Array:
        return self.scale * rng.standard_gamma(self.shape_rate * span)

    def excess(self, level: Array, span: Array) -> Array:
        a, x = self.shape_rate * span, np.maximum(level, 0) / self.scale
        edge = np.exp(special.xlogy(a, x) - x - special.gammaln(a))
        return (a * self.scale - level) * special.gammaincc(a, x) + self.scale * edge


@dataclass(frozen=True, eq=False)
class WienerIncrements(Increments):
    """Normal, with mean `drift` span and variance `sigma`^2 span. Units' drifts are normal, with `drift_sd`."""

    monotone = False
    random_effect, rate_field = "drift_sd", "drift"

    drift: Array
    sigma: Array
    drift_sd: Array = None

    def _posterior(self, past: Past) -> tuple[Array, Array]:
        """The mean and the variance of the unit's own drift."""
        if not self.varies:
            return self.drift, 0.0
        variance = 1 / (1 / self.drift_sd**2 + past.clock / self.sigma**2)
        return self.drift + variance * (past.total - self.drift * past.clock) / self.sigma**2, variance

    def rate_at(self, score: Array, past: Past = NEW) -> Array:
        drift, variance = self._posterior(past)
        return drift + score * np.sqrt(variance)

    def log_step(self, step: Array, span: Array, past: Past = NEW) -> Array:
        return log_normal_density(step, *self.moments(span, past)[:2])

    def log_still(self, step: Array, span: Array, past: Past = NEW) -> Array:
        mean, variance, _ = self.moments(span, past)
        return maths.log_ndtr((step - mean) / maths.sqrt(variance))

    def moments(self, span: Array, past: Past = NEW) -> tuple[Array, Array, Array]:
        drift, rate_var = self._posterior(past)
        return drift * span, (self.sigma**2 + rate_var * span) * span, rate_var * span / self.sigma**2

    def crossing(self, distance: Array, span: Array, past: Past = NEW) -> Array:
        return np.exp(np.minimum(_log_passage(distance, span, *self._posterior(past), self.sigma**2), 0))

    def sample(self, span: Array, rng: np.random.Generator) -> Array:
        return rng.normal(self.drift * span, self.sigma * np.sqrt(span))

    def excess(self, level: Array, span: Array) -> Array:
        sd = self.sigma * np.sqrt(span)
        score = (self.drift * span - level) / sd
        return sd * (score * special.ndtr(score) + np.exp(log_normal_density(score, 0, 1)))


@dataclass(frozen=True, eq=False)
class InverseGaussianIncrements(Increments):
    """Inverse Gaussian, with mean `mean_rate` span and shape `shape` span^2.

    Units' inverse rates are normal, with `rate_cv` as their coefficient of variation. The wear is the time that a
    Wiener process takes to cover the span, which gives each formula here.
    """

    rate_field = "mean_rate"

    mean_rate: Array
    shape: Array
    rate_cv: Array = None

    def _posterior(self, past: Past) -> tuple[Array, Array]:
        """The mean and the variance of the unit's own inverse rate."""
        if not self.varies:
            return 1 / self.mean_rate, 0.0
        precision = (self.mean_rate / self.rate_cv) ** 2
        variance = 1 / (precision + self.shape * maths.maximum(past.total, 0.0))
        return variance * (precision / self.mean_rate + self.shape * past.clock), variance

    def rate_at(self, score: Array, past: Past = NEW) -> Array:
        inv_rate, variance = self._posterior(past)
        return 1 / np.maximum(inv_rate - score * np.sqrt(variance), 1e-3 / self.mean_rate)

    def log_step(self, step: Array, span: Array, past: Past = NEW) -> Array:
        inv_rate, rate_var = self._posterior(past)
        variance = step * (1 / self.shape + rate_var * step)
        return maths.log(span / step) + log_normal_density(span, inv_rate * step, variance)

    def log_still(self, step: Array, span: Array, past: Past = NEW) -> Array:
        return _log_passage(span, step, *self._posterior(past), 1 / self.shape)

    def moments(self, span: Array, past: Past = NEW) -> tuple[Array, Array, Array]:
        """To first order in the variance of the rate, under which the exact moments are infinite."""
        inv_rate, rate_var = self._posterior(past)
        mean = span / inv_rate
        return mean, mean * (1 / self.shape + mean * rate_var) / inv_rate**2, mean * rate_var * self.shape

    def crossing(self, distance: Array, span: Array, past: Past = NEW) -> Array:
        return -np.expm1(np.minimum(self.log_still(distance, span, past), 0))

    def sample(self, span: Array, rng: np.random.Generator) -> Array:
        span = np.maximum(span, 1e-100)
        return rng.wald(self.mean_rate * span, self.shape * span**2)

    def excess(self, level: Array, span: Array) -> Array:
        mean, x = self.mean_rate * span, np.maximum(level, 1e-300)
        root = span * np.sqrt(self.shape / x)
        mirror = np.exp(2 * self.shape * span / self.mean_rate + special.log_ndtr(-root * (x / mean + 1)))
        above = (mean - x) * special.ndtr(root * (1 - x / mean)) + (mean + x) * mirror
        return np.where(level > 0, above, mean - level)


def log_normal_density(x: Array, mean: Array, variance: Array) -> Array:
    return -0.5 * (_LOG_TWO_PI + maths.log(variance) + (x - mean) ** 2 / variance)


def _log_passage(level: Array, time: Array, drift: Array, rate_var: Array, variance: Array) -> Array:
    """The log probability that a Wiener process, whose drift has the variance `rate_var`, reaches a level in time."""
    sd, pull = maths.sqrt(time * (variance + rate_var * time)), 2 * level / variance
    ends_above = maths.log_ndtr((drift * time - level) / sd)
    mirrored = maths.log_ndtr(-((drift + rate_var * pull) * time + level) / sd)
    returns = pull * (drift + rate_var * pull / 2) + mirrored
    return maths.maximum(ends_above, returns) + maths.softplus(-abs(ends_above - returns))
