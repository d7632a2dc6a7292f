"""Equipment that is repaired, and so moves among levels of output for good."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.laws.moves import Moves
from bayesrel.laws.process import Process
from bayesrel.maths import Array

_MOST_LEVELS = 1000


class Capacity(NamedTuple):
    """The probability of each of some `levels` of output. `shares` has the shape (levels, draws)."""

    levels: Array
    shares: Array

    def joined(self, other: "Capacity", rule: Callable[[Array, Array], Array]) -> "Capacity":
        """The capacity of two independent units, where `rule` gives it from theirs."""
        levels = np.vectorize(lambda level: float(f"{level:.12g}"))(rule(self.levels[:, None], other.levels))
        levels, places = np.unique(levels, return_inverse=True)
        if len(levels) > _MOST_LEVELS:
            raise InputError(
                f"A system has at most {_MOST_LEVELS:,} levels of output. Round those of its units."
            )
        shares = np.zeros((len(levels), self.shares.shape[1]))
        for own, share in zip(places.reshape(len(self.levels), -1), self.shares, strict=True):
            np.add.at(shares, own, share * other.shares)
        return Capacity(levels, shares)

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
    def capacity(self, time: float | None) -> Capacity:
        """Its output at a time from new or, for None, in the long run."""

    @abstractmethod
    def chain(self) -> tuple[Moves, Array]:
        """Its Markov chain, and which of the states are down."""

    @abstractmethod
    def down(self, time: float | None) -> Array:
        """The probability that it is down at a time from new or, for None, in the long run."""
