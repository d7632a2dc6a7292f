"""The standard lifetime distributions. In each, `scale` is a time and `shape` has no unit."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel import maths
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array


@dataclass(frozen=True, eq=False)
class _ShapeScale(Lifetime):
    shape: Array
    scale: Array

    def _log_power(self, age: Array) -> Array:
        """The log of (age / scale)^shape."""
        return self.shape * (maths.log(age) - maths.log(self.scale))


class Weibull(_ShapeScale):
    """Survival exp(-(t / scale)^shape)."""

    def cumulative_hazard(self, age: Array) -> Array:
        return maths.exp(self._log_power(age))

    def log_hazard(self, age: Array) -> Array:
        return maths.log(self.shape) - maths.log(age) + self._log_power(age)

    def log_cdf(self, age: Array) -> Array:
        # Below exp(-40) the cdf equals the cumulative hazard, whose log cannot underflow.
        logs = self._log_power(age)
        floored = maths.maximum(logs, -40.0)
        return maths.log1mexp(-maths.exp(floored)) + (logs - floored)

    def age_at(self, cumulative_hazard: Array) -> Array:
        return self.scale * cumulative_hazard ** (1 / self.shape)

    @np.errstate(divide="ignore", over="ignore", invalid="ignore")
    def restricted_mean(self, age: Array) -> Array:
        power, hazard = 1 / self.shape, self.cumulative_hazard(age)
        share = special.gammainc(power, hazard)
        mean = self.scale * special.gamma(1 + power) * share
        lost = ((share < maths.UNDERFLOW) | (hazard < 1e-16) | ~np.isfinite(mean)) & (age < math.inf)
        if np.any(lost):
            # SciPy's hyp1f1 gives NaN for some arguments that are all but zero.
            argument = np.where(lost & (hazard > 1e-16), -hazard, 0)
            return np.where(lost, age * special.hyp1f1(power, 1 + power, argument), mean)
        return mean


class LogNormal(_ShapeScale):
    """log T is normal, with mean log(scale) and standard deviation `shape`."""

    def _score(self, age: Array) -> Array:
        return (maths.log(age) - maths.log(self.scale)) / self.shape

    def cumulative_hazard(self, age: Array) -> Array:
        return -maths.log_ndtr(-self._score(age))

    def log_hazard(self, age: Array) -> Array:
        log_density = -0.5 * self._score(age) ** 2 - maths.log(age * self.shape) - 0.5 * math.log(2 * math.pi)
        return log_density + self.cumulative_hazard(age)

    def log_cdf(self, age: Array) -> Array:
        return maths.log_ndtr(self._score(age))

    def age_at(self, cumulative_hazard: Array) -> Array:
        return self.scale * maths.exp(-self.shape * special.ndtri_exp(-cumulative_hazard))

    @np.errstate(over="ignore")
    def restricted_mean(self, age: Array) -> Array:
        log_mean = np.log(self.scale) + self.shape**2 / 2
        failed = np.exp(log_mean + special.log_ndtr(self._score(age) - self.shape))
        return failed + np.where(age < math.inf, age, 0) * self.survival(age)


class Gamma(_ShapeScale):
    """Density proportional to t^(shape - 1) exp(-t / scale)."""

    def cumulative_hazard(self, age: Array) -> Array:
        return -maths.log_gammaincc(self.shape, age / self.scale)

    def log_hazard(self, age: Array) -> Array:
        log_density = self._log_power(age) - age / self.scale - maths.log(age) - maths.gammaln(self.shape)
        return log_density + self.cumulative_hazard(age)

    def log_cdf(self, age: Array) -> Array:
        return maths.log_gammainc(self.shape, age / self.scale)

    def quantile(self, share: Array) -> Array:
        return self.scale * maths.gammaincinv(self.shape, share)

    def age_at(self, cumulative_hazard: Array) -> Array:
        if np.max(cumulative_hazard) > 700:
            return super().age_at(cumulative_hazard)
        late = self.scale * special.gammainccinv(self.shape, np.exp(-cumulative_hazard))
        return np.where(cumulative_hazard < 1, self.quantile(-np.expm1(-cumulative_hazard)), late)

    def restricted_mean(self, age: Array) -> Array:
        failed = self.shape * self.scale * special.gammainc(self.shape + 1, age / self.scale)
        return failed + np.where(age < math.inf, age, 0) * self.survival(age)


class LogLogistic(_ShapeScale):
    """Survival 1 / (1 + (t / scale)^shape)."""

    def cumulative_hazard(self, age: Array) -> Array:
        return maths.softplus(self._log_power(age))

    def log_hazard(self, age: Array) -> Array:
        return maths.log(self.shape) - maths.log(age) + self.log_cdf(age)

    def log_cdf(self, age: Array) -> Array:
        return -maths.softplus(-self._log_power(age))

    @property
    def tail_index(self) -> Array:
        return self.shape

    def age_at(self, cumulative_hazard: Array) -> Array:
        return self.scale * maths.exp((cumulative_hazard + maths.log1mexp(-cumulative_hazard)) / self.shape)

    @np.errstate(divide="ignore")
    def restricted_mean(self, age: Array) -> Array:
        if np.any(age < math.inf):
            return super().restricted_mean(age)
        return np.where(self.shape > 1, self.scale / np.sinc(1 / self.shape), math.inf)
