"""`curves.filtering.curve_log_densities` as a compiled loop, which runs the filter backwards for its slopes.

Every fit checks it against the NumPy form.
"""

import hashlib
import math
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt

from bayesrel import maths
from bayesrel.maths import Array
from bayesrel.sampling.loops import MatrixLoop
from bayesrel.zoo.degradation.curves.filtering import (
    CARRIED,
    DEPARTURE,
    NOISE_SHARE,
    OVERLAP,
    SPAN,
    TARGET,
)
from bayesrel.zoo.degradation.curves.population import LOG_SCALE, TRAITS

_jit = numba.njit(error_model="numpy")
_inline = numba.njit(error_model="numpy", inline="always")
_SIZE = TRAITS + 1
_WIDTH = SPAN + 1
_VARIANCE = _SIZE
_SURPRISE = _SIZE + 1
"""A row of the tape has a step's link to each entry of the state, and then these two."""
_LOG_TAU = math.log(2 * math.pi)


@_inline
def _slope(step: Array, entry: int) -> float:
    return 1.0 if entry == DEPARTURE else step[entry]


@_inline
def _carry(mean: Array, covariance: Array, carried: float) -> None:
    mean[DEPARTURE] *= carried
    for entry in range(_SIZE):
        covariance[DEPARTURE, entry] *= carried
        covariance[entry, DEPARTURE] *= carried


@_inline
def _forwards(packed: Array, step: Array, mean: Array, covariance: Array, tape: Array) -> float:
    """One step of the filter. Returns the log density of its block."""
    _carry(mean, covariance, step[CARRIED])
    covariance[DEPARTURE, DEPARTURE] += packed[-1] * step[SPAN]
    variance = packed[-2] * step[NOISE_SHARE] - packed[-1] * step[OVERLAP]
    surprise = step[TARGET]
    for row in range(_SIZE):
        link = 0.0
        for column in range(_SIZE):
            link += covariance[row, column] * _slope(step, column)
        tape[row] = link
        variance += link * _slope(step, row)
        surprise -= mean[row] * _slope(step, row)
    variance = max(variance, 1e-300)
    tape[_VARIANCE] = variance
    tape[_SURPRISE] = surprise
    for row in range(_SIZE):
        gain = tape[row] / variance
        mean[row] += gain * surprise
        for column in range(_SIZE):
            covariance[row, column] -= gain * tape[column]
    return -(surprise**2 / variance + math.log(variance) + _LOG_TAU) / 2


@_inline
def _backwards(step: Array, tape: Array, by_mean: Array, by_covariance: Array, slopes: Array) -> None:
    """Take the slopes in the state from after a step to before it, and add to those in the two variances."""
    precision = 1 / tape[_VARIANCE]
    pull = tape[_SURPRISE] * precision
    along = 0.0
    square = 0.0
    for row in range(_SIZE):
        turned = 0.0
        for column in range(_SIZE):
            turned += by_covariance[row, column] * tape[column]
        along += by_mean[row] * tape[row]
        square += turned * tape[row]
        # The first entries of `slopes` are free until the last step back, and hold the slopes in the links.
        slopes[row] = by_mean[row] * pull - 2 * turned * precision
    by_variance = (square * precision - along * pull - 0.5) * precision + pull**2 / 2
    for row in range(_SIZE):
        slopes[row] += by_variance * _slope(step, row)
        by_mean[row] -= (along * precision - pull) * _slope(step, row)
    for row in range(_SIZE):
        for column in range(_SIZE):
            by_covariance[row, column] += (
                slopes[row] * _slope(step, column) + slopes[column] * _slope(step, row)
            ) / 2
    slopes[-2] += by_variance * step[NOISE_SHARE]
    slopes[-1] += by_covariance[DEPARTURE, DEPARTURE] * step[SPAN] - by_variance * step[OVERLAP]
    _carry(by_mean, by_covariance, step[CARRIED])


@_jit
def _log_ndtr(score: float) -> float:
    if score > -30:
        return math.log(math.erfc(-score / math.sqrt(2)) / 2)
    return -(score**2 + _LOG_TAU) / 2 + math.log((1 - score**-2 + 3 * score**-4 - 15 * score**-6) / -score)


@_jit
def _within(lower: float, upper: float, mean: float, variance: float) -> tuple[float, float, float]:
    """What `Belief.within` adds to the log density, and its slopes in the mean and variance of the log time scale."""
    sd = math.sqrt(variance)
    low = (lower - mean) / sd
    high = (upper - mean) / sd
    if lower == upper:
        return -(low**2 + _LOG_TAU) / 2 - math.log(sd) - lower, low / sd, (low**2 - 1) / variance / 2
    near = _log_ndtr(min(high, -low))
    log_mass = near + math.log(-math.expm1(min(_log_ndtr(min(low, -high)) - near, -1e-300)))
    at_low = math.exp(min(-(low**2 + _LOG_TAU) / 2 - log_mass, 100))
    at_high = math.exp(min(-(high**2 + _LOG_TAU) / 2 - log_mass, 100))
    return log_mass, (at_low - at_high) / sd, (low * at_low - high * at_high) / variance / 2


class CurveLogDensities(MatrixLoop):
    source = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
    result = staticmethod(pt.dvector)

    @staticmethod
    @_jit
    def kernel(packed: Array, steps: Array, bounds: Array) -> tuple[Array, Array]:
        depth = steps.shape[1] // _WIDTH
        logs = np.zeros(len(steps))
        slopes = np.zeros((len(steps), len(packed)))
        mean = np.empty(_SIZE)
        covariance = np.empty((_SIZE, _SIZE))
        tape = np.empty((depth, _SIZE + 2))
        for unit in range(len(steps)):
            mean[:] = 0
            covariance[:] = 0
            for row in range(TRAITS):
                mean[row] = packed[row]
                for column in range(TRAITS):
                    covariance[row, column] = packed[TRAITS * (row + 1) + column]
            for block in range(depth):
                step = steps[unit, block * _WIDTH :]
                if step[NOISE_SHARE] > 0:
                    logs[unit] += _forwards(packed, step, mean, covariance, tape[block])
            variance = max(covariance[LOG_SCALE, LOG_SCALE], 1e-300)
            last = _within(bounds[0, unit], bounds[1, unit], mean[LOG_SCALE], variance)
            logs[unit] += last[0]
            # From here on, the two arrays hold the slopes in the state.
            mean[:] = 0
            covariance[:] = 0
            mean[LOG_SCALE] = last[1]
            covariance[LOG_SCALE, LOG_SCALE] = last[2]
            for block in range(depth - 1, -1, -1):
                step = steps[unit, block * _WIDTH :]
                if step[NOISE_SHARE] > 0:
                    _backwards(step, tape[block], mean, covariance, slopes[unit])
            for row in range(TRAITS):
                slopes[unit, row] = mean[row]
                for column in range(TRAITS):
                    slopes[unit, TRAITS * (row + 1) + column] = covariance[row, column]
        return logs, slopes

    def slopes(self, inputs: Any, outputs: Any, gradient: Array) -> list[Array]:
        by_packed = (outputs[1] * gradient[:, None]).sum(axis=0)
        return [by_packed, pt.zeros_like(inputs[1]), pt.zeros_like(inputs[2])]


maths.SYMBOLIC["curve_log_densities"] = lambda *arguments: CurveLogDensities()(*arguments)[0]
