"""The first-passage time: the age at which degradation first reaches the failure level."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.process import Process
from bayesrel.maths import Array

HORIZON = 20
"""A unit counts as failed at this many median lives. Otherwise the few that never fail would make the mean infinite."""
_OFFSETS = np.concatenate([[-60.0], 0.05 * np.sinh(np.linspace(-6, 6, 41))])


@dataclass(frozen=True, eq=False)
class Degrading(Process, ABC):
    """A unit whose condition can be measured, and says how soon it will fail."""

    noun = "wear"
    most_draws = 1000

    @abstractmethod
    def new(self) -> Any:
        """The state of a new unit."""

    @abstractmethod
    def failing(self, state: Any, time: Array) -> Array:
        """The probability that a unit in this state has failed after a further time."""

    @abstractmethod
    def nominal_life(self) -> Array:
        """Roughly when a typical unit fails. Raises `InputError` if that is not defined."""

    def lifetime(self) -> "FirstPassage":
        self.nominal_life()
        return self._passage

    @cached_property
    def _passage(self) -> "FirstPassage":
        return FirstPassage(self)


def life_quantiles(process: Process) -> dict[str, Array]:
    """The B10 and median lives of a process whose mean life is too costly to be a highlight."""
    life = process.thinned(process.most_draws).lifetime()
    return {"b10_life": life.quantile(0.1), "median_life": life.quantile(0.5)}


@dataclass(frozen=True, eq=False)
class FirstPassage(Lifetime):
    """The life of a new unit with no maintenance. Its quantiles are exact, and its mean stops at the `HORIZON`."""

    most_draws = 500

    wear: Degrading

    @np.errstate(all="ignore")
    def _hazard(self, age: Array) -> Array:
        failed = self.wear.failing(self.wear.new(), np.clip(age, 1e-30 * self._nominal, 1e6 * self._nominal))
        return -np.log1p(-np.clip(failed, 0, 1 - 1e-16))

    @cached_property
    def _nominal(self) -> Array:
        return self.wear.nominal_life() * np.ones(self.size)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        logs = np.log(self._nominal) + _OFFSETS[:, None]
        return logs, np.maximum.accumulate(self._hazard(np.exp(logs)))

    @cached_property
    def median(self) -> Array:
        """The approximate median life. It is long, but finite, where most units never fail."""
        return np.minimum(self.rough_age_at(np.array([[math.log(2)]]))[0], 100 * self._nominal)

    @property
    def end(self) -> Array:
        return HORIZON * self.median

    def cumulative_hazard(self, age: Array) -> Array:
        return np.where(age <= self.end, self._hazard(age), 40.0) * (np.asarray(age) > 0)

    @np.errstate(divide="ignore")
    def log_hazard(self, age: Array) -> Array:
        rise = self._hazard(age * (1 + 1e-4)) - self._hazard(age * (1 - 1e-4))
        return np.log(np.maximum(rise, 0) / (2e-4 * age))

    def _bracket(self, hazard: Array) -> tuple[Array, ...]:
        (logs, hazards), draw = self._table, np.arange(self.size)
        row = np.clip(sum(each < hazard for each in hazards), 1, len(logs) - 1)
        return logs[row - 1, draw], logs[row, draw], hazards[row - 1, draw], hazards[row, draw]

    @np.errstate(all="ignore")
    def rough_age_at(self, cumulative_hazard: Array) -> Array:
        early, late, low, high = self._bracket(cumulative_hazard)
        share = np.nan_to_num(np.log(cumulative_hazard / (low + 1e-30)) / np.log(high / (low + 1e-30)))
        age = np.exp(early + (late - early) * np.clip(share, 0, 1))
        return np.where(cumulative_hazard > high, math.inf, age)

    @np.errstate(all="ignore")
    def age_at(self, cumulative_hazard: Array) -> Array:
        from scipy.optimize import elementwise

        def excess(log_age: Array, target: Array, draw: Array) -> Array:
            some = self.take(draw.ravel().astype(int))
            return some._hazard(np.exp(log_age).ravel()).reshape(draw.shape) - target

        early, late, _, high = self._bracket(cumulative_hazard)
        arguments = tuple(np.broadcast_arrays(cumulative_hazard, np.arange(self.size)))
        found = elementwise.find_root(excess, (early, late), args=arguments, tolerances={"xatol": 1e-9})
        return np.where(found.success, np.exp(found.x), np.where(cumulative_hazard > high, math.inf, 0.0))

    def typical_ages(self, count: int) -> Array:
        ages = super().typical_ages(count)
        return np.unique(np.clip(ages, 1e-4 * self.median.min(), HORIZON * np.median(self.median)))
