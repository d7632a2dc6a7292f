"""Failures of a position in which each failed unit is replaced at once."""

import numpy as np

from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.quadrature import legendre
from bayesrel.maths import Array


def cell_masses(life: Lifetime, step: float, cells: int) -> Array:
    """The lifetime on the ages 0, step, 2 step, ..., each cell's mass shared between its ends to keep the mean."""
    nodes, weights = legendre(2)
    failed = np.tensordot(weights, life.cdf(step * (np.arange(cells + 1) + nodes[:, None])[..., None]), 1)
    failed = failed * np.ones(life.size)
    # The first cell may hold a singularity, or all of the life.
    early = life.cdf(step) > 1e-6
    failed[0] = np.where(early, 1 - life.restricted_mean(step) / step, failed[0])
    return np.diff(np.maximum.accumulate(np.maximum(failed, 0)), axis=0, prepend=0)


def series_ratio(numerator: Array, masses: Array) -> Array:
    """The power series numerator / (1 - masses) down the first axis, by damped FFT."""
    size = 4 * (len(masses) - 1)
    damping = (1e-11 ** (np.arange(len(masses)) / size))[:, None]
    top, bottom = (np.fft.rfft(damping * each, size, axis=0) for each in (numerator, masses))
    return np.fft.irfft(top / (1 - bottom), size, axis=0)[: len(masses)] / damping


def renewals(life: Lifetime, age: float, cells: int = 128) -> Array:
    """The mean number of failures by `age`, from new: the renewal function."""
    masses = cell_masses(life, age / cells, cells)
    later = series_ratio(masses, masses) - masses
    return life.cdf(age) + np.maximum(later.sum(axis=0) - later[-1] / 2, 0)
