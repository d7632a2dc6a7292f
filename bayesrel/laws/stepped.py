"""A unit as a hidden Markov chain in equal steps of time: all that an adaptive plan needs to know of a model."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel.laws.process import Process
from bayesrel.maths import Array

_MOST_JUMPS = 0.5
_TERMS = 12


@dataclass(frozen=True, eq=False)
class Stepped(Process):
    """Hidden states, each of which belongs to one of the conditions in `names`: a grade, a stage or a band of wear.

    The first condition is that of a new unit. An inspection reports a condition, though perhaps not the true one.
    All draws have the same states, so that a plan can be costed under each.
    """

    noun = "a chain of hidden states"

    moves: Array
    """The probability of each move in one step: (from, to, draws)."""
    readings: Array
    """The probability of each report, given the state: (states, conditions, draws)."""
    entries: Array = field(metadata={"shared": True})
    """The probabilities of the states of a unit that has just entered each condition: (conditions, states)."""
    conditions: Array = field(metadata={"shared": True})
    """The condition of each state, as its place in `names`."""
    failed: Array = field(metadata={"shared": True})
    """Whether the unit is down in each state."""
    names: tuple[str, ...]
    discrete: bool = False
    """Whether the model itself moves only in steps."""

    @property
    def states(self) -> int:
        return len(self.conditions)


class DetectionCurve(NamedTuple):
    """A lognormal probability of detection, from the sizes of flaw found `half` and `mostly` (90%) of the time."""

    half: float
    mostly: float

    @np.errstate(divide="ignore")
    def chance(self, sizes: Array) -> Array:
        spread = np.log(self.mostly / self.half) / special.ndtri(0.9)
        return special.ndtr(np.log(np.maximum(sizes, 0) / self.half) / spread)


def first_states(conditions: Array) -> Array:
    """The `entries` of a chain in which each condition is entered in the first of its states."""
    firsts = np.unique(conditions, return_index=True)[1]
    return np.eye(len(conditions))[firsts]


def moves_in_step(generators: Array, step: float) -> Array:
    """The `moves` of a chain in continuous time, from `generators` of the shape (draws, from, to).

    It is a short Poisson mixture of jumps, squared up, so no term is negative. `MarkovChain` keeps every power of the
    jump, which suits many times and few states. Here there is one time, and there may be hundreds of states.
    """
    identity = np.eye(generators.shape[-1])
    jumps = -step * generators.min(axis=(1, 2))
    halvings = np.ceil(np.log2(np.maximum(jumps / _MOST_JUMPS, 1)))
    shifted = step * generators + jumps[:, None, None] * identity
    shifted /= 2 ** halvings[:, None, None]
    moves = identity + shifted / _TERMS
    for term in range(_TERMS - 1, 0, -1):
        moves = shifted @ moves
        moves /= term
        moves += identity
    moves /= moves.sum(axis=-1, keepdims=True)
    for done in range(int(halvings.max())):
        squares = np.linalg.matrix_power(moves[halvings > done], 2)
        moves[halvings > done] = squares / squares.sum(axis=-1, keepdims=True)
    return np.moveaxis(moves, 0, -1)
