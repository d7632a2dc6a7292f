"""Lifetimes built from others: accelerated life, proportional hazards, competing risks, mixtures and delays."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from bayesrel import maths
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array

_INSTANT = 1e-100


@dataclass(frozen=True, eq=False)
class Accelerated(Lifetime):
    """Accelerated failure time: a unit ages `acceleration` times as fast as under `life`."""

    life: Lifetime
    acceleration: Array

    @property
    def tail_index(self) -> Array:
        return self.life.tail_index

    def cumulative_hazard(self, age: Array) -> Array:
        return self.life.cumulative_hazard(age * self.acceleration)

    def log_hazard(self, age: Array) -> Array:
        return self.life.log_hazard(age * self.acceleration) + np.log(self.acceleration)

    def age_at(self, cumulative_hazard: Array) -> Array:
        return self.life.age_at(cumulative_hazard) / self.acceleration

    def rough_age_at(self, cumulative_hazard: Array) -> Array:
        return self.life.rough_age_at(cumulative_hazard) / self.acceleration

    def restricted_mean(self, age: Array) -> Array:
        return self.life.restricted_mean(age * self.acceleration) / self.acceleration

    def highlights(self) -> dict[str, Array]:
        return {name: ages / self.acceleration for name, ages in self.life.highlights().items()}


@dataclass(frozen=True, eq=False)
class Proportional(Lifetime):
    """Proportional hazards: at every age, a unit has exp(`log_ratio`) times the hazard of `life`."""

    life: Lifetime
    log_ratio: Array

    @property
    def tail_index(self) -> Array:
        return self.life.tail_index * np.exp(self.log_ratio)

    def cumulative_hazard(self, age: Array) -> Array:
        return self.life.cumulative_hazard(age) * maths.exp(self.log_ratio)

    def log_hazard(self, age: Array) -> Array:
        return self.life.log_hazard(age) + self.log_ratio

    def log_cdf(self, age: Array) -> Array:
        return maths.log1mexp(-maths.maximum(self.cumulative_hazard(age), 1e-300))

    def age_at(self, cumulative_hazard: Array) -> Array:
        return self.life.age_at(cumulative_hazard * np.exp(-self.log_ratio))

    def rough_age_at(self, cumulative_hazard: Array) -> Array:
        return self.life.rough_age_at(cumulative_hazard * np.exp(-self.log_ratio))

    def highlights(self) -> dict[str, Array]:
        if isinstance(self.life, Limited):
            return {"median_life_of_the_weak": self.quantile(self.cdf(math.inf) / 2)}
        return super().highlights()


@dataclass(frozen=True, eq=False)
class Competing(Lifetime):
    """Competing risks: the shortest of several independent lifetimes."""

    modes: tuple[Lifetime, ...]

    @property
    def tail_index(self) -> Array:
        return sum(mode.tail_index for mode in self.modes)

    def cumulative_hazard(self, age: Array) -> Array:
        return sum(mode.cumulative_hazard(age) for mode in self.modes)

    def log_hazard(self, age: Array) -> Array:
        return reduce(maths.logaddexp, self.mode_hazards(age))

    def mode_hazards(self, age: Array) -> list[Array]:
        """The log of the rate at which each mode ends the life, among survivors."""
        return [mode.log_hazard(age) for mode in self.modes]

    def log_cdf(self, age: Array) -> Array:
        return maths.log1mexp(-maths.maximum(self.cumulative_hazard(age), 1e-300))

    def rough_age_at(self, cumulative_hazard: Array) -> Array:
        return reduce(np.minimum, (mode.rough_age_at(cumulative_hazard) for mode in self.modes))


@dataclass(frozen=True, eq=False)
class Mixed(Lifetime):
    """A unit has the life `weak` with probability `share`, and otherwise the life `strong`."""

    share: Array
    weak: Lifetime
    strong: Lifetime

    @property
    def tail_index(self) -> Array:
        return np.minimum(self.weak.tail_index, self.strong.tail_index)

    def _log_mean(self, weak: Array, strong: Array) -> Array:
        return maths.logaddexp(maths.log(self.share) + weak, maths.log1p(-self.share) + strong)

    def _mean(self, weak: Array, strong: Array) -> Array:
        return self.share * weak + (1 - self.share) * strong

    def cumulative_hazard(self, age: Array) -> Array:
        weak, strong = self.weak.cumulative_hazard(age), self.strong.cumulative_hazard(age)
        failed = -self._mean(maths.expm1(-weak), maths.expm1(-strong))
        early = -maths.log1p(-maths.minimum(failed, 0.6))
        return maths.where(failed < 0.5, early, -self._log_mean(-weak, -strong))

    def log_hazard(self, age: Array) -> Array:
        densities = (part.log_hazard(age) - part.cumulative_hazard(age) for part in (self.weak, self.strong))
        return self._log_mean(*densities) + self.cumulative_hazard(age)

    def log_cdf(self, age: Array) -> Array:
        return self._log_mean(self.weak.log_cdf(age), self.strong.log_cdf(age))

    def log_between(self, lower: Array, upper: Array) -> Array:
        return self._log_mean(self.weak.log_between(lower, upper), self.strong.log_between(lower, upper))

    def restricted_mean(self, age: Array) -> Array:
        return self._mean(self.weak.restricted_mean(age), self.strong.restricted_mean(age))

    def discounted_mean(self, age: Array, rate: float) -> Array:
        return self._mean(self.weak.discounted_mean(age, rate), self.strong.discounted_mean(age, rate))

    def mean_square(self) -> Array:
        return self._mean(self.weak.mean_square(), self.strong.mean_square())


@dataclass(frozen=True, eq=False)
class Limited(Lifetime):
    """A unit has the life `weak` with probability `share`, and otherwise never fails."""

    share: Array
    weak: Lifetime

    @property
    def tail_index(self) -> Array:
        return 0.0

    def cumulative_hazard(self, age: Array) -> Array:
        return -maths.log1p(self.share * maths.expm1(-self.weak.cumulative_hazard(age)))

    def log_hazard(self, age: Array) -> Array:
        log_density = self.weak.log_hazard(age) - self.weak.cumulative_hazard(age)
        return maths.log(self.share) + log_density + self.cumulative_hazard(age)

    def log_cdf(self, age: Array) -> Array:
        return maths.log(self.share) + self.weak.log_cdf(age)

    def log_between(self, lower: Array, upper: Array) -> Array:
        return maths.log(self.share) + self.weak.log_between(lower, upper)

    def age_at(self, cumulative_hazard: Array) -> Array:
        part = -np.expm1(-cumulative_hazard) / self.share
        return np.where(part < 1, self.weak.quantile(np.minimum(part, 1 - 1e-16)), math.inf)

    def typical_ages(self, count: int) -> Array:
        return self.weak.typical_ages(count)

    def restricted_mean(self, age: Array) -> Array:
        return self.share * self.weak.restricted_mean(age) + (1 - self.share) * age

    def discounted_mean(self, age: Array, rate: float) -> Array:
        sound = -np.expm1(-rate * age) / rate if rate else age
        return self.share * self.weak.discounted_mean(age, rate) + (1 - self.share) * sound

    def highlights(self) -> dict[str, Array]:
        return {"median_life_of_the_weak": self.weak.quantile(0.5)}


@dataclass(frozen=True, eq=False)
class Delayed(Lifetime):
    """No failure up to `threshold`, and then `life`."""

    threshold: Array
    life: Lifetime

    @property
    def tail_index(self) -> Array:
        return self.life.tail_index

    def _excess(self, age: Array) -> Array:
        return maths.maximum(age - self.threshold, _INSTANT)

    def cumulative_hazard(self, age: Array) -> Array:
        return maths.where(age > self.threshold, self.life.cumulative_hazard(self._excess(age)), 0.0)

    def log_hazard(self, age: Array) -> Array:
        return maths.where(age > self.threshold, self.life.log_hazard(self._excess(age)), -math.inf)

    def log_cdf(self, age: Array) -> Array:
        return maths.where(age > self.threshold, self.life.log_cdf(self._excess(age)), -1e300)

    def age_at(self, cumulative_hazard: Array) -> Array:
        return self.threshold + self.life.age_at(cumulative_hazard)

    def restricted_mean(self, age: Array) -> Array:
        return np.minimum(age, self.threshold) + self.life.restricted_mean(self._excess(age))

    def discounted_mean(self, age: Array, rate: float) -> Array:
        free = np.minimum(age, self.threshold)
        later = np.exp(-rate * self.threshold) * self.life.discounted_mean(self._excess(age), rate)
        return later + (-np.expm1(-rate * free) / rate if rate else free)

    def mean_square(self) -> Array:
        return self.life.mean_square() + self.threshold * (2 * self.life.mean() + self.threshold)
