"""Wear with independent increments as a chain over a fixed set of levels.

A step is shared between the two nearest levels, which keeps its mean but adds to its variance. Over the many steps of
a life that would add up, so the surplus is taken out again as far as the spacing allows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrel.maths import Array
from bayesrel.zoo.degradation.processes.increments import Increments

_DEEPEST = 1.5
"""How far below the start the levels reach if wear can fall, as a share of the distance to failure."""
_CELLS_PER_DIP = 6
_MOST_RATIO = 3


@dataclass(frozen=True)
class Levels:
    """The middles of so many equal `cells` up to the `distance` at failure, and some below the start.

    A new unit lies on the edge of two cells, so it starts in either. Wear that can fall has a few more levels below,
    ever further apart.
    """

    distance: float
    cells: int
    monotone: bool

    @property
    def spacing(self) -> float:
        return self.distance / self.cells

    @cached_property
    def places(self) -> Array:
        """The cell of each level. That of the first above the start is 0."""
        count = 1 if self.monotone else self.cells // _CELLS_PER_DIP
        dips = np.round(np.geomspace(1, _DEEPEST * self.cells, count)).astype(int)
        return np.append(np.unique(-dips), np.arange(self.cells))

    @property
    def wear(self) -> Array:
        return (self.places + 0.5) * self.spacing

    @property
    def new(self) -> Array:
        """The probability of each level in a new unit."""
        return np.where(np.isin(self.places, (-1, 0)), 0.5, 0.0)

    def moves(self, steps: Increments, span: Array) -> tuple[Array, Array]:
        """The probability of each move in a `span` of the clock, (from, to, draws), and of failure, (from, draws)."""
        cells = np.arange(self.places[0], self.cells)
        reach = len(cells)
        kernel = jump_probabilities(steps, span, self.spacing, reach)
        jumps = cells - self.places[:, None] + reach
        moves = kernel[jumps]
        failing = np.cumsum(kernel[::-1], axis=0)[::-1][jumps[:, -1] + 1]
        if self.monotone:
            return moves, failing
        moves[:, 0] = np.cumsum(kernel, axis=0)[jumps[:, 0]]
        touched = moves * self._touching(cells, steps.moments(span)[1])
        return self._on_levels(moves - touched, cells), failing + touched.sum(axis=1)

    def _on_levels(self, moves: Array, cells: Array) -> Array:
        """Deal the moves to each of the `cells` to the levels on either side of it.

        Below the start these are far apart. The variance that this adds would sink a unit ever deeper.
        """
        dealt = _shared(cells, self.places) @ moves
        for level in np.flatnonzero(self.places < 0):
            lasting = np.maximum(moves[level].sum(axis=0), 1e-300)
            variance = _moments(moves[level] / lasting, cells)[1]
            dealt[level] = lasting * _mixed_with_narrowest(dealt[level] / lasting, self.places, variance)
        return dealt

    def _touching(self, cells: Array, variance: Array) -> Array:
        """The probability that a Brownian bridge from each level to each of the `cells` reaches the failure level."""
        margins = np.outer(self.distance - self.wear, self.distance - (cells + 0.5) * self.spacing)
        # The floor keeps clear of subnormal numbers, which are slow.
        return np.exp(np.maximum(-2 * margins[..., None] / variance, -200))


@np.errstate(all="ignore")
def jump_probabilities(steps: Increments, span: Array, spacing: float, reach: int) -> Array:
    """The probability of each jump from -`reach` to `reach` cells: (jumps, draws). The ends take all beyond them."""
    lowest = 0 if steps.monotone else -reach
    excess = steps.excess(spacing * np.arange(lowest, reach + 1)[:, None], span)
    at_least = np.minimum.accumulate(np.clip(-np.diff(excess, axis=0) / spacing, 0, 1))
    kernel = np.zeros((2 * reach + 1, len(span)))
    kernel[reach + lowest :] = np.abs(np.diff(at_least, axis=0, prepend=1, append=0))
    variance = steps.moments(span)[1] / spacing**2
    jumps = np.arange(-reach, reach + 1)
    return _mixed_with_narrowest(_sharpened(kernel, jumps, variance), jumps, variance)


def _shared(values: Array, places: Array) -> Array:
    """Each of the `values` shared between the two nearest `places`, so as to keep its mean: (places, values)."""
    positions = np.interp(values, places, np.arange(len(places)))
    return np.maximum(1 - np.abs(np.arange(len(places))[:, None] - positions), 0)


def _moments(kernel: Array, places: Array) -> tuple[Array, Array]:
    mean = places @ kernel
    return mean, (kernel * (places[:, None] - mean) ** 2).sum(axis=0)


def _sharpened(kernel: Array, jumps: Array, variance: Array) -> Array:
    """Undo the sharing where it happened: each jump takes back equal amounts from its two neighbours.

    That keeps the mean. It also keeps the far tail, on which a failure between inspections depends. No neighbour gives
    more than it has, so some surplus over the `variance` may be left.
    """
    amounts = np.minimum(kernel[1:-1], _MOST_RATIO * np.minimum(kernel[:-2], kernel[2:]))
    surplus = _moments(kernel, jumps)[1] - variance
    share = np.clip(surplus / np.maximum(2 * amounts.sum(axis=0), 1e-300), 0, 1 / (2 * _MOST_RATIO))
    taken = np.pad(share * amounts, ((2, 2), (0, 0)))
    return np.maximum(kernel - np.diff(taken, 2, axis=0), 0)


def _mixed_with_narrowest(kernel: Array, places: Array, variance: Array) -> Array:
    """Come nearer to the `variance` by mixing in the two `places` on either side of the mean."""
    mean, present = _moments(kernel, places)
    narrowest = _shared(mean, places)
    room = present - _moments(narrowest, places)[1]
    share = np.clip((present - variance) / np.maximum(room, 1e-12), 0, 1)
    return (1 - share) * kernel + share * narrowest
