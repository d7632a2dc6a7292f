"""Functions that take NumPy arrays or PyTensor variables alike.

A formula written with these is written once: on arrays it serves plans and predictions, and on symbolic
variables it becomes the PyMC graph. `sampling.symbolic` supplies the symbolic twins, so PyTensor is not
imported here.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

Array = Any
"""A number, a NumPy array or a PyTensor variable."""

SYMBOLIC: dict[str, Callable[..., Array]] = {}
UNDERFLOW = 1e-250


def symbolic(value: Array) -> bool:
    """Whether `value` is a PyTensor variable."""
    return hasattr(value, "owner")


def dual(numeric: Callable[..., Array], name: str | None = None) -> Callable[..., Array]:
    """The function `numeric`, which hands symbolic arguments to its twin in `SYMBOLIC`, under `name` or its own."""
    twin = name or numeric.__name__

    def function(*arguments: Array) -> Array:
        return SYMBOLIC[twin](*arguments) if any(map(symbolic, arguments)) else numeric(*arguments)

    return function


exp = dual(np.exp)
expm1 = dual(np.expm1)
log = dual(np.log)
log1p = dual(np.log1p)
sqrt = dual(np.sqrt)
floor = dual(np.floor)
where = dual(np.where)
maximum = dual(np.maximum)
minimum = dual(np.minimum)
gammaln = dual(special.gammaln, "gammaln")
log_ndtr = dual(special.log_ndtr, "log_ndtr")
ndtri_exp = dual(special.ndtri_exp, "ndtri_exp")
gammaincinv = dual(special.gammaincinv, "gammaincinv")


@dual
def softplus(x: Array) -> Array:
    """log(1 + exp(`x`))."""
    return np.logaddexp(0, x)


@dual
def logaddexp(a: Array, b: Array) -> Array:
    """log(exp(`a`) + exp(`b`))."""
    return np.logaddexp(a, b)


@dual
def recurrence(factors: Array, terms: Array) -> Array:
    """The sequence x[n] = `factors`[n] x[n - 1] + `terms`[n] down the first axis, from 0."""
    factors, sums = (np.array(each, dtype=float) for each in np.broadcast_arrays(factors, terms))
    shift = 1
    while shift < len(sums) and factors[shift:].any():
        sums[shift:] += factors[shift:] * sums[:-shift]
        factors[shift:] = factors[shift:] * factors[:-shift]
        shift *= 2
    return sums


@dual
def log1mexp(x: Array) -> Array:
    """log(1 - exp(`x`)), for x <= 0."""
    with np.errstate(divide="ignore"):
        return np.where(x < -0.7, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


@dual
def add_at(vector: Array, index: Array, amounts: Array) -> Array:
    """A copy of `vector` with `amounts` added at `index`. Repeated positions accumulate."""
    result = np.array(vector, dtype=float)
    np.add.at(result, index, amounts)
    return result


@dual
def log_add_at(vector: Array, index: Array, logs: Array) -> Array:
    """`add_at` for a `vector` and amounts that are given by their `logs`, all finite, at `index`."""
    top, sums = np.array(vector, dtype=float), np.zeros(np.shape(vector))
    np.maximum.at(top, index, logs)
    np.add.at(sums, index, np.exp(logs - top[index]))
    return top + np.log(sums + np.exp(vector - top))


@dual
def stack(*numbers: Array) -> Array:
    """Several `numbers` as one vector."""
    return np.stack(numbers)


@dual
def constant(x: Array) -> Array:
    """`x`, with no gradient through it: for a shift or a node on which the result does not depend."""
    return x


def lower_gamma_fraction(a: Array, x: Array) -> Array:
    """x^a exp(-x) over the lower incomplete gamma function: a continued fraction, for `x` far below `a`."""
    rest = a + 40.0
    for n in range(20, 0, -1):
        rest = a + 2 * n - 2 - (a + n - 1) * x / (a + 2 * n - 1 + n * x / rest)
    return rest


def upper_gamma_fraction(a: Array, x: Array) -> Array:
    """x^a exp(-x) over the upper incomplete gamma function: a continued fraction, for `x` far above `a`."""
    rest = x + 41.0 - a
    for n in range(20, 0, -1):
        rest = x + 2 * n - 1 - a + n * (a - n) / rest
    return rest


def _log_gamma_tail(a: Array, x: Array, tail: Any, other: Any, fraction: Any) -> Array:
    a, x = np.broadcast_arrays(a, x)
    share = tail(a, x)
    with np.errstate(divide="ignore"):
        result = np.array(np.log(share))
    near_one = share > 0.99
    result[near_one] = np.log1p(-other(a[near_one], x[near_one]))
    lost = (share < UNDERFLOW) & (x > 0) & np.isfinite(x)
    if lost.any():
        a, x = a[lost], x[lost]
        result[lost] = a * np.log(x) - x - special.gammaln(a) - np.log(fraction(a, x))
    return result


@dual
def log_gammainc(a: Array, x: Array) -> Array:
    """The log of the regularised lower incomplete gamma function of shape `a` at `x`, even where it underflows."""
    return _log_gamma_tail(a, x, special.gammainc, special.gammaincc, lower_gamma_fraction)


@dual
def log_gammaincc(a: Array, x: Array) -> Array:
    """The log of the regularised upper incomplete gamma function of shape `a` at `x`, even where it underflows."""
    return _log_gamma_tail(a, x, special.gammaincc, special.gammainc, upper_gamma_fraction)
