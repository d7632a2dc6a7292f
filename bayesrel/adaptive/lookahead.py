"""The best line for a belief, given the values of the lines that may follow it: a point-based backup."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesrel.adaptive.plan import Line, Task
from bayesrel.adaptive.plant import STEPS, Plant
from bayesrel.maths import Array

_SHORTLIST, _SCREENING_LINES = 8, 40
_CELLS = 200_000
DOUBT = 1e-9
"""The weight that every state keeps, so that even an outcome which should not come has a fit line to follow it."""


class Values(NamedTuple):
    """The cost to come from each of some lines in each state, less `rate` for each step. The busiest are in `order`."""

    table: Array
    rate: float
    order: Array


class _Choice(NamedTuple):
    """The tasks with the same `jobs`. The next three arrays have a first axis for the `waits`."""

    jobs: tuple[str, ...]
    waits: list[int]
    moves: Array
    costs: Array
    steps: Array
    outcomes: Array
    """Their chances in each state: (outcomes, states)."""


@dataclass(frozen=True, eq=False)
class Lookahead:
    """Chooses among the tasks of a `plant` with one draw, at the `prices` of its counts."""

    plant: Plant
    prices: Array

    def best_lines(self, beliefs: Array, values: Values) -> tuple[list[Line], Array]:
        """The best line for each row of `beliefs`, and a row of values for each of those lines."""
        beliefs = beliefs / np.maximum(beliefs.sum(axis=1, keepdims=True), 1e-300)
        costs, waits = self._costs(beliefs, values, self._shortlist(beliefs, values))
        best = costs.argmin(axis=0)
        lines: dict[int, Line] = {}
        table = np.empty_like(beliefs)
        for place in np.unique(best):
            rows = np.flatnonzero(best == place)
            chosen, table[rows] = _linked(self._choices[place], waits[place, rows], beliefs[rows], values)
            lines.update(zip(rows, chosen, strict=True))
        return [lines[row] for row in range(len(beliefs))], table

    @cached_property
    def _choices(self) -> list[_Choice]:
        choices = []
        for jobs, waits in self.plant.tasks.items():
            effects = [self.plant.effect(Task(wait, jobs)) for wait in waits]
            moves = np.array([effect.moves[0] for effect in effects])
            counts = np.array([effect.counts[0] for effect in effects])
            outcomes = self.plant.outcomes(jobs)[0].T
            choices.append(_Choice(jobs, waits, moves, counts @ self.prices, counts[..., STEPS], outcomes))
        return choices

    def _shortlist(self, beliefs: Array, values: Values) -> Array:
        """Whether each choice is worth trying at each belief, as judged with only the busiest lines to follow it."""
        if len(self._choices) <= _SHORTLIST + 1 or len(values.table) <= 2 * _SCREENING_LINES:
            return np.ones((len(self._choices), len(beliefs)), bool)
        busiest = values._replace(table=values.table[values.order[:_SCREENING_LINES]])
        rough = self._costs(beliefs, busiest, self._shortlist(beliefs, busiest))[0]
        return rough <= np.sort(rough, axis=0)[_SHORTLIST - 1]

    def _costs(self, beliefs: Array, values: Values, tried: Array) -> tuple[Array, Array]:
        """The least cost of each choice at each belief where it is `tried`, and the place of the wait that has it."""
        costs = np.full(tried.shape, np.inf)
        waits = np.zeros(tried.shape, int)
        table = values.table.astype(np.float32)
        for place, choice in enumerate(self._choices):
            rows = np.flatnonzero(tried[place])
            now = (choice.costs - values.rate * choice.steps) @ beliefs[rows].T
            totals = now + _least_to_come(beliefs[rows] @ choice.moves, choice.outcomes, table)
            costs[place, rows] = totals.min(axis=0)
            waits[place, rows] = totals.argmin(axis=0)
        return costs, waits


def _least_to_come(ends: Array, outcomes: Array, table: Array) -> Array:
    """For beliefs at the `ends` of tasks: the mean, over the outcomes, of the value of the best line for each."""
    flat = ends.reshape(-1, ends.shape[-1]).astype(np.float32)
    chances = outcomes.astype(np.float32)
    rows, seen = np.nonzero(flat @ chances.T > DOUBT)
    least = np.empty(len(rows))
    size = max(_CELLS // max(table.shape), 1)
    for start in range(0, len(rows), size):
        some = slice(start, start + size)
        least[some] = (table @ (flat[rows[some]] * chances[seen[some]]).T).min(axis=0)
    return np.bincount(rows, least, len(flat)).reshape(ends.shape[:-1])


def _linked(choice: _Choice, waits: Array, beliefs: Array, values: Values) -> tuple[list[Line], Array]:
    """For each belief, the line with its wait and the best links, and the values of that line."""
    moves = choice.moves[waits]
    seen = (beliefs[:, None] @ moves + DOUBT) * choice.outcomes
    costs = seen.reshape(-1, seen.shape[-1]) @ values.table.T
    targets = costs.argmin(axis=1).reshape(len(beliefs), -1)
    at_end = (values.table[targets] * choice.outcomes).sum(axis=1)
    now = choice.costs[waits] - values.rate * choice.steps[waits]
    tasks = [Task(choice.waits[wait], choice.jobs) for wait in waits]
    lines = [Line(task, tuple(links)) for task, links in zip(tasks, targets.tolist(), strict=True)]
    return lines, now + (moves @ at_end[..., None])[..., 0]
