import math
from typing import Any

import numpy as np
from pydantic import model_validator

from bayesrel.core.errors import InputError
from bayesrel.core.options import Level, NonNegative
from bayesrel.core.wording import duration
from bayesrel.decision.advice import Adviser
from bayesrel.decision.costs import Cost, or_zero
from bayesrel.decision.policy import (
    Outcomes,
    Policy,
    Routine,
    Setting,
    Settings,
    Space,
    Span,
    median_life,
)
from bayesrel.decision.rule import Rule, Work
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array


class AgeReplacement(Policy):
    """Replace at failure or at `age`, whichever comes first.

    The cost rate is the mean cost of a cycle over its mean length, downtime included. With a discount rate
    it is the level payment per unit time that has the present value of all cycles to come. A failure under
    `warranty` has its own cost and downtime (Knopik and Migawa, 2017).
    """

    name = "age-replacement"
    _routine = Routine("replacement", "age", by_age=True)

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
    warranty: NonNegative = 0
    """The length of each new unit's warranty."""
    warranty_cost: Cost | None = None
    """The whole cost to the owner of a failure under warranty."""
    warranty_downtime: NonNegative | None = None
    """The time that a replacement under warranty takes. That after any failure unless given."""

    @model_validator(mode="after")
    def _whole_warranty(self) -> "AgeReplacement":
        if self.warranty and self.warranty_cost is None:
            raise InputError("A warranty needs warranty_cost: what a failure under it costs the owner.")
        has_terms = self.warranty_cost is not None or self.warranty_downtime is not None
        if has_terms and "warranty" not in self.model_fields_set:
            raise InputError("Give the length of the warranty too, with warranty.")
        return self

    def space(self, life: Lifetime) -> Space:
        ages = life.typical_ages(32)
        return {"age": Span(np.unique([*ages, self.warranty or ages[0]]))}

    def outcomes(self, life: Lifetime, age: float) -> Outcomes:
        failed = life.cdf(age)
        covered = life.cdf(min(age, self.warranty)) if self.warranty else 0.0
        endings = self._endings(1 - failed, failed, covered)
        downtime = sum(share * stop for share, _, stop in endings)
        length = life.restricted_mean(age) + downtime
        if self.discount_rate:
            cost, annuity = self._discounted(life, age)
            return Outcomes(cost, length, failed, downtime, annuity)
        cost = sum(share * price for share, price, _ in endings) + self.downtime_cost * downtime
        return Outcomes(cost, length, failed, downtime)

    @property
    def _warranty_downtime(self) -> float:
        return self.failure_downtime if self.warranty_downtime is None else self.warranty_downtime

    def _endings(self, planned: Array, failed: Array, covered: Array) -> list[tuple[Array, float, float]]:
        """Each way in which a cycle can end: its probability, its cost and its downtime."""
        return [
            (planned, self.preventive_cost, self.preventive_downtime),
            (failed - covered, self.failure_cost, self.failure_downtime),
            (covered, or_zero(self.warranty_cost), self._warranty_downtime),
        ]

    def _discounted(self, life: Lifetime, age: float) -> tuple[Array, Array]:
        rate = self.discount_rate

        def until(age: float) -> tuple[Array, Array, Array]:
            running, planned = life.discounted_mean(age, rate), math.exp(-rate * age) * life.survival(age)
            return running, planned, np.maximum(1 - planned - rate * running, 0)

        running, planned, failed = until(age)
        endings = self._endings(planned, failed, until(min(age, self.warranty))[2] if self.warranty else 0.0)
        down = sum(-value * math.expm1(-rate * stop) for value, _, stop in endings) / rate
        return sum(value * price for value, price, _ in endings) + self.downtime_cost * down, running + down


class AgeReplacementAdviser(Adviser):
    policy: AgeReplacement

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        if math.isinf(settings["age"]):
            return "Run to failure." if self.policy.age else "Run to failure: replacing early does not pay."
        return f"Replace at age {duration(settings['age'], time_unit)}, or at failure if that comes first."

    def reach(self, life: Lifetime, settings: Settings) -> float:
        return settings["age"] if math.isfinite(settings["age"]) else median_life(life)


class AgeReplacementRule(Rule):
    policy: AgeReplacement

    @property
    def replacement_age(self) -> float:
        return self.settings["age"]

    @property
    def weighs_each_unit(self) -> bool:
        return self.policy.age is None

    def replacement(self, ages: Array, readings: Any = None) -> Work:
        return self._work(self.policy.preventive_cost, self.policy.preventive_downtime)

    def failure(self, ages: Array, sudden: Array) -> Work:
        policy = self.policy
        if not policy.warranty:
            return self._work(policy.failure_cost, policy.failure_downtime)
        covered = ages < policy.warranty
        cost = np.where(covered, policy.warranty_cost, policy.failure_cost)
        return self._work(cost, np.where(covered, policy._warranty_downtime, policy.failure_downtime))

    def _work(self, cost: Array, downtime: Array) -> Work:
        return Work(cost + self.policy.downtime_cost * downtime, downtime)
