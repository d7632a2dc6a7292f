"""One indicator of wear, which moves from a starting level towards a failure level."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.laws.distributions import Weibull
from bayesrel.laws.first_passage import Degrading, life_quantiles
from bayesrel.laws.process import Process
from bayesrel.maths import Array


class Gauge(NamedTuple):
    """How levels are read. `sign` is -1 if they fall with wear. `unset` names covariates that have no value yet."""

    start: float = 0.0
    sign: float = 1.0
    failure: float | None = None
    unset: tuple[str, ...] = ()


class PathPoint(NamedTuple):
    """A simulated unit at the age `time`, with all that its future depends on.

    `peak` is the most wear since the last point. `rate` is the unit's own, where units differ. `change` is the age at
    which it enters a late phase, and `late_shocks` the count of shocks since. A unit on a curve of its own has
    a `start`, a `curvature`, a `steady_share` and a `time_scale`, over which it rises by its `rate`.
    """

    wear: Array
    time: Array = 0.0
    clock: Array = 0.0
    rate: Array = 0.0
    change: Array = math.inf
    late_shocks: Array = 0.0
    peak: Array = -math.inf
    start: Array = 0.0
    curvature: Array = 0.0
    steady_share: Array = 0.0
    time_scale: Array = 1.0

    @property
    def late(self) -> Array:
        return self.time >= self.change


class Steps(Protocol):
    """The law of a unit's wear over a span."""

    def crossing(self, distance: Array, span: Array) -> Array:
        """The probability of reaching a positive distance within the span."""

    def random_step(self, span: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A step, and the most wear gained on the way."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Wear(Degrading):
    """A degradation process on the operational time scale, or `clock`, `acceleration_factor` t^`power`.

    It is read with a normal error of sd `noise`, if that is not None.
    With `shocks`, a unit can also fail suddenly, at that hazard times exp(`wear_effect` wear).
    """

    has_failure_level: ClassVar[bool] = True
    """Whether all units fail at the gauge's level. If not, that is only the usual one, and each has its `life_of`."""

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

    def life_of(self, point: PathPoint) -> Array:
        """The age at which a simulated unit fails, whatever its wear."""
        return math.inf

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
    def random_point(self, state: Any, rng: np.random.Generator) -> PathPoint:
        """For each draw, a unit's true state, given the `state` that is known of it."""

    @abstractmethod
    def steps_to(self, point: PathPoint, time: Array, clock: Array) -> tuple[Steps, Array]:
        """The unit's own steps and their span, up to the age `time`, when its clock reads `clock`."""

    def moved(self, point: PathPoint, time: Array, clock: Array, rng: np.random.Generator) -> PathPoint:
        """The unit at that later age."""
        steps, span = self.steps_to(point, time, clock)
        step, rise = steps.random_step(span * np.ones_like(point.wear), rng)
        return point._replace(wear=point.wear + step, time=time, clock=clock, peak=point.wear + rise)

    def wearing_out(self, point: PathPoint, time: Array, clock: Array) -> Array:
        """The probability that a unit short of the failure level reaches it by that age, in its present phase."""
        steps, span = self.steps_to(point, time, clock)
        return steps.crossing(self.distance - point.wear, np.maximum(span, 1e-300))

    def walk(
        self, times: Iterable[Array], clocks: Iterable[Array], rng: np.random.Generator
    ) -> Iterator[PathPoint]:
        """Simulate a sample path from new for each draw, at `times`, when its clock reads `clocks`."""
        point = self.random_point(self.new(), rng)
        for time, clock in zip(times, clocks, strict=True):
            yield (point := self.moved(point, time, clock, rng))


def lacks_failure_level(process: Process) -> bool:
    """Whether it is wear that never ends in failure, as no level has been stated or learnt."""
    return any(isinstance(member, Wear) and member.gauge.failure is None for member in process.members)
