"""A failure on demand, which does not depend on age."""

import math
from dataclasses import dataclass

import numpy as np

from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.process import Process
from bayesrel.maths import Array


@dataclass(frozen=True, eq=False)
class Demand(Process):
    """An event with a `probability`."""

    noun = "a failure on demand"

    probability: Array


@dataclass(frozen=True, eq=False)
class FailedFromNew(Lifetime):
    """Such an event among lifetimes: the unit has failed from the start with this `probability`, or else never does."""

    probability: Array

    @property
    def tail_index(self) -> Array:
        return np.where(self.probability < 1, 0.0, math.inf)

    @np.errstate(divide="ignore")
    def cumulative_hazard(self, age: Array) -> Array:
        return np.minimum(-np.log1p(-self.probability), 1e300) + np.zeros(np.shape(age))

    def log_hazard(self, age: Array) -> Array:
        return self.cumulative_hazard(age) - math.inf

    def age_at(self, cumulative_hazard: Array) -> Array:
        return np.where(cumulative_hazard <= self.cumulative_hazard(0.0), 0.0, math.inf)
