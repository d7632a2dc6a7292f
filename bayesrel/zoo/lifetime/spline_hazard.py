"""A lifetime whose log hazard is a Weibull's plus a spline in log age."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesrel import maths
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array

LEAST_SLOPE = 1e-5
"""A segment that is flatter than this is given this slope, by which its formulas can divide."""


@maths.dual
def spline_sum(basis: Array, *bends: Array) -> Array:
    """The sum of the rows, each times its bend. Any draws of the bends come last."""
    return np.tensordot(basis, np.array(np.broadcast_arrays(*bends)), (0, 0))


class Segments(NamedTuple):
    """In each, the cumulative hazard is `offset` + `gain` exp(`slope` u), where u is the log age less `start`.

    `level` is the log of the hazard times the age at `start`, and `reached` the cumulative hazard at each node.
    """

    start: Array
    level: Array
    slope: Array
    gain: Array
    offset: Array
    reached: Array


@dataclass(frozen=True, eq=False)
class SplineWeibull(Lifetime):
    """The hazard of a Weibull with `shape` and `scale`, times exp(`departure`).

    `departure` has a row for each of the log ages in `nodes`. It is straight between them and level beyond them, so
    the cumulative hazard and its inverse are exact. The nodes hold for ages that are divided by `knot_factor`.
    """

    shape: Array
    scale: Array
    departure: Array
    knot_factor: Array
    nodes: Array = field(metadata={"shared": True})

    @cached_property
    def _levels(self) -> Array:
        """The log of the hazard times the age, at each node."""
        nodes = self.nodes[(slice(None), *[None] * (self.departure.ndim - 1))]
        trend = maths.log(self.shape) + self.shape * (nodes - maths.log(self.scale / self.knot_factor))
        return maths.minimum(trend + self.departure, 600.0)

    @cached_property
    def _segments(self) -> Segments:
        level, tail = self._levels, self.shape + 0 * self._levels[:1]
        widths = np.diff(self.nodes).reshape(-1, *[1] * (level.ndim - 1))
        inner = np.diff(level, axis=0) / widths
        slope = np.concatenate([tail, np.where(abs(inner) < LEAST_SLOPE, LEAST_SLOPE, inner), tail])
        level = np.concatenate([level[:1], level])
        gain = np.exp(level) / slope
        reached = np.concatenate([gain[:1], gain[1:-1] * np.expm1(slope[1:-1] * widths)]).cumsum(axis=0)
        offset = np.concatenate([0 * tail, reached - gain[1:]])
        return Segments(np.append(self.nodes[0], self.nodes), level, slope, gain, offset, reached)

    def _at(self, table: Array, segment: Array) -> Array:
        if table.ndim == 1:
            return table[segment]
        draws = np.arange(table[0].size).reshape(table.shape[1:])
        return table.reshape(len(table), -1)[segment, draws]

    def _hazards(self, age: Array) -> tuple[Array, Array]:
        """The cumulative hazard, and the log of the hazard times the age."""
        log_age = maths.log(age) - maths.log(self.knot_factor)
        if maths.symbolic(self._levels):
            return maths.SYMBOLIC["spline_hazards"](self.nodes, self._levels, self.shape, log_age)
        segment, (start, level, slope, gain, offset, _) = np.searchsorted(self.nodes, log_age), self._segments
        rise = self._at(slope, segment) * (log_age - start[segment])
        return self._at(offset, segment) + self._at(gain, segment) * np.exp(rise), self._at(
            level, segment
        ) + rise

    def cumulative_hazard(self, age: Array) -> Array:
        return self._hazards(age)[0]

    def log_hazard(self, age: Array) -> Array:
        return self._hazards(age)[1] - maths.log(age)

    @np.errstate(divide="ignore", over="ignore", invalid="ignore")
    def age_at(self, cumulative_hazard: Array) -> Array:
        tables = self._segments
        segment = sum(reached < cumulative_hazard for reached in tables.reached)
        growth = (cumulative_hazard - self._at(tables.offset, segment)) / self._at(tables.gain, segment)
        rise = np.log(np.maximum(growth, 0)) / self._at(tables.slope, segment)
        return self.knot_factor * np.exp(tables.start[segment] + rise)
