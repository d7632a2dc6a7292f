"""The settings of a policy for units that differ in their conditions or their costs."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core import cores, progress
from bayesrel.core.discovery import is_ours
from bayesrel.core.errors import InputError
from bayesrel.decision import costs
from bayesrel.decision.advice import rule_for
from bayesrel.decision.formulation import formulate
from bayesrel.decision.keeping import Keeping
from bayesrel.decision.policy import Policy, Settings
from bayesrel.decision.problem import Problem
from bayesrel.decision.risk import Constraints, Criterion
from bayesrel.decision.rule import Rule
from bayesrel.decision.search import Search, best_settings
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fleet_state import FleetState
from bayesrel.maths import Array

_FEW_KINDS, _MOST_INSPECTED_KINDS, _MOST_KINDS = 8, 24, 200
_THINNED_DRAWS = 400


class Chosen(NamedTuple):
    """The `settings` that were chosen for the `problem` of one `row`."""

    row: int
    problem: Problem
    settings: Settings


class UnitSettings(NamedTuple):
    """Each row follows one of the `choices`, by its place in `classes`, but has its own of the `replacement_ages`.

    It is `exact` unless some unit follows the choice for another that is only like it.
    """

    choices: list[Chosen]
    classes: Array
    replacement_ages: Array
    exact: bool = True


@dataclass(frozen=True, eq=False)
class Chooser:
    """Chooses for the units of a `state`, which have their `own_costs` in place of those of the `policy`.

    Units of one *kind* have the same conditions and costs. Each kind gets what `decide` would give it.
    """

    state: FleetState
    estimate: Estimate
    policy: Policy
    own_costs: Mapping[str, Array]
    risk: Criterion
    limits: Constraints
    discount_rate: float

    @cached_property
    def stand_ins(self) -> Array:
        """For each row, the one that stands for its kind."""
        traits = [np.zeros(len(self.state)), *self.state.conditions.values(), *self.own_costs.values()]
        kinds = _labels(traits)
        order = self.state.order
        return order[np.unique(kinds[order], return_index=True)[1]][kinds]

    @cached_property
    def kinds(self) -> Array:
        """Whether each row stands for its kind."""
        return self.stand_ins == np.arange(len(self.state))

    @property
    def is_limited(self) -> bool:
        return self.limits.max_failure_probability is not None or self.limits.min_availability is not None

    @property
    def is_cautious(self) -> bool:
        return self.is_limited or self.risk.name != "mean"

    @property
    def policy_has_the_rate(self) -> bool:
        """Whether the policy's own search discounts as the plan does."""
        return getattr(self.policy, "discount_rate", 0.0) == self.discount_rate

    def keeping(self, rule: Rule) -> Keeping:
        return Keeping(self.state, rule, self.own_costs, self.discount_rate)

    def rule(self, settings: Settings) -> Rule:
        return rule_for(costs.at_mean_costs(self.policy), settings, self.state.sample.repaired)

    def choose(self, usual: Settings | None = None) -> UnitSettings:
        """The `usual` settings, if given, are those for a unit with no conditions or costs of its own."""
        row = int(self.state.order[0])
        alike = np.zeros(len(self.state), int)
        if usual is not None and not (self.state.conditions or self.own_costs):
            first = Chosen(row, self._problem(row), usual)
        else:
            first = self._chosen(row)
        rule = self.rule(first.settings)
        if self._can_weigh_at_once(rule) and (self.kinds.sum() > _FEW_KINDS or not self.policy_has_the_rate):
            ages = self.keeping(rule).best_ages(self.kinds)[self.stand_ins]
            return UnitSettings(
                [first._replace(settings=dict.fromkeys(first.settings, ages[row]))], alike, ages
            )
        only_replaces = not (rule.inspects or rule.services or rule.hides_failures or rule.replaces_findings)
        if self.kinds.sum() == 1 or (only_replaces and not Search(first.problem).space):
            return self._by_class([first], alike)
        most = _MOST_KINDS if rule.weighs_each_unit else _MOST_INSPECTED_KINDS
        leaders = self._leaders(rule, _FEW_KINDS if first.problem.expensive else most)
        rows, classes = np.unique(leaders, return_inverse=True)
        choices = [
            self._chosen(row) for row in progress.each("Choosing for each kind of unit", rows.tolist())
        ]
        return self._by_class(choices, classes)._replace(exact=len(rows) == self.kinds.sum())

    def _by_class(self, choices: list[Chosen], classes: Array) -> UnitSettings:
        ages = np.array([self.rule(chosen.settings).replacement_age for chosen in choices], float)
        return UnitSettings(choices, classes, ages[classes])

    def _can_weigh_at_once(self, rule: Rule) -> bool:
        """Whether the search is for the least mean cost rate of a course that is quick to work out."""
        quick = not (self.state.sample.prediction._simulates_means or self.state.has_running_costs)
        return quick and rule.weighs_each_unit and is_ours(type(self.policy)) and not self.is_cautious

    def estimate_at(self, row: int) -> Estimate:
        """The estimate in the conditions of a row."""
        estimate = self.estimate
        if self.kinds.sum() > _FEW_KINDS:
            estimate = estimate.thinned(_THINNED_DRAWS)
        for name, values in self.state.conditions.items():
            with contextlib.suppress(InputError):  # A group that the fit has not seen is a new one.
                estimate = estimate.at(**{name: np.asarray(values[row]).item()})
        return estimate

    def _problem(self, row: int) -> Problem:
        own_costs = {name: float(values[row]) for name, values in self.own_costs.items()}
        policy = costs.with_costs(self.policy, own_costs)
        return formulate(self.estimate_at(row), policy, self.risk, self.limits)

    def _chosen(self, row: int) -> Chosen:
        with cores.serial_algebra():
            problem = self._problem(row)
            return Chosen(row, problem, best_settings(problem))

    def _leaders(self, rule: Rule, most: int) -> Array:
        """For each row, that whose settings it takes. Of too many kinds, those in one cell of a lattice share them."""
        if self.kinds.sum() <= most:
            return self.stand_ins
        order = self.state.order
        rows = order[self.kinds[order]]
        points = self._traits(rule)[rows]
        step = 0.01
        while (cells := _labels(list(np.floor((points - points.min(axis=0)) / step).T))).max() >= most:
            step *= 1.3
        # A limit that holds for the unit with the shortest life holds for the rest.
        centres = pd.DataFrame(points).groupby(cells).transform("mean").to_numpy()
        distances = points[:, 0] if self.is_limited else np.abs(points - centres).sum(axis=1)
        leaders = np.zeros(len(self.state), int)
        leaders[rows] = rows[pd.Series(distances).groupby(cells).transform("idxmin")]
        return leaders[self.stand_ins]

    def _traits(self, rule: Rule) -> Array:
        """The logs of each kind's median life when new, and of the ratios of its costs."""
        lives = np.log(self.keeping(rule).time_when_new(math.log(2), self.kinds))
        prices = self.log_prices()
        return np.column_stack([lives, *(prices - prices.mean(axis=0))])

    def log_prices(self) -> Array:
        """The log of each cost, of shape (costs, rows)."""
        prices = {**costs.costs_in(costs.at_mean_costs(self.policy)), **self.own_costs} or {"": 1.0}
        by_row = [np.broadcast_to(price, len(self.state)) for price in prices.values()]
        return np.log(np.maximum(by_row, 1e-6 * np.max(by_row) or 1.0))


def _labels(columns: list[Array]) -> Array:
    """A number for each distinct row of some columns, in their sorted order."""
    table = pd.DataFrame(dict(enumerate(columns)))
    return table.groupby(list(table), dropna=False).ngroup().to_numpy()
