"""`processes.convolution` as compiled loops, which give each integral and its slopes in one pass.

The slope of a log integral is the mean slope of the log integrand, which the same nodes estimate. An error
in it would slow the sampler, but not bias it.
"""

import hashlib
import math
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numba.extending import overload, register_jitable

from bayesrel import maths
from bayesrel.laws.quadrature import legendre
from bayesrel.maths import Array
from bayesrel.sampling.loops import MatrixLoop
from bayesrel.zoo.delay_time.processes import stages
from bayesrel.zoo.delay_time.processes.stages import Panel, Stage, log_factor, node, panel, rest, stage

# The Gauss-Legendre rules of every order, of shape (order, index).
_NODES, _WEIGHTS = np.zeros((2, stages.MOST_NODES + 1, stages.MOST_NODES))
for _order in range(1, stages.MOST_NODES + 1):
    _NODES[_order, :_order], _WEIGHTS[_order, :_order] = legendre(_order)
_OPTIONS = {"error_model": "numpy", "forceinline": True, "fastmath": {"arcp", "contract"}}
_jit = numba.njit(**_OPTIONS)

_INNER = stages.hazard_by, stages.time_at, stages.either
for _function in (stage, log_factor, panel, node, rest, stages.outer_panels, *_INNER):
    register_jitable(**_OPTIONS)(_function)
overload(stages.choose, strict=False)(lambda test, yes, no: lambda test, yes, no: yes if test else no)
overload(stages.some, strict=False)(lambda test: lambda test: test)

# A running sum is (log of its scale, its value, then the value times each slope). The slopes are in the log
# age, and in the shape and the log scale of each stage in turn.
_SUM = 9


@_jit
def _scores(
    part: Stage, age: float, log_age: float, hazard: float, density: float
) -> tuple[float, float, float]:
    """The slopes of `log_factor`, less those of the hazard spent, which are the same at every node."""
    by_age = 0.0
    if part.age > 0:
        by_age = (density * (part.shape - 1) - part.shape * hazard) * part.age / age
    return by_age, (density - hazard) * (log_age - part.log_scale), part.shape * (hazard - density)


@_jit
def _share(running: Array, log: float, weight: float) -> float:
    """Add exp(`log`) `weight` to a running sum, and return that amount on the sum's scale."""
    if log > running[0] + 50:
        shrink = math.exp(running[0] - log)
        for index in range(1, _SUM):
            running[index] *= shrink
        running[0] = log
    amount = weight * math.exp(log - running[0])
    running[1] += amount
    return amount


@_jit
def _begin(running: Array) -> None:
    running[0] = -1e305
    for index in range(1, _SUM):
        running[index] = 0.0


@_jit
def _end(running: Array) -> None:
    """Turn a running sum into its log, followed from index 2 by its slopes."""
    if running[1] > 0:
        running[0] += math.log(running[1])
        for index in range(2, _SUM):
            running[index] /= running[1]


@_jit
def _constant(running: Array, slot: int, part: Stage, density: float) -> None:
    """Add what `log_factor` and `_scores` leave out."""
    running[0] += density * math.log(part.shape)
    running[slot] += density / part.shape
    if part.age > 0:
        running[2] += part.shape * part.spent
        running[slot] += part.spent * (math.log(part.age) - part.log_scale)
        running[slot + 1] -= part.shape * part.spent


@_jit
def _half(running: Array, rule: Panel, near: Stage, far: Stage, total: float, kinds: Any, slots: Any) -> None:
    order = int(rule.order)
    for index in range(order):
        age, log_age, log_slope = node(rule, _NODES[order, index])
        far_age = rest(near, age, total) + far.age
        log_far = math.log(far_age)
        here, near_hazard = log_factor(near, log_age, kinds[0])
        there, far_hazard = log_factor(far, log_far, kinds[1])
        amount = _share(running, here + there + log_slope, _WEIGHTS[order, index] * rule.power * rule.width)
        ours = _scores(near, age, log_age, near_hazard, kinds[0])
        theirs = _scores(far, far_age, log_far, far_hazard, kinds[1])
        running[2] += amount * (ours[0] + theirs[0])
        for offset in range(2):
            running[slots[0] + offset] += amount * ours[1 + offset]
            running[slots[1] + offset] += amount * theirs[1 + offset]


@_jit
def _two(
    running: Array, first: Stage, second: Stage, low: float, high: float, total: float, density: float
) -> None:
    _begin(running)
    if low < total / 2:
        rule = panel(first, second, low, min(high, total / 2), total)
        _half(running, rule, first, second, total, (1.0, density), (3, 5))
    if high > total / 2:
        rule = panel(second, first, total - high, min(total - low, total / 2), total)
        _half(running, rule, second, first, total, (density, 1.0), (5, 3))
    _end(running)
    _constant(running, 3, first, 1.0)
    _constant(running, 5, second, density)


@_jit
def _three(running: Array, inner: Array, first: Stage, second: Stage, third: Stage, piece: Array) -> None:
    low, high, total, extra, density = piece
    _begin(running)
    for side, (rule, near) in enumerate(stages.outer_panels(first, second, third, low, high, total, extra)):
        order = int(rule.order)
        for index in range(order):
            age, log_age, log_slope = node(rule, _NODES[order, index])
            later, first_age = rest(near, age, total), age
            if side:
                later, first_age = max(age - near.age, 1e-300), later + first.age
            log_first = math.log(first_age) if side else log_age
            _two(inner, second, third, later if extra > 0 else 0.0, later + extra, later + extra, density)
            here, hazard = log_factor(first, log_first, 1.0)
            weight = _WEIGHTS[order, index] * rule.power * rule.width
            amount = _share(running, here + inner[0] + log_slope, weight)
            scores = _scores(first, first_age, log_first, hazard, 1.0)
            for offset in range(3):
                running[2 + offset] += amount * scores[offset]
            running[2] += amount * inner[2]
            for offset in range(4):
                running[5 + offset] += amount * inner[3 + offset]
    _end(running)
    _constant(running, 3, first, 1.0)


@_jit
def _store(running: Array, age: float, parameters: Array, slopes: Array) -> float:
    slopes[0] = running[2] / age if age > 0 else 0.0
    for index in range(len(parameters)):
        slopes[1 + index] = running[3 + index] / (parameters[index] if index % 2 else 1.0)
    return running[0]


@_jit
def _all_two(pieces: Array, ages: Array, parameters: Array, factors: Array) -> tuple[Array, Array]:
    values, slopes, running = np.empty(len(ages)), np.empty((len(ages), 5)), np.empty(_SUM)
    first, second = stage(parameters[0], parameters[1], 0.0), stage(parameters[2], parameters[3], 0.0)
    factor = 1.0
    for row, age in enumerate(ages):
        if age != first.age or factors[row] != factor:
            factor = factors[row]
            first = stage(parameters[0], parameters[1] * factor, age)
            second = stage(parameters[2], parameters[3], age)
        _two(running, first, second, pieces[row, 0], pieces[row, 1], pieces[row, 2], pieces[row, 4])
        values[row] = _store(running, age, parameters, slopes[row])
    return values, slopes


@_jit
def _all_three(pieces: Array, ages: Array, parameters: Array, factors: Array) -> tuple[Array, Array]:
    values, slopes = np.empty(len(ages)), np.empty((len(ages), 7))
    running, inner = np.empty(_SUM), np.empty(_SUM)
    for row, age in enumerate(ages):
        first = stage(parameters[0], parameters[1] * factors[row], age)
        second = stage(parameters[2], parameters[3], age)
        _three(running, inner, first, second, stage(parameters[4], parameters[5], age), pieces[row])
        values[row] = _store(running, age, parameters, slopes[row])
    return values, slopes


class TwoStages(MatrixLoop):
    """The last input has a factor on the first stage's scale for each row."""

    kernel = staticmethod(_all_two)
    source = hashlib.sha256(Path(__file__).read_bytes() + Path(stages.__file__).read_bytes()).hexdigest()
    result = staticmethod(pt.dvector)

    def slopes(self, inputs: Any, outputs: Any, gradient: Array) -> list[Array]:
        scaled = gradient[:, None] * outputs[1]
        by_factor = scaled[:, 2] * inputs[2][1] / inputs[3]
        return [pt.zeros_like(inputs[0]), scaled[:, 0], scaled[:, 1:].sum(axis=0), by_factor]


class ThreeStages(TwoStages):
    kernel = staticmethod(_all_three)


def log_convolution(pieces: Array, age: Array, *parameters: Array) -> Array:
    loop = TwoStages() if len(parameters) == 4 else ThreeStages()
    pieces, age, *values = (pt.as_tensor(value).astype("float64") for value in (pieces, age, *parameters))
    factors = pt.ones_like(age)
    if values[1].ndim:
        factors, values[1] = values[1], pt.ones(())
    return loop(pieces, age, pt.stack(values), factors)[0]


maths.SYMBOLIC["log_convolution"] = log_convolution
