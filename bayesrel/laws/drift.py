"""A factor on the rate of a whole fleet that changes with time, and the law by which it wanders."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrel.maths import Array

_FIRST_STEPS, _STEPS_TO_DOUBLE = 12, 6
_MOST_VARIANCE = 1.0
"""Of the log of the level. A walk that went on for ever would leave a mean that rests on a few freak futures."""


class RatePaths(NamedTuple):
    """Rates that are level between `changes`. `factors` has a row for each step, and the last holds from then on.

    Its other axes tell the paths apart.
    """

    changes: Array
    factors: Array

    def accrued(self, cumulative: Callable[[Array], Array], times: Array) -> Array:
        """The mean count from time 0 up to `times`, where `cumulative` gives that under a factor of 1."""
        total = 0.0
        before = 0.0
        for end, factor in zip([*self.changes, math.inf], self.factors, strict=True):
            reached = cumulative(np.minimum(times, end))
            total = total + factor * (reached - before)
            before = reached
            if end >= np.max(times):
                break
        return total

    def for_slots(self, shape: tuple[int, ...], offsets: Array = 0.0) -> "SlotRates":
        """For simulated units in flat arrays. Both the paths and the `offsets` broadcast to their `shape`."""
        paths = np.arange(self.factors[0].size).reshape(self.factors.shape[1:])
        return SlotRates(
            np.append(self.changes, math.inf),
            self.factors.reshape(len(self.factors), -1),
            np.broadcast_to(paths, shape).ravel(),
            np.broadcast_to(offsets, shape).ravel(),
        )


class SlotRates(NamedTuple):
    """Each slot follows the column `path` of `factors`, whose steps have `ends`. Its time 0 is its `offset` there."""

    ends: Array
    factors: Array
    path: Array
    offset: Array

    def at(self, slots: Array, times: Array) -> Array:
        return self.factors[self._steps(slots, times), self.path[slots]]

    @np.errstate(invalid="ignore", over="ignore")
    def steady_hazard(
        self, slots: Array, start: Array, needed: Array, cumulative: Callable[[Array, Array], Array]
    ) -> Array:
        """Where `cumulative` stands once each slot has run up the hazard that is `needed`, from its time `start`.

        `cumulative(places, times)` is the cumulative hazard under a factor of 1, of those at some places in `slots`.
        """
        start = np.broadcast_to(start, len(slots))
        places = np.arange(len(slots))
        steps = self._steps(slots, start)
        spent = cumulative(places, start)
        reached = np.empty(len(slots))
        while len(places):
            factors = self.factors[steps, self.path[slots[places]]]
            reached[places] = spent + needed / factors
            is_last = np.isinf(self.ends[steps])
            ends = np.where(is_last, start[places], self.ends[steps] - self.offset[slots[places]])
            at_end = cumulative(places, ends)
            goes_on = ~is_last & (reached[places] > at_end)
            needed = (needed - factors * (at_end - spent))[goes_on]
            spent = at_end[goes_on]
            steps = steps[goes_on] + 1
            places = places[goes_on]
        return reached

    def _steps(self, slots: Array, times: Array) -> Array:
        return np.searchsorted(self.ends[:-1], times + self.offset[slots], "right")


@dataclass(frozen=True, eq=False)
class Drift:
    """From one `period` to the next, the log of the fleet's level takes a step with the sd `step_sd`.

    Each period is also good or bad by itself, with the sd `passing_sd`. Both have an entry for each draw. The factor
    is 1 today and has the mean 1 ever after, so a forecast widens about today's level.
    """

    step_sd: Array
    passing_sd: Array
    period: float

    def paths(
        self, span: float, rng: np.random.Generator | None = None, copies: int | None = None
    ) -> RatePaths:
        """A future of up to `span` under each draw, or several `copies`, which then lie on the axes (copies, 1).

        Without `rng` the futures are always the same, as they must be for the runs of units that make up one fleet.
        """
        rng = rng or np.random.default_rng(0)
        edges = _edges(span / self.period)
        shape = (len(self.passing_sd),) if copies is None else (copies, 1, len(self.passing_sd))
        lasting, passing = np.moveaxis(rng.standard_normal((len(edges) - 1, 2, *shape)), 1, 0)
        by_step = (-1, *[1] * len(shape))
        # Today's level is that of the middle of the last period.
        elapsed = np.reshape((edges[:-1] + edges[1:] + 1) / 2, by_step)
        level_variance = np.minimum(self.step_sd**2 * elapsed, _MOST_VARIANCE)
        level = np.cumsum(lasting * np.sqrt(np.diff(level_variance, axis=0, prepend=0)), axis=0)
        # A long step is the mean of several periods.
        passing_variance = np.log1p(np.expm1(self.passing_sd**2) / np.diff(edges).reshape(by_step))
        logs = level + passing * np.sqrt(passing_variance) - (level_variance + passing_variance) / 2
        return RatePaths(self.period * edges[1:-1], np.exp(logs))


def _edges(periods: float) -> Array:
    """A step for each of the first periods, and then ever longer ones. A longer span only adds to them."""
    edges = [0.0]
    width = 1.0
    while len(edges) < 2 or edges[-1] < min(periods, 1e6):
        if len(edges) > _FIRST_STEPS and (len(edges) - 1) % _STEPS_TO_DOUBLE == 0:
            width *= 2
        edges.append(edges[-1] + width)
    return np.array(edges)
