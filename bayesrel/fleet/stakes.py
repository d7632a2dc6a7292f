"""What waiting loses, for each job that asks for money or must choose its shutdown."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesrel.decision.fleet_rule import FleetRule
from bayesrel.decision.keeping import Curves
from bayesrel.decision.rule import TIE
from bayesrel.fleet.slots import REPLACE, Slots
from bayesrel.fleet.timeline import Timeline
from bayesrel.maths import Array

_FINDINGS_FOR_A_FAILURE = 3
"""Roughly, an inspection calls for so many replacements for each failure that the next period would have had."""
_URGENT = 1000
"""How many times its price a job is taken to save, for each unit of risk, if a limit calls for it."""


class Waiting(NamedTuple):
    """What comes of putting off some jobs, if their units have not failed by the time of them.

    That is a `loss`, and a `risk` of failure in the wait. `survival` is the probability of lasting to the job, and
    `failed` that of failing before the wait ends.
    """

    loss: Array
    risk: Array
    survival: Array
    failed: Array


@dataclass(frozen=True, eq=False)
class Stakes:
    """The curves of the units of a `rule` and of their successors, up to a `span`, with any `weights` on the draws."""

    rule: FleetRule
    span: float
    weights: Array = None

    def under_criterion(self) -> "Stakes":
        """The stakes in the draws that the risk criterion heeds."""
        risk = self.rule.chooser.risk
        if risk.name == "mean" or self.rule.state.draws == 1:
            return self
        return Stakes(self.rule, self.span, self.rule.keeping.draw_weights(risk, self.span))

    @cached_property
    def has_job(self) -> Array:
        return self.rule.jobs.due < self.span

    @cached_property
    def present(self) -> Curves:
        return self.rule.keeping.curves(self._at_least_one(self.has_job), self.span, False, self.weights)

    @cached_property
    def new(self) -> Curves:
        """A unit that is repaired when it fails has a successor only after a job."""
        stand_ins = self.rule.chooser.stand_ins
        wanted = np.zeros(len(stand_ins), bool)
        wanted[stand_ins[self.has_job] if self.rule.rule.repairs_failures else stand_ins] = True
        curves = self.rule.keeping.curves(self._at_least_one(wanted), self.span, True, self.weights)
        return curves.shared(stand_ins)

    @staticmethod
    def _at_least_one(wanted: Array) -> Array:
        return wanted if wanted.any() else np.arange(len(wanted)) == 0

    def waiting(self, curves: Curves, rows: Array, clocks: Array, waits: Array, replaces: Array) -> Waiting:
        """For jobs that would be done at these `clocks` of the curves.

        A replacement that waits loses the rise in V. A visit that waits lets the harm of failures go on.
        """
        rule = self.rule.rule
        start = clocks if rule.hides_failures else curves.within_life(rows, clocks)
        start = np.maximum(np.minimum(start, self.span - waits), 0)
        before = curves.course(rows, start)
        after = curves.course(rows, start + waits)
        value = after.cost - before.cost - self.rule.cost_rates[rows] * (after.length - before.length)
        loss = np.where(replaces, value, after.harm - before.harm)
        # That a hidden failure has not come cannot be known.
        survival = np.ones(len(rows)) if rule.hides_failures else np.maximum(before.survival, 1e-12)
        discount = np.exp(-self.rule.chooser.discount_rate * start)
        failures = (after.failures - before.failures) / survival
        risk = -np.expm1(-failures) if rule.repairs_failures else failures
        failed = -np.expm1(-after.failures) if rule.repairs_failures else after.failures
        return Waiting(loss / survival / np.maximum(discount, 1e-100), risk, survival * discount, failed)

    def of_slots(
        self,
        slots: Slots,
        some: Array,
        prices: Array,
        timeline: Timeline,
        period: int,
        whole_period: bool = False,
    ) -> Waiting:
        """For the next jobs of some simulated units, were they to miss this period: from their dates, or its start.

        What a simulated inspection has shown is used only roughly. A unit that passed is taken as a new one, of an age
        halfway to the time since then. One that calls for work has the risk that its model gives for such a finding.
        """
        rows = slots.row[some]
        time = np.full(len(some), timeline.starts[period]) if whole_period else slots.job_at[some]
        replaces = slots.job[some] == REPLACE
        waits = timeline.waits(period, time, replaces)
        ages = time - slots.installed[some]
        as_recorded = slots.original[some] & (replaces | (slots.inspected_at[some] <= slots.installed[some]))
        clocks = np.where(replaces, ages, (ages + time - slots.inspected_at[some]) / 2)
        is_found = ~np.isnan(slots.found_risk[some])
        table = np.empty((len(Waiting._fields), len(some)))
        if (part := as_recorded & ~is_found).any():
            table[:, part] = self.waiting(self.present, rows[part], time[part], waits[part], replaces[part])
        if (part := ~as_recorded & ~is_found).any():
            table[:, part] = self.waiting(self.new, rows[part], clocks[part], waits[part], replaces[part])
        if (part := is_found).any():
            risks = slots.found_risk[some[part]]
            table[:, part] = self._once_found(rows[part], ages[part], risks, waits[part], prices[part])
        return Waiting(*table)

    def _once_found(self, rows: Array, ages: Array, risks: Array, waits: Array, prices: Array) -> Waiting:
        """Any failure is taken to come halfway through the wait."""
        rule = self.rule.keeping.rule_at(rows)
        harm = rule.failure(ages, False).cost - prices + rule.downtime_cost * waits / 2
        spared = self.rule.cost_rates[rows] * waits * (1 - risks / 2)
        return Waiting(risks * harm - spared, risks, np.ones(len(rows)), risks)

    def urgency(self, waiting: Waiting, rows: Array, prices: Array, replaces: Array) -> Array:
        """The loss by which a job is ranked against its price.

        An inspection spares a failure only with the replacement that it then calls for, so that counts in its price.
        Where nothing has a cost, the risk decides. A job that cannot wait under the limit on failure comes first.
        """
        loss = waiting.loss + 1e-12 * waiting.risk
        if self.rule.rule.replaces_findings:
            finding = np.minimum(_FINDINGS_FOR_A_FAILURE * waiting.risk, 1)
            follow_on = finding * self.rule.keeping.rule_at(rows).replacement(0.0).cost
            own_share = prices / np.maximum(prices + follow_on, 1e-100)
            loss = np.where(replaces | (prices == 0), loss, loss * own_share)
        if (limit := self.rule.chooser.limits.max_failure_probability) is not None:
            loss = np.where(
                waiting.failed > limit, np.maximum(loss, 0) + _URGENT * prices * waiting.risk, loss
            )
        return loss

    def best_shutdown(
        self, rows: Array, due: Array, installed: Array, original: Array, timeline: Timeline
    ) -> Array:
        """For replacements that fall `due`: the shutdown before or the one after, whichever costs less.

        The one before must follow the time when the unit was `installed`. Under limits it is always preferred.
        """
        before = timeline.shutdown_before(due)
        after = timeline.shutdown_from(due)
        has_choice = (
            (before > installed + TIE * np.abs(installed)) & (after > due * (1 + TIE)) & (due < self.span)
        )
        chosen = after.copy()
        for is_original in np.unique(original[has_choice]):
            part = has_choice & (original == is_original)
            clocks = before[part] if is_original else before[part] - installed[part]
            waits = np.minimum(after[part], self.span) - before[part]
            loss = self.waiting(
                self.present if is_original else self.new, rows[part], clocks, waits, True
            ).loss
            chosen[part] = np.where((loss > 0) | self.rule.chooser.is_limited, before[part], after[part])
        return chosen

    def first_shutdowns(self, timeline: Timeline) -> Array:
        """The `best_shutdown` for the next replacement of each row."""
        state = self.rule.state
        rows = np.arange(len(state))
        return self.best_shutdown(
            rows, self.rule.jobs.replacement, -state.ages, np.ones(len(state), bool), timeline
        )
