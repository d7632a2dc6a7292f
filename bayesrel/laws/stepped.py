"""A unit as a hidden Markov chain in equal steps of time: all that an adaptive plan needs to know of a model."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel.laws.process import Process
from bayesrel.maths import Array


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
    """Whether the model itself moves only in steps. If not, a failure comes halfway through a step on average."""

    @property
    def states(self) -> int:
        return len(self.conditions)


class DetectionCurve(NamedTuple):
    """A lognormal probability of detection, from the sizes of flaw that are found `half` and `mostly` (90%) of the time."""

    half: float
    mostly: float

    @np.errstate(divide="ignore")
    def chance(self, sizes: Array) -> Array:
        spread = np.log(self.mostly / self.half) / special.ndtri(0.9)
        return special.ndtr(np.log(np.maximum(sizes, 0) / self.half) / spread)
