"""The shape of a curve of wear: from 0 when new to 1 at the unit's time scale.

`share` is the age over the time scale. A `steady` part of the wear keeps pace with it, and the rest is bent, as
expm1(curvature share) / expm1(curvature). A curvature of 0 is straight. At 4, half of the time brings 12% of that.
"""

import numpy as np

from bayesrel.maths import Array

_MOST_EXPONENT = 100.0


def bent_share(share: Array, curvature: Array) -> Array:
    curvature = _off_zero(curvature)
    return np.expm1(_bounded(curvature * share)) / np.expm1(curvature)


def worn_share(share: Array, curvature: Array, steady: Array) -> Array:
    return steady * share + (1 - steady) * bent_share(share, curvature)


def slope(share: Array, curvature: Array, steady: Array) -> Array:
    """The derivative of `worn_share` in `share`."""
    curvature = _off_zero(curvature)
    return steady + (1 - steady) * curvature * np.exp(_bounded(curvature * share)) / np.expm1(curvature)


def log_sensitivity(share: Array, curvature: Array) -> Array:
    """The derivative of the log of `bent_share` in `curvature`."""
    return share * _log_exprel_slope(curvature * share) - _log_exprel_slope(curvature)


def share_at(worn: Array, curvature: Array) -> Array:
    """The inverse of `bent_share`. It is infinite if the curve levels off short of `worn`."""
    curvature = _off_zero(curvature)
    with np.errstate(divide="ignore"):
        return np.log1p(np.maximum(worn * np.expm1(curvature), -1)) / curvature


def _log_exprel_slope(exponent: Array) -> Array:
    exponent = _off_zero(exponent)
    return -1 / np.expm1(-exponent) - 1 / exponent


def _bounded(exponent: Array) -> Array:
    return np.clip(exponent, -_MOST_EXPONENT, _MOST_EXPONENT)


def _off_zero(exponent: Array) -> Array:
    return np.where(np.abs(exponent) < 1e-5, 1e-5, _bounded(exponent))
