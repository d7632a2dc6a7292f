"""`processes.convolution` as compiled loops, which give each integral and its slopes in one pass.

The slope of a log integral is the mean slope of the log integrand, which the same nodes estimate. An error
in it would slow the sampler, but not bias it.
"""

import hashlib
import math
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numba.extending import overload, register_jitable

from bayesrel import maths
from bayesrel.laws.quadrature import legendre
from bayesrel.maths import Array
from bayesrel.sampling import elementary
from bayesrel.sampling.loops import MatrixLoop
from bayesrel.zoo.delay_time.processes import stages
from bayesrel.zoo.delay_time.processes.stages import Panel, Span, Stage, log_factor, node, rest, stage

# The Gauss-Legendre rules of every order, of shape (order, index).
_NODES, _WEIGHTS = np.zeros((2, stages.MOST_NODES + 1, stages.MOST_NODES))
for _order in range(1, stages.MOST_NODES + 1):
    _NODES[_order, :_order], _WEIGHTS[_order, :_order] = legendre(_order)
_OPTIONS = {"error_model": "numpy", "fastmath": {"arcp", "contract"}, "no_cpython_wrapper": True}
# Numba compiles a callee once more for a plain constant, so counters and flags start as NumPy scalars.
_inlined, _jit = numba.njit(**_OPTIONS, forceinline=True), numba.njit(**_OPTIONS)

_function: Any
for _function in (stages.hazard_by, stages.either, stages.span, stages.laid, log_factor, node, rest):
    register_jitable(**_OPTIONS, forceinline=True)(_function)
for _function in (stage, stages.time_at, stages.trimmed, stages.panel, stages.outer_panels):
    register_jitable(**_OPTIONS)(_function)
_swap = partial(overload, strict=False, jit_options={"forceinline": True})
_swap(stages.choose)(lambda test, yes, no: lambda test, yes, no: elementary.select(test, yes, no))
_swap(stages.some)(lambda test: lambda test: test)
_swap(stages.exp)(lambda x: lambda x: elementary.exp(x))
_swap(stages.log)(lambda x: lambda x: elementary.log(x))

# Each integral is a sum of *halves*, which are integrals over one panel. A block of them is laid out field by field,
# at fixed distances, so that the processor can take several at once.
_BLOCK = 120
_NEAR, _FAR, _TOTAL, _KINDS, _PANEL, _SPAN, _SORTED = (_BLOCK * field for field in (0, 4, 8, 9, 11, 17, 21))
_NODE, _WEIGHT, _AGES, _LOGS, _TOP, _SUM, _SCORES, _END = (
    _BLOCK * n for n in (38, 39, 40, 44, 46, 47, 48, 53)
)


@_inlined
def _four(work: Array, at: int) -> tuple[float, float, float, float]:
    return work[at], work[at + _BLOCK], work[at + 2 * _BLOCK], work[at + 3 * _BLOCK]


@_inlined
def _put(work: Array, at: int, values: Any) -> None:
    work[at], work[at + _BLOCK], work[at + 2 * _BLOCK], work[at + 3 * _BLOCK] = values


@_inlined
def _scores(
    part: Stage, age: float, log_age: float, hazard: float, density: float
) -> tuple[float, float, float]:
    """The slopes of `log_factor` in the log virtual age, the shape and the log scale, but for the hazard spent."""
    by_age = (density * (part.shape - 1) - part.shape * hazard) * part.age / age
    by_age = elementary.select(part.age > 0, by_age, 0.0)
    return by_age, (density - hazard) * (log_age - part.log_scale), part.shape * (hazard - density)


@_jit
def _lay(work: Array, count: int) -> None:
    """`stages.panel` for each half."""
    for i in range(count):
        near, far = Stage(*_four(work, _NEAR + i)), Stage(*_four(work, _FAR + i))
        low, high = work[_SPAN + i], work[_SPAN + _BLOCK + i]
        _put(work, _SPAN + i, stages.span(near, far, low, high, work[_TOTAL + i]))
    for i in range(count):
        whole = Span(*_four(work, _SPAN + i))
        if max(whole.near_high, whole.far_low) > stages.DEPTH:
            near, far = Stage(*_four(work, _NEAR + i)), Stage(*_four(work, _FAR + i))
            _put(work, _SPAN + i, stages.trimmed(near, far, work[_TOTAL + i], whole))
    for i in range(count):
        near, far = Stage(*_four(work, _NEAR + i)), Stage(*_four(work, _FAR + i))
        rule = stages.laid(near, far, work[_TOTAL + i], Span(*_four(work, _SPAN + i)))
        _put(work, _PANEL + i, (rule.order, rule.start, rule.width, rule.power))
        work[_PANEL + 4 * _BLOCK + i], work[_PANEL + 5 * _BLOCK + i] = rule.top, rule.log_top


@_jit
def _add_node(work: Array, count: int, steep: bool) -> None:
    """Add a node to each of the first sorted halves. Their sums are kept on the scale of the largest term so far.

    In one long loop, the processor would wait for each logarithm in turn.
    """
    for i in range(count):
        rule = Panel(*_four(work, _SORTED + _PANEL + i), *_four(work, _SORTED + _PANEL + 4 * _BLOCK + i)[:2])
        age, log_age, log_slope = node(rule, work[_NODE + i], steep)
        far_age = (
            rest(Stage(*_four(work, _SORTED + _NEAR + i)), age, work[_SORTED + _TOTAL + i])
            + work[_SORTED + _FAR + 2 * _BLOCK + i]
        )
        _put(work, _AGES + i, (age, log_age, far_age, log_slope))
        work[_WEIGHT + i] *= rule.power * rule.width
    for i in range(count):
        work[_LOGS + i] = elementary.log(work[_AGES + 2 * _BLOCK + i])
    for i in range(count):
        (age, log_age, far_age, log_slope), log_far = _four(work, _AGES + i), work[_LOGS + i]
        near, far = Stage(*_four(work, _SORTED + _NEAR + i)), Stage(*_four(work, _SORTED + _FAR + i))
        here, near_hazard = log_factor(near, log_age, work[_SORTED + _KINDS + i])
        there, far_hazard = log_factor(far, log_far, work[_SORTED + _KINDS + _BLOCK + i])
        a = _scores(near, age, log_age, near_hazard, work[_SORTED + _KINDS + i])
        b = _scores(far, far_age, log_far, far_hazard, work[_SORTED + _KINDS + _BLOCK + i])
        work[_LOGS + i], work[_LOGS + _BLOCK + i] = here + there + log_slope, a[0] + b[0]
        _put(work, _AGES + i, (a[1], a[2], b[1], b[2]))
    for i in range(count):
        log, top = work[_LOGS + i], work[_TOP + i]
        ratio, higher = elementary.exp(-abs(log - top)), log > top
        amount = work[_WEIGHT + i] * elementary.select(higher, 1.0, ratio)
        work[_TOP + i], kept = elementary.select(higher, log, top), elementary.select(higher, ratio, 1.0)
        work[_SUM + i] = kept * work[_SUM + i] + amount
        work[_SCORES + i] = kept * work[_SCORES + i] + amount * work[_LOGS + _BLOCK + i]
        s, t = _four(work, _SCORES + _BLOCK + i), _four(work, _AGES + i)
        s = (
            kept * s[0] + amount * t[0],
            kept * s[1] + amount * t[1],
            kept * s[2] + amount * t[2],
            kept * s[3] + amount * t[3],
        )
        _put(work, _SCORES + _BLOCK + i, s)


@_jit
def _integrate(work: Array, count: int, owners: Array, sums: Array) -> None:
    """Add a block of halves to the `sums` of their rows: a log scale, a value, and the value times each slope.

    `owners` has each half's row, the places of its two stages' slopes, and a factor: its log, weight and slopes.
    """
    _lay(work, count)
    ends, places = np.zeros(stages.MOST_NODES + 1, np.int64), np.empty(count, np.int64)
    steep = np.bool_(False)
    for i in range(count):
        steep |= work[_PANEL + 3 * _BLOCK + i] > 2
        ends[int(work[_PANEL + i])] += 1
    # Sorted from the most nodes to the fewest, those that need a further node come first.
    for order in range(stages.MOST_NODES, 0, -1):
        ends[order - 1] += ends[order]
    for i in range(count):
        ends[int(work[_PANEL + i])] -= 1
        places[i] = place = ends[int(work[_PANEL + i])]
        for field in range(0, _SPAN, _BLOCK):
            work[_SORTED + field + place] = work[field + i]
    for at in range(_TOP, _END):
        work[at] = -1e305 if at < _SUM else 0.0
    for index in range(int(work[_SORTED + _PANEL])):
        lanes = (ends[index] + 3) // 4 * 4
        for i in range(lanes):
            order = int(work[_SORTED + _PANEL + i]) if i < ends[index] else 0
            work[_NODE + i], work[_WEIGHT + i] = (
                _NODES[order, index] if order else work[_NODE + i],
                _WEIGHTS[order, index],
            )
        _add_node(work, lanes, steep)
    for i in range(count):
        row, near, far, place = int(owners[i, 0]), int(owners[i, 1]), int(owners[i, 2]), places[i]
        log, factor = work[_TOP + place] + owners[i, 3], owners[i, 4]
        if sums[row, 1] == 0:
            sums[row, 0] = log
        elif log > sums[row, 0] + 50:
            for column in range(1, 9):
                sums[row, column] *= math.exp(sums[row, 0] - log)
            sums[row, 0] = log
        else:
            factor *= math.exp(log - sums[row, 0])
        sums[row, 1] += factor * work[_SUM + place]
        sums[row, 2] += factor * work[_SCORES + place]
        for offset in range(3):
            sums[row, 2 + offset] += factor * work[_SUM + place] * owners[i, 5 + offset]
        for offset in range(2):
            sums[row, near + offset] += factor * work[_SCORES + (1 + offset) * _BLOCK + place]
            sums[row, far + offset] += factor * work[_SCORES + (3 + offset) * _BLOCK + place]


@_inlined
def _queue(state: Any, count: Any, row: int, slot: int, parts: Any, piece: Any, factor: Any) -> Any:
    """Put the halves of a two-stage integral in the block, and give how many it now holds."""
    (work, owners, sums), (low, high, total, density) = state, piece
    if count > _BLOCK - 2:
        _integrate(work, count, owners, sums)
        count = np.int64(0)
    for side in range(2):
        start, end = (total - high, total - low) if side else (low, high)
        if start < min(end, total / 2):
            _put(work, _NEAR + count, parts[side])
            _put(work, _FAR + count, parts[1 - side])
            work[_SPAN + count], work[_SPAN + _BLOCK + count], work[_TOTAL + count] = (
                start,
                min(end, total / 2),
                total,
            )
            work[_KINDS + side * _BLOCK + count], work[_KINDS + (1 - side) * _BLOCK + count] = 1.0, density
            owners[count, 0], owners[count, 1], owners[count, 2] = row, slot + 2 * side, slot + 2 - 2 * side
            for offset in range(5):
                owners[count, 3 + offset] = factor[offset]
            count += 1
    return count


@_jit
def _finished(
    sums: Array, pieces: Array, ages: Array, parameters: Array, factors: Array
) -> tuple[Array, Array]:
    """The logs and their slopes, with what `log_factor` and `_scores` leave out as the same at every node."""
    values, slopes, size = np.empty(len(ages)), np.empty((len(ages), len(parameters) + 1)), len(parameters)
    logs = np.log(parameters)
    for row, age in enumerate(ages):
        values[row], whole = (
            (sums[row, 0] + math.log(sums[row, 1]), sums[row, 1]) if sums[row, 1] else (-1e305, 1.0)
        )
        by_age = sums[row, 2] / whole
        for at in range(0, size, 2):
            shape, density, spent, ratio = parameters[at], pieces[row, 4] if at == size - 2 else 1.0, 0.0, 0.0
            if age > 0:
                ratio = math.log(age / (parameters[at + 1] * (1.0 if at else factors[row])))
                spent = min(math.exp(shape * ratio), 1e300)
            values[row], by_age = values[row] + density * logs[at], by_age + shape * spent
            slopes[row, 1 + at] = sums[row, 3 + at] / whole + density / shape + spent * ratio
            slopes[row, 2 + at] = (sums[row, 4 + at] / whole - shape * spent) / parameters[at + 1]
        slopes[row, 0] = by_age / age if age > 0 else 0.0
    return values, slopes


@numba.njit(error_model="numpy")
def _all_two(pieces: Array, ages: Array, parameters: Array, factors: Array) -> tuple[Array, Array]:
    state = np.zeros(_END), np.empty((_BLOCK, 8)), np.zeros((len(ages), 9))
    count = np.int64(0)
    parts, factor = (Stage(0.0, 0.0, -1.0, 0.0), Stage(0.0, 0.0, -1.0, 0.0)), 1.0
    for row, age in enumerate(ages):
        if age != parts[0].age or factors[row] != factor:
            factor = factors[row]
            parts = (
                stage(parameters[0], parameters[1] * factor, age),
                stage(parameters[2], parameters[3], age),
            )
        piece = pieces[row, 0], pieces[row, 1], pieces[row, 2], pieces[row, 4]
        count = _queue(state, count, row, 3, parts, piece, (0.0, 1.0, 0.0, 0.0, 0.0))
    _integrate(state[0], count, state[1], state[2])
    return _finished(state[2], pieces, ages, parameters, factors)


@numba.njit(error_model="numpy")
def _all_three(pieces: Array, ages: Array, parameters: Array, factors: Array) -> tuple[Array, Array]:
    state = np.zeros(_END), np.empty((_BLOCK, 8)), np.zeros((len(ages), 9))
    count = np.int64(0)
    for row, start in enumerate(ages):
        low, high, total, extra, density = pieces[row]
        first = stage(parameters[0], parameters[1] * factors[row], start)
        parts = stage(parameters[2], parameters[3], start), stage(parameters[4], parameters[5], start)
        for side, (rule, near) in enumerate(stages.outer_panels(first, *parts, low, high, total, extra)):
            order = int(rule.order)
            for index in range(order):
                age, log_age, log_slope = node(rule, _NODES[order, index], rule.power > 2)
                later, first_age = rest(near, age, total), age
                if side:
                    later, first_age = max(age - near.age, 1e-300), later + first.age
                log_first = math.log(first_age) if side else log_age
                here, hazard = log_factor(first, log_first, 1.0)
                weight = _WEIGHTS[order, index] * rule.power * rule.width
                factor = (here + log_slope, weight, *_scores(first, first_age, log_first, hazard, 1.0))
                piece = later if extra > 0 else 0.0, later + extra, later + extra, density
                count = _queue(state, count, row, 5, parts, piece, factor)
    _integrate(state[0], count, state[1], state[2])
    return _finished(state[2], pieces, ages, parameters, factors)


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
