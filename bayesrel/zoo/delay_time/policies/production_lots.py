import math
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from bayesrel.core.errors import InputError
from bayesrel.core.options import NonNegative, Positive, refuse_bool
from bayesrel.core.wording import counted, duration, number
from bayesrel.decision.advice import Adviser
from bayesrel.decision.costs import Cost
from bayesrel.decision.policy import Choice, Outcomes, Policy, Settings, Space
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.zoo.delay_time.policies import lot_sizing
from bayesrel.zoo.delay_time.policies.lot_sizing import Product
from bayesrel.zoo.delay_time.processes.defects import Defects

_PLANNING_DRAWS, _SLOPE_DRAWS = 250, 8


class ProductionLots(Policy):
    """Plan each period's output together with the number of periods between preventive maintenance.

    Defects arise in production time, and breakdowns and maintenance use up the line's capacity (Liu, Wang and
    Peng, 2015). For each interval, the plan has the least mean cost, and fits the capacity on average. The risk
    criterion then chooses among those plans.
    """

    name = "production-lots"
    baseline_name = "no preventive maintenance"
    cycle = "the plan"

    period: Positive
    """The length of one planning period."""
    products: Annotated[tuple[Product, ...], Field(min_length=1)]
    """A table for each product, in a study file."""
    inspection_cost: Cost
    """The cost of one inspection."""
    preventive_cost: Cost
    """The whole cost of a planned replacement, or of mending a defect that is found."""
    failure_cost: Cost
    """The whole cost of a failure, with its repair or replacement."""
    inspection_downtime: NonNegative = 0
    """The time that an inspection takes."""
    preventive_downtime: NonNegative = 0
    """The time that a planned replacement or repair takes."""
    failure_downtime: NonNegative = 0
    """The time that a failure takes to put right."""
    periods: Annotated[int, BeforeValidator(refuse_bool), Field(ge=1)] | None = None
    """The number of periods between preventive maintenance. Optimised unless given."""

    @model_validator(mode="after")
    def _consistent(self) -> "ProductionLots":
        if len({len(product.demand) for product in self.products}) > 1:
            raise InputError("The products' demands differ in length. Give each a demand for every period.")
        if len({product.name for product in self.products}) < len(self.products):
            raise InputError("Two products have the same name. Rename one.")
        return self

    def subject(self, process: Process) -> Defects:
        if not isinstance(process, Defects):
            raise InputError(
                f"{self.name} needs the delay-time-system model, but this one describes {process.noun}."
            )
        return process

    @property
    def _horizon(self) -> int:
        return len(self.products[0].demand)

    def space(self, line: Defects) -> Space:
        return {"periods": Choice(range(1, self._horizon + 1))}

    def settings(self, line: Defects, /, **point: Any) -> Settings:
        periods = point["periods"]
        names = (product.name for product in self.products)
        output = dict(zip(names, _plan(self, line, periods).tolist(), strict=True))
        return {"periods": periods, "interval": periods * self.period, "output": output}

    def baseline(self, line: Defects) -> Settings:
        return self.settings(line, periods=math.inf)

    def upkeep(self, line: Defects, periods: float, running: Array) -> tuple[Array, Array, Array]:
        """The cost, the time lost and the breakdowns of the `line` in each period.

        It is maintained once in so many `periods`, and `running` is the production time of each.
        """
        inspected = np.arange(1, self._horizon + 1) % float(periods) == 0
        (found, failed), inspections = line.over(np.cumsum(running), inspected), inspected[:, None]
        cost = self.inspection_cost * inspections + self.preventive_cost * found + self.failure_cost * failed
        lost = self.inspection_downtime * inspections + self.preventive_downtime * found
        return cost, lost + self.failure_downtime * failed, failed

    def outcomes(
        self, line: Defects, periods: float, interval: float, output: dict[str, list[float]]
    ) -> Outcomes:
        made = np.array(list(output.values()))
        running = lot_sizing.running(self.products, made)
        cost, lost, failed = (each.sum(axis=0) for each in self.upkeep(line, periods, running))
        total = cost + lot_sizing.cost(self.products, made)
        details = {"total_cost": total, "maintenance_cost": cost, "breakdowns": failed}
        any_failure = -np.expm1(-line.hazard_of(failed / line.rate))
        return Outcomes(total, self._horizon * self.period, any_failure, lost, details=details)

    @property
    def measure(self) -> str:
        return "avoidable cost rate"

    def loss(self, outcomes: Outcomes) -> Array:
        """The cost rate, less that of making what is demanded, which would hide the differences between plans."""
        return (outcomes.cost - sum(p.unit_cost * sum(p.demand) for p in self.products)) / outcomes.length


class ProductionLotsAdviser(Adviser):
    policy: ProductionLots

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        if settings["periods"] > self.policy._horizon:
            lines = ["Do no preventive maintenance within the plan."]
        else:
            every = counted(settings["periods"], "period")
            interval = duration(settings["interval"], time_unit)
            lines = [f"Do preventive maintenance every {every} ({interval})."]
        for product in self.policy.products:
            made, demand = settings["output"][product.name], sum(product.demand)
            short = demand - sum(made)
            unmet = f", which leaves {number(short)} of the demand unmet" if short > 1e-6 * demand else ""
            lines.append(f"Make of {product.name}: {'; '.join(number(amount, 4) for amount in made)}{unmet}.")
        return " ".join(lines)

    def reach(self, line: Defects, settings: Settings) -> float:
        return min(settings["interval"], self.policy._horizon * self.policy.period)


@lru_cache(maxsize=256)
def _plan(policy: ProductionLots, line: Defects, periods: float) -> Array:
    def means(draws: int) -> lot_sizing.Upkeep:
        some = line.thinned(draws)
        return lambda running: np.mean(policy.upkeep(some, periods, running)[:2], axis=-1)

    return lot_sizing.solve(policy.products, policy.period, means(_PLANNING_DRAWS), means(_SLOPE_DRAWS))
