"""Two wearing parts in series, on a grid: a semi-Markov decision process (Zhang, Zhou, Sun and Ma, 2012).

A part's state is 0 if it is new, then the cell that holds its wear, and last that it has failed. An action is a
number of steps to wait before the next inspection, or one of `FIRST`, `SECOND` and `BOTH` to replace.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from bayesrel.laws.quadrature import legendre
from bayesrel.maths import Array
from bayesrel.zoo.degradation.processes.wear import IncrementWear

FIRST, SECOND, BOTH = -1, -2, -3
_NODES = 6


class WearChain(NamedTuple):
    """One part: `moves[w]` is its transition matrix over w + 1 steps, and `working[w]` its survival in the last."""

    moves: Array
    working: Array

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls, wear: IncrementWear, cells: int, step: float, waits: int, midpoints: bool = False
    ) -> "WearChain":
        """Under one draw. Wear is spread evenly over its cell, which keeps the mean; or is at its midpoint."""
        width, steps = np.ravel(wear.distance)[0] / cells, wear.steps
        times = step * (np.arange(waits)[:, None] + np.append(legendre(_NODES)[0], 1))
        spans, edges = wear.clock(times)[..., None], width * np.arange(cells + 1)
        # beyond[..., k] is the probability that wear ends more than k cells above the start of its own.
        if midpoints:
            beyond = steps.crossing(edges[1:] - width / 2, spans)
        else:
            beyond = -np.diff(steps.excess(edges, spans), axis=-1) / width
        beyond = np.concatenate([np.ones((*times.shape, 1)), beyond], axis=-1)
        new = np.concatenate([beyond[..., :1], steps.crossing(edges[1:], spans)], axis=-1)
        lags = np.maximum(np.arange(cells + 1) - np.arange(cells)[:, None], 0)
        past = np.clip(np.concatenate([new[..., None, :], beyond[..., lags]], axis=-2), 0, 1)
        moves = np.zeros((waits, cells + 2, cells + 2))
        moves[:, :-1, 1:], moves[:, -1, -1] = np.maximum(-np.diff(past[:, -1], append=0), 0), 1
        return cls(moves, np.pad(1 - past[:, :-1, :, -1], [(0, 0), (0, 0), (0, 1)]))


class Prices(NamedTuple):
    """`first` and `second` are each part's cost of replacement when working and when failed."""

    inspection: Array
    downtime: Array
    setup: Array
    first: tuple[Array, Array]
    second: tuple[Array, Array]

    def of(self, counts: Array) -> Array:
        """The cost of the `COUNTS`."""
        prices = (self.inspection, self.downtime, self.setup, *self.first, *self.second)
        return sum(price * count for price, count in zip(prices, counts, strict=False))


_PRICED = ("inspections", "downtime", "stops", "first_worn", "first_failed", "second_worn", "second_failed")
COUNTS = (*_PRICED, "time", "failed")


class PairModel(NamedTuple):
    """The decision process for two parts, whose waits are multiples of `step`."""

    first: WearChain
    second: WearChain
    step: float

    def best(self, prices: Prices, preventive: bool = True) -> tuple[Array, float]:
        """The optimal action in each pair of states, by policy iteration, and its cost rate on this grid."""
        waits, size = self.first.moves.shape[:2]
        options, (i, j) = np.array([*range(1, waits + 1), FIRST, SECOND, BOTH]), np.indices((size, size))
        failed, may = (i == size - 1, j == size - 1), (i > 0, j > 0)
        may = may if preventive else failed
        wait = ~failed[0] & ~failed[1]
        allowed = np.array([*[wait] * waits, may[0] & ~failed[1], may[1] & ~failed[0], may[0] & may[1]])
        counts = np.array([self._counts(np.full((size, size), option)) for option in options])
        costs = np.where(allowed, prices.of(np.moveaxis(counts, 1, 0)), np.inf)
        times = counts[:, COUNTS.index("time")]
        chosen = allowed.argmax(axis=0)
        while True:
            rate, values = self.values(options[chosen], prices)
            after_waits = self.first.moves @ values @ np.swapaxes(self.second.moves, 1, 2)
            scores = costs - rate * times + np.array([*after_waits, values[0, j], values[i, 0], 0 * values])
            better = scores.min(axis=0) < scores[chosen, i, j] - 1e-9 * np.abs(values).max()
            if not better.any():
                return options[chosen], rate
            chosen = np.where(better, scores.argmin(axis=0), chosen)

    def values(self, actions: Array, prices: Prices) -> tuple[float, Array]:
        """The cost rate of some actions on this grid, and the value of each state above that of a new pair."""
        counts, size = self._counts(actions).reshape(len(COUNTS), -1), actions.size
        waiting, matrix = actions.ravel() > 0, np.eye(size)
        matrix[waiting] -= self._moves(actions)
        matrix[~waiting, _after(actions)[~waiting]] -= 1
        matrix[:, 0] = counts[COUNTS.index("time")]
        solved = linalg.solve(matrix, prices.of(counts), check_finite=False)
        return float(solved[0]), np.append(0, solved[1:]).reshape(actions.shape)

    def mean_counts(self, actions: Array) -> Array:
        """The mean `COUNTS` from one inspection to the next, in the long run."""
        after, counts = _after(actions), self._counts(actions).reshape(len(COUNTS), -1)
        waiting, moves = actions.ravel() > 0, self._moves(actions)
        # Two replacements in a row leave a new pair, which waits.
        landing = (np.cumsum(waiting) - 1)[after[after]]
        order = np.argsort(landing, kind="stable")
        starts = np.searchsorted(landing[order], np.arange(len(moves)))
        matrix = -np.add.reduceat(moves[:, order], starts, axis=1)
        matrix[np.diag_indices(len(moves))] += 1
        matrix[:, 0] = 1
        shares = np.linalg.solve(matrix.T, np.eye(1, len(moves))[0])
        work = counts * ~waiting
        return counts[:, waiting] @ shares + (work + work[:, after]) @ (shares @ moves)

    def _moves(self, actions: Array) -> Array:
        """The transition probabilities from each state that waits to every state."""
        i, j = np.nonzero(actions > 0)
        wait = actions[i, j] - 1
        joint = self.first.moves[wait, i][:, :, None] * self.second.moves[wait, j][:, None]
        return joint.reshape(len(i), -1)

    def _counts(self, actions: Array) -> Array:
        (i, j), last, waits = np.indices(actions.shape), len(actions) - 1, np.maximum(actions, 0)
        within = np.swapaxes(self.first.working * legendre(_NODES)[1][:, None], 1, 2) @ self.second.working
        up = np.cumsum(within, axis=0)[waits - 1, i, j] * (waits > 0)
        first, second = _replaced(actions)
        parts = first & (i < last), first & (i == last), second & (j < last), second & (j == last)
        downtime, failed = self.step * (waits - up), (i == last) | (j == last)
        return np.array([waits > 0, downtime, actions < 0, *parts, self.step * waits, failed])


def _replaced(actions: Array) -> tuple[Array, Array]:
    return np.isin(actions, (FIRST, BOTH)), np.isin(actions, (SECOND, BOTH))


def _after(actions: Array) -> Array:
    """The flat index of the state just after each action."""
    (i, j), (first, second) = np.indices(actions.shape), _replaced(actions)
    return (i * ~first * len(actions) + j * ~second).ravel()


def refined(actions: Array, factor: int) -> Array:
    """The same actions, with each cell cut into `factor`."""
    states = np.repeat(np.arange(len(actions)), [1, *[factor] * (len(actions) - 2), 1])
    return actions[np.ix_(states, states)]
