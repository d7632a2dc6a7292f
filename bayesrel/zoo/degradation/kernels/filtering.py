"""`processes.filtering` as a compiled loop. PyTensor's own loops take minutes to compile for it.

The slopes are finite differences. An error in them would slow the sampler, but not bias it; and every fit checks
the values against the NumPy form.
"""

import hashlib
import math
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt

from bayesrel import maths
from bayesrel.laws.quadrature import legendre
from bayesrel.maths import Array
from bayesrel.sampling import native
from bayesrel.sampling.loops import MatrixLoop
from bayesrel.zoo.degradation.processes import filtering

_jit = numba.njit(error_model="numpy", fastmath={"arcp", "contract"})
_NODES, _WEIGHTS = legendre(filtering.NODES)
_log_ndtr, _gammainc = native.special("log_ndtr", 1), native.special("gammainc", 2)
_GAMMA, _WIENER = filtering.FAMILIES.index("GammaIncrements"), filtering.FAMILIES.index("WienerIncrements")
_LOG_TWO_PI = math.log(2 * math.pi)

StepLaw = tuple[float, float, float, float, float, float]


@_jit
def _step_law(
    family: int, one: float, two: float, scatter: float, span: float, clock: float, total: float
) -> StepLaw:
    """A step's mean, variance and gain, and three numbers that fix its density."""
    if family == _WIENER:
        var = 1 / (1 / scatter**2 + clock / two**2) if scatter else 0.0
        drift = one + var * (total - one * clock) / two**2
        return drift * span, (two**2 + var * span) * span, var * span / two**2, 0.0, 0.0, 0.0
    if family == _GAMMA:
        a = one * span
        if not scatter:
            return a * two, a * two**2, 0.0, a, 0.0, two
        shape, scale = 2 + 1 / scatter**2 + one * clock, two * (1 + 1 / scatter**2) + max(total, 0.0)
        mean = a * scale / (shape - 1)
        return mean, mean**2 * (a + shape - 1) / (a * (shape - 2)), a / (shape - 1), a, shape, scale
    var = 1 / ((one / scatter) ** 2 + two * max(total, 0.0)) if scatter else 0.0
    inv_rate = var * (one / scatter**2 + two * clock) if scatter else 1 / one
    mean = span / inv_rate
    return mean, mean * (1 / two + mean * var) / inv_rate**2, mean * var * two, inv_rate, var, 1 / two


@_jit
def _log_constant(family: int, a: float, b: float, c: float, span: float) -> float:
    if family != _GAMMA:
        return math.log(span) - _LOG_TWO_PI / 2
    return (math.lgamma(a + b) - math.lgamma(b) if b else 0.0) - math.lgamma(a) - a * math.log(c)


@_jit
def _log_step(family: int, a: float, b: float, c: float, span: float, step: float) -> float:
    """The log density of a step, less `_log_constant`."""
    if family == _GAMMA:
        return (a - 1) * math.log(step) - ((a + b) * math.log1p(step / c) if b else step / c)
    variance = step * (c + b * step)
    return -0.5 * (math.log(variance * step**2) + (span - a * step) ** 2 / variance)


@_jit
def _log_still(family: int, a: float, b: float, c: float, span: float, step: float, constant: float) -> float:
    if family == _GAMMA:
        if b:
            return constant + _log_step(family, a, b, c, span, step) + math.log(step / a)
        return math.log(_gammainc(a, step / c, 0))
    sd, pull = math.sqrt(step * (c + b * step)), 2 * span / c
    returns = pull * (a + b * pull / 2) + _log_ndtr(-((a + b * pull) * step + span) / sd, 0)
    return np.logaddexp(_log_ndtr((a * step - span) / sd, 0), returns)


@_jit
def _tilted(
    family: int, law: StepLaw, span: float, seen: float, rest: float, work: Array
) -> tuple[float, float, float]:
    mean, variance, _, a, b, c = law
    shape, pulled = mean**2 / variance + 1, seen - rest * mean / variance
    peak = (abs(pulled) + math.sqrt(pulled**2 + 4 * shape * rest)) / 2
    peak = peak if pulled > 0 else shape * rest / peak
    sd = 1 / math.sqrt(shape / peak**2 + 1 / rest)
    low, high = max(peak / sd - 5, 0.01), peak / sd + 5 + 10 * math.sqrt(shape) * (sd / peak) ** 2
    start, constant = low + math.log(-math.expm1(-low)), _log_constant(family, a, b, c, span)
    lump = _log_still(family, a, b, c, span, 0.01 * sd, constant) - seen**2 / (2 * rest)
    lump -= math.log(sd * (high - start))
    top = lump
    for index, node in enumerate(_NODES):
        place = start + (high - start) * node
        bend = math.log1p(math.exp(-place)) if place < 25 else 0.0
        work[0, index] = step = sd * (place + bend)
        log_step = constant + _log_step(family, a, b, c, span, step)
        work[1, index] = log_step - (seen - step) ** 2 / (2 * rest) - bend
        top = max(top, work[1, index])
    whole = math.exp(lump - top)
    shift, square = -whole * peak, whole * peak**2
    for index, weight in enumerate(_WEIGHTS):
        mass, apart = weight * math.exp(work[1, index] - top), work[0, index] - peak
        whole, shift, square = whole + mass, shift + mass * apart, square + mass * apart**2
    log_density = top + math.log(whole * sd * (high - start)) - (_LOG_TWO_PI + math.log(rest)) / 2
    return log_density, peak + shift / whole, square / whole - (shift / whole) ** 2


@_jit
def _filter(family: int, rows: Array, factors: Array, parameters: Array, logs: Array) -> None:
    """Fill `logs`. `one`, `two` and `scatter` are the fields of the increments, with 0 for no random effect."""
    one, two, scatter, noise, power, speed = parameters[:6]
    offset = total = xx = ss = xs = clock = 0.0
    work = np.empty((2, len(_NODES)))
    for row in range(len(rows)):
        change, begin, end = rows[row, 0], rows[row, 1], rows[row, 2]
        opens, noisy = rows[row, 3], rows[row, 4]
        span = end - begin if power == 1 else end**power - begin**power
        span *= speed * factors[row] * rows[row, 5]
        for index in range(6, len(parameters)):
            span *= math.exp(parameters[index] * rows[row, index])
        if opens:
            offset, total, xx, ss, xs, clock = 0.0, 0.0, noisy * noise, 0.0, 0.0, 0.0
        law, seen = _step_law(family, one, two, scatter, span, clock, total), change - offset
        mean, variance, gain = law[:3]
        rest = xx + gain * (2 * xs + gain * ss) + noise
        if family == _WIENER:
            share = variance / (variance + rest)
            misfit = (seen - mean) ** 2 / (variance + rest)
            logs[row] = -0.5 * (_LOG_TWO_PI + math.log(variance + rest) + misfit)
            step, var = mean + share * (seen - mean), share * rest
        else:
            logs[row], step, var = _tilted(family, law, span, seen, rest, work)
        error, link = noise / rest, (1 + gain) * (xs + gain * ss) / rest
        offset, total, clock = -error * (seen - step), total + step + link * (seen - step), clock + span
        xx, xs = noise * (1 - error) + error**2 * var, noise * link + error * (1 - link) * var
        ss = (1 + gain) ** 2 * ss - link**2 * rest + (1 - link) ** 2 * var


@_jit
def _with_slopes(
    family: Array, rows: Array, factors: Array, parameters: Array, sizes: Array
) -> tuple[Array, Array]:
    logs, slopes, moved = np.empty(len(rows)), np.zeros((len(parameters), len(rows))), parameters.copy()
    _filter(family[0], rows, factors, parameters, logs)
    for index, size in enumerate(sizes):
        if size:
            moved[index] += 1e-7 * size
            _filter(family[0], rows, factors, moved, slopes[index])
            for row in range(len(rows)):
                slopes[index, row] = (slopes[index, row] - logs[row]) / (moved[index] - parameters[index])
            moved[index] = parameters[index]
    return logs, slopes


class Filter(MatrixLoop):
    kernel = staticmethod(_with_slopes)
    source = hashlib.sha256(Path(__file__).read_bytes() + Path(filtering.__file__).read_bytes()).hexdigest()
    result = staticmethod(pt.dvector)

    def slopes(self, inputs: Any, outputs: Any, gradient: Array) -> list[Array]:
        zeros = [pt.zeros_like(value, dtype="float64") for value in inputs]
        slopes = outputs[1] * gradient
        # A unit's rows share one factor and no row depends on another unit's, so one change of `speed` serves all.
        return [*zeros[:2], slopes[5] / inputs[2], slopes.sum(axis=1), zeros[4]]


def log_filtered(
    steps: Any, noise: Array, power: Array, effects: list[Array], rows: Array, shared: Array
) -> Array:
    """The log density of each row.

    A row has a change, its two ages, whether it opens a unit and is noisy, the known part of its acceleration factor,
    and its scores. `shared` is None, or the effect of each row's group, which must be the same throughout a unit.
    """
    one, two, scatter = vars(steps).values()
    family = filtering.FAMILIES.index(type(steps).__name__)
    # A step of a finite difference is a share of these sizes, of which 0 means that no slope is wanted.
    longest = rows[:, 2].max() ** (1 if power is None else power)
    drift_size = abs(one) + (two / pt.sqrt(longest) if family == _WIENER else 0)
    values = [one, two, 0 if scatter is None else scatter, noise, 1 if power is None else power, 1, *effects]
    sizes = [drift_size, *values[1:4], 0 if power is None else power, int(shared is not None)]
    sizes += [1 / (abs(rows[:, 6 + index]).max() + 1e-100) for index in range(len(effects))]
    vectors = (pt.stack([pt.as_tensor(x).astype("float64") for x in each]) for each in (values, sizes))
    factors = pt.ones_like(rows[:, 0]) if shared is None else pt.exp(shared)
    return Filter()(np.array([family]), rows, factors, *vectors)[0]


maths.SYMBOLIC["log_filtered"] = log_filtered
