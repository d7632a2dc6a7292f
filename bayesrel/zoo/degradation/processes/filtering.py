"""An assumed-density filter for the true wear behind noisy readings.

For Wiener steps this is the Kalman filter, and exact. For the others each step is integrated with its own skewed
density, and only the posterior after each reading is approximated as normal.
"""

from typing import NamedTuple

import numpy as np

from bayesrel import maths
from bayesrel.laws.quadrature import legendre
from bayesrel.maths import Array
from bayesrel.zoo.degradation.processes.increments import Increments, Past, log_normal_density

NODES = 18
FAMILIES = ("GammaIncrements", "WienerIncrements", "InverseGaussianIncrements")
"""The steps for which `kernels.filtering` has a compiled form of this filter."""


class FilterState(NamedTuple):
    """After a reading: the true wear less that reading, and the wear since the first, with their covariances."""

    offset: Array
    total: Array
    offset_variance: Array
    total_variance: Array
    covariance: Array


def follow(steps: Increments, noise: Array, columns: tuple[Array, ...]) -> tuple[FilterState, Array]:
    """The filtered state after each step, and the log density of that step given those before it.

    `noise` is a variance. The columns run down their first axis. They are the change in the reading, its span,
    the clock before it, 1 at a unit's first step, and 1 where that unit's first reading is noisy.
    """
    state, results = (np.zeros(columns[1][0].shape),) * len(FilterState._fields), []
    for change, span, clock, opens, noisy in zip(*columns, strict=True):
        offset, total, xx, ss, xs = ((1 - opens) * value for value in state)
        past, seen = Past(clock, total), change - offset
        mean, variance, gain = steps.moments(span, past)
        # All that the reading holds beside the step is normal, with the variance `rest`.
        rest = xx + opens * noisy * noise + gain * (2 * xs + gain * ss) + noise
        if steps.monotone:
            log_density, step, step_variance = _tilted_moments(steps, span, past, seen, rest)
        else:
            log_density, share = log_normal_density(seen, mean, variance + rest), variance / (variance + rest)
            step, step_variance = mean + share * (seen - mean), share * rest
        error, link = noise / rest, (1 + gain) * (xs + gain * ss) / rest
        state = FilterState(
            -error * (seen - step),
            total + step + link * (seen - step),
            noise * (1 - error) + error**2 * step_variance,
            (1 + gain) ** 2 * ss - link**2 * rest + (1 - link) ** 2 * step_variance,
            noise * link + error * (1 - link) * step_variance,
        )
        results.append(np.broadcast_arrays(*state, log_density))
    *states, logs = np.moveaxis(np.array(results), 1, 0)
    return FilterState(*states), logs


def _tilted_moments(
    steps: Increments, span: Array, past: Past, seen: Array, rest: Array
) -> tuple[Array, Array, Array]:
    """For a positive step plus a normal error: the log density of their sum, and the step's mean and variance."""
    mean, variance, _ = steps.moments(span, past)
    # A gamma with the step's moments says where the integrand lies.
    shape, pulled = mean**2 / variance + 1, seen - rest * mean / variance
    peak = (abs(pulled) + np.sqrt(pulled**2 + 4 * shape * rest)) / 2
    peak = np.where(pulled > 0, peak, shape * rest / peak)
    sd = 1 / np.sqrt(shape / peak**2 + 1 / rest)
    low, high = np.maximum(peak / sd - 5, 0.01), peak / sd + 5 + 10 * np.sqrt(shape) * (sd / peak) ** 2
    # The nodes are spaced evenly far from zero, and in the log near it. What lies below them is one lump.
    start = low + maths.log1mexp(-low)
    nodes, weights = np.reshape(legendre(NODES), (2, -1, *[1] * seen.ndim))
    place = start + (high - start) * nodes
    scaled = maths.softplus(place)
    step = sd * scaled
    logs = steps.log_step(step, span, past) - (seen - step) ** 2 / (2 * rest) + (place - scaled)
    lump = steps.log_still(0.01 * sd, span, past) - seen**2 / (2 * rest) - np.log(sd * (high - start))
    top = np.maximum(logs.max(axis=0), lump)
    masses, lump = weights * np.exp(logs - top), np.exp(lump - top)
    whole, apart = masses.sum(axis=0) + lump, step - peak
    shift = ((masses * apart).sum(axis=0) - lump * peak) / whole
    step_variance = ((masses * apart**2).sum(axis=0) + lump * peak**2) / whole - shift**2
    log_density = top + np.log(whole * sd * (high - start)) + log_normal_density(0.0, 0.0, rest)
    return log_density, peak + shift, step_variance
