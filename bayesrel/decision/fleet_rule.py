"""A policy's rule as it applies to each unit in service. Predictions, forecasts and work plans share it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.decision import released_rules
from bayesrel.decision.advice import Adviser
from bayesrel.decision.cost_columns import Pricing, priced
from bayesrel.decision.keeping import Keeping, least
from bayesrel.decision.policy import Policy, Settings
from bayesrel.decision.risk import Constraints, Criterion
from bayesrel.decision.rule import Jobs, Rule
from bayesrel.decision.unit_settings import Chooser, UnitSettings
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fleet_state import FleetState
from bayesrel.inference.prediction import EXTRAPOLATION, Pooled
from bayesrel.maths import Array


@dataclass(frozen=True, eq=False)
class FleetRule:
    """The `settings` that the `chooser` gave each unit, at the costs of the `pricing`."""

    chooser: Chooser
    settings: UnitSettings
    pricing: Pricing

    @classmethod
    def of(
        cls,
        state: FleetState,
        estimate: Estimate,
        policy: Policy,
        risk: Criterion,
        limits: Constraints,
        usual: Settings | None = None,
        discount_rate: float | None = None,
    ) -> "FleetRule":
        """`usual` are the settings of any decision. `discount_rate` is by default the policy's."""
        pricing = priced(policy, state.records or estimate.records, state.lead.conditions)
        own_costs = {}
        if state.records is not None:
            own_costs = {name: values[state.present.row] for name, values in pricing.own.items()}
        if discount_rate is None:
            discount_rate = getattr(policy, "discount_rate", 0.0)
        chooser = Chooser(state, estimate, pricing.policy, own_costs, risk, limits, discount_rate)
        return cls(chooser, chooser.choose(usual), pricing)

    @property
    def state(self) -> FleetState:
        return self.chooser.state

    @cached_property
    def rules(self) -> list[Rule]:
        """The rule of each class."""
        return [
            self.chooser.rule(chosen.settings).for_fleet(self.state, chosen.problem.lead)
            for chosen in self.settings.choices
        ]

    @property
    def rule(self) -> Rule:
        """One that gives the prices, and says what a failure brings. Those are the same in every class."""
        return self.rules[0]

    @cached_property
    def keeping(self) -> Keeping:
        return self.chooser.keeping(self.rule)

    @cached_property
    def visits(self) -> bool:
        """Whether any unit is inspected or serviced."""
        return any(rule.inspects or rule.services for rule in self.rules)

    def by_class(self, rows: Array) -> Iterator[tuple[Rule, Array]]:
        """Each rule that some of these rows follow, with their positions."""
        if len(self.rules) == 1:
            yield self.rule, slice(None)
            return
        classes = self.settings.classes[rows]
        for place in np.unique(classes):
            yield self.rules[place], np.flatnonzero(classes == place)

    @cached_property
    def jobs(self) -> Jobs:
        """The next jobs of each unit."""
        state = self.state
        inspected_at = np.maximum(state.ages - state.lags - state.present.since_inspection, 0)
        rows = np.arange(len(state))
        jobs = Jobs._make(np.zeros(len(state), kind) for kind in (float, float, float, bool, float, int))
        for place, chosen in enumerate(self.settings.choices):
            members = rows[self.settings.classes == place]
            rule = self.rules[place].with_costs({k: v[members] for k, v in self.chooser.own_costs.items()})
            units = self._units.iloc[members]
            ages = self.settings.replacement_ages[members]
            of_class = rule.next_jobs(units, self._processes[place], inspected_at[members], ages)
            adviser = Adviser.of(chosen.problem.policy)
            if released_rules.gives_actions(adviser):
                units = state.with_facts.iloc[members]
                of_class = released_rules.following(
                    of_class, adviser, self._processes[place], chosen.settings, units
                )
            for whole, part in zip(jobs, of_class, strict=True):
                whole[members] = part
        if self.rule.weighs_each_unit and not released_rules.gives_actions(adviser):
            return jobs._replace(replacement=self._by_own_record(jobs.replacement))
        return jobs

    def recorded_readings(self, rows: Array) -> Any:
        """The last readings of some rows of one class."""
        place = self.settings.classes[rows[0]]
        return self.rules[place].recorded_readings(self._units.iloc[rows], self._processes[place])

    @cached_property
    def _units(self) -> pd.DataFrame:
        """Only inspections act on what the model infers."""
        return self.state.with_facts if self.visits and self.state.records else self.state.units

    @cached_property
    def _processes(self) -> list[Any]:
        return [self.chooser.estimate_at(chosen.row).process.members[0] for chosen in self.settings.choices]

    @cached_property
    def prices(self) -> Array:
        """The cost of each unit's next job, when it is due."""
        jobs = self.jobs
        rule = self.keeping.rule_at(np.arange(len(self.state)))
        planned = rule.replacement(self.state.ages + np.where(jobs.replaces, jobs.due, 0)).cost
        kinds = [jobs.found, jobs.replaces, jobs.services, np.isfinite(jobs.inspection)]
        return np.select(kinds, [jobs.found_cost, planned, rule.service().cost, rule.inspection().cost], 0.0)

    def _by_own_record(self, by_age: Array) -> Array:
        """A unit whose record tells more than its age is due when keeping it costs as much as a new one does."""
        unusual = self._unusual()
        if not unusual.any():
            return by_age
        lives = self._cycle_lengths
        curves = self.keeping.curves(unusual, (4 if self.rule.repairs_failures else 20) * lives, new=False)
        values = curves.tables.cost - self._thresholds()[unusual, None] * curves.tables.length
        due = by_age.copy()
        due[unusual] = least(values, curves.times, 1e-4 * np.abs(curves.tables.cost[:, 0]))
        return np.minimum(due, by_age) if self.chooser.is_limited else due

    def _unusual(self) -> Array:
        """Whether each unit's outlook differs from that of any unit of its age in its place."""
        ages = self.state.ages
        if self.state.records is None:
            return np.zeros(len(ages), bool)
        methods = ["mean_repairs" if self.rule.repairs_failures else "hazard", "running_costs"]

        def differs(rows: Array, places: Array, prediction: Pooled) -> Array:
            age = np.maximum(ages[rows], 1e-9)
            same = np.ones(len(rows), bool)
            for method in methods:
                new = getattr(prediction.renewed(), method)
                usual = new(places, 2 * age) - new(places, age)
                same &= np.isclose(getattr(prediction, method)(places, age), usual, 1e-4, 1e-9).all(axis=1)
            return ~same

        return self.keeping.by_row(differs, np.ones(len(ages), bool), draws=3) > 0

    @cached_property
    def _cycle_lengths(self) -> Array:
        """The age of replacement or, if that is never, the life with which a new unit is credited.

        A unit that is repaired could be kept for good. It is credited with little more than the oldest age on record.
        """
        ages = self.settings.replacement_ages
        records = self.chooser.estimate.records
        if self.rule.repairs_failures and records is not None:
            return np.where(np.isfinite(ages), ages, EXTRAPOLATION * records.oldest)
        never_due = self.chooser.kinds & np.isinf(ages)
        if self.rule.repairs_failures:
            lives = 10 * self.keeping.time_when_new(math.log(2), never_due)
        else:
            lives = self.keeping.time_when_new(10.0, never_due)
        return np.where(np.isfinite(ages), ages, lives[self.chooser.stand_ins])

    @cached_property
    def _cycles(self) -> tuple[Array, Array]:
        """C and L of a new unit in each place, just before and at the end of its cycle."""
        curves = self.keeping.curves(self.chooser.kinds, self._cycle_lengths, new=True)
        lines = curves.line[self.chooser.stand_ins]
        return curves.tables.cost[lines, -2:], curves.tables.length[lines, -2:]

    @cached_property
    def cost_rates(self) -> Array:
        """The long-run cost in unit time of the successors of each unit."""
        if not (self.visits or self.rule.hides_failures):
            cost, length = self._cycles
            return cost[:, -1] / length[:, -1]
        choices = self.settings.choices
        rates = np.array([np.mean(chosen.problem.outcomes(chosen.settings).cost_rate) for chosen in choices])
        leaders = np.array([chosen.row for chosen in choices])[self.settings.classes]
        levels = self.chooser.log_prices().mean(axis=0)
        return rates[self.settings.classes] * np.exp(levels - levels[leaders])

    def _thresholds(self) -> Array:
        """What keeping a usual unit costs in unit time when it is due. At the least mean cost, it is the cost rate."""
        if self.chooser.policy_has_the_rate and not self.chooser.is_cautious:
            return self.cost_rates
        cost, length = self._cycles
        marginal = np.diff(cost)[:, 0] / np.diff(length)[:, 0]
        return np.where(np.isfinite(self.settings.replacement_ages), marginal, self.cost_rates)

    @property
    def feasible(self) -> bool:
        if not self.chooser.is_limited:
            return True
        return not any(chosen.problem.score(chosen.settings).breach for chosen in self.settings.choices)

    def notes(self) -> list[str]:
        """The rule in words."""
        if not self._is_shared:
            return [*self.departures(), *self.pricing.notes]
        chosen = self.settings.choices[0]
        advice = Adviser.of(chosen.problem.policy).advice(chosen.settings, self.chooser.estimate.time_unit)
        return [f"The rule: {advice}", *self.departures(), *self.pricing.notes]

    @property
    def _is_shared(self) -> bool:
        choices = self.settings.choices
        ages = self.settings.replacement_ages
        return all(chosen.settings == choices[0].settings for chosen in choices) and bool(
            np.all(ages == ages[0])
        )

    def departures(self) -> list[str]:
        """How the units differ from one rule for all."""
        notes = []
        if not self.settings.exact:
            notes.append(
                f"The rule was chosen apart for each of {len(self.settings.choices)} classes of like units."
            )
        elif not self._is_shared:
            notes.append("Each unit follows the rule at the settings that suit its own conditions and costs.")
        by_age = np.maximum(self.settings.replacement_ages - self.state.ages, 0)
        if self.rule.weighs_each_unit and np.any(self.jobs.replacement != by_age):
            notes.append("A unit's own record may bring its date forward, or put it back.")
        return notes

    def warnings(self) -> list[str]:
        chosen = self.settings.choices[0]
        warnings = Adviser.of(chosen.problem.policy).warnings(chosen.problem.lead, chosen.settings)
        if self.feasible:
            return warnings
        return [*warnings, "No setting of the rule meets the limits for every unit. The nearest is used."]
