"""Folds of units: for each, the settings that a fit of the others chooses, and its own real lives."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesrel.backtesting.lives import Lives, NotReplayableError, Replayer
from bayesrel.core import cores
from bayesrel.core.errors import InputError
from bayesrel.decision.advice import rule_for
from bayesrel.decision.cost_columns import priced
from bayesrel.decision.formulation import formulate
from bayesrel.decision.observed import in_conditions_of_use
from bayesrel.decision.policy import Policy, Settings
from bayesrel.decision.problem import Problem
from bayesrel.decision.result import Decision
from bayesrel.decision.risk import Constraints, Criterion, Mean
from bayesrel.decision.rule import Rule
from bayesrel.decision.search import Point, Search, final_settings
from bayesrel.inference.estimate import Estimate
from bayesrel.maths import Array
from bayesrel.records.base import Records

FOLDS = 5


@dataclass(frozen=True)
class Brief:
    """How each fold is to choose: the `policy`, the criterion, the `limits`, and the `conditions` of use."""

    policy: Policy
    conditions: Mapping[str, Any]
    risk: Criterion = field(default_factory=Mean)
    limits: Constraints = field(default_factory=Constraints)

    @classmethod
    def of(cls, plan: Policy | Decision, failure_level: float | None) -> Self:
        """A decision lends its way of choosing, and not its choice."""
        if isinstance(plan, Decision):
            brief = cls(plan._stated or plan.policy, plan.estimate.conditions, plan.risk, plan.constraints)
        elif isinstance(plan, Policy):
            brief = cls(plan, plan.conditions())
        else:
            raise InputError(
                "policy must be a policy, such as AgeReplacement(preventive_cost=1, failure_cost=5), or a decision, "
                f"but is {plan!r:.60}."
            )
        if failure_level is None:
            return brief
        if brief.failure_level not in (None, failure_level):
            raise InputError(
                f"failure_level is {failure_level}, but that of the policy is {brief.failure_level}. Give it once."
            )
        return replace(brief, conditions={**brief.conditions, "failure_level": failure_level})

    @property
    def failure_level(self) -> Any:
        return self.conditions.get("failure_level")


@dataclass(frozen=True, eq=False)
class Fold:
    """The `settings` that were chosen without some units, what was claimed for them, and those units' `lives`."""

    problem: Problem
    point: Point
    settings: Settings
    rule: Rule
    claimed_cost_rate: float
    claimed_failure_probability: float
    lives: Lives
    has_drift: bool

    @classmethod
    def of(cls, fit: Estimate, left_out: Records, brief: Brief) -> Self:
        """`fit` is in the conditions of use, and so are the units that are `left_out`."""
        replayer = Replayer.of(fit.model)
        lives = replayer.lives(fit, left_out)
        policy = priced(brief.policy, fit.records, fit.conditions).policy
        with cores.serial_algebra():
            problem = formulate(fit, policy, brief.risk, brief.limits)
            replayer.check(problem.baseline)
            search = Search(problem)
            point = search.run()
            settings = final_settings(search, point)
        rule = _replayable_rule(problem, settings)
        outcomes = problem.outcomes(settings)
        cost_rate = float(problem.per_draw(outcomes, attrgetter("cost_rate")).mean())
        if not cost_rate > 0:
            raise NotReplayableError(
                f"{policy.name} has no costs here to compare. Give it some, or use another."
            )
        failures = float(problem.per_draw(outcomes, attrgetter("failures")).mean())
        return cls(problem, point, settings, rule, cost_rate, failures, lives, fit._has_drift)


def _replayable_rule(problem: Problem, settings: Settings) -> Rule:
    policy = problem.policy
    try:
        rule = rule_for(policy, settings)
    except InputError:
        raise NotReplayableError(f"{policy.name} is no rule for one unit at a time.") from None
    if rule.repairs_failures or rule.services:
        raise NotReplayableError(
            f"a cycle of {policy.name} is not one unit's life from new, which is what the records hold. Replay "
            "age-replacement or a control limit."
        )
    if policy.outcomes(problem.lead.thinned(2), **settings).annuity is not None:
        raise NotReplayableError(
            "a replay gives the cost per unit time, with no discounting. Leave out discount_rate."
        )
    return rule


def dealt(owners: Array, counts: Array, in_use: Array, rng: np.random.Generator) -> Array:
    """How many of each row's units go to each fold: (folds, rows). Those not `in_use` go to none.

    The units are dealt in turn, in a random order, so the folds are even. Rows of one owner go together.
    """
    codes = pd.factorize(owners)[0]
    sizes = np.zeros(codes.max() + 1, int)
    sizes[codes] = np.where(in_use, counts, 0)
    order = rng.permutation(len(sizes))
    ends = np.empty_like(sizes)
    ends[order] = np.cumsum(sizes[order])
    turns = np.arange(FOLDS)[:, None]
    return ((ends + turns) // FOLDS - (ends - sizes + turns) // FOLDS)[:, codes]


def rows_in_use(prior: Estimate, records: Records, owners: Array) -> Array:
    """Whether each row is of a unit that worked in the conditions of use throughout: no other shows what they bring."""
    return ~np.isin(owners, owners[~in_conditions_of_use(prior, records)])
