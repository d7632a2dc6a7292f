"""The integrals over the hidden times at which one Weibull stage gives way to the next.

With f a stage's density, and K the last stage's density (`density` 1) or survival (0):

    two stages:    the integral over x in (low, high) of f1(x) K2(total - x)
    three stages:  the same, of f1(x) times the integral over y of f2(y) K3(total + extra - x - y)

There y runs up to total + extra - x. It starts at 0 or, if `extra` is positive, at total - x: the second
stage was seen to last until `total`. `delay_time.kernels` has the compiled forms, which use the same nodes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesrel import maths
from bayesrel.laws.quadrature import legendre
from bayesrel.maths import Array
from bayesrel.zoo.delay_time.processes import stages
from bayesrel.zoo.delay_time.processes.stages import Panel, Stage, log_factor, node, panel, rest, stage

COLUMNS = ("low", "high", "total", "extra", "density")
_BATCH = 16_000


@maths.dual
def log_convolution(pieces: Array, age: Array, *parameters: Array) -> Array:
    """The log integral for each row of `pieces`, which has the `COLUMNS`, with all stages at the virtual `age`.

    `parameters` are the shape and scale of each of two or three stages. If they have draws, so has the result.
    The first scale may have an entry for each row.
    """
    columns = pieces.T[..., None] if np.ndim(age) == 2 else pieces.T
    low, high, total, extra, density = columns
    with np.errstate(all="ignore"):
        parts = [stage(*pair, age) for pair in zip(parameters[::2], parameters[1::2], strict=True)]
    return log_integral(parts, low, high, total, density, extra)


@np.errstate(all="ignore")
def log_integral(
    parts: list[Stage], low: Array, high: Array, total: Array, density: Array, extra: Array = 0.0
) -> Array:
    """The log integral over two or three stages. All arguments broadcast."""
    arrays = np.broadcast_arrays(low, high, total, density, extra, *(f for part in parts for f in part))
    flat, result = [np.ravel(array).astype(float) for array in arrays], np.empty(arrays[0].size)
    for start in range(0, len(result), _BATCH):
        batch = [array[start : start + _BATCH] for array in flat]
        some = [Stage(*batch[index : index + 4]) for index in range(5, len(batch), 4)]
        integral = _two(some, *batch[:4]) if len(parts) == 2 else _three(some, *batch[:5])
        result[start : start + _BATCH] = integral
    return result.reshape(arrays[0].shape)


def _two(parts: list[Stage], low: Array, high: Array, total: Array, density: Array) -> Array:
    def half(near: Stage, far: Stage, densities: Array, start: Array, end: Array) -> Array:
        def integrand(rows: Array, age: Array, log_age: Array) -> Array:
            here, there = _at(near, rows), _at(far, rows)
            log_far = np.log(rest(here, age, total[rows]) + there.age)
            kinds = densities[:, rows]
            return log_factor(here, log_age, kinds[0])[0] + log_factor(there, log_far, kinds[1])[0]

        return _log_quadrature(panel(near, far, start, np.minimum(end, total / 2), total), integrand)

    (first, second), kinds = parts, np.array([np.ones_like(density), density])
    early = half(first, second, kinds, low, high)
    late = half(second, first, kinds[::-1], total - high, total - low)
    return np.logaddexp(early, late) + np.log(first.shape) + density * np.log(second.shape)


def _three(parts: list[Stage], low: Array, high: Array, total: Array, density: Array, extra: Array) -> Array:
    first, second, third = parts

    def side(rule: Panel, near: Stage, onward: bool) -> Array:
        def integrand(rows: Array, age: Array, log_age: Array) -> Array:
            here, opening, more = _at(near, rows), _at(first, rows), extra[rows]
            left = rest(here, age, total[rows])
            log_first = log_age if onward else np.log(left + opening.age)
            later = left if onward else np.maximum(age - here.age, 1e-300)
            ends = np.where(more > 0, later, 0), later + more, later + more
            inner = log_integral([_at(second, rows), _at(third, rows)], *ends, density[rows])
            return log_factor(opening, log_first, 1.0)[0] + inner

        return _log_quadrature(rule, integrand)

    panels = stages.outer_panels(first, second, third, low, high, total, extra)
    sides = [side(rule, near, index == 0) for index, (rule, near) in enumerate(panels)]
    return np.logaddexp.reduce(sides) + np.log(first.shape)


def _log_quadrature(rule: Panel, integrand: Callable[..., Array]) -> Array:
    """The log of each panel's sum. `integrand` takes some rows, and ages and their logs of shape (nodes, rows)."""
    result = np.full(len(rule.order), -np.inf)
    for order in np.unique(rule.order[rule.order > 0]):
        rows, (nodes, weights) = np.flatnonzero(rule.order == order), legendre(int(order))
        age, log_age, log_slope = node(_at(rule, rows), nodes[:, None], stages.some(rule.power > 2))
        logs = integrand(rows, age, log_age) + log_slope
        top = np.maximum(logs.max(axis=0), -1e305)
        result[rows] = top + np.log(weights @ np.exp(logs - top))
    return result + np.log(rule.power * rule.width)


def _at(fields: Any, rows: Array) -> Any:
    return type(fields)(*(field[rows] for field in fields))
