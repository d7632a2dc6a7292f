"""A plan beside its alternatives: no work, all the work, other budgets, and the sorts of a spreadsheet."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesrel.core import progress
from bayesrel.core.wording import number
from bayesrel.fleet.ranking import SORTS, sort
from bayesrel.fleet.runs import Runs
from bayesrel.fleet.scenario import Scenario
from bayesrel.fleet.work import LeftAlone, Plan, Works
from bayesrel.maths import Array

_BUDGETS = 7
_SORT_FUTURES, _CURVE_FUTURES = 250_000, 60_000
"""How many futures of single units to simulate for each sort, and for each budget."""


@dataclass(frozen=True, eq=False)
class Alternatives:
    plan: Plan

    @property
    def works(self) -> Works:
        return self.plan.works

    def totals(self) -> dict[str, float]:
        """The plan against no planned work and against all. The gain adds the worth of younger units at the end."""
        means = _means(self.plan.runs)
        failures = self._no_work["failures"]
        if self._stay_failed:
            state = self.works.rule.state
            left_alone = self.works.simulate(Scenario(state, self._unlimited.timeline, LeftAlone(state)))
            failures = left_alone.total("failures").mean()
        return {
            "saving": float(self._no_work["present_value"] - means["present_value"]),
            "gain": float(self._no_work["burden"] - means["burden"]),
            "failures_with_no_work": float(failures),
            "failures_with_all_work": float(self._all_work.total("failures").mean()),
        }

    def notes(self) -> list[str]:
        if not self._stay_failed:
            return []
        return [
            "With no work at all, a failed unit stays failed. The saving is against replacing each as it fails, which "
            f"gives {number(self._no_work['failures'])} failures."
        ]

    def curve(self) -> pd.DataFrame:
        """The failures and the gain for a range of the budget, up to one that is never short."""
        timeline = self.plan.timeline
        enough = float(self._all_work.by_period("work_cost").max())
        few = self._paired(_CURVE_FUTURES, self.works.run_count // 8)
        rows = {0.0: self._no_work}
        for budget in progress.each("Trying other budgets", self._budgets_up_to(enough)):
            if budget == enough and np.isinf(timeline.job_limits).all():
                rows[budget] = _means(self._all_work)
            else:
                rows[budget] = few.means(few.simulate(self.works.scenario(timeline.with_budget(budget))))
        return self._with_gains(rows, "budget")[["failures", "gain"]].reset_index()

    def _budgets_up_to(self, enough: float) -> list[float]:
        if not enough:
            return []
        prices = self.works.rule.prices
        usual = min(
            self._all_work.by_period("work_cost").mean(), self.plan.timeline.budgets.mean() or math.inf
        )
        least = min(max(usual / 4, prices[prices > 0].min(initial=enough)), enough)
        return np.unique(np.geomspace(least, enough, _BUDGETS)).tolist()

    def sorts(self) -> pd.DataFrame:
        """The plan, and what the same limits do if the same jobs are taken in the order of each of the `SORTS`.

        `standard_error` is that of each one's difference in gain from the plan.
        """
        scenario = self.works.scenario(self.plan.timeline)
        few = self._paired(_SORT_FUTURES, self.works.run_count // 4)
        rows = {"plan": _means(self.plan.runs)}
        errors = [0.0]
        for key in progress.each("Trying the usual sorts", SORTS):
            runs = few.simulate(scenario._replace(ranking=sort(key, self.works.mean_stakes)))
            rows[key] = few.means(runs)
            differences = _burden(runs) - _burden(few.of_plan)
            errors.append(differences.std(ddof=1) / math.sqrt(len(differences)))
        table = self._with_gains(rows, "order")[["cost", "failures", "total_cost", "gain"]]
        return table.assign(standard_error=errors)

    def _with_gains(self, rows: dict, name: str) -> pd.DataFrame:
        table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name=name))
        return table.assign(gain=self._no_work["burden"] - table["burden"])

    @property
    def _unlimited(self) -> Scenario:
        return self.works.scenario(self.plan.timeline.unlimited())

    @cached_property
    def _no_work(self) -> pd.Series:
        """Failures are dealt with as under the rule."""
        return _means(self.works.simulate(self._unlimited._replace(rule=None)))

    @cached_property
    def _all_work(self) -> Runs:
        if not self.plan.timeline.is_limited:
            return self.plan.runs
        return self.works.simulate(self._unlimited)

    @cached_property
    def _stay_failed(self) -> bool:
        """Whether with no policy the model leaves a failed unit as it is, where the rule would renew it."""
        return LeftAlone(self.works.rule.state).hides_failures and not self.works.rule.rule.hides_failures

    def _paired(self, unit_futures: int, most: int) -> "_Paired":
        runs = min(unit_futures // len(self.works.rule.state.rows), most)
        return _Paired(self.plan, max(runs, 2))


@dataclass(frozen=True, eq=False)
class _Paired:
    """So many runs of a `plan` and of its alternatives, with the same draws and the same luck."""

    plan: Plan
    count: int

    @cached_property
    def of_plan(self) -> Runs:
        return self.simulate(self.plan.scenario())

    def simulate(self, scenario: Scenario) -> Runs:
        """The scatter of the bills would add only noise to a mean."""
        return self.plan.works.simulate(scenario._replace(scatter=0.0), self.count)

    def means(self, runs: Runs) -> pd.Series:
        """The plan's means, moved by the difference that these runs show."""
        means = _means(runs) + (_means(self.plan.runs) - _means(self.of_plan))
        return means.mask((means < 0) & (means.index != "burden"), 0.0)


def _means(runs: Runs) -> pd.Series:
    quantities = {
        "cost": "work_cost",
        "failures": "failures",
        "total_cost": "cost",
        "present_value": "present_value",
    }
    means = {name: runs.total(quantity).mean() for name, quantity in quantities.items()}
    return pd.Series(means | {"burden": _burden(runs).mean()})


def _burden(runs: Runs) -> Array:
    return runs.total("present_value") + runs.liability
