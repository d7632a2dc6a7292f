"""Limits on a whole programme: whether a plan keeps them, and the least budget that does."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesrel.core import progress
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import counted, label, number, percent, some
from bayesrel.decision.risk import quantile
from bayesrel.fleet.runs import Runs
from bayesrel.fleet.work import Plan
from bayesrel.inference.prediction import Pooled
from bayesrel.maths import Array

_PRECISION, _MOST_STEPS = 0.01, 16


@dataclass(frozen=True)
class Targets:
    """The most `failures` within the horizon, and the greatest `poor_share` of units at the end of any period.

    A unit is poor in the `poor_grade` or a worse one. Each limit must hold with the probability `confidence`.
    """

    failures: float | None
    poor_share: float | None
    poor_grade: str | None
    confidence: float

    def __bool__(self) -> bool:
        return self.failures is not None or self.poor_share is not None

    def missed(self, runs: Runs) -> list[str]:
        """Each limit that the runs break, in words."""
        sure = f"at {percent(self.confidence)} confidence"
        missed = []
        failures = quantile(runs.total("failures"), self.confidence)
        if self.failures is not None and failures > self.failures:
            missed.append(
                f"there are up to {failures:,.0f} failures {sure}, and the limit is {self.failures:g}"
            )
        if self.poor_share is not None:
            share = quantile(self.poor_shares(runs), self.confidence)
            if share > self.poor_share * (1 + 1e-9):
                missed.append(
                    f"up to {share:.1%} of units are poor {sure}, and the limit is {self.poor_share:.1%}"
                )
        return missed

    def poor_shares(self, runs: Runs) -> Array:
        """In each run, the greatest share at the end of a period."""
        grades = list(runs.censuses[0])
        if not grades:
            raise InputError(
                "max_poor_share needs graded condition. For this model, limit max_failures instead."
            )
        poor_grade = grades[-2] if self.poor_grade is None else label(self.poor_grade).casefold()
        if poor_grade not in grades:
            raise InputError(unknown("grade", self.poor_grade, grades))
        poor = grades[grades.index(poor_grade) :]
        shares = [sum(census[grade] for grade in poor) / sum(census.values()) for census in runs.censuses]
        return np.max(shares, axis=0)


def within_least_budget(plan: Plan, targets: Targets) -> Plan:
    """The plan with the least budget, the same in each period, that meets the targets. It is found to about 1%."""
    works = plan.works
    runs = plan.runs
    if missed := targets.missed(runs):
        remedy = "make the rule itself stricter, as max_failure_probability does"
        if plan.timeline.is_limited:
            remedy = "allow more jobs in each period"
        elif plan.timeline.shutdowns is not None:
            remedy = f"add shutdowns, or {remedy}"
        raise InputError(
            f"No budget meets the limit: with no shortage of money, {missed[0]}. Raise it, or {remedy}."
        )
    low = 0.0
    high = _most_spent(runs)
    with progress.task("Finding the least budget", _MOST_STEPS) as task:
        for step in range(_MOST_STEPS):
            trial = (low + high) / 2 if step else 0.0
            runs = works.simulate(works.scenario(plan.timeline.with_budget(trial)))
            if targets.missed(runs):
                low = trial
            else:
                high = min(_most_spent(runs), trial)
            task.done += 1
            if high - low <= _PRECISION * high:
                break
    # The search goes by the ranking alone, and the plan's own first period may differ a little.
    for raised in high * (1 + _PRECISION) ** (np.arange(_MOST_STEPS) ** 2):
        funded = plan.with_budget(_rounded_up(raised))
        if not targets.missed(funded.runs):
            break
    return funded


def _most_spent(runs: Runs) -> float:
    return float(runs.by_period("work_cost").max())


def _rounded_up(amount: float) -> float:
    """To four significant figures."""
    step = 10.0 ** (math.floor(math.log10(amount or 1)) - 3)
    return float(f"{math.ceil(amount / step - 1e-6) * step:.4g}")


def broken_limits(plan: Plan, planned: Array) -> Iterator[str]:
    """Each of the rule's limits that waiting breaks, in words. `planned` is the time of each unit's next job."""
    limits = plan.works.rule.chooser.limits
    state = plan.works.rule.state
    if not plan.timeline.is_limited and plan.timeline.shutdowns is None:
        return
    if limits.max_failure_probability is not None and (names := _left_at_risk(plan, planned)):
        yield (
            f"{counted(len(names), 'unit')} would wait so long as to break "
            f"{limits.describe('max_failure_probability')} ({some(names, 10)})"
        )
    if limits.min_availability is not None:
        available = 1 - plan.runs.total("downtime").mean() / len(state.rows) / plan.timeline.horizon
        if available < limits.min_availability:
            yield f"the mean availability is {number(100 * available, 4)}%, below {limits.describe('min_availability')}"


def _left_at_risk(plan: Plan, planned: Array) -> list[object]:
    """The units whose jobs are put off, and whose chance of failing first is over the limit at its confidence."""
    rule = plan.works.rule
    limits = rule.chooser.limits
    latest = np.zeros(len(rule.state))
    np.maximum.at(latest, rule.state.rows, np.minimum(planned, plan.timeline.horizon))

    def risk(rows: Array, places: Array, prediction: Pooled) -> Array:
        risks = -np.expm1(-prediction.hazard(places, latest[rows]))
        return np.quantile(risks, limits.confidence, axis=1, method="inverted_cdf")

    risks = rule.keeping.by_row(risk, latest > rule.jobs.due * (1 + 1e-9))
    return rule.state.units["unit"][risks > limits.max_failure_probability].tolist()
