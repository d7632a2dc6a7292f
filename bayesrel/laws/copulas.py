"""Lifetimes that depend on each other. A copula joins their probabilities of *failure*, and not of survival."""

import itertools
import math
from dataclasses import dataclass
from functools import cache, reduce
from typing import Literal, get_args

import numpy as np

from bayesrel import maths
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.priors import Domain
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.quadrature import legendre
from bayesrel.maths import Array

Family = Literal["gaussian", "clayton", "gumbel", "frank"]
TAU = Domain(0, 0.9, (0.9,))
"""The values of Kendall's tau."""
_MOST = 5
_sin = maths.dual(np.sin)


def require_copula(family: str, count: int) -> None:
    if family not in get_args(Family):
        raise InputError(unknown("copula", family, get_args(Family)))
    if not 2 <= count <= (2 if family == "gaussian" else _MOST):
        raise InputError(
            f"A gaussian copula joins 2 lives, and the others from 2 to {_MOST}, but there are {count}."
        )


# Each family takes tau and the logs of two or more probabilities. It gives the copula, and its slope in each of them.
def _gaussian(tau: Array, logs: list[Array]) -> tuple[Array, list[Array]]:
    """By Sheppard's integral over the angle whose sine is the correlation."""
    x, y = (maths.ndtri_exp(own) for own in logs)
    nodes, weights = np.reshape(legendre(24), (2, -1, *[1] * np.ndim(x * y * tau)))
    sines, rho = _sin(nodes * tau * math.pi / 2), _sin(tau * math.pi / 2)
    excess = (weights * maths.exp(-(x**2 + y**2 - 2 * x * y * sines) / (2 - 2 * sines**2))).sum(axis=0)
    slopes = [maths.exp(maths.log_ndtr((b - rho * a) / maths.sqrt(1 - rho**2))) for a, b in ((x, y), (y, x))]
    return maths.exp(sum(logs)) + excess * tau / 4, slopes


def _clayton(tau: Array, logs: list[Array]) -> tuple[Array, list[Array]]:
    theta = 2 * tau / (1 - tau)
    total = reduce(maths.logaddexp, (maths.log1mexp(theta * own) - theta * own for own in logs))
    joint = -maths.softplus(total) / theta
    return maths.exp(joint), [maths.exp((1 + theta) * (joint - own)) for own in logs]


def _gumbel(tau: Array, logs: list[Array]) -> tuple[Array, list[Array]]:
    theta = 1 / (1 - tau)
    norm = reduce(maths.logaddexp, (theta * maths.log(-own) for own in logs)) / theta
    joint = -maths.exp(norm)
    return maths.exp(joint), [maths.exp(joint - own + (theta - 1) * (maths.log(-own) - norm)) for own in logs]


def _frank(tau: Array, logs: list[Array]) -> tuple[Array, list[Array]]:
    theta = reduce(lambda total, term: total * (tau / 0.45 - 1) + term, _frank_polynomial()) * tau / (1 - tau)
    shares, whole = [maths.exp(own) for own in logs], maths.log1mexp(-theta)
    joint = -maths.log1mexp(whole + sum(maths.log1mexp(-theta * own) - whole for own in shares)) / theta
    return joint, [maths.expm1(theta * joint) / maths.expm1(theta * own) for own in shares]


@cache
def _frank_polynomial() -> list[float]:
    """Frank's parameter has no closed form, but times (1 - tau) / tau it is smooth in tau."""
    thetas, (nodes, weights) = np.geomspace(0.02, 42, 400), legendre(60)
    steps = np.outer(thetas, nodes)
    taus = 1 - 4 / thetas * (1 - steps / np.expm1(steps) @ weights)
    return np.polyfit(taus / 0.45 - 1, thetas * (1 - taus) / taus, 16).tolist()


_FAMILIES = {"gaussian": _gaussian, "clayton": _clayton, "gumbel": _gumbel, "frank": _frank}


@dataclass(frozen=True, eq=False)
class Coupled(Lifetime):
    """The age by which so many `failures` have come among `modes`, which a copula of this `family` joins."""

    most_draws = 1000

    modes: tuple[Lifetime, ...]
    tau: Array
    family: str
    failures: int = 1

    @property
    def tail_index(self) -> Array:
        return reduce(
            np.maximum if self.failures == 1 else np.minimum, (mode.tail_index for mode in self.modes)
        )

    @np.errstate(all="ignore")
    def _failed(self, age: Array) -> tuple[Array, list[Array]]:
        """The probability of failure by inclusion and exclusion, and its slope in that of each mode."""
        logs = [maths.minimum(maths.maximum(mode.log_cdf(age), -300.0), -1e-100) for mode in self.modes]
        total, slopes = 0.0, [0.0] * len(logs)
        for size in range(self.failures, len(logs) + 1):
            weight = (-1) ** (size - self.failures) * math.comb(size - 1, self.failures - 1)
            for chosen in itertools.combinations(range(len(logs)), size):
                own = [logs[at] for at in chosen]
                joint, parts = (
                    _FAMILIES[self.family](self.tau, own) if size > 1 else (maths.exp(own[0]), [1.0])
                )
                total = total + weight * joint
                for at, part in zip(chosen, parts, strict=True):
                    slopes[at] = slopes[at] + weight * part
        return total, slopes

    def cumulative_hazard(self, age: Array) -> Array:
        """The sum cannot tell survivals below 1e-12 apart. Past that, a bound from the single modes takes over."""
        each = [mode.cumulative_hazard(age) for mode in self.modes]
        bound = (
            reduce(maths.maximum, each)
            if self.failures == 1
            else reduce(np.minimum, each) - math.log(len(each))
        )
        return maths.maximum(-maths.log1p(-maths.minimum(self._failed(age)[0], 1 - 1e-12)), bound)

    def mode_hazards(self, age: Array) -> list[Array]:
        """The log of the rate at which each mode ends the life, among survivors."""
        whole, pairs = self.cumulative_hazard(age), zip(self.modes, self._failed(age)[1], strict=True)
        return [
            mode.log_hazard(age)
            - mode.cumulative_hazard(age)
            + whole
            + maths.log(maths.maximum(slope, 1e-15))
            for mode, slope in pairs
        ]

    def log_hazard(self, age: Array) -> Array:
        return reduce(maths.logaddexp, self.mode_hazards(age))

    def rough_age_at(self, cumulative_hazard: Array) -> Array:
        ages = np.broadcast_arrays(*(mode.rough_age_at(cumulative_hazard) for mode in self.modes))
        return np.sort(ages, axis=0)[self.failures - 1]
