"""Imperfect preventive maintenance: the repairs of a unit whose scheduled services have a random effect."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.process import Process
from bayesrel.laws.quadrature import compressed
from bayesrel.maths import Array
from bayesrel.zoo.effects.random_rates import random_factors
from bayesrel.zoo.repairable.processes.repairable import Repairable, Units

_NODES, _PATHS = 6, 20_000


class Quadrature(NamedTuple):
    """A distribution, as values and their probabilities."""

    values: Array
    weights: Array

    def reduced(self) -> "Quadrature":
        """A distribution of a few values with the same first moments."""
        return Quadrature(*compressed(self.values, self.weights, _NODES))

    def draws(self, size: int, rng: np.random.Generator) -> Array:
        return rng.choice(self.values, size, p=self.weights / self.weights.sum())


@dataclass(frozen=True, eq=False)
class Serviced(Process):
    """Each service takes away a share of the virtual age, and multiplies the hazard from then on by a `factor`.

    Both are drawn afresh each time. With no `restoration`, that of the `system` holds. Repairs are minimal, unless
    the system says otherwise: then the counts are simulated.
    """

    noun = "a serviced system"

    life: Lifetime
    system: Repairable | None
    restoration: Quadrature | None
    factor: Quadrature

    @property
    def simulated(self) -> bool:
        return self.system is not None and bool(np.any(self.system.repair_restoration))

    @property
    def most_draws(self) -> int | None:  # type: ignore[override]
        return 200 if self.simulated else 1000

    def lifetime(self) -> Lifetime:
        return self.life

    def count(self, dates: tuple[float, ...]) -> tuple[Array, Array]:
        """The mean repairs up to the last date, with a service at each of the others; and any standard error."""
        return self._simulated_count(dates) if self.simulated else (self.minimal_count(dates), None)

    @np.errstate(divide="ignore", over="ignore")
    def minimal_count(self, dates: tuple[float, ...]) -> Array:
        """The mean `count` if repairs are minimal."""
        if len(dates) < 2:
            return self.life.cumulative_hazard(dates[0])
        key = ("count", dates)
        if key not in self._cache:
            ages, factor = self._ages(dates[:-1]), self.factor.values @ self.factor.weights
            gained = self.life.cumulative_hazard(ages.values + dates[-1] - dates[-2])
            gained = ages.weights @ (gained - self.life.cumulative_hazard(ages.values))
            self._cache[key] = self.minimal_count(dates[:-1]) + factor ** (len(dates) - 1) * gained
        return self._cache[key]

    def _ages(self, dates: tuple[float, ...]) -> Quadrature:
        """The virtual age after the last of these services. The values have a last axis for the draws."""
        if not dates:
            return Quadrature(np.zeros((1, 1)), np.ones(1))
        if dates not in self._cache:
            before, length = self._ages(dates[:-1]), dates[-1] - (0, *dates)[-2]
            undone = length + before.values * (self.system is not None and self.system.kijima == 2)
            if self.restoration is None:
                assert self.system is not None
                ages = Quadrature(
                    before.values + length - self.system.service_restoration * undone, before.weights
                )
            else:
                values = before.values + length - self._shares.values * undone
                ages = Quadrature(
                    values.ravel(), np.outer(before.weights, self._shares.weights).ravel()
                ).reduced()
                ages = ages._replace(values=np.maximum(ages.values, 0)[:, None])
            self._cache[dates] = ages
        return self._cache[dates]

    @cached_property
    def _shares(self) -> Quadrature:
        assert self.restoration is not None
        return self.restoration.reduced()

    @cached_property
    def _cache(self) -> dict:
        """Results by their dates, kept because schedules often begin alike."""
        return {}

    @np.errstate(all="ignore")
    def _simulated_count(self, dates: tuple[float, ...]) -> tuple[Array, Array]:
        assert self.system is not None
        rng, shape = np.random.default_rng(0), (max(_PATHS // self.size, 50), self.size)
        factors = random_factors(self.system.rate_cv, rng, np.zeros(shape))
        units = Units(self.system, 0.0, 0.0, factors / factors.mean(axis=0), rng)
        every = np.arange(factors.size)
        for date in dates[:-1]:
            units.run_to(date)
            units.spent = units.integrated(date)[0]
            units.factor *= self.factor.draws(factors.size, rng)
            if self.restoration is None:
                shares = units.flat(self.system.service_restoration)
            else:
                shares = self._shares.draws(factors.size, rng)
            units.work(every, np.full(factors.size, date), shares)
        units.run_to(dates[-1])
        counts = units.integrated(dates[-1])[0].reshape(shape)
        return counts.mean(axis=0), counts.std(axis=0) / math.sqrt(shape[0])
