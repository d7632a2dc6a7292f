"""A lifetime whose log hazard is a Weibull's plus a spline in log age."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesrel import maths
from bayesrel.maths import Array
from bayesrel.processes.lifetime import Lifetime


@maths.dual
def weighted_rows(matrix: Array, *weights: Array) -> Array:
    """The sum of the rows, each times its weight. Any draws of the weights come last."""
    return np.tensordot(matrix, np.array(np.broadcast_arrays(*weights)), (0, 0))


@maths.dual
def stacked(*parts: Array) -> Array:
    """The parts end to end, down the first axis."""
    return np.concatenate(parts)


@maths.dual
def count_below(edges: Array, values: Array) -> Array:
    """How many of the sorted edges lie below each value."""
    return np.searchsorted(edges, values)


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
class BentWeibull(Lifetime):
    """The hazard of a Weibull with `shape` and `scale`, times exp(`departure`).

    `departure` has a row for each of the log ages in `nodes`. It is straight between them and level beyond them, so
    the cumulative hazard and its inverse are exact. The nodes hold for ages that are divided by `stretch`.
    """

    shape: Array
    scale: Array
    departure: Array
    stretch: Array
    nodes: Array = field(metadata={"shared": True})

    @cached_property
    def _segments(self) -> Segments:
        nodes = self.nodes[(slice(None), *[None] * (self.departure.ndim - 1))]
        level = maths.log(self.shape) + self.shape * (nodes - maths.log(self.scale / self.stretch))
        level = maths.minimum(level + self.departure, 600.0)
        inner = (level[1:] - level[:-1]) / (nodes[1:] - nodes[:-1])
        tail = self.shape + 0 * level[:1]
        slope = stacked(tail, maths.where(abs(inner) < 1e-5, 1e-5, inner), tail)
        gain = maths.exp(stacked(level[:1], level)) / slope
        rises = gain[1:-1] * maths.expm1(slope[1:-1] * (nodes[1:] - nodes[:-1]))
        reached = stacked(gain[:1], rises).cumsum(axis=0)
        offset = stacked(0 * tail, reached - gain[1:])
        return Segments(
            stacked(self.nodes[:1], self.nodes), stacked(level[:1], level), slope, gain, offset, reached
        )

    def _at(self, table: Array, segment: Array) -> Array:
        if table.ndim == 1:
            return table[segment]
        draws = np.arange(table[0].size).reshape(table.shape[1:])
        return table.reshape(len(table), -1)[segment, draws]

    def _located(self, age: Array) -> tuple[Array, Array]:
        """The segment of each age, and how far the log of the hazard times the age has risen in it."""
        log_age = maths.log(age) - maths.log(self.stretch)
        segment = count_below(self.nodes, log_age)
        return segment, self._at(self._segments.slope, segment) * (log_age - self._segments.start[segment])

    def cumulative_hazard(self, age: Array) -> Array:
        (segment, rise), tables = self._located(age), self._segments
        return self._at(tables.offset, segment) + self._at(tables.gain, segment) * maths.exp(rise)

    def log_hazard(self, age: Array) -> Array:
        segment, rise = self._located(age)
        return self._at(self._segments.level, segment) + rise - maths.log(age)

    @np.errstate(divide="ignore", over="ignore", invalid="ignore")
    def age_at(self, cumulative_hazard: Array) -> Array:
        tables = self._segments
        segment = sum(reached < cumulative_hazard for reached in tables.reached)
        growth = (cumulative_hazard - self._at(tables.offset, segment)) / self._at(tables.gain, segment)
        rise = np.log(np.maximum(growth, 0)) / self._at(tables.slope, segment)
        return self.stretch * np.exp(tables.start[segment] + rise)
