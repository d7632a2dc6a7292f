"""Next year's cost and spares under the programme, from the simulation that every forecast uses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core import cores, progress
from bayesrel.core.errors import InputError
from bayesrel.core.summary import Summary
from bayesrel.decision.fleet_rule import FleetRule
from bayesrel.decision.policy import Policy
from bayesrel.decision.risk import Constraints, Mean, quantile
from bayesrel.decision.rule import Jobs
from bayesrel.fleet.runs import Runs, Simulator
from bayesrel.fleet.scenario import Scenario
from bayesrel.fleet.timeline import Periods, Timeline
from bayesrel.fleet.work import LeftAlone
from bayesrel.inference.fleet_state import FleetState
from bayesrel.maths import Array
from bayesrel.site.borrowing import generator
from bayesrel.site.costs import Price
from bayesrel.site.equipment import Task
from bayesrel.site.options import Reviewing
from bayesrel.site.orders import FAILURES, Site
from bayesrel.site.verdicts import Verdict
from bayesrel.zoo.lifetime.policies.age_replacement import AgeReplacement
from bayesrel.zoo.lifetime.policies.block_replacement import BlockReplacement
from bayesrel.zoo.repairable.policies.periodic_replacement import PeriodicReplacement

_RUNS = 250
_LEAD_DAYS = 30
_MONTHS = 12
_OF_SPARES = [
    "class",
    "mode",
    "failures_next_year",
    "planned_next_year",
    "spares_for_failures",
    "spares_for_all",
]
_NEAR_THE_WORST = 0.8


class Budget(NamedTuple):
    """The coming year. `classes` has each one's failures and costs, and `spares` each part's stock for a `lead_time`.

    `total` is None if the cost of some class is not known. `last_year` is the sum of the last twelve months' bills.
    """

    classes: pd.DataFrame
    spares: pd.DataFrame
    lead_time: float
    total: Summary | None
    last_year: float | None


@dataclass(frozen=True, eq=False)
class _DatedRule(FleetRule):
    """A rule whose `first` job on each unit is that of the list of tasks."""

    first: Array

    @cached_property
    def jobs(self) -> Jobs:
        return super().jobs._replace(replacement=self.first)


class _ClassYear(NamedTuple):
    """The `failures` and the costs in each run, and the `spares` of each part."""

    failures: Array
    failure_cost: Array
    planned_cost: Array
    spares: list[dict[str, Any]]

    @property
    def cost(self) -> Array:
        return self.failure_cost + self.planned_cost


@dataclass(frozen=True, eq=False)
class Budgeter:
    site: Site
    tasks: pd.DataFrame
    options: Reviewing
    seed: int

    @property
    def lead_time(self) -> float:
        return self.options.lead_time or _LEAD_DAYS * self.site.day

    def budget(self, verdicts: Sequence[Verdict]) -> Budget:
        """A class that has no sound model is carried forward from its last twelve months."""
        with progress.task("Simulating next year"):
            years = cores.each(
                lambda verdict: self._simulated(verdict) or self._as_last_year(verdict), verdicts
            )
        total = sum((year.cost for year in years), np.zeros(_RUNS))
        last_year = _bills(self._recent(self.site.orders))
        return Budget(
            pd.DataFrame([self._row(verdict, year) for verdict, year in zip(verdicts, years, strict=True)]),
            pd.DataFrame([row for year in years for row in year.spares], columns=_OF_SPARES),
            self.lead_time,
            Summary.of(total) if np.isfinite(total).all() else None,
            None if math.isnan(last_year) else last_year,
        )

    def _row(self, verdict: Verdict, year: _ClassYear) -> dict[str, Any]:
        lower, upper = np.quantile(year.cost, [0.05, 0.95])
        return {
            "class": verdict.equipment.name,
            "failures": float(np.mean(year.failures)),
            "failure_cost": float(np.mean(year.failure_cost)),
            "planned_cost": float(np.mean(year.planned_cost)),
            "cost": float(np.mean(year.cost)),
            "cost_lower": lower,
            "cost_upper": upper,
            "cost_last_year": _bills(self._recent(verdict.equipment.orders)),
            "basis": "model" if year.spares else "last year",
        }

    def _recent(self, orders: pd.DataFrame) -> pd.DataFrame:
        return orders[orders["time"] > self.site.now - self.site.year]

    def _as_last_year(self, verdict: Verdict) -> _ClassYear:
        orders = self._recent(verdict.equipment.orders)
        failed = orders["event"].isin(FAILURES)
        return _ClassYear(failed.sum(), _bills(orders[failed]), _bills(orders[~failed]), [])

    def _simulated(self, verdict: Verdict) -> _ClassYear | None:
        equipment = verdict.equipment
        if verdict.prices is None or not verdict.models or equipment.obstacle:
            return None
        if not verdict.judged and any(model.in_doubt for model in verdict.models.values()):
            return None
        try:
            runs = {part: self._runs(verdict, part) for part in verdict.models}
        except InputError:
            # Under the draws of a very thin part, there may be too many events to simulate.
            return None
        rng = generator(self.seed, equipment.name)
        counts = {part: of_part.total("failures") for part, of_part in runs.items()}
        failure_cost = sum(_cost(counts[part], verdict.prices.failures[part], rng) for part in runs)
        jobs = {name: self._jobs(verdict, task, runs) for name, task in equipment.tasks.items()}
        planned_cost = sum(_cost(count, verdict.prices.jobs[name], rng) for name, count in jobs.items())
        orders = self._recent(equipment.orders)
        other_work = orders["cost"][(orders["part"] == "") & (orders["task"] == "")].sum()
        spares = [self._spares(equipment.name, part, of_part) for part, of_part in runs.items()]
        return _ClassYear(sum(counts.values()), failure_cost, planned_cost + other_work, spares)

    def _due(self, verdict: Verdict, task: Task) -> pd.Series:
        """By asset, the time from now to its next job."""
        rows = self.tasks[(self.tasks["class"] == verdict.equipment.name) & (self.tasks["task"] == task.name)]
        return rows.set_index("asset")["due"] - self.site.now

    def _runs(self, verdict: Verdict, part: str) -> Runs:
        model = verdict.models[part]
        ages = model.evidence.present
        state = FleetState.of_ages(model.estimate, pd.DataFrame({"unit": ages.index, "age": ages.to_numpy()}))
        timeline = Timeline.of(
            Periods(period=self.site.year / _MONTHS, periods=_MONTHS), state, lead_time=self.lead_time
        )
        simulator = Simulator(None, int(generator(self.seed, (verdict.equipment.name, part)).integers(2**32)))
        task = verdict.equipment.renewing(part, verdict.plan)
        if task is None:
            return simulator.simulate(Scenario(state, timeline, LeftAlone(state)), _RUNS)
        policy, settings = _policy(task, verdict.plan[task.name], model.evidence.repaired)
        rule = FleetRule.of(state, model.estimate, policy, Mean(), Constraints(), settings)
        first = self._due(verdict, task).reindex(ages.index, fill_value=math.inf).to_numpy()
        dated = _DatedRule(rule.chooser, rule.settings, rule.pricing, first)
        return simulator.simulate(Scenario(state, timeline, dated.rule, rule=dated), _RUNS)

    def _jobs(self, verdict: Verdict, task: Task, runs: dict[str, Runs]) -> Array:
        """The jobs of a task in each run. Those at which a larger task is due are left out."""
        interval = verdict.plan[task.name]
        if math.isinf(interval):
            return np.zeros(_RUNS)
        if task.today.by_age:
            return min((runs[part].total("planned") for part in task.parts), key=np.mean)
        count = np.ceil(np.maximum(self.site.year - self._due(verdict, task), 0) / interval).sum()
        covered = max(
            (interval / verdict.plan[other.name] for other in verdict.equipment.covering(task)), default=0
        )
        return np.full(_RUNS, count * max(1 - covered, 0))

    def _spares(self, name: str, part: str, runs: Runs) -> dict[str, Any]:
        failures = runs.in_lead_time("failures")
        every_need = failures + runs.in_lead_time("planned")
        level = self.options.service_level
        return {
            "class": name,
            "mode": part,
            "failures_next_year": runs.total("failures").mean(),
            "planned_next_year": runs.total("planned").mean(),
            "spares_for_failures": _stock(failures, level),
            "spares_for_all": _stock(every_need, level),
        }


def _stock(demands: Array, service_level: float) -> int:
    """From the demand in a lead time, by month and run. The worst months are pooled, lest noise pick one."""
    means = demands.mean(axis=1)
    return round(quantile(demands[means >= _NEAR_THE_WORST * means.max()].ravel(), service_level))


def _policy(task: Task, interval: float, repaired: bool) -> tuple[Policy, dict[str, float]]:
    """The policy that a task is for one of its parts. Only its events are counted, so its costs do not matter."""
    if repaired:
        return PeriodicReplacement(preventive_cost=1, repair_cost=1, interval=interval), {
            "interval": interval
        }
    if task.today.by_age:
        return AgeReplacement(preventive_cost=1, failure_cost=1, age=interval), {"age": interval}
    return BlockReplacement(preventive_cost=1, failure_cost=1, interval=interval), {"interval": interval}


def _cost(counts: Array, price: Price | None, rng: np.random.Generator) -> Array:
    """The sum of so many bills in each run. It is NaN if there are some, and their price is not known."""
    if price is None:
        return np.full(_RUNS, math.nan if counts.any() else 0.0)
    means = price.draws(_RUNS, rng)
    if not price.scatter:
        return counts * means
    return rng.gamma(counts / price.scatter**2, means * price.scatter**2)


def _bills(orders: pd.DataFrame) -> float:
    """Their sum, or NaN if there are orders and none has a bill."""
    return float(orders["cost"].sum(min_count=1)) if len(orders) else 0.0
