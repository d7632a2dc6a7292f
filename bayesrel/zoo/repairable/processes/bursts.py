"""How a rate of repairs varies at random: between units, and from one period to the next.

A unit's own factor z has mean 1. With bursts, its mean count in a period is Gamma(m / d, d z), where a steady rate
would give m z. So the count is negative binomial, with 1 + d z times the variance of a Poisson count, and the counts
of periods add up to one of the same kind. Then d z is beta prime between units, which integrates out in closed form
(Hausman, Hall and Griliches, 1984), and which tends to the gamma factor of `random_rates` as d goes to 0.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel import maths
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.zoo.effects import random_rates
from bayesrel.zoo.effects.random_rates import log_rising


@dataclass(frozen=True, eq=False)
class Variation(Process):
    """`cv` is that of z, and `dispersion` is d, for periods of the length `period`. None leaves each out.

    A unit has shown `count` events, where z = 1 would have given `expected`.
    """

    cv: Array = None
    dispersion: Array = None
    period: float = math.inf

    def _shapes(self) -> tuple[Array, Array]:
        """The two shapes of the distribution of d z, for a unit that has shown nothing."""
        tail = 2 + (1 + self.dispersion) / (self.dispersion * self.cv**2)
        return self.dispersion * (tail - 1), tail

    def _beta_prime(self, count: Array, expected: Array) -> tuple[Array, Array]:
        above, below = self._shapes()
        return above + count, below + expected / self.dispersion

    def log_mixing(self, count: Array, expected: Array) -> Array:
        """A unit's part in the likelihood, apart from `log_bursts`."""
        if self.dispersion is None:
            return random_rates.log_mixing(count, expected, self.cv)
        if self.cv is None:
            return -(count + expected / self.dispersion) * maths.log1p(self.dispersion)
        # The log of B(a + count, b + gain) / B(a, b), in differences that stay small beside their terms.
        (a, b), gain = self._shapes(), expected / self.dispersion
        less, more = maths.minimum(a, gain), maths.maximum(a, gain)
        rising = log_rising(a, count) + log_rising(b, less) - log_rising(b + more, less + count)
        return rising + count * maths.log(a / self.dispersion / (b + more)) - less * maths.log1p(more / b)

    def log_bursts(self, count: Array, expected: Array) -> Array:
        """The part of a period in which a unit had more than one event."""
        return log_rising(maths.maximum(expected, 1e-9) / self.dispersion, count)

    def unit_factors(self, rng: np.random.Generator, count: Array, expected: Array = 0.0) -> Array:
        """Draws of z."""
        if self.dispersion is None or self.cv is None:
            return random_rates.random_factors(self.cv, rng, count, expected)
        above, below = map(rng.standard_gamma, np.broadcast_arrays(*self._beta_prime(count, expected)))
        return np.maximum(above / below / self.dispersion, 1e-30)

    def mean_factor(self, count: Array, expected: Array) -> Array:
        if self.dispersion is None or self.cv is None:
            return random_rates.mean_factor(self.cv, count, expected)
        above, below = self._beta_prime(count, expected)
        return above / (below - 1) / self.dispersion

    def period_factors(
        self, rng: np.random.Generator, factors: Array, expected: Array, count: Array = None
    ) -> Array:
        """Draws of z times the burst of one period or more, for units with these `factors`, given any `count` there."""
        if self.dispersion is None:
            return factors
        shape, scale = np.maximum(expected, 1e-300) / self.dispersion, self.dispersion * factors
        mean = rng.gamma(shape, scale) if count is None else rng.gamma(shape + count, scale / (1 + scale))
        return np.maximum(mean / np.maximum(expected, 1e-300), 1e-200)

    def cumulative_hazard(self, further: Array, count: Array = 0.0, expected: Array = 0.0) -> Array:
        """Minus the log of the probability of no event in a time in which z = 1 would give `further` events."""
        if self.dispersion is None:
            return random_rates.cumulative_hazard(further, self.cv, count, expected)
        if self.cv is None:
            return further / self.dispersion * np.log1p(self.dispersion)
        (above, below), gain = self._beta_prime(count, expected), np.minimum(further / self.dispersion, 1e200)
        slope = special.digamma(above + below + gain / 2) - special.digamma(below + gain / 2)
        exact = special.betaln(above, below) - special.betaln(above, below + gain)
        # Over a short time, the difference would be rounding error.
        return np.where(gain < 1e-3 * below, gain * slope, exact)


@dataclass(frozen=True, eq=False)
class FirstInBursts(Lifetime):
    """The time to the first failure, where `life` gives the mean count."""

    life: Lifetime
    variation: Variation

    def cumulative_hazard(self, age: Array) -> Array:
        return self.variation.cumulative_hazard(self.life.cumulative_hazard(age))

    def log_hazard(self, age: Array) -> Array:
        return np.log(
            (self.cumulative_hazard(age * 1.0001) - self.cumulative_hazard(age * 0.9999)) / (2e-4 * age)
        )
