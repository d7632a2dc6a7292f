"""Functions that take NumPy arrays or PyTensor variables alike.

A formula written with these is written once: on arrays it serves plans and predictions, and on symbolic
variables it becomes the PyMC graph. `inference.symbolic` supplies the symbolic twins, so PyTensor is not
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


def _dual(numeric: Callable[..., Array], name: str | None = None) -> Callable[..., Array]:
    twin = name or numeric.__name__

    def function(*arguments: Array) -> Array:
        for argument in arguments:
            if hasattr(argument, "owner"):
                return SYMBOLIC[twin](*arguments)
        return numeric(*arguments)

    return function


exp = _dual(np.exp)
expm1 = _dual(np.expm1)
log = _dual(np.log)
log1p = _dual(np.log1p)
sqrt = _dual(np.sqrt)
where = _dual(np.where)
maximum = _dual(np.maximum)
minimum = _dual(np.minimum)
gammaln = _dual(special.gammaln, "gammaln")
log_ndtr = _dual(special.log_ndtr, "log_ndtr")
gammaincinv = _dual(special.gammaincinv, "gammaincinv")


@_dual
def softplus(x: Array) -> Array:
    """log(1 + exp(x))."""
    return np.logaddexp(0, x)


@_dual
def log1mexp(x: Array) -> Array:
    """log(1 - exp(x)), for x <= 0."""
    with np.errstate(divide="ignore"):
        return np.where(x < -0.7, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


@_dual
def add_at(vector: Array, index: Array, amounts: Array) -> Array:
    """A copy of `vector` with `amounts` added at `index`. Repeated positions accumulate."""
    return vector + np.bincount(index, amounts, minlength=len(vector))


def lower_gamma_fraction(a: Array, x: Array) -> Array:
    """x^a exp(-x) over the lower incomplete gamma function: a continued fraction, for x far below a."""
    rest = a + 40.0
    for n in range(20, 0, -1):
        rest = a + 2 * n - 2 - (a + n - 1) * x / (a + 2 * n - 1 + n * x / rest)
    return rest


def upper_gamma_fraction(a: Array, x: Array) -> Array:
    """x^a exp(-x) over the upper incomplete gamma function: a continued fraction, for x far above a."""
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


@_dual
def log_gammainc(a: Array, x: Array) -> Array:
    """The log of the regularised lower incomplete gamma function, finite where that underflows."""
    return _log_gamma_tail(a, x, special.gammainc, special.gammaincc, lower_gamma_fraction)


@_dual
def log_gammaincc(a: Array, x: Array) -> Array:
    """The log of the regularised upper incomplete gamma function, finite where that underflows."""
    return _log_gamma_tail(a, x, special.gammaincc, special.gammainc, upper_gamma_fraction)
