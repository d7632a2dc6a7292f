"""A repairable system: a power-law process in Kijima's virtual age, with a gamma frailty for each unit."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.laws.distributions import Weibull
from bayesrel.laws.drift import SlotRates
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.luck import Luck
from bayesrel.laws.process import Process
from bayesrel.laws.repairs import Repairs
from bayesrel.laws.tabulated import Tabulated
from bayesrel.maths import Array
from bayesrel.zoo.effects.random_rates import random_factors
from bayesrel.zoo.repairable.processes.bursts import FirstInBursts, Variation

_DRAWS, _PATHS, _MOST_REPAIRS = 400, 120_000, 20_000
_MEAN_COUNTS = np.concatenate([np.geomspace(1e-4, 0.1, 5), np.geomspace(0.2, 100, 22)])


@dataclass(frozen=True, eq=False)
class GammaFrailty(Lifetime):
    """`life`, with its hazard multiplied for each unit by a gamma variable of mean 1 and this `variance`."""

    life: Weibull
    variance: Array

    @property
    def tail_index(self) -> Array:
        return self.life.shape / self.variance

    def cumulative_hazard(self, age: Array) -> Array:
        return np.log1p(self.variance * self.life.cumulative_hazard(age)) / self.variance

    def log_hazard(self, age: Array) -> Array:
        return self.life.log_hazard(age) - np.log1p(self.variance * self.life.cumulative_hazard(age))

    def age_at(self, cumulative_hazard: Array) -> Array:
        return self.life.age_at(np.expm1(self.variance * cumulative_hazard) / self.variance)


@dataclass(frozen=True, eq=False)
class Repairable(Process):
    """Failures come at the hazard of `life` at the virtual age, times the unit's own factor.

    A repair or a service takes away its share `restoration` of the virtual age that was gained since the last
    work (`kijima` 1), or of all of it (2). None is a minimal repair, or a service of which nothing is known.
    `rate_cv` is the coefficient of variation of the factors, which are gamma with mean 1. `bursts` lets
    the rate vary from period to period too.
    """

    noun = "a repairable system"

    life: Weibull
    rate_cv: Array = None
    repair_restoration: Array = None
    service_restoration: Array = None
    kijima: int = 1
    bursts: Variation | None = None

    @property
    def variation(self) -> Variation:
        return Variation(self.rate_cv) if self.bursts is None else self.bursts

    def times(self, factor: Array) -> Self:
        """The same system, with its rate of failure multiplied by a factor."""
        return replace(
            self, life=Weibull(self.life.shape, self.life.scale * factor ** (-1 / self.life.shape))
        )

    def lifetime(self) -> Lifetime:
        raise InputError(
            "This model describes a system that is repaired when it fails, so it has no single lifetime. Plan with "
            "periodic-replacement, imperfect-pm or economic-life."
        )

    @property
    def first(self) -> Lifetime:
        """The time from new to the first failure."""
        if self.bursts is not None:
            return FirstInBursts(self.life, self.bursts)
        return self.life if self.rate_cv is None else GammaFrailty(self.life, self.rate_cv**2)

    def highlights(self) -> dict[str, Array]:
        return {"median_time_to_first_failure": self.first.quantile(0.5)}

    def repairs(self) -> Repairs:
        return Repairs(self.first, self.life) if self.repair_restoration is None else self._simulated

    def restored(self, opened: Array, reached: Array, restoration: Array) -> Array:
        """The virtual age after work, which was `opened` after the work before and has `reached` this."""
        return reached - restoration * (reached - opened if self.kijima == 1 else reached)

    @cached_property
    @np.errstate(all="ignore")
    def _simulated(self) -> Repairs:
        """The repairs, by simulation. It averages the integrated intensity, which scatters less than the count."""
        few, rng = self.thinned(_DRAWS), np.random.default_rng(0)
        shape = (_PATHS // few.size, few.size)
        factors = random_factors(few.rate_cv, rng, np.zeros(shape))
        units = Units(few, 0.0, 0.0, factors / factors.mean(axis=0), rng)
        log_age, rows = np.log(few.life.age_at(_MEAN_COUNTS[0])) * np.ones(few.size), []
        for target in _MEAN_COUNTS[1:]:
            units.run_to(np.exp(log_age))
            spent, intensity = (each.reshape(shape) for each in units.integrated(np.exp(log_age)))
            mean = spent.mean(axis=0)
            # Below shape 1, the intensity of a unit that was just repaired has no finite variance.
            slope = np.exp(log_age) * intensity.mean(axis=0) / mean
            slope = np.clip(slope, np.minimum(few.life.shape, 1) / 2, 2 * np.maximum(few.life.shape, 1))
            rows.append((log_age, np.log(mean), slope, spent.std(axis=0) / mean))
            log_age = log_age + np.maximum(np.log(target / mean), 0.05) / slope
        log_ages, log_means, slopes, cvs = map(np.array, zip(*rows, strict=True))
        # In the end the rate is level, unless some of the age that is gained always stays.
        lasting = (few.repair_restoration < 1) if self.kijima == 1 else (few.repair_restoration == 0)
        last = np.where(lasting, few.life.shape, 1.0) * np.ones(few.size)
        table = Tabulated(
            np.vstack([log_ages, log_ages[-1] + 3]),
            np.vstack([log_means, log_means[-1] + 1.5 * (slopes[-1] + last)]),
            np.vstack([slopes, last]),
        )
        return Repairs(few.first, table, cvs.max(axis=0) / math.sqrt(shape[0]))


class CommonNumbers:
    """Takes the place of a generator, and gives all units the same luck under one of so many `draws`.

    A mean over the draws is then the same for a unit whichever others are simulated with it.
    """

    def __init__(self, draws: int) -> None:
        self.rng = np.random.default_rng(0)
        self.draws = draws

    def standard_gamma(self, shape: Array) -> Array:
        return special.gammaincinv(shape, (self.rng.permutation(self.draws) + 0.5) / self.draws)

    def gamma(self, shape: Array, scale: Array) -> Array:
        return self.standard_gamma(shape) * scale

    def integers(self, low: int, high: int, count: int, kind: Any) -> Array:
        return np.tile(self.rng.integers(low, high, self.draws, kind), count // self.draws)


class Units:
    """Simulated units, of the shape of `factors`, in flat arrays. Each has a clock that starts at 0.

    Any `fleet_rates` multiply their rates too.
    """

    def __init__(
        self,
        process: Repairable,
        opened: Array,
        age: Array,
        factors: Array,
        rng: Any,
        fleet_rates: SlotRates | None = None,
    ) -> None:
        self.process = process
        self.fleet_rates = fleet_rates
        self.luck = Luck.drawn(rng, factors.size)
        self.shape = factors.shape
        restoration = 0.0 if process.repair_restoration is None else process.repair_restoration
        self.opened, self.age, self.factor = self.flat(opened), self.flat(age), self.flat(factors)
        self.life = Weibull(self.flat(process.life.shape), self.flat(process.life.scale))
        self.restoration = self.flat(restoration)
        self.time, self.spent, self.count, self.needed, self.due = np.zeros((5, factors.size))
        self.log: list[tuple[Array, Array]] | None = None
        """If it is a list, each round of repairs adds its units and times."""
        self._schedule(np.arange(factors.size))

    def run_to(self, time: Array) -> None:
        """Make every repair that falls due by then."""
        end = self.flat(time)
        failing = np.flatnonzero(self.due < end)
        for _ in range(_MOST_REPAIRS):
            if not len(failing):
                return
            if self.log is not None:
                self.log.append((failing, self.due[failing]))
            self.spent[failing] += self.needed[failing]
            self.count[failing] += 1
            self.work(failing, self.due[failing], self.restoration[failing])
            failing = failing[self.due[failing] < end[failing]]
        raise InputError(
            f"A unit would need over {_MOST_REPAIRS:,} repairs in this time. Choose a shorter one."
        )

    def work(self, units: Array, time: Array, restoration: Array) -> None:
        reached = self.age[units] + time - self.time[units]
        self.age[units] = self.opened[units] = self.process.restored(self.opened[units], reached, restoration)
        self.time[units] = time
        self._schedule(units)

    def integrated(self, time: Array) -> tuple[Array, Array]:
        """The integral of each unit's intensity up to the time to which it was run, and its value then."""
        age = self.age + self.flat(time) - self.time
        gained = self.life.cumulative_hazard(age) - self.life.cumulative_hazard(self.age)
        return self.spent + self.factor * gained, self.factor * self.life.hazard(age)

    @np.errstate(divide="ignore", over="ignore")
    def _schedule(self, units: Array) -> None:
        life, age = self.life.take(units), self.age[units]
        needed = self.luck.exponential(units)
        self.needed[units] = needed
        now = self.time[units]

        def cumulative(places: Array, times: Array) -> Array:
            return life.take(places).cumulative_hazard(age[places] + times - now[places])

        if self.fleet_rates is None:
            hazard = life.cumulative_hazard(age) + needed / self.factor[units]
        else:
            hazard = self.fleet_rates.steady_hazard(units, now, needed / self.factor[units], cumulative)
        self.due[units] = now + maths.maximum(life.age_at(hazard) - age, 0)

    def flat(self, values: Array) -> Array:
        return np.broadcast_to(values, self.shape).astype(float).ravel()
