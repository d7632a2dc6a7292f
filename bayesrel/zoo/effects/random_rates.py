"""Random rates, or gamma frailty: each unit's rate is the mean rate times a gamma factor of mean 1.

The factor has the coefficient of variation `cv`, and is 1 if that is None. It integrates out in closed form. A unit
has shown `count` events, where a factor of 1 would have given `expected`.
"""

import numpy as np

from bayesrel import maths
from bayesrel.maths import Array


@maths.dual
def log_rising(x: Array, n: Array) -> Array:
    """The log of Gamma(x + n) / (Gamma(x) x^n).

    For large x it is Stirling's series. The rounding error of a plain difference would be a false mode for the sampler.
    """
    series = (x + n - 0.5) * np.log1p(n / x) - n - n / (x + n) / (12 * x)
    return np.where(x > 1e4, series, maths.gammaln(x + n) - maths.gammaln(x) - n * np.log(x))


def log_mixing(count: Array, expected: Array, cv: Array) -> Array:
    """The log of the mean of z^count exp(-z expected), over the factors z: a unit's part in the likelihood."""
    if cv is None:
        return -expected
    shape = 1 / cv**2
    return log_rising(shape, count) - (shape + count) * maths.log1p(expected / shape)


def random_factors(cv: Array, rng: np.random.Generator, count: Array = 0, expected: Array = 0) -> Array:
    """Draws of the factors, given what each unit has shown."""
    if cv is None:
        return np.ones(np.shape(count + expected))
    return np.maximum(rng.gamma(1 / cv**2 + count, 1 / (1 / cv**2 + expected)), 1e-30)


def mean_factor(cv: Array, count: Array, expected: Array) -> Array:
    """The mean of the factor, given what the unit has shown."""
    variance = 0 if cv is None else cv**2
    return (1 + variance * count) / (1 + variance * expected)


def cumulative_hazard(further: Array, cv: Array, count: Array = 0, expected: Array = 0) -> Array:
    """Minus the log of the probability of no event in a time in which a factor of 1 would give `further` events."""
    return further if cv is None else (1 / cv**2 + count) * np.log1p(further / (1 / cv**2 + expected))
