import math
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import model_validator

from bayesrel.core.errors import InputError
from bayesrel.core.options import NonNegative, Positive, Share
from bayesrel.core.wording import duration
from bayesrel.decision.advice import Adviser
from bayesrel.decision.costs import Cost, mean_of, or_zero
from bayesrel.decision.policy import (
    Choice,
    Outcomes,
    Policy,
    Routine,
    Setting,
    Settings,
    Space,
    Span,
)
from bayesrel.decision.rule import Rule, Work
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.zoo.repairable.processes.running_costs import RunningCosts


class EconomicLife(Policy):
    """Sell at the `age` at which owning has cost least per unit time: the price, less the resale, plus running costs.

    The running costs come from the running-cost model, or from a model of failures with `repair_cost`. The resale
    value falls towards `scrap_value`, in a straight line up to `write_off_age` or by a share `depreciation`.
    """

    name = "economic-life"
    _routine = Routine("replacement", "age")
    baseline_name = "never replacing"
    cycle = "a life"
    shown = ("cost_per_use", "resale_value")

    price: Cost
    """The cost of a new unit."""
    age: Setting = None
    """The age at which to replace. Optimised unless given."""
    resale_value: Cost | None = None
    """What a unit would fetch just after it was bought. The price unless given."""
    scrap_value: Cost = 0
    """The least that a unit fetches."""
    write_off_age: Positive | None = None
    """The age at which the resale value, falling in a straight line, reaches the scrap value."""
    depreciation: Share | None = None
    """The share of the value above scrap that is lost in each unit of time."""
    running_cost: Cost = 0
    """A further steady cost per unit time."""
    repair_cost: Cost | None = None
    """The whole cost of a failure that is repaired in place."""
    step: Positive | None = None
    """Replace only at a multiple of this age, such as whole years."""
    usage: Positive | None = None
    """Use per unit time, such as km a year, to report the cost per unit of use."""
    discount_rate: NonNegative = 0
    """Continuous discounting, per unit of the records' time."""

    @model_validator(mode="after")
    def _one_fall(self) -> "EconomicLife":
        falls = (self.write_off_age is not None) + (self.depreciation is not None)
        if falls > 1 or (self.resale_value is not None and not falls):
            raise InputError("Say how the resale value falls with one of write_off_age and depreciation.")
        price = mean_of(self.price)
        if not price:
            raise InputError("price must be above 0.")
        resale = price if self.resale_value is None else mean_of(self.resale_value)
        if mean_of(self.scrap_value) > resale or resale > price:
            raise InputError("resale_value must lie between scrap_value and price. Check the three.")
        return self

    def subject(self, process: Process) -> RunningCosts:
        if isinstance(process, RunningCosts) == (self.repair_cost is not None):
            raise InputError(
                f"{self.name} needs either the running-cost model, or a model of failures and repair_cost."
            )
        return process if isinstance(process, RunningCosts) else RunningCosts(0.0, 0.0, process.repairs())

    def _priced(self, costs: RunningCosts) -> RunningCosts:
        # Free repairs at an infinite rate must not make the cost undefined.
        repair_cost = np.maximum(or_zero(self.repair_cost), 1e-300)
        return replace(costs, initial_rate=costs.initial_rate + self.running_cost, repair_cost=repair_cost)

    def resale(self, age: float) -> float:
        """The resale value of a unit of this `age`, in the currency of the price."""
        end = self.write_off_age
        left = np.maximum(1 - age / end, 0) if end else (1 - (self.depreciation or 1)) ** age
        new = self.price if self.resale_value is None else self.resale_value
        return self.scrap_value + (new - self.scrap_value) * left

    def space(self, costs: RunningCosts) -> Space:
        ages = np.geomspace(1e-12, 1e15, 109)
        spent = np.median(self._priced(costs).thinned(32).total(ages[:, None]), axis=-1)
        grid = ages[np.argmax(spent >= min(self.price, spent[-1]))] * np.geomspace(0.01, 300, 46)
        if self.step is None:
            return {"age": Span(np.unique([*grid, self.write_off_age or grid[0]]))}
        steps = np.arange(1, np.clip(grid[-1] / self.step, 100, 100_000) + 1)
        starts = steps[np.unique(np.clip(grid / self.step, 1, len(steps)).astype(int)) - 1]
        return {"age": Choice((self.step * steps).tolist(), (self.step * starts).tolist())}

    def outcomes(self, costs: RunningCosts, age: float) -> Outcomes:
        rate, repairs, costs = self.discount_rate, costs.repairs_due, self._priced(costs)
        failures = 0.0 if repairs is None else repairs.first.cdf(age)
        if math.isinf(age) and not rate:
            return Outcomes(costs.final_rate(), 1.0, failures)
        discount = math.exp(-rate * age)
        cost = self.price - discount * self.resale(age) + costs.present_value(age, rate)
        annuity = -math.expm1(-rate * age) / rate if rate else age
        details = {"resale_value": self.resale(age)}
        details |= {"cost_per_use": cost / annuity / self.usage} if self.usage else {}
        return Outcomes(cost, age, failures, annuity=annuity, details=details)


class EconomicLifeAdviser(Adviser):
    policy: EconomicLife

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        if math.isinf(settings["age"]):
            reason = "" if self.policy.age else ": its costs do not rise enough to pay for a new one"
            return f"Keep the unit{reason}."
        return f"Replace at age {duration(settings['age'], time_unit)}."

    def reach(self, costs: RunningCosts, settings: Settings) -> float:
        return settings["age"] if math.isfinite(settings["age"]) else 0.0


class EconomicLifeRule(Rule):
    policy: EconomicLife

    @property
    def replacement_age(self) -> float:
        return self.settings["age"]

    @property
    def weighs_each_unit(self) -> bool:
        return self.policy.age is None and self.policy.step is None

    @property
    def repairs_failures(self) -> bool:
        return True

    @property
    def running_cost(self) -> Array:
        return self.policy.running_cost

    def replacement(self, ages: Array, readings: Any = None) -> Work:
        return Work(self.policy.price - self.policy.resale(ages))

    def failure(self, ages: Array, sudden: Array) -> Work:
        return Work(or_zero(self.policy.repair_cost))
