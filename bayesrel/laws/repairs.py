"""The mean number of failures of a unit that is repaired each time, and never replaced."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel.laws.process import Process
from bayesrel.maths import Array


@dataclass(frozen=True, eq=False)
class Repairs(Process):
    """A counting process of failures, described by two `Lifetime` objects.

    `first` is the time to the first failure. The cumulative hazard of `counter` is the mean cumulative function.
    `error` is the relative standard error of that mean, if it was simulated.
    """

    noun = "a count of repairs"

    first: Any
    counter: Any
    error: Array = None

    @property
    def poisson(self) -> bool:
        """Whether the failures form a Poisson process."""
        return self.first is self.counter

    def lifetime(self) -> Any:
        return self.first

    @np.errstate(divide="ignore", over="ignore")
    def mean_count(self, age: Array) -> Array:
        """The mean number of repairs by `age`."""
        return self.counter.cumulative_hazard(age)

    @np.errstate(all="ignore")
    def final_rate(self) -> Array:
        """The rate of repairs to which an ever older unit tends: often zero or infinite."""
        far = np.minimum(self.counter.rough_age_at(np.array(1e-3)), 1e250) * np.array([[1e15], [1e20]])
        sooner, later = self.mean_count(far) / far
        level = np.isfinite(later) & (np.abs(later - sooner) <= 1e-6 * later)
        return np.where(level, later, np.where(later < sooner, 0.0, math.inf))

    def typical_ages(self, count: int) -> Array:
        """Ages from well before the first repair to after some hundreds, for a search to try."""
        ages = self.counter.typical_ages(count)
        return np.append(ages, ages[-1] * np.array([3, 10, 30]))
