"""Wear along a smooth path, whose start and rate differ from unit to unit."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel import maths
from bayesrel.maths import Array
from bayesrel.processes.wear import Position, Wear


class Line(NamedTuple):
    """The means and covariances of a unit's intercept and slope, as known at `time` and its `clock`."""

    intercept: Array
    slope: Array
    intercept_variance: Array
    slope_variance: Array
    covariance: Array = 0.0
    time: Array = 0.0
    clock: Array = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class PathWear(Wear):
    """On the scale of `wear_at`, each unit follows a straight line against its clock.

    That scale is the level itself, or, with a `bend`, the Box-Cox transform of the level over the gauge's start.
    A `proportional` path instead has a lognormal rate, and its scale is the log of the distance from the start.
    """

    rate: Array
    start: Array = None
    start_sd: Array = 0.0
    rate_sd: Array = 0.0
    bend: Array = None
    proportional: bool = False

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
        return (
            0 * level
            if self.bend is None
            else self._power * maths.log(level / self.gauge.start) - maths.log(level)
        )

    def level_at(self, wear: Array) -> Array:
        if self.proportional:
            return super().level_at(np.exp(np.minimum(wear, 600)))
        if self.bend is None:
            return super().level_at(wear)
        logs = np.log1p(np.maximum(self._power * self.gauge.sign * wear, 1e-9 - 1)) / self._power
        return self.gauge.start * np.exp(np.clip(logs, -200, 200))

    def new(self) -> Line:
        if self.proportional:
            return Line(maths.log(self.rate), 1.0, self.rate_sd**2, 0.0)
        return Line(
            0.0 if self.start is None else self.wear_at(self.start),
            self.rate,
            self.start_sd**2,
            self.rate_sd**2,
        )

    def along(self, clock: Array) -> Array:
        """What the slope multiplies."""
        return maths.log(maths.maximum(clock, 1e-300)) if self.proportional else clock

    def nominal_life(self) -> Array:
        line = self.new()
        if self.proportional:
            return self.time_at(np.exp(self.distance - line.intercept))
        rate = np.maximum(np.abs(self.rate), np.maximum(self.rate_sd / 4, 1e-300))
        return self.time_at((np.abs(self.distance - line.intercept) + self.start_sd / 100) / rate)

    def failing(self, state: Line, time: Array) -> Array:
        def beyond(clock: Array) -> Array:
            x = self.along(clock)
            variance = state.intercept_variance + x * (2 * state.covariance + x * state.slope_variance)
            gap = state.intercept + state.slope * x - self.distance
            return special.ndtr(gap / np.sqrt(np.maximum(variance, 1e-12 * (state.slope * x) ** 2 + 1e-300)))

        later = state.clock + self.clock(state.time + time) - self.clock(state.time)
        return np.maximum(beyond(np.minimum(later, 1e150)), beyond(state.clock))

    def walk(self, times: Array, clocks: Array, rng: np.random.Generator) -> Iterator[Position]:
        line, scores = self.new(), rng.standard_normal((2, self.size))
        intercept = line.intercept + scores[0] * np.sqrt(line.intercept_variance)
        slope = line.slope + scores[1] * np.sqrt(line.slope_variance)
        for clock in clocks:
            wear = intercept + slope * self.along(clock)
            yield Position(wear, wear)
