"""`Lifetime`: a life distribution, with everything that follows from its cumulative hazard."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bayesrel import maths
from bayesrel.core import limits
from bayesrel.laws.process import Process
from bayesrel.laws.quadrature import legendre
from bayesrel.laws.repairs import Repairs
from bayesrel.maths import Array

_YOUNGEST, _OLDEST = 1e-300, 1e300
_LOG_AGES = math.log(_YOUNGEST), math.log(_OLDEST)
_PANEL_HAZARDS = np.concatenate([np.geomspace(1e-14, 1e-3, 12), np.geomspace(3e-3, 700, 22)])
_PANEL_DISCOUNTS = np.array([1e-12, 1e-9, 1e-6, 1e-4, 0.01, 0.1, 0.5, 1.5, 3, 6, 12, 24, 48])


@dataclass(frozen=True, eq=False)
class Lifetime(Process, ABC):
    """The distribution of the age at which a unit fails, under each draw of its parameters.

    Ages are in the time unit of the records, and rates are per that unit. Results have the draws on the last axis:
    a scalar argument gives the shape (draws,), and one of shape (n, 1) gives (n, draws).

    A subclass gives `cumulative_hazard` and `log_hazard`, written with `bayesrel.maths` if it is to be
    fitted. The other methods follow numerically; override those that have a closed form.
    """

    noun = "a lifetime"

    @abstractmethod
    def cumulative_hazard(self, age: Array) -> Array:
        """Minus the log of the probability of surviving to `age`."""

    @abstractmethod
    def log_hazard(self, age: Array) -> Array:
        """The log of the failure rate at `age` among survivors."""

    @property
    def tail_index(self) -> Array:
        """The order from which moments are infinite."""
        return math.inf

    @property
    def end(self) -> Array:
        """The age at which integrals of the survival function stop."""
        return math.inf

    def lifetime(self) -> Self:
        return self

    def repairs(self) -> Repairs:
        """Minimal repairs leave the hazard as it was, so their mean count is the cumulative hazard."""
        return Repairs(self, self)

    def highlights(self) -> dict[str, Array]:
        return {"b10_life": self.quantile(0.1), "median_life": self.quantile(0.5), "mean_life": self.mean()}

    def log_cdf(self, age: Array) -> Array:
        """The log of the probability of failing by `age`."""
        return maths.log1mexp(-self.cumulative_hazard(age))

    def log_between(self, lower: Array, upper: Array) -> Array:
        """The log of the probability of failing in (`lower`, `upper`], from whichever tail keeps its digits."""
        log_cdf = self.log_cdf(upper)
        early = log_cdf < -0.7
        whole = maths.where(early, log_cdf, -self.cumulative_hazard(lower))
        outside = maths.where(early, self.log_cdf(lower), -self.cumulative_hazard(upper))
        return whole + maths.log1mexp(outside - whole)

    @np.errstate(divide="ignore", over="ignore")
    def survival(self, age: Array) -> Array:
        """The probability of surviving to `age`: the reliability."""
        return np.exp(-self.cumulative_hazard(age))

    @np.errstate(divide="ignore", over="ignore")
    def cdf(self, age: Array) -> Array:
        """The probability of failing by `age`."""
        return -np.expm1(-self.cumulative_hazard(age))

    @np.errstate(over="ignore")
    def hazard(self, age: Array) -> Array:
        """The failure rate at `age` among survivors."""
        return np.exp(self.log_hazard(np.maximum(age, _YOUNGEST)))

    @np.errstate(over="ignore")
    def quantile(self, share: Array) -> Array:
        """The age by which a `share` of the units, from 0 to 1, have failed."""
        return self.age_at(-np.log1p(-share))

    def age_at(self, cumulative_hazard: Array) -> Array:
        """The age at which the cumulative hazard reaches the value `cumulative_hazard`."""
        from scipy.optimize import elementwise

        def excess(log_age: Array, target: Array, draw: Array) -> Array:
            return np.arctan(np.log(self.take(draw).cumulative_hazard(np.exp(log_age)) / target))

        with np.errstate(all="ignore"):
            args = cumulative_hazard, np.arange(self.size)
            found = elementwise.find_root(excess, _LOG_AGES, args=args, tolerances={"xatol": 1e-14})
        # A hazard that is not a number must not pass for an age of 0.
        never = (found.f_bracket[0] < 0) | (cumulative_hazard == math.inf)
        at_once = (found.f_bracket[0] >= 0) | (cumulative_hazard == 0)
        return np.select([found.success, never, at_once], [np.exp(found.x), math.inf, 0.0], math.nan)

    def mean(self) -> Array:
        """The mean time to failure."""
        return self.restricted_mean(math.inf)

    def restricted_mean(self, age: Array) -> Array:
        """The mean of the smaller of the lifetime and `age`."""
        return self.discounted_mean(age, 0.0)

    def discounted_mean(self, age: Array, rate: float) -> Array:
        """The integral of exp(-`rate` t) survival(t) from 0 to `age`, for a discount rate per unit time."""
        if rate not in self._integrals:
            breaks = _PANEL_DISCOUNTS / rate if rate else np.empty(0)
            self._integrals[rate] = _SurvivalIntegral(self, lambda log_age: -rate * np.exp(log_age), breaks)
        integral = self._integrals[rate].up_to(age)
        return np.where((rate == 0) & (age == math.inf) & (self.tail_index <= 1), math.inf, integral)

    def mean_square(self) -> Array:
        """The mean of the square of the lifetime."""
        integral = _SurvivalIntegral(self, lambda log_age: math.log(2) + log_age, np.empty(0))
        return np.where(self.tail_index <= 2, math.inf, integral.up_to(math.inf))

    def after(self, age: Array) -> "Lifetime":
        """The remaining life of a unit that has survived to `age`."""
        return Remaining(self, age) if np.any(age) else self

    def rough_age_at(self, cumulative_hazard: Array) -> Array:
        """`age_at` to within a small factor in `cumulative_hazard`, for grids. Override it if that is quicker."""
        return self.age_at(cumulative_hazard)

    @np.errstate(all="ignore")
    def pooled_age_at(self, cumulative_hazard: Array) -> Array:
        """The age at `cumulative_hazard` of the posterior predictive life, with survival averaged over draws."""
        guess = np.median(self.thinned(15).rough_age_at(np.asarray(cumulative_hazard)[..., None]), axis=-1)
        return pooled_root(lambda ages: self.cumulative_hazard(ages[..., None]), cumulative_hazard, guess)

    def typical_ages(self, count: int) -> Array:
        """Up to `count` ages that span nearly all failures under nearly all draws, for a search to try."""
        hazards = np.concatenate([np.geomspace(1e-4, 0.3, 12), np.geomspace(0.5, 12, 6)])
        with np.errstate(over="ignore"):
            ages = np.log(np.clip(self.thinned(32).rough_age_at(hazards[:, None]), 1e-150, 1e150))
        return np.exp(np.unique(np.quantile(ages, np.linspace(0, 1, min(count, limits.SEARCH_POINTS)))))

    @cached_property
    def _integrals(self) -> dict[float, "_SurvivalIntegral"]:
        return {}


@np.errstate(all="ignore")
def pooled_root(
    hazards: Callable[..., Array], target: Array, guess: Array, *args: Array, tolerance: float = 1e-12
) -> Array:
    """The ages at which the mean survival over draws is exp(-`target`).

    `hazards(ages, *args)` gives the cumulative hazards, with the draws on a further axis.
    """
    from scipy.optimize import elementwise

    def excess(log_age: Array, target: Array, *args: Array) -> Array:
        each = np.minimum(hazards(np.exp(np.clip(log_age, *_LOG_AGES)), *args), _OLDEST)
        least = each.min(axis=-1)
        pooled = least - np.log1p(np.expm1(least[..., None] - each).mean(axis=-1))
        return np.log(np.maximum(pooled, _YOUNGEST) / target)

    start = np.log(np.clip(guess, _YOUNGEST, _OLDEST))
    ends = elementwise.bracket_root(excess, start - 0.5, start + 0.5, args=(target, *args), maxiter=11)
    found = elementwise.find_root(excess, ends.bracket, args=(target, *args), tolerances={"xatol": tolerance})
    return np.where(found.success, np.exp(found.x), np.where(found.f_bracket[0] < 0, math.inf, 0.0))


class _SurvivalIntegral:
    """The running integral of weight(t) survival(t), by Gauss-Legendre panels in log age for each draw."""

    @np.errstate(divide="ignore", over="ignore")
    def __init__(self, life: Lifetime, log_weight: Callable[[Array], Array], breaks: Array) -> None:
        self.life, self.log_weight = life, log_weight
        edges = life.rough_age_at(_PANEL_HAZARDS[:, None]) * np.ones(life.size)
        edges = np.vstack([edges, np.outer(breaks, np.ones(life.size))])
        self.edges = np.sort(np.log(np.clip(np.minimum(edges, life.end), _YOUNGEST, _OLDEST)), axis=0)
        panels = [self._panel(start, end) for start, end in zip(self.edges, self.edges[1:], strict=False)]
        self.totals = np.cumsum([self._first_panel(self.edges[0]), *panels], axis=0)

    @np.errstate(over="ignore")
    def up_to(self, age: Array) -> Array:
        end = np.minimum(np.log(np.maximum(age, _YOUNGEST)), self.edges[-1])
        panel, draw = (self.edges <= end[..., None, :]).sum(axis=-2) - 1, np.arange(end.shape[-1])
        total = self.totals[panel, draw] + self._panel(np.minimum(self.edges[panel, draw], end), end)
        return np.where(panel < 0, self._first_panel(end), total)

    def _first_panel(self, end: Array) -> Array:
        return np.exp(end + self.log_weight(end - math.log(2)))

    def _panel(self, start: Array, end: Array) -> Array:
        nodes, weights = np.reshape(legendre(12), (2, -1, *[1] * end.ndim))
        log_age = start + (end - start) * nodes
        logs = log_age + self.log_weight(log_age) - self.life.cumulative_hazard(np.exp(log_age))
        return np.where(end > start, (weights * np.exp(np.minimum(logs, 690))).sum(0) * (end - start), 0)


@dataclass(frozen=True, eq=False)
class Remaining(Lifetime):
    """The residual life of a unit that has survived to `age`."""

    life: Lifetime
    age: Array

    @cached_property
    def _hazard_so_far(self) -> Array:
        with np.errstate(divide="ignore"):
            return self.life.cumulative_hazard(self.age)

    @property
    def tail_index(self) -> Array:
        return self.life.tail_index

    def cumulative_hazard(self, age: Array) -> Array:
        # Over a sliver of the age, the difference of two cumulative hazards would be rounding error.
        sliver = np.minimum(age, 1e-6 * self.age)
        direct = np.maximum(self.life.cumulative_hazard(self.age + age) - self._hazard_so_far, 0)
        if not np.any(age <= sliver):
            return direct
        return np.where(age <= sliver, sliver * self.life.hazard(self.age + sliver / 2), direct)

    def log_hazard(self, age: Array) -> Array:
        return self.life.log_hazard(self.age + age)

    @property
    def end(self) -> Array:
        return np.maximum(self.life.end - self.age, 0)

    @np.errstate(divide="ignore", over="ignore")
    def age_at(self, cumulative_hazard: Array) -> Array:
        direct = self.life.age_at(self._hazard_so_far + cumulative_hazard) - self.age
        return np.where(direct < 1e-8 * self.age, cumulative_hazard / self.life.hazard(self.age), direct)


@dataclass(frozen=True, eq=False)
class WithShocks(Lifetime):
    """`life`, unless a failure of another kind comes first, at the constant `rate`."""

    life: Lifetime
    rate: Array

    def cumulative_hazard(self, age: Array) -> Array:
        return self.life.cumulative_hazard(age) + self.rate * age

    def log_hazard(self, age: Array) -> Array:
        return np.logaddexp(self.life.log_hazard(age), np.log(self.rate))

    def rough_age_at(self, cumulative_hazard: Array) -> Array:
        return np.minimum(self.life.rough_age_at(cumulative_hazard), cumulative_hazard / self.rate)
