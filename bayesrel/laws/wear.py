"""One indicator of wear, which moves from a starting level towards a failure level."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.laws.distributions import Weibull
from bayesrel.laws.first_passage import Degrading, life_quantiles
from bayesrel.maths import Array


class Gauge(NamedTuple):
    """How levels are read. `sign` is -1 if they fall with wear. `unset` names covariates that have no value yet."""

    start: float = 0.0
    sign: float = 1.0
    failure: float | None = None
    unset: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Wear(Degrading):
    """A degradation process on the operational time scale, or `clock`, `acceleration_factor` t^`power`.

    It is read with a normal error of sd `noise`, if that is not None.
    With `shocks`, a unit can also fail suddenly, at that hazard times exp(`wear_effect` wear).
    """

    gauge: Gauge
    acceleration_factor: Array = 1.0
    power: Array = None
    noise: Array = None
    shocks: Weibull | None = None
    wear_effect: Array = None

    def wear_at(self, level: Array) -> Array:
        """A level on the scale on which wear rises, and on which the error is normal."""
        return self.gauge.sign * (level - self.gauge.start)

    def level_at(self, wear: Array) -> Array:
        return self.gauge.start + self.gauge.sign * wear

    @property
    def distance(self) -> Array:
        """The wear at failure."""
        if self.gauge.failure is None:
            raise InputError(
                "Say at which level a unit counts as failed, with --failure-level (in Python, failure_level=...)."
            )
        return self.wear_at(self.gauge.failure)

    def clock(self, time: Array) -> Array:
        return self.acceleration_factor * (time if self.power is None else time**self.power)

    def time_at(self, clock: Array) -> Array:
        """The inverse of `clock`, for a new unit. The conditions of use must have been stated."""
        if self.gauge.unset:
            name = self.gauge.unset[0]
            raise InputError(
                f"State the conditions of use, with --use {name}=VALUE (in Python, fit.at({name}=...))."
            )
        with np.errstate(over="ignore"):
            time = (clock / self.acceleration_factor) ** (1 if self.power is None else 1 / self.power)
        return np.clip(time, 1e-100, 1e100)

    def highlights(self) -> dict[str, Array]:
        return {} if self.gauge.failure is None or self.gauge.unset else life_quantiles(self)

    @abstractmethod
    def walk(self, times: Array, clocks: Array, rng: np.random.Generator) -> Iterator["PathPoint"]:
        """Simulate a sample path from new for each draw, at `times`, when its clock reads `clocks`."""


class PathPoint(NamedTuple):
    """A simulated unit's wear, its maximum since the last time point, and whether it is in a late phase."""

    wear: Array
    peak: Array
    late: Array = False
