"""The shape of a curve of wear: from 0 when new to 1 at the unit's time scale.

It is expm1(curvature share) / expm1(curvature), where `share` is the age over the time scale. A curvature of 0 is a
straight line. At 4, the first half of the time brings 12% of the wear.
"""

import numpy as np

from bayesrel.maths import Array

_MOST_EXPONENT = 100.0


def worn_share(share: Array, curvature: Array) -> Array:
    curvature = _off_zero(curvature)
    return np.expm1(_bounded(curvature * share)) / np.expm1(curvature)


def slope(share: Array, curvature: Array) -> Array:
    """The derivative of `worn_share` in `share`."""
    curvature = _off_zero(curvature)
    return curvature * np.exp(_bounded(curvature * share)) / np.expm1(curvature)


def log_sensitivity(share: Array, curvature: Array) -> Array:
    """The derivative of the log of `worn_share` in `curvature`."""
    return share * _log_exprel_slope(curvature * share) - _log_exprel_slope(curvature)


def share_at(worn: Array, curvature: Array) -> Array:
    """The inverse of `worn_share`. It is infinite if the curve levels off short of `worn`."""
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
