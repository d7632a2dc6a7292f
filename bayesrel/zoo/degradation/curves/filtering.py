"""A Kalman filter over a unit's blocks, whose state is the traits of its curve and its departure from that.

The curve is linear in its start and its end. In its other traits it is taken as linear about a point.
The filter is written out, as no library's gives a gradient to compiled code or runs over units and draws at once.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel import maths
from bayesrel.maths import Array
from bayesrel.zoo.degradation.curves import shape
from bayesrel.zoo.degradation.curves.blocks import Blocks
from bayesrel.zoo.degradation.curves.population import (
    CURVATURE,
    END,
    LOG_SCALE,
    START,
    STEADY,
    TRAITS,
    Population,
)

DEPARTURE = TRAITS
TARGET, NOISE_SHARE, OVERLAP, CARRIED, SPAN = range(TRAITS, TRAITS + 5)
"""The rows of a step, after the slope of the curve in each trait. An empty block has a noise share of 0."""
OPEN = 1000.0
"""A bound on the log of a time scale that is as good as none."""


def steps_about(blocks: Blocks, point: Array, pinned: bool) -> Array:
    """The steps of the filter, of shape (blocks, rows, ...), for curves near the traits in `point`.

    If `pinned`, the departures are a Brownian bridge, which is back on the curve at its time scale.
    """
    scale = np.exp(point[LOG_SCALE])
    curvature = point[CURVATURE]
    rise = point[END] - point[START]
    share = blocks.time / scale
    steady = point[STEADY]
    bent = shape.bent_share(share, curvature)
    worn = bent + steady * (share - bent)
    by_curvature = rise * (1 - steady) * bent * shape.log_sensitivity(share, curvature)
    by_log_scale = -rise * share * shape.slope(share, curvature, steady)
    by_steady = rise * (share - bent)
    target = blocks.wear + by_curvature * curvature + by_log_scale * point[LOG_SCALE] + by_steady * steady
    noise_share = np.where(blocks.count > 0, 1 / np.maximum(blocks.count, 1), 0)
    gap = np.diff(blocks.time, axis=0, prepend=0)
    carried = np.ones_like(share)
    if pinned:
        left = np.maximum(scale - blocks.time, 0)
        carried = np.where(gap > 0, left / np.maximum(left + gap, 1e-300), 1)
    slopes = 1 - worn, by_curvature, worn, by_log_scale, by_steady
    rows = np.broadcast_arrays(*slopes, target, noise_share, blocks.overlap, carried, gap * carried)
    return np.stack(rows, axis=1)


class Belief(NamedTuple):
    """The `mean` and `covariance` of the state on the first axes, and the log density of what has been seen."""

    mean: Array
    covariance: Array
    log_density: Array

    def given_log_scale(self, value: Array) -> "Belief":
        link = self.covariance[LOG_SCALE]
        variance = np.maximum(link[LOG_SCALE], 1e-300)
        surprise = value - self.mean[LOG_SCALE]
        return Belief(
            self.mean + link * surprise / variance,
            self.covariance - link[:, None] * link / variance,
            self.log_density + _log_normal(surprise, variance),
        )

    def within(self, lower: Array, upper: Array) -> "Belief":
        """Given that the log time scale lies between two bounds. Only the mean and the covariance are then exact.

        Where the bounds are equal, the time scale itself has been seen, and its density counts.
        """
        link = self.covariance[LOG_SCALE]
        variance = np.maximum(link[LOG_SCALE], 1e-300)
        sd = np.sqrt(variance)
        low = (lower - self.mean[LOG_SCALE]) / sd
        high = (upper - self.mean[LOG_SCALE]) / sd
        log_mass = _log_normal_mass(low, high)
        at_low = np.exp(_log_normal(low, 1.0) - log_mass)
        at_high = np.exp(_log_normal(high, 1.0) - log_mass)
        is_seen = lower == upper
        shift = np.where(is_seen, low, at_low - at_high)
        narrowing = np.where(is_seen, 1, np.clip(shift**2 + high * at_high - low * at_low, 0, 1))
        logs = np.where(is_seen, _log_normal(low * sd, variance) - lower, log_mass)
        return Belief(
            self.mean + link * shift / sd,
            self.covariance - narrowing * link[:, None] * link / variance,
            self.log_density + logs,
        )


def filtered(population: Population, steps: Array) -> Belief:
    """The belief after all the `steps`, whose last axes broadcast against those of the `population`."""
    size = np.broadcast_shapes(steps.shape[2:], np.shape(population.noise))
    mean = np.zeros((TRAITS + 1, *size))
    covariance = np.zeros((TRAITS + 1, TRAITS + 1, *size))
    for row in range(TRAITS):
        mean[row] = population.mean[row]
        for column in range(TRAITS):
            covariance[row, column] = population.covariance[row, column]
    log_density = np.zeros(size)
    for step in steps:
        mean[DEPARTURE] *= step[CARRIED]
        covariance[DEPARTURE] *= step[CARRIED]
        covariance[:, DEPARTURE] *= step[CARRIED]
        covariance[DEPARTURE, DEPARTURE] += population.diffusion * step[SPAN]
        link = _reading(covariance, step)
        error = population.noise * step[NOISE_SHARE] - population.diffusion * step[OVERLAP]
        variance = np.maximum(_reading(link, step) + error, 1e-300)
        surprise = step[TARGET] - _reading(mean, step)
        is_read = step[NOISE_SHARE] > 0
        gain = link * np.where(is_read, 1 / variance, 0)
        log_density += np.where(is_read, _log_normal(surprise, variance), 0)
        mean += gain * surprise
        for row in range(TRAITS + 1):
            covariance[row] -= gain[row] * link
    return Belief(mean, covariance, log_density)


@maths.dual
@np.errstate(all="ignore")
def curve_log_densities(packed: Array, steps: Array, bounds: Array) -> Array:
    """The log density of some blocks with a log time scale within its `bounds`, under one `packed` population.

    `steps` has a column for each case, with its steps end to end. `bounds` has a row of lower ones and a row of upper.
    """
    by_block = steps.reshape(-1, SPAN + 1, steps.shape[1])
    return filtered(Population.unpacked(packed), by_block).within(*bounds).log_density


def _reading(state: Array, step: Array) -> Array:
    """The true wear at a step, as a sum over the first axis of `state`."""
    total = state[DEPARTURE] + step[0] * state[0]
    for trait in range(1, TRAITS):
        total += step[trait] * state[trait]
    return total


def _log_normal(surprise: Array, variance: Array) -> Array:
    return -(surprise**2 / variance + np.log(2 * math.pi * variance)) / 2


def _log_normal_mass(low: Array, high: Array) -> Array:
    """The log probability between two standard scores, worked out in the tail that keeps its digits."""
    near = special.log_ndtr(np.minimum(high, -low))
    far = special.log_ndtr(np.minimum(low, -high))
    return near + np.log(-np.expm1(np.minimum(far - near, -1e-300)))
