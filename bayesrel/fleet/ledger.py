"""The prices of simulated events, and their totals in each run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel.decision.rule import Rule, Work
from bayesrel.fleet.scenario import Scenario
from bayesrel.fleet.slots import Slots
from bayesrel.laws.futures import Futures
from bayesrel.maths import Array

QUANTITIES = (
    "failures",
    "planned",
    "inspections",
    "services",
    "jobs",
    "work_cost",
    "cost",
    "present_value",
    "downtime",
)
"""`planned` counts replacements. A visit and the work that it finds, if done at once, are one of the `jobs`."""


class Ledger:
    """Each method takes `some` of the `slots`. What it counts goes to the present `step` of the timeline."""

    def __init__(
        self, scenario: Scenario, futures: Futures, slots: Slots, drawn_costs: Mapping[str, Array]
    ) -> None:
        self.scenario = scenario
        self.futures = futures
        self.slots = slots
        self.drawn_costs = {name: futures.flat(draws) for name, draws in drawn_costs.items()}
        self.step = 0
        self.totals = {name: np.zeros((len(scenario.timeline.edges) - 1, slots.runs)) for name in QUANTITIES}
        """For each quantity, its amount between each two edges of the timeline, in each run."""

    def rule_at(self, some: Array) -> Rule:
        """The rule with the costs of these slots."""
        costs = {name: values[some] for name, values in self.drawn_costs.items()}
        costs |= {name: values[self.slots.row[some]] for name, values in self.scenario.own_costs.items()}
        return self.scenario.on_failure.with_costs(costs)

    def replacement(self, some: Array, time: Array) -> Work:
        work = self.rule_at(some).replacement(time - self.slots.installed[some])
        found_cost = self.slots.found_cost[some]
        return work._replace(cost=np.where(np.isnan(found_cost), work.cost, found_cost))

    def prices(self, some: Array) -> Array:
        """The cost of the next job of each."""
        slots = self.slots
        replacement = self.replacement(some, slots.job_at[some]).cost
        if self.scenario.rule is None or not self.scenario.rule.visits:
            return replacement
        rule = self.rule_at(some)
        return np.choose(slots.job[some], [replacement, rule.inspection().cost, rule.service().cost])

    def charge_for_time(self, start: float, end: float) -> None:
        every = self.futures.slots
        if self.scenario.on_failure.hides_failures:
            down = np.flatnonzero(self.slots.down_since < end)
            self.charge_for_time_down(down, np.full(len(down), end))
        if np.any(self.scenario.on_failure.running_cost) or "running_cost" in self.scenario.own_costs:
            self.spend(every, (start + end) / 2, Work(self.rule_at(every).running_cost * (end - start)))
        self.charge_for_running(every, end)

    def charge_for_time_down(self, some: Array, time: Array) -> None:
        since = self.slots.down_since[some]
        lost = time - since
        self.spend(some, (since + time) / 2, Work(self.rule_at(some).downtime_cost * lost, lost))
        self.slots.down_since[some] = time

    def charge_for_running(self, some: Array, time: Array) -> None:
        if not self.scenario.state.has_running_costs:
            return
        since = self.slots.costed_to[some]
        lags = self.slots.lag[some]
        self.spend(
            some, (since + time) / 2, Work(self.futures.running_costs(some, since + lags, time + lags))
        )
        self.slots.costed_to[some] = time

    def spend(self, some: Array, time: Array, work: Work, is_planned: bool = False) -> None:
        self.count(some, cost=work.cost, downtime=work.downtime)
        if is_planned:
            self.count(some, work_cost=work.cost)
        if rate := self.scenario.discount_rate:
            self.count(some, present_value=work.cost * np.exp(-rate * time))

    def count(self, some: Array, **amounts: Any) -> None:
        runs = self.slots.run[some]
        for name, amount in amounts.items():
            if np.ndim(amount):
                self.totals[name][self.step] += np.bincount(runs, amount, self.slots.runs)
            elif amount:
                self.totals[name][self.step] += amount * np.bincount(runs, minlength=self.slots.runs)
