"""What a unit's own readings say of its curve, under each draw.

Its time scale is summed over a grid, on which the curve is exact. Given that, the other traits are normal.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel.maths import Array
from bayesrel.zoo.degradation.curves.blocks import Blocks
from bayesrel.zoo.degradation.curves.filtering import DEPARTURE, Belief, filtered, steps_about
from bayesrel.zoo.degradation.curves.population import CURVATURE, LOG_SCALE, START, STEADY, TRAITS, Population
from bayesrel.zoo.degradation.curves.rough_fit import moved_towards

NODES = 40
_ZOOMS = 3
_REFITS = 6
_SCOUTS = 5
_NEGLIGIBLE = 11.0
"""A log density so far below its peak is left off the grid."""
_CELLS = 12_000
"""The filters that run at once. So many stay in the processor's cache."""


class Outlook(NamedTuple):
    """A mixture over the last axis. Each part has a `weight`, and a cell of `width` about its `log_scale`.

    In each, three things are normal: the offset of the wear from the curve's rise, the steady share and the curvature.
    They lie on the first axis of `mean`, and the upper triangle of their covariance on that of `covariances`.
    """

    weight: Array
    log_scale: Array
    width: Array
    mean: Array
    covariances: Array

    @classmethod
    def of(cls, belief: Belief, log_scale: Array, width: Array) -> "Outlook":
        """From a `belief` that is given the `log_scale` of each part."""

        def three(state: Array) -> Array:
            return np.array([state[START] + state[DEPARTURE], state[STEADY], state[CURVATURE]])

        weight = special.softmax(_finite(belief.log_density), axis=-1)
        covariance = three(three(belief.covariance).swapaxes(0, 1))
        return cls(
            weight,
            np.broadcast_to(log_scale, weight.shape),
            np.broadcast_to(width, weight.shape),
            three(belief.mean),
            covariance[np.triu_indices(3)].astype(np.float32),
        )

    def variance_of(self, slopes: Array) -> Array:
        """That of a sum of the three, with these `slopes`."""
        pairs = zip(*np.triu_indices(3), self.covariances, strict=True)
        return sum(
            (1 if row == column else 2) * slopes[row] * slopes[column] * covariance
            for row, column, covariance in pairs
        )


class Grid(NamedTuple):
    """For each unit and node: the traits about which the curve is linear. Each unit's cells have one `width`."""

    point: Array
    width: Array


@dataclass(frozen=True, eq=False)
class UnitCurves:
    """Units of a `population` that were read as in `blocks`.

    With `ages`, a time scale is a life, and each unit is known to have outlasted its age.
    """

    population: Population
    blocks: Blocks
    ages: Array = None

    @cached_property
    @np.errstate(all="ignore")
    def outlook(self) -> Outlook:
        """Its arrays end in the axes (units, draws, nodes)."""
        parts = [
            Outlook.of(belief, self.grid.point[LOG_SCALE, units, None], self.grid.width[units, None, None])
            for units, belief in self._beliefs(self.population, self.grid.point)
        ]
        return Outlook(*(np.concatenate(runs, axis=-3) for runs in zip(*parts, strict=True)))

    @cached_property
    def weight_below(self) -> Array:
        """The sum of the weights before each in the `outlook`."""
        return self.outlook.weight.cumsum(axis=-1) - self.outlook.weight

    @np.errstate(all="ignore")
    def log_densities(self, population: Population) -> Array:
        """That of each unit's blocks under a `population` like its own, in the shape (units, draws)."""
        beliefs = self._beliefs(population, self.grid.point)
        sums = [special.logsumexp(_finite(belief.log_density), axis=-1) for _, belief in beliefs]
        return np.concatenate(sums) + np.log(self.grid.width[:, None])

    @np.errstate(all="ignore")
    def random_states(self, unit: Array, draw: Array, rng: np.random.Generator) -> Array:
        """Random traits and departures, on the first axis, for these pairs of a unit and a draw."""
        states = np.empty((TRAITS + 1, len(unit)))
        for some in np.array_split(np.arange(len(unit)), 1 + len(unit) // _CELLS):
            shares = self.outlook.weight[unit[some], draw[some]].cumsum(axis=-1)
            node = np.minimum((shares < rng.random((len(some), 1))).sum(axis=-1), NODES - 1)
            point = self.grid.point[:, unit[some], node]
            point[LOG_SCALE] += self.grid.width[unit[some]] * rng.uniform(-0.5, 0.5, len(some))
            steps = steps_about(self.blocks.of_units(unit[some]), point, pinned=self.ages is not None)
            belief = filtered(self.population.take(draw[some]), steps).given_log_scale(point[LOG_SCALE])
            states[:, some] = random_normal(belief.mean, belief.covariance, rng)
            states[LOG_SCALE, some] = point[LOG_SCALE]
        return states

    def _beliefs(self, population: Population, point: Array) -> Iterator[tuple[Array, Belief]]:
        """Runs of units, with their beliefs given each node, in the shape (units, draws, nodes)."""
        count = point.shape[1]
        runs = min(count, 1 + count * population.size * NODES // _CELLS)
        by_draw = population.take(np.arange(population.size)[:, None])
        for units in np.array_split(np.arange(count), runs):
            nodes = point[:, units, None]
            steps = steps_about(self.blocks.of_units(units[:, None, None]), nodes, self.ages is not None)
            yield units, filtered(by_draw, steps).given_log_scale(nodes[LOG_SCALE])

    @cached_property
    @np.errstate(all="ignore")
    def grid(self) -> Grid:
        """It starts wide, and closes in on where a few draws put any weight."""
        lower, upper = self._widest()
        scouts = self.population.thinned(_SCOUTS)
        grid = self._spanning(lower, upper)
        for _ in range(_ZOOMS - 1):
            logs = _finite(
                np.concatenate([belief.log_density for _, belief in self._beliefs(scouts, grid.point)])
            )
            matters = (logs > logs.max(axis=-1, keepdims=True) - _NEGLIGIBLE).any(axis=1)
            nodes = grid.point[LOG_SCALE]
            lower = np.maximum(np.where(matters, nodes, np.inf).min(axis=1) - grid.width, lower)
            upper = np.where(matters, nodes, -np.inf).max(axis=1) + grid.width
            grid = self._spanning(lower, upper)
        return grid

    def _widest(self) -> tuple[Array, Array]:
        """A unit may be far from its population, so the ends also allow for the time that it was watched."""
        middle = self.population.mean[LOG_SCALE]
        reach = 6 * np.sqrt(self.population.covariance[LOG_SCALE, LOG_SCALE])
        watched = self.blocks.time[-1] if self.ages is None else self.ages
        log_watched = np.log(np.maximum(watched, 1e-100))
        lower = np.quantile(middle - reach, 0.05)
        upper = np.maximum(np.quantile(middle + reach, 0.95), log_watched + 1)
        if self.ages is None:
            return np.clip(log_watched - 1, lower - 2, lower), upper
        return np.maximum(log_watched, lower - 2), upper

    def _spanning(self, lower: Array, upper: Array) -> Grid:
        """At each node, the other traits are those that best fit the unit under the mean of the draws."""
        width = (upper - lower) / NODES
        nodes = lower[:, None] + width[:, None] * (np.arange(NODES) + 0.5)
        typical = self.population.pooled()
        point = np.zeros((TRAITS, *nodes.shape)) + typical.mean[:, None]
        point[LOG_SCALE] = nodes
        for _ in range(_REFITS):
            means = [belief.mean[:TRAITS, :, 0] for _, belief in self._beliefs(typical, point)]
            point = moved_towards(point, np.concatenate(means, axis=1), damping=1.0)
            point[LOG_SCALE] = nodes
        return Grid(point, width)


def random_normal(mean: Array, covariance: Array, rng: np.random.Generator) -> Array:
    """Normal vectors down the first axis, by Cholesky's method. A covariance may be singular."""
    values = np.array(mean, dtype=float)
    left = covariance
    for entry in range(len(mean)):
        variance = left[entry, entry]
        is_free = variance > 1e-10 * np.abs(covariance[entry, entry]) + 1e-30
        column = np.where(is_free, left[entry] / np.sqrt(np.where(is_free, variance, 1)), 0)
        values += column * rng.standard_normal(values.shape[1:])
        left = left - column[:, None] * column
    return values


def _finite(logs: Array) -> Array:
    return np.nan_to_num(logs, nan=-1e300, neginf=-1e300, posinf=-1e300)
