"""The general path model: wear along a smooth curve, whose start and rate differ from unit to unit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrel import maths
from bayesrel.laws.wear import PathPoint, Steps, Wear
from bayesrel.maths import Array
from bayesrel.zoo.degradation.processes.gaussian import Line, Rates
from bayesrel.zoo.degradation.processes.increments import WienerIncrements

_PARTS = 33


@dataclass(frozen=True, eq=False, kw_only=True)
class PathWear(Wear):
    """On the scale of `wear_at`, each unit follows a straight line against its clock.

    That scale is the level itself, or, with a `bend`, the Box-Cox transform of the level over the gauge's start.
    A `proportional` path instead has a lognormal rate, and its scale is the log of the distance from the start.
    With `rate_cv` the rates are lognormal about the median `rate`, and with `sigma` a unit departs from its line as a
    Brownian motion, which keeps calendar time at the unit's `acceleration_factor` whatever the `power`.
    """

    rate: Array
    start: Array = None
    start_sd: Array = 0.0
    rate_sd: Array = 0.0
    bend: Array = None
    proportional: bool = False
    rate_cv: Array = None
    sigma: Array = None

    def wear_at(self, level: Array) -> Array:
        if self.proportional:
            return maths.log(maths.maximum(super().wear_at(level), 1e-300))
        if self.bend is None:
            return super().wear_at(level)
        return self.gauge.sign * maths.expm1(self._power * maths.log(level / self.gauge.start)) / self._power

    @property
    def _power(self) -> Array:
        return maths.where(abs(self.bend) < 1e-9, 1e-9, self.bend)

    def log_slope(self, level: Array) -> Array:
        """The log of the slope of `wear_at`."""
        if self.proportional:
            return -self.wear_at(level)
        if self.bend is None:
            return 0 * level
        return self._power * maths.log(level / self.gauge.start) - maths.log(level)

    def level_at(self, wear: Array) -> Array:
        if self.proportional:
            return super().level_at(np.exp(np.minimum(wear, 600)))
        if self.bend is None:
            return super().level_at(wear)
        logs = np.log1p(np.maximum(self._power * self.gauge.sign * wear, 1e-9 - 1)) / self._power
        return self.gauge.start * np.exp(np.clip(logs, -200, 200))

    @property
    def rates(self) -> Rates:
        """The slopes of the units' lines."""
        if self.proportional:
            return Rates(1.0, 0.0)
        if self.rate_cv is None:
            return Rates(self.rate, self.rate_sd**2)
        return Rates.lognormal(self.rate, self.rate_cv, _PARTS)

    def new(self) -> Line:
        if self.proportional:
            variance = 0.0 if self.rate_cv is None else maths.log1p(self.rate_cv**2)
            return Line(maths.log(self.rate), 1.0, variance)
        rates, start = self.rates, 0.0 if self.start is None else self.wear_at(self.start)
        return Line(start, rates.mean, self.start_sd**2, rates.variance)

    def along(self, clock: Array) -> Array:
        """The time scale on which a unit's path is straight."""
        return maths.log(maths.maximum(clock, 1e-300)) if self.proportional else clock

    def nominal_life(self) -> Array:
        line = self.new()
        if self.proportional:
            return self.time_at(np.exp(self.distance - line.wear))
        rate = np.maximum(np.abs(self.rate), np.maximum(self.rate_sd / 4, 1e-300))
        margin = np.abs(self.distance - line.wear) + self.start_sd / 100
        return self.time_at(margin / (rate + (0 if self.sigma is None else self.sigma**2 / margin / 2)))

    def failing(self, state: Line, time: Array) -> Array:
        now = np.where(state.clock > 0, self.along(state.clock), 0)

        def beyond(time: Array, parts: int) -> Array:
            clock = np.minimum(state.clock + self.clock(state.time + time) - self.clock(state.time), 1e150)
            elapsed = np.minimum(self.acceleration_factor * time, 1e150)
            diffusion = None if self.sigma is None else self.sigma**2 * elapsed
            return state.reaching(self.distance, self.along(clock) - now, diffusion, parts)

        return np.maximum(beyond(time, self.rates.parts), beyond(0.0, 1))

    def random_point(self, state: Line, rng: np.random.Generator) -> PathPoint:
        wear_scores, rate_scores = rng.standard_normal((2, self.size))
        wear, rate = state.sample(wear_scores, rate_scores, self.rates.parts)
        # The state of a new unit holds its intercept, which a proportional path reaches only later.
        wear = wear + np.where(state.clock > 0, 0, rate * self.along(0.0))
        return PathPoint(wear, state.time, state.clock, rate)

    def steps_to(self, point: PathPoint, time: Array, clock: Array) -> tuple[Steps, Array]:
        along = self.along(clock) - self.along(point.clock)
        if self.sigma is None:
            return _Steady(point.rate), along
        power = 1 if self.power is None else self.power
        acceleration_factor = (clock - point.clock) / np.maximum(time**power - point.time**power, 1e-300)
        span = np.maximum(acceleration_factor * (time - point.time), 1e-100)
        return WienerIncrements(point.rate * along / span, self.sigma), span


class _Steady(NamedTuple):
    """The `Steps` of a unit that keeps to its line."""

    rate: Array

    def crossing(self, distance: Array, span: Array) -> Array:
        return 1.0 * (self.rate * span >= distance)

    def random_step(self, span: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return self.rate * span, self.rate * span
