"""What the next jobs are worth, and the life that units have left at the end of a horizon."""

from dataclasses import dataclass

import numpy as np

from bayesrel.decision.keeping import Curves
from bayesrel.fleet.slots import Slots
from bayesrel.fleet.stakes import Stakes
from bayesrel.maths import Array


@dataclass(frozen=True, eq=False)
class Valuation:
    """By the `stakes` as means over the draws."""

    stakes: Stakes
    horizon: float

    def gains(self) -> Array:
        """What each row's next job saves when it is due, against leaving the unit alone to the horizon."""
        jobs = self.stakes.rule.jobs
        rows = np.flatnonzero((jobs.due < self.horizon) & ~jobs.services)
        gains = np.zeros(len(jobs.due))
        if len(rows):
            present = self.stakes.present
            gains[rows] = self._value(present, rows, self.horizon) - self._value(
                present, rows, jobs.due[rows]
            )
        return gains

    def added_failures(self, rows: Array, planned: Array) -> Array:
        """The failures that come between the due and the planned times of the rows' next jobs, less a new unit's."""
        due = self.stakes.rule.jobs.due[rows]
        planned = np.clip(planned, due, self.horizon)
        when_due = self.stakes.present.course(rows, due)
        when_done = self.stakes.present.course(rows, planned)
        new = self.stakes.new.course(rows, planned - due)
        return np.maximum(when_done.failures - when_due.failures - when_due.survival * new.failures, 0)

    def liabilities(self, slots: Slots) -> Array:
        """What replacing each unit at the horizon would cost, less the worth of its life until it is due.

        A unit that is in service now and has no job is the same with or without a plan, so its life is not valued.
        """
        rule = self.stakes.rule
        rows = slots.row
        ages = np.maximum(self.horizon - slots.installed, 0)
        worth = np.zeros(len(rows))
        new = ~slots.original & (ages < rule.settings.replacement_ages[rows])
        if new.any():
            worth[new] = self._worth(self.stakes.new, rows[new], ages[new], 0.0)
        kept = slots.original & (self.stakes.has_job & (rule.jobs.due > self.horizon))[rows]
        if kept.any():
            when_due = self._value(self.stakes.present, rows[kept], rule.jobs.due[rows[kept]])
            worth[kept] = self._worth(self.stakes.present, rows[kept], self.horizon, when_due)
        return rule.keeping.rule_at(rows).replacement(ages).cost - worth

    def _worth(self, curves: Curves, rows: Array, clocks: Array, when_due: Array) -> Array:
        """How far V is above its value `when_due`, for units that have lasted to these `clocks`."""
        clocks = curves.within_life(rows, clocks)
        (survival,) = curves.at(rows, clocks, "survival")
        discount = np.exp(-self.stakes.rule.chooser.discount_rate * clocks)
        excess = np.maximum(self._value(curves, rows, clocks) - when_due, 0)
        return excess / np.maximum(survival * discount, 1e-12)

    def _value(self, curves: Curves, rows: Array, times: Array) -> Array:
        return curves.value(rows, times, self.stakes.rule.cost_rates[rows])
