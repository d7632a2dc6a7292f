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

_BUDGETS = 6
_CURVE_FUTURES, _SORT_FUTURES = 60_000, 300_000
"""How many futures of single units to simulate for each. The sorts differ less, and so need more."""


@dataclass(frozen=True, eq=False)
class Alternatives:
    plan: Plan

    @property
    def works(self) -> Works:
        return self.plan.works

    @cached_property
    def no_work(self) -> Runs:
        """Failures are dealt with as under the rule."""
        return self.works.simulate(self._idle)

    @property
    def _idle(self) -> Scenario:
        return self.works.scenario(self.plan.timeline.unlimited())._replace(rule=None)

    @cached_property
    def stay_failed(self) -> bool:
        """Whether with no policy the model leaves a failed unit as it is, where the rule would renew it."""
        return LeftAlone(self.works.rule.state).hides_failures and not self.works.rule.rule.hides_failures

    def failures_with_no_work(self) -> float:
        runs = self.no_work
        if self.stay_failed:
            state = self.works.rule.state
            runs = self.works.simulate(Scenario(state, self._idle.timeline, LeftAlone(state)))
        return float(runs.total("failures").mean())

    def notes(self) -> list[str]:
        if not self.stay_failed:
            return []
        failures = number(self.no_work.total("failures").mean())
        return [
            "With no work at all, a failed unit stays failed. The saving is against replacing each as it fails, which "
            f"gives {failures} failures."
        ]

    @cached_property
    def all_work(self) -> Runs:
        timeline = self.plan.timeline
        return (
            self.works.simulate(self.works.scenario(timeline.unlimited()))
            if timeline.is_limited
            else self.plan.runs
        )

    def saving(self, runs: Runs) -> float:
        """Against no planned work, within the horizon."""
        return float(self.no_work.total("present_value").mean() - runs.total("present_value").mean())

    def gain(self, runs: Runs) -> float:
        """The saving, with the worth of having younger units at the end."""
        return float(_burden(self.no_work).mean() - _burden(runs).mean())

    def curve(self) -> pd.DataFrame:
        """The failures and the gain for a range of the budget, up to one that is never short."""
        timeline = self.plan.timeline
        rule = self.works.rule
        rows = [{"budget": 0.0, **self._means(self.no_work)}]
        spending = self.all_work.by_period("work_cost")
        if enough := float(spending.max()):
            cheapest = rule.prices[rule.prices > 0].min(initial=enough)
            usual = min(spending.mean(), timeline.budgets.mean() or math.inf)
            least = min(max(usual / 4, cheapest), enough)
            few = self._few(_CURVE_FUTURES, self.works.run_count // 8)
            for budget in progress.each(
                "Trying other budgets", np.unique(np.geomspace(least, enough, _BUDGETS + 1))
            ):
                if budget == enough and np.isinf(timeline.job_limits).all():
                    rows.append({"budget": budget, **self._means(self.all_work)})
                else:
                    runs = few.simulate(self.works.scenario(timeline.with_budget(budget)))
                    rows.append({"budget": budget, **self._beside_plan(runs, few)})
        return pd.DataFrame(rows)[["budget", "failures", "gain"]]

    def sorts(self) -> pd.DataFrame:
        """The plan, and what the same limits do if the same jobs are taken in the order of each of the `SORTS`.

        `standard_error` is that of each one's difference in gain from the plan.
        """
        scenario = self.works.scenario(self.plan.timeline)
        rows = {"plan": {**self._means(self.plan.runs), "standard_error": 0.0}}
        few = self._few(_SORT_FUTURES, self.works.run_count // 4)
        for key in progress.each("Trying the usual sorts", SORTS):
            runs = few.simulate(scenario._replace(ranking=sort(key, self.works.mean_stakes)))
            differences = _burden(runs) - _burden(few.of_plan)
            error = differences.std(ddof=1) / math.sqrt(len(differences))
            rows[key] = {**self._beside_plan(runs, few), "standard_error": error}
        return pd.DataFrame.from_dict(rows, "index").rename_axis("order")

    def _means(self, runs: Runs) -> dict[str, float]:
        return {
            "cost": float(runs.total("work_cost").mean()),
            "failures": float(runs.total("failures").mean()),
            "total_cost": float(runs.total("cost").mean()),
            "gain": self.gain(runs),
        }

    def _beside_plan(self, runs: Runs, few: "_FewRuns") -> dict[str, float]:
        """The plan's means, moved by the difference that a few runs show."""
        plan, before, after = map(self._means, (self.plan.runs, few.of_plan, runs))
        means = {name: plan[name] + after[name] - before[name] for name in plan}
        return {name: mean if name == "gain" else max(mean, 0.0) for name, mean in means.items()}

    def _few(self, unit_futures: int, most: int) -> "_FewRuns":
        runs = min(unit_futures // len(self.works.rule.state.rows), most)
        return _FewRuns(self.plan, max(runs, 2))


@dataclass(frozen=True, eq=False)
class _FewRuns:
    """So many runs of a `plan` and of its alternatives, with the same draws and luck, and each bill at its mean."""

    plan: Plan
    count: int

    @cached_property
    def of_plan(self) -> Runs:
        return self.simulate(self.plan.scenario())

    def simulate(self, scenario: Scenario) -> Runs:
        return self.plan.works.simulate(scenario._replace(scatter=0.0), self.count)


def _burden(runs: Runs) -> Array:
    return runs.total("present_value") + runs.liability
