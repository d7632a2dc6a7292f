"""What a plan counts in each step, exactly: its line and the hidden state together are a Markov chain."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from bayesrel.adaptive.plan import Plan, Task
from bayesrel.adaptive.plant import STEPS, Plant
from bayesrel.core import cores
from bayesrel.core.errors import InputError
from bayesrel.maths import Array

_MOST_DIRECT, _MOST_DIRECT_WORK, _CELLS = 350, 2e8, 2_000_000


@dataclass(frozen=True, eq=False)
class Followed:
    """A `plan` that is followed on a `plant`. Arrays over its chain have the shape (draws, lines, states)."""

    plan: Plan
    plant: Plant

    @cached_property
    def visits(self) -> Array:
        """The discounted number of times that each line starts in each state, for each discounted step."""
        visits, is_found = self._solved(self._start, backwards=False)
        if not is_found:
            raise InputError("The cycles of this plan are too long to cost. Lengthen the step.")
        visits = np.maximum(visits, 0)
        return visits / np.einsum("dls,dls->d", visits, self.counts[..., STEPS])[:, None, None]

    @cached_property
    def rates(self) -> Array:
        """The discounted mean of each count in a step: (draws, counts)."""
        return np.einsum("dls,dlsc->dc", self.visits, self.counts)

    def values(self, prices: Array) -> Array:
        """The cost that is to come from each line and state, less that from the start."""
        costs = self.counts @ prices - (self.rates @ prices)[:, None, None] * self.counts[..., STEPS]
        return self._solved(costs, backwards=True)[0]

    @cached_property
    def link_beliefs(self) -> Array:
        """How often each link is taken in each state: (draws, links, states)."""
        return self._moved(self.visits)[:, self.plan.sources] * self.link_chances

    @cached_property
    def counts(self) -> Array:
        return np.stack([self.plant.effect(line.task).counts for line in self.plan.lines], axis=1)

    @cached_property
    def _start(self) -> Array:
        start = np.zeros((self.plant.size, len(self.plan), self.plant.states))
        start[:, 0] = self.plant.start
        return start

    @cached_property
    def _lines_by_task(self) -> dict[Task, Array]:
        places: dict[Task, list[int]] = {}
        for place, line in enumerate(self.plan.lines):
            places.setdefault(line.task, []).append(place)
        return {task: np.array(lines) for task, lines in places.items()}

    @cached_property
    def link_chances(self) -> Array:
        """The chance of each link's outcome, in each state at the end of its line: (draws, links, states)."""
        by_line = [self.plant.outcomes(line.task.jobs).swapaxes(1, 2) for line in self.plan.lines]
        return np.concatenate(by_line, axis=1)

    @cached_property
    def _links(self) -> sparse.csr_array:
        """From the end of a line to the start of the next, in the same state and under the same draw."""
        draws, links, states = np.nonzero(self.link_chances)
        ends = [(draws, lines[links], states) for lines in (self.plan.sources, self.plan.targets)]
        places = tuple(np.ravel_multi_index(end, self._start.shape) for end in ends)
        return sparse.csr_array((self.link_chances[draws, links, states], places), (self._start.size,) * 2)

    @cached_property
    def _links_back(self) -> sparse.csc_array:
        return self._links.T

    def _moved(self, before: Array, backwards: bool = False) -> Array:
        after = np.empty_like(before)
        for task, lines in self._lines_by_task.items():
            moves = self.plant.effect(task).moves
            after[:, lines] = before[:, lines] @ (moves.swapaxes(1, 2) if backwards else moves)
        return after

    # With little discounting, I - P is all but singular. A term that ties each state to the start mends that, and
    # changes only the scale of the visits and the zero of the values.
    def _forwards(self, visits: Array) -> Array:
        arriving = self._links_back @ self._moved(visits).ravel()
        left = visits - arriving.reshape(visits.shape)
        left[:, 0] += visits.sum(axis=(1, 2))[:, None] * self.plant.start
        return left

    def _backwards(self, values: Array) -> Array:
        at_end = self._links @ values.ravel()
        later = self._moved(at_end.reshape(values.shape), backwards=True)
        return values - later + (values[:, 0] @ self.plant.start)[:, None, None]

    @cached_property
    def _matrix(self) -> Array:
        """`_backwards` as a matrix for each draw. That of `_forwards` is its transpose."""
        draws, lines, states = self._start.shape
        chances = np.zeros((draws, lines, lines, states))
        np.add.at(
            chances, (np.arange(draws)[:, None], self.plan.sources, self.plan.targets), self.link_chances
        )
        moves = np.stack([self.plant.effect(line.task).moves for line in self.plan.lines], axis=1)
        chain = (moves[:, :, :, None] * chances[:, :, None]).reshape(draws, lines * states, -1)
        return np.eye(lines * states) - chain + self._start.reshape(draws, 1, -1)

    def _solved(self, right: Array, backwards: bool) -> tuple[Array, bool]:
        if right[0].size > _MOST_DIRECT or right.size * right[0].size ** 2 > _MOST_DIRECT_WORK:
            return solved(self._backwards if backwards else self._forwards, right)
        matrix = self._matrix if backwards else self._matrix.swapaxes(1, 2)
        solution = np.linalg.solve(matrix, right.reshape(len(right), -1, 1))
        return solution.reshape(right.shape), True


def solved(
    product: Callable[[Array], Array],
    right: Array,
    guess: Array = None,
    rounds: int = 200,
    tolerance: float = 1e-8,
) -> tuple[Array, bool]:
    """The array whose linear `product` is `right`, by a Krylov method; and whether so many `rounds` found it."""

    def flat_product(flat: Array) -> Array:
        return product(flat.reshape(right.shape)).ravel()

    operator = linalg.LinearOperator((right.size,) * 2, flat_product, dtype=float)
    guess = None if guess is None else guess.ravel()
    solution, status = linalg.gcrotmk(
        operator, right.ravel(), guess, rtol=tolerance, m=20, k=8, maxiter=rounds
    )
    return solution.reshape(right.shape), status == 0


def rates_by_draw(plan: Plan, plant: Plant) -> Array:
    """`Followed.rates`, for a few draws at a time, so that their matrices stay small."""
    tasks = len({line.task for line in plan.lines})
    cells = plant.states * (len(plan.sources) + (tasks + 10) * plant.states)
    count = min(math.ceil(cells * plant.size / _CELLS), plant.size)
    if count == 1:
        return Followed(plan, plant).rates
    batches = np.array_split(np.arange(plant.size), count)
    return np.concatenate(cores.each(lambda draws: Followed(plan, plant.take(draws)).rates, batches))
