"""A rule's work on a timeline: which jobs get the money, the list of them, and the simulation of what follows."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesrel.core import limits
from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted, number
from bayesrel.decision.fleet_rule import FleetRule
from bayesrel.decision.rule import Rule
from bayesrel.fleet.budgeting import Programme, unaffordable
from bayesrel.fleet.listing import Listed, listed
from bayesrel.fleet.ranking import ByLoss, NextJobs
from bayesrel.fleet.runs import Runs, Simulator
from bayesrel.fleet.scenario import Scenario
from bayesrel.fleet.stakes import Stakes
from bayesrel.fleet.timeline import Timeline
from bayesrel.fleet.valuation import Valuation
from bayesrel.inference.fleet_state import FleetState
from bayesrel.maths import Array

_MOST_JOBS_ON_ONE, _MOST_CELLS = 20_000, 20_000_000
_LARGE = 0.2
"""The share of a period's budget from which a job is large."""


class LeftAlone(Rule):
    """With no policy, a failed unit is replaced, repaired or left as its model has it."""

    def __init__(self, state: FleetState) -> None:
        futures = state.sample.futures(np.zeros((1, 1), int), 1.0, np.random.default_rng(0))
        self._repaired = futures.repaired
        self._stays_failed = futures.stays_failed

    @property
    def repairs_failures(self) -> bool:
        return self._repaired

    @property
    def hides_failures(self) -> bool:
        return self._stays_failed


class Choice(NamedTuple):
    """The period that is `chosen` for the next job of each unit, and the `gap` of that choice to a bound on any."""

    chosen: Array
    gap: float


@dataclass(frozen=True, eq=False)
class Works:
    """What does not depend on the budget: a `rule` on the periods of a `timeline`, and a `seed` for its futures."""

    rule: FleetRule
    timeline: Timeline
    seed: int
    is_valued: bool = False
    """Whether to value the life that units have left at the horizon. That of a unit under inspection is not."""

    def __post_init__(self) -> None:
        rule = self.rule.rule
        if self.timeline.shutdowns is not None and rule.only_visits:
            raise InputError(
                f"{rule.policy.name} plans no replacement here, so shutdowns would have no effect. Leave them out."
            )
        if (most := self.jobs_by_row.max()) > _MOST_JOBS_ON_ONE:
            raise InputError(
                f"One unit would have about {number(most, 2)} jobs within the horizon, and the most is "
                f"{_MOST_JOBS_ON_ONE:,}. Take a shorter horizon, and check that period is in the unit of the records."
            )

    @cached_property
    def jobs_by_row(self) -> Array:
        """Roughly how many jobs each unit would have, with no limits."""
        end = self.timeline.starts[-1]
        replacements = end / self.rule.settings.replacement_ages
        if self.timeline.shutdowns is not None:
            replacements = np.minimum(replacements, len(self.timeline.shutdowns))
        visits = np.array([_inspections_by(rule, end) for rule in self.rule.rules])
        return replacements + visits[self.rule.settings.classes]

    def require_listable(self) -> None:
        if len(self.rule.state.rows) * len(self.timeline.budgets) > _MOST_CELLS:
            raise InputError(
                f"Units times periods is at most {_MOST_CELLS:,}. Take fewer and longer periods."
            )
        if (jobs := self.jobs_by_row @ self.rule.state.counts) > limits.JOBS:
            raise InputError(
                f"The horizon would hold about {number(jobs, 2)} jobs, and a plan lists at most {limits.JOBS:,}. "
                "Take a shorter horizon or fewer units; or use forecast, with no budget, for the totals alone."
            )

    @property
    def counted(self) -> list[str]:
        """The events that the rule can have."""
        names = ["failures", "planned"]
        if any(rule.inspects for rule in self.rule.rules):
            names.append("inspections")
        if any(rule.services for rule in self.rule.rules):
            names.append("services")
        return names

    @cached_property
    def first_dates(self) -> Array:
        """The time of each row's next job, if there is money for it."""
        jobs = self.rule.jobs
        if self.timeline.shutdowns is None:
            return jobs.due
        return np.where(jobs.replaces, self.stakes.first_shutdowns(self.timeline), jobs.due)

    @cached_property
    def mean_stakes(self) -> Stakes:
        return Stakes(self.rule, self.timeline.span)

    @cached_property
    def stakes(self) -> Stakes:
        return self.mean_stakes.under_criterion()

    @property
    def valuation(self) -> Valuation:
        return Valuation(self.mean_stakes, self.timeline.horizon)

    @cached_property
    def ranking(self) -> ByLoss:
        return ByLoss(self.stakes, NextJobs.of(self.stakes, self.timeline, self.first_dates))

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.rule.pricing.policy, self.seed)

    @cached_property
    def run_count(self) -> int:
        return self.simulator.runs_for(self.scenario(self.timeline.unlimited())._replace(valuation=None))

    def scenario(self, timeline: Timeline) -> Scenario:
        """The rule within the limits of a timeline, with each period's money spent by the ranking."""
        rule = self.rule
        needs_stakes = timeline.is_limited or timeline.shutdowns is not None
        return Scenario(
            rule.state,
            timeline,
            rule.rule,
            rule.chooser.own_costs,
            rule.chooser.discount_rate,
            rule.pricing.scatter,
            rule,
            self.stakes if needs_stakes else None,
            self.ranking if timeline.is_limited else None,
            self.valuation if self.is_valued and not (rule.visits or rule.rule.hides_failures) else None,
            may_be_down=rule.rule.hides_failures,
        )

    def simulate(self, scenario: Scenario, runs: int = 0) -> Runs:
        return self.simulator.simulate(scenario, runs or self.run_count)


@dataclass(frozen=True, eq=False)
class Plan:
    """Some `works` within the limits of a `timeline`."""

    works: Works
    timeline: Timeline

    @cached_property
    def choice(self) -> Choice:
        """The units' next jobs share whatever the ranking does not give to later ones.

        The ranking's small jobs of the first period stand. A choice for the whole horizon would count on never changing
        its dates, and does a little worse when the plan is made again in each period.
        """
        self.works.require_listable()
        timeline = self.timeline
        never = len(timeline.budgets)
        rule = self.works.rule
        jobs = listed(self.works.scenario(timeline))
        later = timeline.period_of(jobs.time[~jobs.is_next])
        money = timeline.budgets - np.bincount(later, jobs.price[~jobs.is_next], never)
        room = timeline.job_limits - np.bincount(later, minlength=never)
        units = np.flatnonzero(self.works.stakes.has_job[rule.state.rows])
        rows = rule.state.rows[units]
        programme = Programme(self._weights(rows), rule.prices[rows], np.zeros(len(rows), int))
        ranked_first = jobs.unit[jobs.is_next & (timeline.period_of(jobs.time) == 0)]
        firm = np.isin(units, ranked_first) & (timeline.shares(rule.prices[rows], 0) <= _LARGE)
        solution = programme.solve(np.maximum(money, 0), np.maximum(room, 0), firm)
        chosen = np.full(len(rule.state.rows), never)
        chosen[units] = solution.choice
        return Choice(
            chosen, max(1 - programme.total(solution.choice) / solution.bound, 0) if solution.bound else 0.0
        )

    def _weights(self, rows: Array) -> Array:
        """What each next job gains in each period, against never. One that a rule calls for is done even at no gain."""
        next_jobs = self.works.ranking.next_jobs
        loss = next_jobs.loss[next_jobs.line[rows]]
        survival = next_jobs.survival[next_jobs.line[rows]]
        gains = np.maximum(loss, 0) * survival
        gains += np.where(survival > 0, 1e-7 * (gains.max(initial=0) or 1.0), 0.0)
        return np.where(survival > 0, np.cumsum(gains[:, ::-1], axis=1)[:, ::-1], 0.0)

    @property
    def is_fixed(self) -> bool:
        """Whether no failure or finding can move a job. Under limits, those that change the ranking would."""
        fleet_rule = self.works.rule
        rule = fleet_rule.rule
        if self.timeline.is_limited:
            return rule.repairs_failures and not any(rule.inspects for rule in fleet_rule.rules)
        return (rule.repairs_failures or rule.by_date) and not rule.replaces_findings

    def scenario(self, as_listed: bool = False) -> Scenario:
        """The first period follows the choice, and so do large jobs, which had to be fitted in.

        Unless all is to go `as_listed`, the rest of each period is ranked afresh on what has happened by then.
        """
        scenario = self.works.scenario(self.timeline)
        if not self.timeline.is_limited:
            return scenario
        chosen = self.choice.chosen
        if not (as_listed or self.is_fixed):
            rule = self.works.rule
            is_large = rule.prices[rule.state.rows] > _LARGE * np.append(self.timeline.budgets, 0)[chosen]
            chosen = np.where((chosen == 0) | is_large, chosen, -1)
        return scenario._replace(ranking=self.works.ranking.choosing(chosen))

    @cached_property
    def jobs(self) -> Listed:
        self.works.require_listable()
        return listed(self.scenario(as_listed=True))

    @cached_property
    def runs(self) -> Runs:
        return self.works.simulate(self.scenario())

    def with_budget(self, budget: float) -> "Plan":
        return replace(self, timeline=self.timeline.with_budget(budget))

    def warnings(self) -> list[str]:
        rule = self.works.rule
        prices = np.repeat(rule.prices, np.where(rule.jobs.due < self.timeline.horizon, rule.state.counts, 0))
        warnings = unaffordable(prices, self.timeline.budgets.max(), self.timeline.job_limits.max())
        if rule.rule.hides_failures and (stale := int(np.count_nonzero(rule.state.lags))):
            warnings.append(
                f"Failures are hidden, and {counted(stale, 'unit')} may have failed since last seen. The first period "
                "counts those failures. Each unit's risk is that if it is still working."
            )
        budgets = self.timeline.budgets[: self.timeline.periods]
        overrun = np.max(self.runs.by_period("work_cost").mean(axis=1) - budgets * (1 + 1e-6))
        if overrun > 0:
            warnings.append(
                f"The defects that are found in a machine are mended at once, and take a period up to "
                f"{number(overrun)} over its budget on average. Keep that much in reserve."
            )
        return warnings


def _inspections_by(rule: Rule, time: float) -> float:
    """By the gap that a sound unit has halfway there."""
    if not rule.inspects:
        return 0.0
    age = rule.calendar_inspection(np.array([time / 2]))
    gap = float((rule.next_inspection(age, None) - age)[0]) if np.isfinite(age[0]) else math.inf
    return time / (gap or float(rule.calendar_inspection(np.zeros(1))[0]))
