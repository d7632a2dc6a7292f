"""Cold standby with a perfect switch: the distribution of a sum of lifetimes, by numerical convolution."""

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.quadrature import legendre
from bayesrel.laws.tabulated import Tabulated
from bayesrel.maths import Array

_KNOTS = np.concatenate([np.geomspace(1e-7, 0.01, 11)[:-1], np.geomspace(0.01, 80, 38)])[:, None]
_EARLY = np.array([1e-9, 1e-6, 1e-4, 0.003, 0.04, 0.25, 1])[:, None]
_LATE = np.array([1e-4, 0.01, 0.2, 1, 2.5, 6, 15, 40])[:, None]


@np.errstate(all="ignore")
def convolve(first: Lifetime, second: Lifetime) -> Tabulated:
    """The sum of two lifetimes. If it is below an age, at least one of the two is below half that age."""
    ones = np.ones(max(first.size, second.size))
    ages: Array = sum(np.minimum(life.rough_age_at(_KNOTS), life.end) * ones for life in (first, second))
    if not np.isfinite(ages).all():
        raise InputError("A unit in standby must fail in the end. Put one that may never fail in parallel.")
    rows = []
    for age in ages:
        failed, working, density = _half_integrals(first, second, age) + _half_integrals(second, first, age)
        failed = failed - first.cdf(age / 2) * second.cdf(age / 2)
        working = working + first.survival(age / 2) * second.survival(age / 2)
        hazard = np.clip(np.where(failed < 0.5, -np.log1p(-failed), -np.log(working)), 1e-300, 700)
        rows.append((np.log(hazard), age * density / np.maximum(working, 1e-300) / hazard))
    log_hazards, slopes = np.moveaxis(np.array(rows), 1, 0)
    rising = 1e-9 * np.arange(len(ages))[:, None]
    slopes = np.maximum(np.nan_to_num(slopes), 1e-6)
    return Tabulated(np.log(ages) + rising, np.maximum.accumulate(log_hazards) + rising, slopes)


def _half_integrals(short: Lifetime, other: Lifetime, age: Array) -> Array:
    """The parts of the sum's failure probability, survival and density in which `short` ends before half the age."""
    half = age / 2
    early = short.rough_age_at(np.maximum(np.minimum(short.cumulative_hazard(half), 1), 1e-280) * _EARLY)
    late = short.rough_age_at(_LATE[4:]) * np.ones(len(age)), age - other.rough_age_at(_LATE)
    edges = np.clip(np.vstack([early, *late, age / 4, half]), np.minimum(early[0], half), half)
    edges = np.log(np.sort(edges, axis=0))
    widths, (nodes, weights) = np.diff(edges, axis=0), np.reshape(legendre(6), (2, -1, 1, 1))
    used = widths.any(axis=1)
    ends = np.exp(edges[:-1][used] + widths[used] * nodes)
    short_density = np.exp(short.log_hazard(ends) - short.cumulative_hazard(ends))
    masses = np.nan_to_num(weights * widths[used] * ends * short_density)
    hazards = other.cumulative_hazard(age - ends)
    other_density = np.nan_to_num(np.exp(other.log_hazard(age - ends) - hazards))
    parts = -np.expm1(-hazards), np.exp(-hazards), other_density
    return np.array([(masses * part).sum(axis=(0, 1)) for part in parts])
