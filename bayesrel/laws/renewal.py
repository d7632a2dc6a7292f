"""The renewal function: the mean number of failures, if each failed unit is replaced at once."""

import numpy as np

from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.quadrature import legendre
from bayesrel.maths import Array

_CELLS = 128
_SETTLED = 32
"""After so many lives the count has reached its asymptote, and the cells have become too wide to follow it."""


def _discretised(life: Lifetime, step: float) -> Array:
    """The lifetime on the ages 0, step, 2 step, ..., each cell's mass shared between its ends to keep the mean."""
    nodes, weights = legendre(2)
    failed = np.tensordot(weights, life.cdf(step * (np.arange(_CELLS + 1) + nodes[:, None])[..., None]), 1)
    failed = failed * np.ones(life.size)
    # The first cell may hold a singularity, or all of the life.
    early = life.cdf(step) > 1e-6
    failed[0] = np.where(early, 1 - life.restricted_mean(step) / step, failed[0])
    return np.diff(np.maximum.accumulate(np.maximum(failed, 0)), axis=0, prepend=0)


@np.errstate(invalid="ignore", over="ignore", divide="ignore")
def renewals(life: Lifetime, age: float) -> Array:
    """The mean number of failures by `age`, from new: the renewal function."""
    counts = life.cdf(age) + later_failures(life, age)[-1]
    mean = life.mean()
    if not np.any(age > _SETTLED * mean):
        return counts
    spread = life.mean_square() / mean**2
    return np.where(age > _SETTLED * mean * spread, age / mean + spread / 2 - 1, counts)


def later_failures(life: Lifetime, age: float) -> Array:
    """The mean number of failures after the first, by each of evenly spaced ages from 0 to `age`: (ages, draws)."""
    masses = _discretised(life, age / _CELLS)
    # The renewal density is the power series masses / (1 - masses), which a damped FFT gives.
    size = 4 * _CELLS
    damping = (1e-11 ** (np.arange(_CELLS + 1) / size))[:, None]
    spectrum = np.fft.rfft(damping * masses, size, axis=0)
    later = np.fft.irfft(spectrum / (1 - spectrum), size, axis=0)[: _CELLS + 1] / damping - masses
    return np.maximum(later.cumsum(axis=0) - later / 2, 0)
