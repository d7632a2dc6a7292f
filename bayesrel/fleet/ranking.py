"""The order in which jobs get a period's money: ours, and those of a spreadsheet."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesrel.fleet.scenario import Ranking
from bayesrel.fleet.slots import REPLACE, Slots
from bayesrel.fleet.stakes import Stakes
from bayesrel.fleet.timeline import Timeline
from bayesrel.maths import Array

_FIRST = 1e200
SORTS = {"oldest": "oldest first", "most_failures": "most past failures", "risk_cost": "risk x cost / price"}
"""The sorts of a spreadsheet, by their keys."""


class NextJobs(NamedTuple):
    """The next job on record of each row that has one, in each period: arrays of shape (jobs, periods).

    `loss` is what missing the period would lose, and `survival` the present value of 1 if the unit lasts to the job.
    Both are 0 where the job cannot be done. `line` gives the line of each row.
    """

    loss: Array
    survival: Array
    line: Array

    @classmethod
    def of(cls, stakes: Stakes, timeline: Timeline, first_dates: Array) -> "NextJobs":
        rule = stakes.rule
        rows = np.flatnonzero(stakes.has_job)
        replaces = rule.jobs.replaces[rows]
        due = first_dates[rows]
        loss, survival = np.zeros((2, len(timeline.budgets), len(rows)))
        for period, start in enumerate(timeline.starts[:-1]):
            time = np.maximum(due, start)
            time = np.where(replaces, timeline.shutdown_from(time), time)
            able = np.flatnonzero(timeline.period_of(time) == period)
            waits = timeline.waits(period, time[able], replaces[able])
            waiting = stakes.waiting(stakes.present, rows[able], time[able], waits, replaces[able])
            loss[period, able] = stakes.urgency(waiting, rows[able], rule.prices[rows[able]], replaces[able])
            survival[period, able] = np.maximum(waiting.survival, 1e-12)
        return cls(loss.T, survival.T, np.cumsum(stakes.has_job) - 1)


@dataclass(frozen=True, eq=False)
class ByLoss:
    """Ranks by what waiting loses, over the price. Before all come next jobs in the period `chosen` for their units."""

    stakes: Stakes
    next_jobs: NextJobs
    chosen: Array = None

    def choosing(self, chosen: Array) -> "ByLoss":
        return replace(self, chosen=chosen)

    def __call__(self, slots: Slots, some: Array, prices: Array, timeline: Timeline, period: int) -> Array:
        untouched = slots.untouched[some]
        if timeline.shutdowns is not None:
            # While a replacement waits for its shutdown, an inspection may come first.
            untouched &= (slots.job[some] == REPLACE) == self.stakes.rule.jobs.replaces[slots.row[some]]
        loss = np.empty(len(some))
        loss[untouched] = self.next_jobs.loss[:, period][self.next_jobs.line[slots.row[some[untouched]]]]
        if len(later := some[~untouched]):
            waiting = self.stakes.of_slots(slots, later, prices[~untouched], timeline, period)
            replaces = slots.job[later] == REPLACE
            loss[~untouched] = self.stakes.urgency(waiting, slots.row[later], prices[~untouched], replaces)
        priorities = loss / timeline.shares(prices, period)
        if self.chosen is None:
            return priorities
        return np.where(untouched & (self.chosen[slots.unit[some]] == period), _FIRST, priorities)


def sort(key: str, stakes: Stakes) -> Ranking:
    """One of the `SORTS`. Of units with as many past failures, the oldest goes first."""

    def oldest(slots: Slots, some: Array, prices: Array, timeline: Timeline, period: int) -> Array:
        return -slots.installed[some]

    def most_failures(slots: Slots, some: Array, prices: Array, timeline: Timeline, period: int) -> Array:
        ages = timeline.span - slots.installed[some]
        return slots.past_failures[some] + ages / (2 * ages.max())

    def risk_cost(slots: Slots, some: Array, prices: Array, timeline: Timeline, period: int) -> Array:
        risk = stakes.of_slots(slots, some, prices, timeline, period, whole_period=True).risk
        ages = slots.job_at[some] - slots.installed[some]
        cost = stakes.rule.keeping.rule_at(slots.row[some]).failure(ages, False).cost
        return risk * (cost + 1e-100) / timeline.shares(prices, period)

    return {"oldest": oldest, "most_failures": most_failures, "risk_cost": risk_cost}[key]
