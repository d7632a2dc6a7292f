"""One row of the table of strategies, and its figures."""

from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

import numpy as np

from bayesrel.core.summary import Summary, jsonable
from bayesrel.decision.advice import Adviser
from bayesrel.decision.costs import costs_in, with_costs
from bayesrel.decision.policy import Settings
from bayesrel.decision.problem import Problem
from bayesrel.decision.result import Decision
from bayesrel.decision.today import Today, blend, savings
from bayesrel.maths import Array

HALF_PF_INTERVAL = "half the P-F interval"
TODAY = "today"
_FIGURES = (
    "policy",
    "settings",
    "advice",
    "feasible",
    "cost_rate",
    "failure_rate",
    "availability",
    "saving",
    "relative_saving",
    "probability_of_saving",
    "probability_cheapest",
)


@dataclass(frozen=True, eq=False)
class Strategy:
    """One strategy at its best settings, or a practice to compare them with. Each `Summary` is over the draws.

    Attributes:
        name: Such as "age replacement".
        reason: Why it does not apply, or what would let it in. If there is one, every figure is None.
        policy: The name of the policy that stands for it.
        settings: Those of the policy. Infinity means never.
        advice: The settings in a sentence.
        feasible: Whether they meet the limits.
        cost_rate: The long-run cost per unit time, for one unit.
        failure_rate: The failures per unit time, for one unit.
        availability: The long-run share of time for which the unit is up.
        saving: The cost rate of running to failure, less this one.
        relative_saving: The saving as a share of the cost rate of running to failure.
        probability_of_saving: The posterior probability that it beats running to failure, if the model holds.
        probability_cheapest: The posterior probability that it is the cheapest of the strategies that meet the
            limits, each at its settings here. It is None for a row that is only there to compare with.
        today: What it saves against today's practice, if that is known.
        decision: What `decide` gave, for a strategy whose settings were chosen.
    """

    name: str
    reason: str | None = None
    policy: str | None = None
    settings: Settings | None = None
    advice: str | None = None
    feasible: bool | None = None
    cost_rate: Summary | None = None
    failure_rate: Summary | None = None
    availability: Summary | None = None
    saving: Summary | None = None
    relative_saving: Summary | None = None
    probability_of_saving: float | None = None
    probability_cheapest: float | None = None
    today: Today | None = field(default=None, repr=False)
    decision: Decision | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        figures = {key: getattr(self, key) for key in _FIGURES}
        today = None if self.today is None else self.today.to_dict()
        return jsonable({"strategy": self.name, "reason": self.reason, **figures, "today": today})


def costed(
    name: str, problem: Problem, settings: Settings, time_unit: str | None, share: float = 1.0
) -> Strategy:
    """The row for a `share` of the units at these `settings`, while the rest run to failure."""

    def per_draw(of: Problem, quantity: str) -> Array:
        on_plan = of.per_draw(of.outcomes(settings), attrgetter(quantity))
        if share == 1:
            return on_plan
        return blend(share, on_plan, of.per_draw(of.outcomes(of.baseline), attrgetter(quantity)))

    cost_rate = per_draw(problem, "cost_rate")
    saving, relative = savings(cost_rate, problem.losses(problem.baseline))
    return Strategy(
        name=name,
        policy=problem.policy.name,
        settings=settings,
        advice=Adviser.of(problem.policy).advice(settings, time_unit),
        feasible=not problem.score(settings).breach,
        cost_rate=Summary.of(cost_rate),
        failure_rate=Summary.of(per_draw(_counting_failures(problem), "cost_rate")),
        availability=Summary.of(1 - per_draw(problem, "unavailability")),
        saving=Summary.of(saving),
        relative_saving=Summary.of(relative),
        probability_of_saving=float(np.mean(saving > 0)),
    )


def _counting_failures(problem: Problem) -> Problem:
    """Where a failure costs 1 and all else is free, the cost rate of any policy is its rate of failures."""
    policy = problem.policy
    failure = "repair_cost" if "repair_cost" in type(policy).model_fields else "failure_cost"
    prices = dict.fromkeys(costs_in(policy), 0.0) | {failure: 1.0}
    return replace(problem, policy=with_costs(policy, prices), costs={})
