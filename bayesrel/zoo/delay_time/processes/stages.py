"""Weibull stages that follow one another, and how to lay quadrature nodes over their hidden boundaries.

Everything here is plain arithmetic, which NumPy runs on arrays and the compiled likelihood runs on scalars.
So there are no branches on values: `choose` and `some` stand in for them. The compiler has its own `exp` and `log`.
"""

from typing import NamedTuple

import numpy as np

from bayesrel.maths import Array

MOST_NODES = 48
DEPTH = 12.0
"""An integral is cut off where its integrand has fallen by about exp(-DEPTH)."""
_TINY = 1e-300


class Stage(NamedTuple):
    """What is left of a Weibull stage that starts with the virtual `age`, whose cumulative hazard is `spent`."""

    shape: Array
    log_scale: Array
    age: Array
    spent: Array


class Span(NamedTuple):
    """A range of the nearer stage's length, and the most hazard of each stage in it. The first is -1 if it is empty."""

    low: Array
    high: Array
    near_high: Array
    far_low: Array


class Panel(NamedTuple):
    """`order` Gauss-Legendre nodes w in (`start`, `start` + `width`), at the ages `top` w^`power`."""

    order: Array
    start: Array
    width: Array
    power: Array
    top: Array
    log_top: Array


def choose(test: Array, yes: Array, no: Array) -> Array:
    return np.where(test, yes, no)


def some(test: Array) -> bool:
    return bool(np.any(test))


def exp(x: Array) -> Array:
    return np.exp(x)


def log(x: Array) -> Array:
    return np.log(x)


def stage(shape: Array, scale: Array, age: Array) -> Stage:
    return Stage(shape, log(scale), age, np.minimum((age / scale) ** shape, 1e300))


def hazard_by(part: Stage, time: Array) -> Array:
    """The cumulative hazard after `time` in the stage."""
    logs = part.shape * (log(np.maximum(time + part.age, _TINY)) - part.log_scale)
    return np.maximum(exp(np.minimum(logs, 690.0)) - part.spent, 0.0)


def time_at(part: Stage, hazard: Array) -> Array:
    """The inverse of `hazard_by`."""
    logs = part.log_scale + log(hazard + part.spent) / part.shape
    return np.maximum(exp(np.minimum(logs, 690.0)) - part.age, 1e-15 * part.age + _TINY)


def log_factor(part: Stage, log_age: Array, density: Array) -> tuple[Array, Array]:
    """The log density (`density` 1) or log survival (0) at a virtual age, and the whole cumulative hazard.

    The density lacks its factor `shape`, which is the same at every node.
    """
    logs = part.shape * (log_age - part.log_scale)
    hazard = exp(np.minimum(logs, 690.0))
    return density * (logs - log_age) - np.maximum(hazard - part.spent, 0.0), hazard


def panel(near: Stage, far: Stage, low: Array, high: Array, total: Array) -> Panel:
    """Nodes for the integral of near(x) far(`total` - x) over x from `low` to `high`, at most `total` / 2.

    The range is cut to where the integrand matters, which catches a stage that is short beside it. The power
    straightens the singularity at x = 0. The order follows how fast the log of the integrand changes.
    """
    return laid(near, far, total, trimmed(near, far, total, span(near, far, low, high, total)))


def span(near: Stage, far: Stage, low: Array, high: Array, total: Array) -> Span:
    high = np.maximum(low, high)
    return Span(low, high, hazard_by(near, high), hazard_by(far, total - low))


def trimmed(near: Stage, far: Stage, total: Array, whole: Span) -> Span:
    low, high, near_high, far_low = whole
    for _ in range(3 * some(np.maximum(near_high, far_low) > DEPTH)):
        near_low, far_high = hazard_by(near, low), hazard_by(far, total - high)
        rise, fall = near_high - near_low, far_low - far_high
        top, bottom = DEPTH + 2 / near.shape + fall, DEPTH + 2 / far.shape + rise
        if not some((rise > 1.1 * top) | (fall > 1.1 * bottom)):
            break
        high = choose(rise > 1.1 * top, np.maximum(time_at(near, near_low + top), low + 1e-12 * low), high)
        low = choose(fall > 1.1 * bottom, np.minimum(total - time_at(far, far_high + bottom), high), low)
        near_high, far_low = hazard_by(near, high), hazard_by(far, total - low)
    return Span(low, high, choose(whole.high > whole.low, near_high, -1.0), far_low)


def laid(near: Stage, far: Stage, total: Array, part: Span) -> Panel:
    low, high, near_high, far_low = part
    power, oldest = np.maximum(2.0, 2.0 / near.shape), np.maximum(high + near.age, _TINY)
    start = np.maximum(low + near.age, 0.0) / oldest
    start = exp(log(start) / power) if some(power > 2) else np.sqrt(start)
    width = np.maximum(1 - start, 1e-16)
    near_slope = near.shape * (np.minimum(near_high + near.spent, 1e9) + 1) * power * width
    reach = power * width * (high + near.age) / np.maximum(total - high + far.age, _TINY)
    far_slope = far.shape * (np.minimum(far_low + far.spent, 1e9) + 1) * np.minimum(reach, 4.0)
    order = np.floor(1.7 + (0.9 + 0.4 * power) * width + 1.25 * np.sqrt(near_slope + far_slope))
    order = choose(near_high < 0, 0.0, choose(order > 1, np.minimum(order, MOST_NODES), 1.0))
    return Panel(order, start, width, power, oldest, log(oldest))


def node(rule: Panel, share: Array, steep: bool) -> tuple[Array, Array, Array]:
    """At a node of the unit interval: the virtual age, its log, and the log of its slope over power times width.

    `steep` says whether any power is over 2.
    """
    w = rule.start + rule.width * share
    log_w = log(w)
    log_age = rule.log_top + rule.power * log_w
    return exp(log_age) if steep else rule.top * w * w, log_age, log_age - log_w


def rest(near: Stage, age: Array, total: Array) -> Array:
    """What is left of `total` after the time that the stage has run at this virtual age."""
    return np.maximum(total - (age - near.age), 0.25 * total)


def either(test: Array, yes: Stage, no: Stage) -> Stage:
    return Stage(
        choose(test, yes.shape, no.shape),
        choose(test, yes.log_scale, no.log_scale),
        choose(test, yes.age, no.age),
        choose(test, yes.spent, no.spent),
    )


def outer_panels(
    first: Stage, second: Stage, third: Stage, low: Array, high: Array, total: Array, extra: Array
) -> tuple[tuple[Panel, Stage], tuple[Panel, Stage], tuple[Panel, Stage]]:
    """Panels over the end of the first of three stages, each with the stage whose age it measures.

    The first runs on from the start. The others run back from `total`: across the shorter of the later
    stages, which may be a thin layer, and then beyond it.
    """
    second_end, third_end = time_at(second, DEPTH), time_at(third, DEPTH)
    shorter, layer = either(second_end < third_end, second, third), np.minimum(second_end, third_end)
    # A Weibull like the sum of the two sets the nodes, unless the second stage is known to last until `total`.
    middle = time_at(second, 1.0) + time_at(third, 1.0)
    shape = log(DEPTH) / np.maximum(log((second_end + third_end) / middle), 0.01)
    both = either(extra > 0, second, Stage(shape, log(middle), 0.0 * shape, 0.0 * shape))
    begin, end = total - high, np.minimum(total - low, total / 2)
    layer = np.minimum(np.maximum(layer, begin), end)
    return (
        (panel(first, both, low, np.minimum(high, total / 2), total), first),
        (panel(shorter, first, begin, layer, total), shorter),
        (panel(both, first, layer, end, total), both),
    )
