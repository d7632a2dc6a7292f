"""Equipment that is repaired, and so moves among levels of output for good."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrel.laws.moves import Moves
from bayesrel.laws.process import Process
from bayesrel.maths import Array


class Capacity(NamedTuple):
    """The probability of each of some `levels` of output. `shares` has the shape (levels, draws)."""

    levels: Array
    shares: Array

    def measures(self, demand: float | None) -> dict[str, Array]:
        down = is_down(self.levels, demand)
        return {
            "availability": self.shares[~down].sum(axis=0),
            "unavailability": self.shares[down].sum(axis=0),
            "mean_output": self.levels @ self.shares,
            "lost_output": (self.levels.max() - self.levels) @ self.shares,
        } | ({"shortfall": np.maximum(demand - self.levels, 0) @ self.shares} if demand else {})


def is_down(levels: Array, demand: float | None) -> Array:
    """Whether each level falls short of the demand or, if there is none, is no output at all."""
    return levels < demand * (1 - 1e-12) if demand else levels == 0


@dataclass(frozen=True, eq=False)
class Repaired(Process, ABC):
    """In a system, such a unit counts by the probability that it is down, and not by its first failure."""

    @abstractmethod
    def levels(self) -> Array:
        """The levels of its `capacity`, which are the same at every time and under every draw."""

    @abstractmethod
    def capacity(self, time: float | None) -> Capacity:
        """Its output at a time from new or, for None, in the long run."""

    @abstractmethod
    def chain(self) -> tuple[Moves, Array]:
        """Its Markov chain, and which of the states are down."""

    @abstractmethod
    def down(self, time: float | None) -> Array:
        """The probability that it is down at a time from new or, for None, in the long run."""
