"""The two costly steps of `processes.gaussian` as compiled loops, with their slopes worked out by hand.

Written with PyTensor's own operations, they take minutes to compile. Every fit checks them against the NumPy form.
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

_jit = numba.njit(error_model="numpy")


class _Rows(MatrixLoop):
    source = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()


class Whiten(_Rows):
    """From rows of step, span, variance and shared variance to rows of whitened step, span and variance."""

    @staticmethod
    @_jit
    def kernel(rows: Array) -> tuple[Array, Array]:
        result, inverses = np.empty((3, rows.shape[1])), np.empty((1, rows.shape[1]))
        step, span, inverse = 0.0, 0.0, 0.0
        for at in range(rows.shape[1]):
            inverses[0, at], carried = inverse, rows[3, at] * inverse
            result[0, at] = step = rows[0, at] + carried * step
            result[1, at] = span = rows[1, at] + carried * span
            result[2, at] = rows[2, at] - carried * rows[3, at]
            inverse = 1 / result[2, at]
        return result, inverses

    def slopes(self, inputs: Any, outputs: Any, gradient: Array) -> list[Array]:
        return [_Unwhiten()(inputs[0], *outputs, gradient)[0]]


class _Unwhiten(_Rows):
    """The gradient of `Whiten`, by running it backwards."""

    @staticmethod
    @_jit
    def kernel(rows: Array, result: Array, inverses: Array, gradient: Array) -> tuple[Array, Array]:
        slopes = np.empty((4, rows.shape[1]))
        step, span, variance = 0.0, 0.0, 0.0
        for at in range(rows.shape[1] - 1, -1, -1):
            slopes[0, at] = step = step + gradient[0, at]
            slopes[1, at] = span = span + gradient[1, at]
            slopes[2, at] = variance = variance + gradient[2, at]
            carried = rows[3, at] * inverses[0, at]
            by_carried = step * result[0, at - 1] + span * result[1, at - 1] - variance * rows[3, at]
            slopes[3, at] = by_carried * inverses[0, at] - variance * carried
            step, span, variance = step * carried, span * carried, -by_carried * carried * inverses[0, at]
        return slopes, np.empty((0, 0))


class MixedRates(_Rows):
    """`Rates.log_density`, from rows of sums, the mean and variance of the rates, and rows of scores and weights."""

    result = staticmethod(pt.dvector)

    @staticmethod
    @_jit
    def kernel(sums: Array, moments: Array, parts: Array) -> tuple[Array, Array]:
        count, within, ratio = parts.shape[1], parts[2, 0], moments[1] / moments[0] ** 2
        log_var = math.log1p(ratio)
        root, squared_cv = math.sqrt(log_var), math.expm1(within * log_var)
        means, shrinks, logs = np.empty(count), np.empty(count), np.empty(count)
        for part in range(count):
            means[part] = moments[0] * math.exp(root * parts[0, part] - (1 - within) * log_var / 2)
        result, slopes = np.empty(sums.shape[1]), np.empty((4, sums.shape[1]))
        for at in range(sums.shape[1]):
            precision, pull, top = sums[0, at], sums[1, at], -math.inf
            for part in range(count):
                mean, variance = means[part], means[part] ** 2 * squared_cv
                shrinks[part], surprise = 1 / (1 + variance * precision), pull - mean * precision
                logs[part] = shrinks[part] * (mean * (pull + surprise) + variance * pull**2) / 2
                top = max(top, logs[part])
            total, first, second, by_level, by_log_var = 0.0, 0.0, 0.0, 0.0, 0.0
            for part in range(count):
                if logs[part] < top - 45:
                    continue
                mean, variance, shrink = means[part], means[part] ** 2 * squared_cv, shrinks[part]
                share = parts[1, part] * math.sqrt(shrink) * math.exp(logs[part] - top)
                by_mean = shrink * (pull - mean * precision)
                rate, by_variance = mean + variance * by_mean, (by_mean**2 - precision * shrink) / 2
                by_log = mean * by_mean + 2 * variance * by_variance
                total, first, by_level = total + share, first + share * rate, by_level + share * by_log
                second += share * (rate**2 + variance * shrink)
                by_log_var += share * by_log * (parts[0, part] / (2 * root + 1e-300) - (1 - within) / 2)
                by_log_var += share * by_variance * within * (mean**2 + variance)
            result[at] = top + math.log(total) - sums[2, at] / 2
            by_ratio = by_log_var / total / (1 + ratio)
            slopes[0, at], slopes[1, at] = -second / total / 2, first / total
            slopes[2, at] = (by_level / total - 2 * ratio * by_ratio) / moments[0]
            slopes[3, at] = by_ratio / moments[0] ** 2
        return result, slopes

    def slopes(self, inputs: Any, outputs: Any, gradient: Array) -> list[Array]:
        own = outputs[1] * gradient
        return [pt.concatenate([own[:2], -gradient[None] / 2]), own[2:].sum(axis=1), pt.zeros_like(inputs[2])]


def whitened(*rows: Array) -> tuple[Array, Array, Array]:
    result = Whiten()(pt.stack(rows))[0]
    return result[0], result[1], result[2]


def mixed_rates(sums: tuple[Array, ...], mean: Array, variance: Array, parts: Array) -> Array:
    return MixedRates()(pt.stack(list(sums)), pt.stack([mean, variance]), parts)[0]


maths.SYMBOLIC.update(whitened=whitened, mixed_rates=mixed_rates)
maths.SYMBOLIC["shifted"] = lambda values: pt.concatenate([values[-1:], values[:-1]])
