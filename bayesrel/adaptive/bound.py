"""A cost that no plan can beat (Lovejoy, 1991).

After each task, each unit's belief is rounded at random to a point of a grid, in a way that keeps its mean. That is as
if a hint were given about its state, and a hint can only lower the least cost. What remains is an ordinary Markov
decision process on the grid. Whatever values its solution reaches, their worst residual gives a bound that holds.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse, special

from bayesrel.adaptive.costing import Followed, solved
from bayesrel.adaptive.plan import JOBS, Task
from bayesrel.adaptive.plant import STEPS, Plant
from bayesrel.maths import Array

_MOST_POINTS, _MOST_CELLS = 300, 4_200_000
_MOST_SLICES, _MOST_ITERATIONS, _KRYLOV_ROUNDS = 40, 12, 8
_TOLERANCE, _NEAR_ENOUGH = 1e-6, 2e-4
_SKIPPED_WAITS = 0.001
"""The share of the cost that is allowed for the waits which lie between those that are tried."""


def least_rate(followed: Followed, prices: Array) -> float:
    """A bound on the cost in a step, for a plant with one draw. Policy iteration starts from the `followed` plan."""
    plant = followed.plant
    relaxed = _Relaxed(plant, prices)
    values = relaxed.at_points(followed.values(prices)[0]).min(axis=0)
    rate = float(followed.rates[0] @ prices)
    best = 0.0
    for iteration in range(_MOST_ITERATIONS):
        changes = relaxed.costs + relaxed.ahead(values) - values
        least = float(np.min(changes / relaxed.steps))
        best = max(best, least + (1 - plant.discount) * float(relaxed.start @ values))
        if iteration and least >= rate - _NEAR_ENOUGH * abs(rate):
            break
        values = relaxed.values_of(np.argmin(changes - rate * relaxed.steps, axis=0), values)
        rate = float(relaxed.start @ values)
    return best * (1 - _SKIPPED_WAITS) if len(plant.units) == 1 else best


@dataclass(frozen=True, eq=False)
class _Grid:
    """Beliefs that are cut into `slices` of probability, each of which lies wholly on one state, in rising order.

    All the slices of a point lie within one of the `groups` of states.
    """

    groups: list[Array]
    slices: int

    @classmethod
    def of(cls, groups: list[Array], most: int) -> "_Grid":
        def points(slices: int) -> int:
            return sum(math.comb(len(group) + slices - 1, slices) for group in groups)

        fitting = itertools.takewhile(lambda slices: points(slices) <= most, range(1, _MOST_SLICES))
        return cls(groups, max(fitting, default=1))

    @cached_property
    def _edges(self) -> Array:
        """Slices are thinner at the ends, since a small chance of failure matters."""
        return (1 - np.cos(np.linspace(0, np.pi, self.slices + 1))) / 2

    @cached_property
    def _ranked(self) -> tuple[Array, Array]:
        """The states of the slices of each point, and its rank in the combinatorial number system. Ranks rise."""
        by_group = (itertools.combinations_with_replacement(group, self.slices) for group in self.groups)
        states = np.array(list(itertools.chain(*by_group)))
        places = np.arange(self.slices)
        ranks = special.comb(states + places, places + 1).round().sum(axis=1)
        order = np.argsort(ranks)
        return states[order], ranks[order]

    @cached_property
    def points(self) -> Array:
        """The beliefs: (points, states)."""
        states = self._ranked[0]
        points = np.zeros((len(states), sum(map(len, self.groups))))
        np.add.at(points, (np.arange(len(states))[:, None], states), np.diff(self._edges))
        return points

    def rounded(self, beliefs: Array, rows: Array, count: int) -> sparse.csr_array:
        """Weights on the points that add up to each of the `beliefs`, summed into their `rows` of `count` in all.

        Each slice takes the state at the same random share of its width. As that share grows past the place where a
        state ends, one slice moves on to the next state, which adds one binomial coefficient to the rank.
        """
        running = np.cumsum(beliefs, axis=1)
        ends = running[:, :-1] / np.maximum(running[:, -1:], 1e-300)
        slices = np.minimum(np.searchsorted(self._edges, ends, side="right") - 1, self.slices - 1)
        shares = (ends - self._edges[slices]) / np.diff(self._edges)[slices]
        states = np.arange(ends.shape[1])
        moves = special.comb(states[:, None] + np.arange(self.slices), states[:, None]).round()
        later_slices = moves.sum(axis=1, keepdims=True) - np.cumsum(moves, axis=1)
        order = np.argsort(shares, axis=1)
        first = later_slices[states, slices].sum(axis=1, keepdims=True)
        ranks = np.cumsum(np.hstack([first, np.take_along_axis(moves[states, slices], order, 1)]), axis=1)
        weights = np.diff(np.take_along_axis(shares, order, 1), axis=1, prepend=0, append=1) * running[:, -1:]
        kept = np.nonzero(weights > 0)
        points = np.searchsorted(self._ranked[1], ranks[kept])
        return sparse.csr_array((weights[kept], (rows[kept[0]], points)), (count, len(self.points)))


@dataclass(frozen=True, eq=False)
class _Relaxed:
    """The decision process on the units' grids. Arrays have the shape (tasks, joint points), or the last of those."""

    plant: Plant
    prices: Array

    @cached_property
    def _unit_tasks(self) -> list[Task]:
        """One unit keeps its waits, so that it gets no hint but after a job. A system goes step by step."""
        if len(self.plant.units) > 1:
            return [Task(0, (job,)) for job in JOBS]
        return [Task(wait, jobs) for jobs, waits in self.plant.tasks.items() for wait in waits]

    @cached_property
    def _grids(self) -> list[_Grid]:
        most = min(_MOST_CELLS ** (1 / len(self.plant.units)) / len(JOBS), _MOST_POINTS)
        grids = []
        for unit in self.plant.units:
            signs = unit.outcomes(JOBS[0], self.plant.hidden)[0].T
            grids.append(_Grid.of([np.flatnonzero(sign) for sign in signs], int(most)))
        return grids

    @cached_property
    def _kernels(self) -> list[sparse.csr_array]:
        """For each unit, the moves between its points under each of its tasks: (tasks and points, points)."""
        share = self.plant.discount ** (1 / len(self.plant.units))
        kernels = []
        for unit, grid in zip(self.plant.units, self._grids, strict=True):
            alone = self.plant
            if len(self.plant.units) > 1:
                alone = replace(self.plant, units=(unit,), works=np.array([True, False]), discount=share)
            kernels.append(sparse.vstack([_kernel(alone, task, grid) for task in self._unit_tasks], "csr"))
        return kernels

    @cached_property
    def start(self) -> Array:
        start = np.ones(1)
        for unit, grid in zip(self.plant.units, self._grids, strict=True):
            parts = unit.start * unit.outcomes(JOBS[0], self.plant.hidden)[0].T
            start = np.kron(start, grid.rounded(parts, np.zeros(len(parts), int), 1).toarray()[0])
        return start

    @cached_property
    def costs(self) -> Array:
        return self.at_points(self._counts @ self.prices)

    @cached_property
    def steps(self) -> Array:
        return self.at_points(self._counts[..., STEPS])

    @cached_property
    def _counts(self) -> Array:
        counts = []
        for parts in itertools.product(self._unit_tasks, repeat=len(self.plant.units)):
            task = Task(parts[0].wait, tuple(part.jobs[0] for part in parts))
            counts.append(self.plant.effect(task).counts[0])
        return np.array(counts)

    def at_points(self, by_state: Array) -> Array:
        table = by_state.reshape(len(by_state), *(unit.chain.states for unit in self.plant.units))
        for grid in self._grids:
            table = np.tensordot(table, grid.points, (1, 1))
        return table.reshape(len(table), -1)

    def ahead(self, values: Array) -> Array:
        """The discounted mean of the `values` after each task, worked out for one unit at a time."""
        tasks = len(self._unit_tasks)
        table = values[:, None]
        for kernel in self._kernels:
            points = kernel.shape[1]
            moved = (kernel @ table.reshape(points, -1)).reshape(tasks, points, -1, table.shape[1])
            table = moved.transpose(2, 1, 3, 0).reshape(len(values), -1)
        return table.T

    def values_of(self, choices: Array, guess: Array) -> Array:
        """The values of taking these tasks at the points. Their mean at the start is what was taken off each step."""
        chosen = choices, np.arange(len(choices))
        steps = self.steps[chosen]

        def product(values: Array) -> Array:
            return (values - self.ahead(values)[chosen]) / steps + self.start @ values

        return solved(product, self.costs[chosen] / steps, guess, _KRYLOV_ROUNDS, _TOLERANCE)[0]


def _kernel(plant: Plant, task: Task, grid: _Grid) -> sparse.csr_array:
    ends = grid.points @ plant.effect(task).moves[0]
    if grid.slices == 1:
        # The hint gives the state away, so the readings add nothing.
        return sparse.csr_array(ends)
    seen = ends[:, None] * plant.outcomes(task.jobs)[0].T
    possible = seen.any(axis=-1)
    return grid.rounded(seen[possible], np.nonzero(possible)[0], len(seen))
