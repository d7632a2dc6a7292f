"""PyTensor versions of the functions in `bayesrel.maths`.

PyTensor's own special functions reach SciPy through Python objects or through addresses that are fixed in
the machine code, so code that uses them cannot be kept on disk. The ones here call SciPy by symbol name.
"""

import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import pytensor
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key
from pytensor.tensor.elemwise import Elemwise

from bayesrel import maths
from bayesrel.core.discovery import discover
from bayesrel.maths import Array
from bayesrel.sampling import loops, native

_SOURCE = hashlib.sha256(Path(__file__).read_bytes() + Path(maths.__file__).read_bytes()).hexdigest()
_BUILT_IN = "exp expm1 log log1p sqrt floor where maximum minimum softplus log1mexp"
_jit = numba.njit(error_model="numpy")


_psi, _log_ndtr = native.special("psi", 1), native.special("log_ndtr", 1)
_gammainc = native.special("gammainc", 2)
_gammaincc = native.special("gammaincc", 2)
_gammaincinv = native.special("gammaincinv", 2)
_ndtri_exp = native.special("ndtri_exp", 1)
_lower_fraction, _upper_fraction = _jit(maths.lower_gamma_fraction), _jit(maths.upper_gamma_fraction)
_UNDERFLOW = maths.UNDERFLOW


class _Special(ps.ScalarOp):
    """A function of float64 scalars. Each instance has a class of its own, by which PyTensor tells Ops apart."""

    kernel: Any
    slopes: Callable[..., list[Array]]

    def output_types(self, types: Any) -> list[Any]:
        return [ps.float64]

    def impl(self, *inputs: float) -> float:
        return self.kernel(*map(float, inputs))

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Array]:
        slopes = self.slopes(outputs[0], *inputs)
        return [gradients[0] * (_by_shape(self, *inputs) if slope is None else slope) for slope in slopes]

    if not hasattr(ps.ScalarOp, "pullback"):
        L_op = pullback


@register_funcify_and_cache_key(_Special)
def _compile(op: _Special, **_: Any) -> tuple[Any, str]:
    return op.kernel, f"{type(op).__name__}{_SOURCE}"


def _special(slopes: Callable[..., list[Array]] | None = None) -> Callable[[Any], _Special]:
    """Make an Op of a kernel. `slopes(value, *inputs)` gives its partial derivatives, or None for a shape."""

    def decorate(kernel: Any) -> _Special:
        name = f"Special_{kernel.__name__}"
        members = {"kernel": staticmethod(_jit(kernel)), "nin": kernel.__code__.co_argcount}
        kind = type(name, (_Special,), {**members, "slopes": staticmethod(slopes or _no_slopes)})
        globals()[name] = kind  # PyTensor pickles Ops to hash them.
        kind.__module__ = __name__
        op = kind()
        op.name = kernel.__name__
        return op

    return decorate


def _no_slopes(*_: Array) -> list[Array]:
    raise TypeError("Second derivatives of the special functions are not available.")


def _by_shape(function: Any, a: Array, x: Array) -> Array:
    """The slope in the shape has no closed form. An error in it would slow the sampler, but not bias it."""
    step = 1e-5 * ps.minimum(a, ps.sqrt(a))
    return (function(a + step, x) - function(a - step, x)) / (2 * step)


def _log_gamma_density(a: Array, x: Array) -> Array:
    return (a - 1) * ps.log(x) - x - gammaln(a)


@_special()
def psi(x: float) -> float:
    return _psi(x, 0)


@_special(lambda value, x: [psi(x)])
def gammaln(x: float) -> float:
    return math.lgamma(x)


@_special(lambda value, x, n: [psi(x + n) - psi(x) - n / x, psi(x + n) - ps.log(x)])
def log_rising(x: float, n: float) -> float:
    if x > 1e4:
        return (x + n - 0.5) * math.log1p(n / x) - n - n / (x + n) / (12 * x)
    return math.lgamma(x + n) - math.lgamma(x) - n * math.log(x)


@_special(lambda value, x: [ps.exp(-0.5 * x * x - value) / math.sqrt(2 * math.pi)])
def log_ndtr(x: float) -> float:
    return _log_ndtr(x, 0)


@_special(lambda value, a, x: [None, ps.exp(_log_gamma_density(a, x) - value)])
def log_gammainc(a: float, x: float) -> float:
    share = _gammainc(a, x, 0)
    if share < _UNDERFLOW and x > 0:
        return a * math.log(x) - x - math.lgamma(a) - math.log(_lower_fraction(a, x))
    return math.log1p(-_gammaincc(a, x, 0)) if share > 0.99 else math.log(share)


@_special(lambda value, a, x: [None, -ps.exp(_log_gamma_density(a, x) - value)])
def log_gammaincc(a: float, x: float) -> float:
    share = _gammaincc(a, x, 0)
    if share < _UNDERFLOW and x < math.inf:
        return a * math.log(x) - x - math.lgamma(a) - math.log(_upper_fraction(a, x))
    return math.log1p(-_gammainc(a, x, 0)) if share > 0.99 else math.log(share)


@_special(lambda value, a, p: [None, ps.exp(-_log_gamma_density(a, value))])
def gammaincinv(a: float, p: float) -> float:
    return _gammaincinv(a, p, 0)


@_special(lambda value, x: [ps.exp(x + 0.5 * value * value) * math.sqrt(2 * math.pi)])
def ndtri_exp(x: float) -> float:
    return _ndtri_exp(x, 0)


def _elementwise(op: _Special) -> Callable[..., Array]:
    return lambda *arguments: Elemwise(op)(*[pt.as_tensor(value).astype("float64") for value in arguments])


def _logaddexp(a: Array, b: Array) -> Array:
    larger, smaller = pt.where(a > b, a, b), pt.where(a > b, b, a)
    return larger + pt.softplus(smaller - larger)


def install() -> None:
    """Let `bayesrel.maths` take PyTensor variables. The `kernels` of each family add their own twins."""
    maths.SYMBOLIC.update({name: getattr(pt, name) for name in _BUILT_IN.split()})
    for op in (gammaln, log_rising, log_ndtr, log_gammainc, log_gammaincc, gammaincinv, ndtri_exp):
        maths.SYMBOLIC[op.name] = _elementwise(op)
    maths.SYMBOLIC["add_at"] = lambda vector, index, amounts: pt.as_tensor(vector)[index].inc(amounts)
    maths.SYMBOLIC["log_add_at"] = lambda *arguments: loops.LogAddAt()(*arguments)[0]
    maths.SYMBOLIC["recurrence"] = lambda *arguments: loops.Recurrence()(*arguments)[0]
    maths.SYMBOLIC |= {"stack": lambda *numbers: pt.stack(numbers), "sin": pt.sin}
    maths.SYMBOLIC["logaddexp"] = _logaddexp
    maths.SYMBOLIC["constant"] = pytensor.gradient.disconnected_grad
    discover("kernels")
