"""The base of the delay-time processes: an inspection schedule, and the means over its renewal cycle."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayesrel.core import cores
from bayesrel.laws.process import Process
from bayesrel.laws.quadrature import series
from bayesrel.maths import Array


class Schedule(NamedTuple):
    """Inspections at `first` and then at every `interval`, up to but not at the replacement `age`.

    All are timed from a renewal. `halve` answers a minor finding with half the interval, and no service.
    """

    interval: float
    first: float
    age: float = math.inf
    halve: bool = False

    @property
    def inspections(self) -> float:
        """The number of inspections before the replacement."""
        if self.first >= self.age * (1 - 1e-9):
            return 0
        if math.isinf(self.interval):
            return 1
        if math.isinf(self.age):
            return math.inf
        return math.ceil((self.age * (1 - 1e-9) - self.first) / self.interval)


class CycleMeans(NamedTuple):
    """The means over one cycle, under each draw. `repairs` are planned ones, and planned replacements."""

    running: Array
    inspections: Array
    services: Array
    repairs: Array
    failures: Array
    failure_probability: Array


@dataclass(frozen=True, eq=False)
class Inspected(Process, ABC):
    """A unit whose failures give warning."""

    offers: ClassVar[frozenset[str]] = frozenset()
    """What a schedule may have beside an interval: any of "first", "age" and "service"."""
    failures_stop_the_clock: ClassVar[bool] = True

    @abstractmethod
    def tally(self, schedule: Schedule) -> CycleMeans:
        """What happens in a cycle under this schedule."""

    @abstractmethod
    def time_scales(self) -> tuple[float, float]:
        """A typical warning time, and a time beyond which inspections would hardly matter."""

    @abstractmethod
    def mean_warning(self) -> Array:
        """The P-F interval: the mean time from the first sign of a defect to the failure."""

    def _sharpness(self) -> Array:
        """The shape parameter that most affects the size of a draw's grids."""
        return 0

    @cached_property
    def _sorted(self) -> tuple["Inspected", Array]:
        order = np.argsort(self._sharpness() + np.zeros(self.size), kind="stable")
        return self.take(order), np.argsort(order)

    def _in_batches(self, tally: Callable[[Any], CycleMeans]) -> CycleMeans:
        """Apply `tally` to batches of similar draws, so that a few extreme ones do not slow all the others."""
        ordered, back = self._sorted
        with np.errstate(all="ignore"):
            parts = cores.each(
                lambda some: np.broadcast_arrays(*tally(some), np.empty(some.size))[:-1], ordered.batches
            )
        return CycleMeans(*np.concatenate(parts, axis=1)[:, back])


def missed_inspections(detection: Array, most: Array, shape: Array) -> tuple[Array, Array]:
    """The numbers of inspections that may miss a defect before one finds it, and their weights under each draw.

    They stop at `most`, or once nearly every defect is found. `shape` is that of the delay time.
    """
    enough = 1 - 23 / np.log(np.clip(1 - detection, 1e-30, 1 - 1e-15))
    misses, weights = series(np.minimum(most, enough), shape)
    return misses, weights[:, None] * detection * (1 - detection) ** misses[:, None]
