import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel.maths import Array
from bayesrel.options import Level, NonNegative
from bayesrel.policies.base import Action, Cost, Outcomes, Policy, Setting, Settings, Space, Span, median_life
from bayesrel.processes.lifetime import Lifetime
from bayesrel.words import duration


class AgeReplacement(Policy):
    """Replace at failure or at `age`, whichever comes first.

    The cost rate is the mean cost of a cycle over its mean length, downtime included. With a discount rate
    it is the level payment per unit time that has the present value of all cycles to come.
    """

    name = "age-replacement"

    preventive_cost: Cost
    """The whole cost of a planned replacement, or of mending a defect that is found."""
    failure_cost: Cost
    """The whole cost of a failure, with its repair or replacement."""
    age: Setting = None
    """The age at which to replace. Optimised unless given."""
    preventive_downtime: NonNegative = 0
    """The time that a planned replacement takes."""
    failure_downtime: NonNegative = 0
    """The time that a replacement after a failure takes."""
    downtime_cost: Cost = 0
    """The cost of each unit of time spent down."""
    discount_rate: NonNegative = 0
    """Continuous discounting, per unit of the records' time."""
    failure_level: Level | None = None
    """The level of wear at which a unit has failed."""

    def space(self, life: Lifetime) -> Space:
        return {"age": Span(life.typical_ages(32))}

    def outcomes(self, life: Lifetime, age: float) -> Outcomes:
        failed = life.cdf(age)
        downtime = self.preventive_downtime * (1 - failed) + self.failure_downtime * failed
        length = life.restricted_mean(age) + downtime
        if self.discount_rate:
            cost, annuity = self._discounted(life, age)
            return Outcomes(cost, length, failed, downtime, annuity)
        cost = (
            self.preventive_cost * (1 - failed) + self.failure_cost * failed + self.downtime_cost * downtime
        )
        return Outcomes(cost, length, failed, downtime)

    def _discounted(self, life: Lifetime, age: float) -> tuple[Array, Array]:
        rate = self.discount_rate
        running = life.discounted_mean(age, rate)
        planned = math.exp(-rate * age) * life.survival(age)
        failed = np.maximum(1 - planned - rate * running, 0)
        planned_stop, failed_stop = -np.expm1(
            -rate * np.array([self.preventive_downtime, self.failure_downtime])
        )
        down = (planned * planned_stop + failed * failed_stop) / rate
        return (
            self.preventive_cost * planned + self.failure_cost * failed + self.downtime_cost * down,
            running + down,
        )

    def action(self, process: Any, settings: Settings, unit: Mapping[str, Any]) -> Action:
        return (
            Action("replace", max(settings["age"], unit["age"]))
            if math.isfinite(settings["age"])
            else Action()
        )

    def reach(self, life: Lifetime, settings: Settings) -> float:
        return settings["age"] if math.isfinite(settings["age"]) else median_life(life)

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        if math.isinf(settings["age"]):
            return "Run to failure." if self.age else "Run to failure: replacing early does not pay."
        return f"Replace at age {duration(settings['age'], time_unit)}, or at failure if that comes first."
