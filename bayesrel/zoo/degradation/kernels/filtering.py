"""`processes.filtering` as a compiled loop. PyTensor's own loops take minutes to compile for it.

The slopes are finite differences, for which each step's quadrature keeps its nodes and only reweights them. An error
in them would slow the sampler, but not bias it; and every fit checks the values against the NumPy form.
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
from bayesrel.sampling import elementary, native
from bayesrel.sampling.loops import MatrixLoop
from bayesrel.zoo.degradation.processes import filtering

_OPTIONS = {"error_model": "numpy", "fastmath": {"arcp", "contract"}}
_jit, _inlined = numba.njit(**_OPTIONS), numba.njit(**_OPTIONS, forceinline=True)
_LANES = -(-filtering.NODES // 4) * 4
"""The processor takes four nodes at once, so the last is repeated with no weight."""
_NODES = np.pad(legendre(filtering.NODES)[0], (0, _LANES - filtering.NODES), "edge")
_WEIGHTS = np.pad(legendre(filtering.NODES)[1], (0, _LANES - filtering.NODES))
_STEP, _LOG_STEP, _SPACING, _NEW, _OLD, _MASS, _TOP = range(0, 7 * (_LANES + 1), _LANES + 1)
"""The parts of the work array. Each has a place for each node, and one for the lump below them."""
_log_ndtr, _gammainc = native.special("log_ndtr", 1), native.special("gammainc", 2)
_GAMMA, _WIENER = filtering.FAMILIES.index("GammaIncrements"), filtering.FAMILIES.index("WienerIncrements")
_LOG_TWO_PI = math.log(2 * math.pi)

StepLaw = tuple[float, float, float, float, float, float]
Rule = tuple[float, float, float, float]
"""The integrand's peak, the lump's upper end and its log, and the log of the width that the nodes cover."""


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


@_inlined
def _log_step(family: int, a: float, b: float, c: float, span: float, step: float, log_step: float) -> float:
    """The log density of a step, less `_log_constant`."""
    if family != _GAMMA:
        return -0.5 * (
            3 * log_step + elementary.log(c + b * step) + (span - a * step) ** 2 / (step * (c + b * step))
        )
    if not b:
        return (a - 1) * log_step - step / c
    # The last term restores what 1 + x rounds away.
    whole = 1 + step / c
    return (a - 1) * log_step - (a + b) * (elementary.log(whole) + (step / c - (whole - 1)) / whole)


@_jit
def _log_still(
    family: int, law: StepLaw, span: float, step: float, log_step: float, constant: float
) -> float:
    a, b, c = law[3:]
    if family != _GAMMA:
        sd, pull = math.sqrt(step * (c + b * step)), 2 * span / c
        returns = pull * (a + b * pull / 2) + _log_ndtr(-((a + b * pull) * step + span) / sd, 0)
        return np.logaddexp(_log_ndtr((a * step - span) / sd, 0), returns)
    if not b and step > 0.3 * c:
        return math.log(_gammainc(a, step / c, 0))
    term, total, order = 0.0 if b else 1 / a, 1 / a, a
    while term > 1e-17 * total:
        order += 1
        term *= step / (c * order)
        total += term
    return constant + _log_step(family, a, b, c, span, step, log_step) + log_step + math.log(total)


@_jit
def _place_nodes(law: StepLaw, seen: float, rest: float, work: Array) -> Rule:
    """Fill in the steps at the nodes, their logs, and the logs of their spacings."""
    mean, variance = law[:2]
    shape, pulled = mean**2 / variance + 1, seen - rest * mean / variance
    peak = (abs(pulled) + math.sqrt(pulled**2 + 4 * shape * rest)) / 2
    peak = peak if pulled > 0 else shape * rest / peak
    sd = 1 / math.sqrt(shape / peak**2 + 1 / rest)
    low, high = max(peak / sd - 5, 0.01), peak / sd + 5 + 10 * math.sqrt(shape) * (sd / peak) ** 2
    start = low + math.log(-math.expm1(-low))
    for i in range(_LANES):
        place = start + (high - start) * _NODES[i]
        work[_SPACING + i] = -elementary.log(1 + elementary.exp(-place))
        work[_STEP + i] = sd * (place - work[_SPACING + i])
    for i in range(_LANES):
        work[_LOG_STEP + i] = elementary.log(work[_STEP + i])
    return peak, 0.01 * sd, math.log(0.01 * sd), math.log(sd * (high - start))


@numba.njit(error_model="numpy", forceinline=True, fastmath={"arcp", "contract", "reassoc", "nsz"})
def _tilted(
    family: int, law: StepLaw, span: float, seen: float, rest: float, rule: Rule, nudged: bool, work: Array
) -> tuple[float, float, float]:
    """If the arguments are only `nudged` from those of the last call that was not, its masses need no new exp."""
    (peak, least, log_least, log_width), (a, b, c) = rule, law[3:]
    constant = _log_constant(family, a, b, c, span)
    for i in range(_LANES):
        log_step = _log_step(family, a, b, c, span, work[_STEP + i], work[_LOG_STEP + i])
        work[_NEW + i] = constant + log_step - (seen - work[_STEP + i]) ** 2 / (2 * rest) + work[_SPACING + i]
    lump = -math.inf
    if not nudged or work[_MASS + _LANES] > 1e-20:
        lump = _log_still(family, law, span, least, log_least, constant) - seen**2 / (2 * rest) - log_width
    if not nudged:
        top = work[_OLD + _LANES] = lump
        for i in range(_LANES):
            top = max(top, work[_NEW + i])
        for i in range(_LANES):
            work[_OLD + i], work[_MASS + i] = (
                work[_NEW + i],
                _WEIGHTS[i] * elementary.exp(work[_NEW + i] - top),
            )
        work[_TOP], work[_MASS + _LANES] = top, math.exp(lump - top)
    whole = work[_MASS + _LANES] * (1 + lump - work[_OLD + _LANES]) if work[_MASS + _LANES] > 1e-20 else 0.0
    shift, square = -whole * peak, whole * peak**2
    for i in range(_LANES):
        mass, apart = work[_MASS + i] * (1 + (work[_NEW + i] - work[_OLD + i])), work[_STEP + i] - peak
        whole, shift, square = whole + mass, shift + mass * apart, square + mass * apart**2
    log_density = work[_TOP] + log_width + (math.log(whole**2 / rest) - _LOG_TWO_PI) / 2
    return log_density, peak + shift / whole, square / whole - (shift / whole) ** 2


@_jit
def _with_slopes(
    family: Array, rows: Array, factors: Array, parameters: Array, sizes: Array
) -> tuple[Array, Array]:
    """One filter runs at the parameters, and beside it one for each parameter that is nudged by a share of its size.

    `one`, `two` and `scatter` are the fields of the increments, with 0 for no random effect.
    """
    kind, logs, slopes = family[0], np.empty(len(rows)), np.zeros((len(parameters), len(rows)))
    states, work, rule = np.zeros((len(parameters) + 1, 6)), np.empty(_TOP + 1), (0.0, 0.0, 0.0, 0.0)
    values = np.empty((len(states), len(parameters)))
    for lane in range(len(states)):
        for index in range(len(parameters)):
            values[lane, index] = parameters[index] + 1e-7 * sizes[index] * (lane == index + 1)
    for row in range(len(rows)):
        change, begin, end, opens, noisy = (
            rows[row, 0],
            rows[row, 1],
            rows[row, 2],
            rows[row, 3],
            rows[row, 4],
        )
        plain = end - begin if parameters[4] == 1 else end ** parameters[4] - begin ** parameters[4]
        for lane in range(len(states)):
            if lane and not sizes[lane - 1]:
                continue
            one, two, scatter, noise, power, speed = _six(values, lane)
            span = (end**power - begin**power if lane == 5 else plain) * speed * factors[row] * rows[row, 5]
            for index in range(6, len(parameters)):
                span *= math.exp(values[lane, index] * rows[row, index])
            offset, total, xx, ss, xs, clock = (
                (0.0, 0.0, noisy * noise, 0.0, 0.0, 0.0) if opens else _six(states, lane)
            )
            law, seen = _step_law(kind, one, two, scatter, span, clock, total), change - offset
            mean, variance, gain = law[:3]
            rest = xx + gain * (2 * xs + gain * ss) + noise
            if kind == _WIENER:
                share = variance / (variance + rest)
                log = -0.5 * (
                    _LOG_TWO_PI + math.log(variance + rest) + (seen - mean) ** 2 / (variance + rest)
                )
                step, var = mean + share * (seen - mean), share * rest
            else:
                rule = rule if lane else _place_nodes(law, seen, rest, work)
                log, step, var = _tilted(kind, law, span, seen, rest, rule, lane > 0, work)
            if lane:
                slopes[lane - 1, row] = (log - logs[row]) / (values[lane, lane - 1] - parameters[lane - 1])
            else:
                logs[row] = log
            error, link = noise / rest, (1 + gain) * (xs + gain * ss) / rest
            states[lane, 0], states[lane, 1] = -error * (seen - step), total + step + link * (seen - step)
            states[lane, 2] = noise * (1 - error) + error**2 * var
            states[lane, 3] = (1 + gain) ** 2 * ss - link**2 * rest + (1 - link) ** 2 * var
            states[lane, 4], states[lane, 5] = noise * link + error * (1 - link) * var, clock + span
    return logs, slopes


@_inlined
def _six(table: Array, row: int) -> tuple[float, float, float, float, float, float]:
    return table[row, 0], table[row, 1], table[row, 2], table[row, 3], table[row, 4], table[row, 5]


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
