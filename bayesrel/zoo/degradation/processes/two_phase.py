"""Change-point wear, which speeds up at a random age, and compound Poisson shock damage."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesrel import maths
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.quadrature import legendre
from bayesrel.laws.wear import PathPoint, Wear
from bayesrel.maths import Array
from bayesrel.zoo.degradation.processes.gaussian import Line, Rates
from bayesrel.zoo.degradation.processes.increments import NEW, Increments, Past, WienerIncrements

_TERMS, _PARTS = 20, 13
Crossing = Callable[[Array, Array], Array]
"""The probability of failing within so much time before the change and so much after it."""


class Phase(NamedTuple):
    """A unit at its last reading, with the probability that it is `late`: past its change."""

    time: Array = 0.0
    wear: Array = 0.0
    late: Array = 0.0


@dataclass(frozen=True, eq=False)
class Uniform(Lifetime):
    """A time that is equally likely anywhere from `earliest` to `latest`."""

    earliest: float
    latest: float

    def cumulative_hazard(self, age: Array) -> Array:
        left = (self.latest - age) / (self.latest - self.earliest)
        return -maths.log(maths.minimum(maths.maximum(left, 1e-30), 1.0))

    def log_hazard(self, age: Array) -> Array:
        return np.where(age < self.earliest, -np.inf, -np.log(np.maximum(self.latest - age, 1e-300)))

    def age_at(self, cumulative_hazard: Array) -> Array:
        return self.latest - (self.latest - self.earliest) * np.exp(-cumulative_hazard)


@dataclass(frozen=True, eq=False, kw_only=True)
class TwoPhaseWear(Wear):
    """From the age `change` on, a unit's clock runs faster by the factor `acceleration`."""

    most_draws = 400

    steps: Increments
    acceleration: Array
    change: Lifetime

    def new(self) -> Any:
        return Phase()

    def nominal_life(self) -> Array:
        mean, variance, _ = self.steps.moments(1.0)
        early = self.time_at(self.distance / np.hypot(mean, variance / self.distance / 2))
        change = self.change.quantile(0.5)
        return np.minimum(early, change) + np.maximum(early - change, 0) / self.acceleration

    def failing(self, state: Any, time: Array) -> Array:
        crossing = partial(self._crossing, np.maximum(self.distance - state.wear, 1e-300))
        return np.where(self.distance > state.wear, self._marginal(state, time, crossing, crossing), 1.0)

    def _marginal(self, state: Any, time: Array, if_early: Crossing, if_late: Crossing) -> Array:
        """The probability of failing within `time`, with the age of the change integrated out."""
        spent = self.change.cumulative_hazard(state.time)
        changes = -np.expm1(spent - self.change.cumulative_hazard(state.time + time))
        early = (1 - changes) * if_early(time, 0.0)
        for node, weight in zip(*legendre(10), strict=True):
            # The nodes are quantiles of the change, and are closer together towards both ends.
            share, slope = node**2 * (3 - 2 * node), 6 * node * (1 - node)
            before = np.clip(self.change.age_at(spent - np.log1p(-changes * share)) - state.time, 0, time)
            early = early + changes * weight * slope * if_early(before, time - before)
        late = if_late(0.0, time) if np.any(state.late) else 0
        return state.late * late + (1 - state.late) * early

    def _crossing(self, distance: Array, before: Array, after: Array) -> Array:
        return self.steps.crossing(distance, self._span(before, after) + 1e-300)

    def _span(self, before: Array, after: Array) -> Array:
        return self.acceleration_factor * (before + self.acceleration * after)

    def random_point(self, state: Any, rng: np.random.Generator) -> PathPoint:
        return PathPoint(state.wear + np.zeros(self.size), state.time, change=self._random_change(state, rng))

    @np.errstate(divide="ignore", invalid="ignore")
    def _random_change(self, state: Any, rng: np.random.Generator) -> Array:
        """The age of the change, or minus infinity if that is past. What an exponential has left is exponential."""
        left = rng.standard_exponential(self.size) + np.log1p(-state.late)
        return np.where(
            left < 0, -np.inf, self.change.age_at(self.change.cumulative_hazard(state.time) + left)
        )

    def steps_to(self, point: PathPoint, time: Array, clock: Array) -> tuple[Increments, Array]:
        late = np.clip((time - point.change) / np.maximum(time - point.time, 1e-300), 0, 1)
        return self.steps, (clock - point.clock) * (1 + (self.acceleration - 1) * late)


class Phases(NamedTuple):
    """A unit at its last reading: the probability that it is `late`, and what is known of it either way."""

    time: Array
    late: Array
    if_early: Line
    if_late: Line


@dataclass(frozen=True, eq=False, kw_only=True)
class VariedTwoPhaseWear(TwoPhaseWear):
    """Wiener steps, whose drift may differ between units and whose wear may be read with error.

    The drifts are normal with the steps' `drift_sd` or, with `rate_cv`, lognormal about the median `drift`.
    """

    most_draws = 200

    steps: WienerIncrements
    rate_cv: Array = None

    @property
    def rates(self) -> Rates:
        if self.rate_cv is not None:
            return Rates.lognormal(self.steps.drift, self.rate_cv, _PARTS)
        return Rates(self.steps.drift, self.steps.drift_sd**2 if self.steps.varies else 0.0)

    def new(self) -> Phases:
        line = Line(0.0, self.rates.mean, 0.0, self.rates.variance)
        return Phases(0.0, 0.0, line, line)

    def failing(self, state: Phases, time: Array) -> Array:
        def crossing(line: Line, before: Array, after: Array) -> Array:
            span = self._span(before, after)
            return line.reaching(self.distance, span, self.steps.sigma**2 * span, self.rates.parts)

        if_early, if_late = partial(crossing, state.if_early), partial(crossing, state.if_late)
        return self._marginal(state, time, if_early, if_late)

    def random_point(self, state: Phases, rng: np.random.Generator) -> PathPoint:
        rate_scores, change = rng.standard_normal(self.size), self._random_change(state, rng)
        pairs = zip(state.if_late, state.if_early, strict=True)
        line = Line(*(np.where(change < 0, late, early) for late, early in pairs))
        wear_scores = rng.standard_normal(self.size) if line.wear_variance.any() else 0.0
        wear, rate = line.sample(wear_scores, rate_scores, self.rates.parts)
        return PathPoint(wear, state.time, rate=rate, change=change)

    def steps_to(self, point: PathPoint, time: Array, clock: Array) -> tuple[Increments, Array]:
        return WienerIncrements(point.rate, self.steps.sigma), super().steps_to(point, time, clock)[1]


@dataclass(frozen=True, eq=False)
class ShockIncrements(Increments):
    """Poisson shocks at `rate`, each of which adds Gamma(`shape`, `scale`)."""

    rate: Array
    shape: Array
    scale: Array

    def log_step(self, step: Array, span: Array, past: Past = NEW) -> Array:
        mean, log_size = self.rate * span, maths.log(step / self.scale)
        log_mode = (maths.log(mean) + self.shape * (log_size - maths.log(self.shape))) / (1 + self.shape)
        likeliest = maths.exp(log_mode)
        counts, stride = _counts(maths.constant(likeliest), maths.constant(likeliest / (1 + self.shape)), 1.0)
        logs = counts * (maths.log(mean) + self.shape * log_size) - maths.gammaln(counts + 1)
        logs = logs - maths.gammaln(counts * self.shape)
        top = maths.constant(logs.max(axis=0))
        return top + maths.log(stride * maths.exp(logs - top).sum(axis=0) / step) - mean - step / self.scale

    def log_still(self, step: Array, span: Array, past: Past = NEW) -> Array:
        """A step of zero means that there was no shock."""
        return -self.rate * span

    def moments(self, span: Array, past: Past = NEW) -> tuple[Array, Array, Array]:
        mean = self.rate * span * self.shape * self.scale
        return mean, mean * (1 + self.shape) * self.scale, 0.0

    def crossing(self, distance: Array, span: Array, past: Past = NEW) -> Array:
        counts, probs = _poisson_terms(self.rate * span + 0 * distance)
        return (probs * special.gammaincc(counts * self.shape, distance / self.scale)).sum(axis=0)

    def sample(self, span: Array, rng: np.random.Generator) -> Array:
        return self.scale * rng.standard_gamma(self.shape * rng.poisson(np.minimum(self.rate * span, 1e15)))


@dataclass(frozen=True, eq=False, kw_only=True)
class WorseningShocks(TwoPhaseWear):
    """Shock damage whose late phase goes on getting worse.

    At u after the change, the mean count of late shocks is proportional to u^`shock_power`, and each has a shape
    `damage_growth` times that of the one before. Only a new unit has a known state.
    """

    steps: ShockIncrements
    shock_power: float
    damage_growth: float

    def _late_mean(self, after: Array) -> Array:
        rate = self.steps.rate * self.acceleration_factor * self.acceleration
        return np.minimum(rate * after**self.shock_power, 1e15)

    def _late_shape(self, count: Array) -> Array:
        if self.damage_growth == 1:
            return self.steps.shape * count
        growth = np.expm1(np.minimum(count * np.log(self.damage_growth), 60))
        return self.steps.shape * growth / (self.damage_growth - 1)

    def _crossing(self, distance: Array, before: Array, after: Array) -> Array:
        zeros = 0 * (distance + before + after) * self.steps.rate
        early, early_probs = _poisson_terms(self.steps.rate * self.acceleration_factor * before + zeros)
        late, late_probs = _poisson_terms(self._late_mean(after) + zeros)
        shape = self.steps.shape * early[:, None] + self._late_shape(late)
        beyond = special.gammaincc(shape, distance / self.steps.scale)
        return (early_probs[:, None] * late_probs * beyond).sum(axis=(0, 1))

    def _mean_shocks(self, point: PathPoint, time: Array) -> tuple[Array, Array]:
        """The mean counts of early and of late shocks up to an age."""
        early = np.minimum(time, point.change) - np.minimum(point.time, point.change)
        after, before = (self._late_mean(np.maximum(age - point.change, 0)) for age in (time, point.time))
        return self.steps.rate * self.acceleration_factor * early, after - before

    def moved(self, point: PathPoint, time: Array, clock: Array, rng: np.random.Generator) -> PathPoint:
        early, late = self._mean_shocks(point, time)
        count = point.late_shocks + rng.poisson(np.maximum(late, 0))
        shape = self.steps.shape * rng.poisson(np.maximum(early, 0))
        shape = shape + (self._late_shape(count) - self._late_shape(point.late_shocks))
        wear = point.wear + self.steps.scale * rng.standard_gamma(shape)
        return point._replace(wear=wear, time=time, clock=clock, late_shocks=count, peak=wear)

    def wearing_out(self, point: PathPoint, time: Array, clock: Array) -> Array:
        counts, probs = _poisson_terms(sum(self._mean_shocks(point, time)))
        late = self._late_shape(point.late_shocks + counts) - self._late_shape(point.late_shocks)
        shape = np.where(point.late, late, self.steps.shape * counts)
        return (probs * special.gammaincc(shape, (self.distance - point.wear) / self.steps.scale)).sum(axis=0)


def _poisson_terms(mean: Array) -> tuple[Array, Array]:
    """Counts along a new first axis, and probabilities, that stand for a Poisson distribution."""
    counts, _ = _counts(mean, mean, 0.0)
    logs = special.xlogy(counts, mean) - special.gammaln(counts + 1)
    return counts, special.softmax(logs, axis=0)


def _counts(centre: Array, variance: Array, least: float) -> tuple[Array, Array]:
    """Evenly spaced counts that cover a bell-shaped series, whose sum is then their sum times the stride."""
    stride = maths.maximum(maths.sqrt(variance) * 10 / _TERMS, 1.0)
    first = maths.maximum(maths.floor(centre - 0.45 * _TERMS * stride), least)
    stride = maths.where(first > least, stride, 1.0)
    return first + stride * np.arange(_TERMS, dtype=float).reshape(-1, *[1] * np.ndim(centre)), stride
