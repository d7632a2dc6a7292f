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
_SIZE = TRAITS + 1
_WIDTH = SPAN + 1
_PRECISION = _SIZE
_SURPRISE = _SIZE + 1
"""The tape of a step has its link to each entry of the state, and then these two rows."""
_LANES = 64
"""The cases that run side by side, on the last axis of each array, which lets the processor take several at once."""
_LOG_TAU = math.log(2 * math.pi)


@_jit
def _carry(mean: Array, covariance: Array, step: Array) -> None:
    for lane in range(step.shape[1]):
        mean[DEPARTURE, lane] *= step[CARRIED, lane]
    for entry in range(_SIZE):
        for lane in range(step.shape[1]):
            covariance[DEPARTURE, entry, lane] *= step[CARRIED, lane]
        for lane in range(step.shape[1]):
            covariance[entry, DEPARTURE, lane] *= step[CARRIED, lane]


@_jit
def _dot(first: Array, second: Array, last: Array, total: Array) -> None:
    """Set `total` to the sum of products over the state, with `last` as the final row of `second`."""
    for lane in range(len(total)):
        value = first[DEPARTURE, lane] * last[lane]
        for entry in range(TRAITS):
            value += first[entry, lane] * second[entry, lane]
        total[lane] = value


@_jit
def _forwards(packed: Array, step: Array, mean: Array, covariance: Array, tape: Array, work: Array) -> None:
    """One step of the filter. The rows of `work` are ones, the log densities so far, and spare ones."""
    ones = work[0]
    logs = work[1]
    gain = work[2]
    _carry(mean, covariance, step)
    for lane in range(len(ones)):
        covariance[DEPARTURE, DEPARTURE, lane] += packed[-1] * step[SPAN, lane]
    for row in range(_SIZE):
        _dot(covariance[row], step, ones, tape[row])
    _dot(tape, step, ones, tape[_PRECISION])
    _dot(mean, step, ones, tape[_SURPRISE])
    for lane in range(len(ones)):
        error = packed[-2] * step[NOISE_SHARE, lane] - packed[-1] * step[OVERLAP, lane]
        variance = max(tape[_PRECISION, lane] + error, 1e-300)
        surprise = step[TARGET, lane] - tape[_SURPRISE, lane]
        tape[_SURPRISE, lane] = surprise
        tape[_PRECISION, lane] = 0.0
        if step[NOISE_SHARE, lane] > 0:
            tape[_PRECISION, lane] = 1 / variance
            logs[lane] -= (surprise**2 * tape[_PRECISION, lane] + math.log(variance) + _LOG_TAU) / 2
    for row in range(_SIZE):
        for lane in range(len(ones)):
            gain[lane] = tape[row, lane] * tape[_PRECISION, lane]
            mean[row, lane] += gain[lane] * tape[_SURPRISE, lane]
        for column in range(_SIZE):
            for lane in range(len(ones)):
                covariance[row, column, lane] -= gain[lane] * tape[column, lane]


@_jit
def _backwards(
    step: Array, tape: Array, by_mean: Array, by_covariance: Array, by_errors: Array, work: Array
) -> None:
    """Take the slopes in the state from after a step to before it, and add to those in the two variances."""
    ones = work[0]
    along = work[2]
    square = work[3]
    by_variance = work[4]
    by_link = work[5:]
    for row in range(_SIZE):
        _dot(by_covariance[row], tape, tape[DEPARTURE], by_link[row])
    _dot(by_mean, tape, tape[DEPARTURE], along)
    _dot(by_link, tape, tape[DEPARTURE], square)
    for lane in range(len(ones)):
        precision = tape[_PRECISION, lane]
        pull = tape[_SURPRISE, lane] * precision
        by_variance[lane] = (square[lane] * precision - along[lane] * pull - 0.5) * precision + pull**2 / 2
    for row in range(_SIZE):
        slope = ones if row == DEPARTURE else step[row]
        for lane in range(len(ones)):
            direct = (by_mean[row, lane] * tape[_SURPRISE, lane] - 2 * by_link[row, lane]) * tape[
                _PRECISION, lane
            ]
            by_link[row, lane] = (direct + by_variance[lane] * slope[lane]) / 2
        for lane in range(len(ones)):
            by_mean[row, lane] -= (along[lane] - tape[_SURPRISE, lane]) * tape[_PRECISION, lane] * slope[lane]
    for row in range(_SIZE):
        slope = ones if row == DEPARTURE else step[row]
        for column in range(_SIZE):
            other = ones if column == DEPARTURE else step[column]
            for lane in range(len(ones)):
                by_covariance[row, column, lane] += (
                    by_link[row, lane] * other[lane] + by_link[column, lane] * slope[lane]
                )
    for lane in range(len(ones)):
        by_errors[0, lane] += by_variance[lane] * step[NOISE_SHARE, lane]
        by_errors[1, lane] += by_covariance[DEPARTURE, DEPARTURE, lane] * step[SPAN, lane]
        by_errors[1, lane] -= by_variance[lane] * step[OVERLAP, lane]
    _carry(by_mean, by_covariance, step)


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


@_jit
def _run(packed: Array, steps: Array, bounds: Array, logs: Array, slopes: Array) -> None:
    """Fill in the `logs` and the `slopes` of some cases, from `steps` of shape (blocks, rows, lanes)."""
    lanes = steps.shape[2]
    mean = np.zeros((_SIZE, lanes))
    covariance = np.zeros((_SIZE, _SIZE, lanes))
    tape = np.empty((len(steps), _SIZE + 2, lanes))
    work = np.zeros((5 + _SIZE, lanes))
    work[0] = 1
    for row in range(TRAITS):
        mean[row] = packed[row]
        for column in range(TRAITS):
            covariance[row, column] = packed[TRAITS * (row + 1) + column]
    for block in range(len(steps)):
        _forwards(packed, steps[block], mean, covariance, tape[block], work)
    by_mean = np.zeros_like(mean)
    by_covariance = np.zeros_like(covariance)
    by_errors = np.zeros((2, lanes))
    for lane in range(len(logs)):
        variance = max(covariance[LOG_SCALE, LOG_SCALE, lane], 1e-300)
        last = _within(bounds[0, lane], bounds[1, lane], mean[LOG_SCALE, lane], variance)
        logs[lane] = work[1, lane] + last[0]
        by_mean[LOG_SCALE, lane] = last[1]
        by_covariance[LOG_SCALE, LOG_SCALE, lane] = last[2]
    for block in range(len(steps) - 1, -1, -1):
        _backwards(steps[block], tape[block], by_mean, by_covariance, by_errors, work)
    for lane in range(len(logs)):
        slopes[lane, -2] = by_errors[0, lane]
        slopes[lane, -1] = by_errors[1, lane]
        for row in range(TRAITS):
            slopes[lane, row] = by_mean[row, lane]
            for column in range(TRAITS):
                slopes[lane, TRAITS * (row + 1) + column] = by_covariance[row, column, lane]


class CurveLogDensities(MatrixLoop):
    source = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
    result = staticmethod(pt.dvector)

    @staticmethod
    @_jit
    def kernel(packed: Array, steps: Array, bounds: Array) -> tuple[Array, Array]:
        cases = steps.shape[1]
        logs = np.empty(cases)
        slopes = np.empty((cases, len(packed)))
        for first in range(0, cases, _LANES):
            last = min(first + _LANES, cases)
            some = np.empty((len(steps) // _WIDTH, _WIDTH, last - first))
            for row in range(len(steps)):
                source = steps[row, first:last]
                copy = some[row // _WIDTH, row % _WIDTH]
                for lane in range(last - first):
                    copy[lane] = source[lane]
            _run(packed, some, bounds[:, first:last], logs[first:last], slopes[first:last])
        return logs, slopes

    def slopes(self, inputs: Any, outputs: Any, gradient: Array) -> list[Array]:
        by_packed = (outputs[1] * gradient[:, None]).sum(axis=0)
        return [by_packed, pt.zeros_like(inputs[1]), pt.zeros_like(inputs[2])]


maths.SYMBOLIC["curve_log_densities"] = lambda *arguments: CurveLogDensities()(*arguments)[0]
