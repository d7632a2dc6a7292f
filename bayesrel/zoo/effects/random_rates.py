"""Random rates, or gamma frailty: each unit's rate is the mean rate times a gamma factor of mean 1.

The factor has the coefficient of variation `cv`, and is 1 if that is None. It integrates out in closed form. A unit
has shown `count` events, where a factor of 1 would have given `expected`.
"""

import numpy as np

from bayesrel import maths
from bayesrel.maths import Array


def log_mixing(count: Array, expected: Array, cv: Array) -> Array:
    """The log of the mean of z^count exp(-z expected), over the factors z: a unit's part in the likelihood."""
    if cv is None:
        return -expected
    shape = 1 / cv**2
    rising = maths.gammaln(shape + count) - maths.gammaln(shape) - count * maths.log(shape)
    return rising - (shape + count) * maths.log1p(expected / shape)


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
