"""The operating and repair costs of a unit, as they change with its age."""

import math
from dataclasses import dataclass

import numpy as np

from bayesrel.laws.process import Process
from bayesrel.laws.quadrature import legendre
from bayesrel.laws.repairs import Repairs
from bayesrel.maths import Array

_PANELS = np.array([0, 1e-4, 1e-3, 0.01, 0.04, 0.12, 0.3, 0.6, 1])


@dataclass(frozen=True, eq=False)
class RunningCosts(Process):
    """Costs at the rate `initial_rate + rise * age`, but never below 0; and `repair_cost` for each of any `repairs`."""

    noun = "running costs"

    initial_rate: Array
    rise: Array
    repairs_due: Repairs | None = None
    repair_cost: Array = 0.0

    @np.errstate(divide="ignore", invalid="ignore")
    def total(self, age: Array) -> Array:
        """The mean cost from new to `age`."""
        paid = np.where(self.rise < 0, np.minimum(age, np.divide(self.initial_rate, -self.rise)), age)
        repairs = 0 if self.repairs_due is None else self.repair_cost * self.repairs_due.mean_count(age)
        return paid * (self.initial_rate + self.rise * paid / 2) + repairs

    def present_value(self, age: float, rate: float) -> Array:
        """`total`, with each cost discounted continuously at `rate`."""
        if not rate:
            return self.total(age)
        end, (nodes, weights) = min(age, 60 / rate), legendre(12)
        widths = end * np.diff(_PANELS)[:, None]
        ages = (end * _PANELS[:-1, None] + widths * nodes).ravel()
        within = ((widths * weights).ravel() * np.exp(-rate * ages)) @ self.total(ages[:, None])
        return math.exp(-rate * end) * self.total(end) + rate * within

    def final_rate(self) -> Array:
        """The rate to which the costs of an ever older unit tend."""
        repairs = 0 if self.repairs_due is None else self.repair_cost * self.repairs_due.final_rate()
        return np.where(self.rise > 0, math.inf, self.initial_rate * (self.rise == 0)) + repairs
