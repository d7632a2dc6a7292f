"""exp and log in plain arithmetic, to within two units in the last place.

A loop that calls the C library takes one number at a time. With these in their place, LLVM takes four or eight.
"""

import math
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

inlined = numba.njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True, fastmath={"contract"})
_ROUNDER = 1.5 * 2.0**52
"""Adding this rounds a number to a whole one, and leaves that in the low bits."""
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))
_LOG_2_HEAD = round(math.log(2) * 2**32) / 2**32
_LOG_2_TAIL = -4.2009150726810846e-11
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(14))
_LOG_SERIES = tuple(2 / n for n in range(3, 23, 2))


@intrinsic
def select(typing: Any, test: Any, yes: Any, no: Any) -> Any:
    """`yes if test else no`, with no branch."""
    kind = typing.unify_types(yes, no)
    return kind(numba.boolean, kind, kind), lambda context, builder, _, values: builder.select(*values)


@intrinsic
def _reinterpreted(_: Any, number: Any) -> Any:
    """The bits of a float as an integer, or the reverse."""
    kind = numba.int64 if number == numba.float64 else numba.float64
    return kind(number), lambda context, builder, _, values: builder.bitcast(
        values[0], context.get_value_type(kind)
    )


@inlined
def exp(x: float) -> float:
    x = select(x > 710.0, 710.0, select(x < -746.0, -746.0, x))
    rounded = x * (1 / math.log(2)) + _ROUNDER
    twos, c = rounded - _ROUNDER, _EXP_SERIES
    r = x - twos * _LOG_2_HEAD - twos * _LOG_2_TAIL
    s = r * r
    even = c[2] + s * (c[4] + s * (c[6] + s * (c[8] + s * (c[10] + s * c[12]))))
    odd = c[3] + s * (c[5] + s * (c[7] + s * (c[9] + s * (c[11] + s * c[13]))))
    # The power of 2 goes in as two factors, so that it may overflow or underflow as it should.
    power = _reinterpreted(rounded) - _ROUNDER_BITS + 2046
    half = (power & 4095) >> 1
    return (
        (1.0 + (r + s * (even + r * odd))) * _reinterpreted(half << 52) * _reinterpreted((power - half) << 52)
    )


@inlined
def log(x: float) -> float:
    tiny, c = x < 1e-300, _LOG_SERIES
    bits = _reinterpreted(select(tiny, x * 2.0**100, x)) - _ROOT_HALF_BITS
    twos = _reinterpreted((((bits + (1 << 62)) >> 52) & 4095) + _ROUNDER_BITS) - _ROUNDER
    twos -= select(tiny, 1124.0, 1024.0)
    f = _reinterpreted((bits & ((1 << 52) - 1)) + _ROOT_HALF_BITS) - 1.0
    r = f / (2.0 + f)
    s = r * r
    t = s * s
    even = c[0] + t * (c[2] + t * (c[4] + t * (c[6] + t * c[8])))
    odd = c[1] + t * (c[3] + t * (c[5] + t * (c[7] + t * c[9])))
    result = twos * _LOG_2_HEAD + (f - r * (f - s * (even + s * odd)) + twos * _LOG_2_TAIL)
    return select(x > 0, select(x < math.inf, result, x), select(x == 0, -math.inf, math.nan))
