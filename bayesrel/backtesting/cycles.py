"""What a rule would have done to each real life, event by event, and the cost per unit time that follows."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.backtesting.lives import Lives, NotReplayableError
from bayesrel.decision.rule import TIE, Rule, Work
from bayesrel.maths import Array

_MOST_INSPECTIONS = 20_000
_RENEWAL_STEPS = 1000
_MOST_UNKNOWN = 0.05
"""The greatest share of cycles that may outlast the records. The other cycles stand in for them."""


class Rates(NamedTuple):
    """The long-run `cost_rate`, and the share of cycles that end in `failure`."""

    cost_rate: float
    failure: float


@dataclass(frozen=True, eq=False)
class Cycles:
    """For each row of some lives: the `age` at which its cycle under a rule ended, its `cost` and its `length`.

    A cycle is not `finished` if the record ended first. It then counts only as having lasted until that age.
    """

    owner: Array
    count: Array
    entry: Array
    age: Array
    finished: Array
    failed: Array
    cost: Array
    length: Array

    @classmethod
    def joined(cls, parts: list["Cycles"]) -> "Cycles":
        """The cycles of different units, whatever their owners were called in each part."""
        columns = {
            key.name: np.concatenate([getattr(part, key.name) for part in parts]) for key in fields(cls)
        }
        owners = [pd.factorize(part.owner)[0] * len(parts) + place for place, part in enumerate(parts)]
        return cls(**columns | {"owner": np.concatenate(owners)})

    def units(self, rows: Array = slice(None)) -> int:
        """The number of units to which these rows belong."""
        firsts = np.unique(self.owner[rows], return_index=True)[1]
        return int(self.count[rows][firsts].sum())

    @cached_property
    def _places(self) -> tuple[Array, Array, int]:
        """Among the ages at which cycles ended: the first at which each row is at risk, and the first after that."""
        endings = np.unique(self.age[self.finished])
        first = np.searchsorted(endings, self.entry, side="right")
        return first, np.maximum(np.searchsorted(endings, self.age, side="right"), first), len(endings)

    def weights(self, counts: Array) -> Array:
        """The share of all cycles that each row stands for, by Kaplan and Meier's estimate of the age at their end.

        An unfinished cycle passes its share on to those that outlasted it. `survival_curve` gives the same steps, but
        takes whole counts, and is too slow for the search and the bootstrap.
        """
        first, past, size = self._places
        ends = self.finished & (past > first)
        changes = np.bincount(first, counts, size + 1) - np.bincount(past, counts, size + 1)
        at_risk = np.maximum(np.cumsum(changes)[:size], 1e-300)
        hazard = np.minimum(np.bincount(past[ends] - 1, counts[ends], size) / at_risk, 1)
        reached = np.cumprod(np.append(1, 1 - hazard))[:size]
        weights = np.zeros(len(counts))
        weights[ends] = counts[ends] * (reached / at_risk)[past[ends] - 1]
        return weights

    @cached_property
    def unknown_share(self) -> float:
        """The share of cycles that would end at ages which no record reaches."""
        return float(1 - self.weights(self.count).sum())

    @property
    def is_known(self) -> bool:
        return self.unknown_share <= _MOST_UNKNOWN

    def rates(self, counts: Array = None) -> Rates:
        """By the renewal-reward theorem. The `counts` are by default those of the records."""
        weights = self.weights(self.count if counts is None else counts)
        return Rates(
            float(weights @ self.cost / (weights @ self.length)), float(weights @ self.failed / weights.sum())
        )

    def resampled_counts(self, rng: np.random.Generator) -> Array:
        """The counts under one draw of the Bayesian bootstrap. The episodes of a life share their weight."""
        codes = pd.factorize(self.owner)[0]
        totals = np.bincount(codes, self.count) / np.bincount(codes)
        return self.count * (rng.gamma(totals) / totals)[codes]


class _Replay:
    """The state of each life under a rule: the `age` at which its cycle is to end as things stand, and why."""

    def __init__(self, rule: Rule, lives: Lives) -> None:
        self.rule = rule
        self.lives = lives
        self.failure_age = np.where(lives.failed, lives.end, math.inf)
        self.hidden = rule.hides_failures & ~(lives.sudden & rule.shows_sudden_failures)
        self.age = np.minimum(np.where(self.hidden, math.inf, self.failure_age), rule.replacement_age)
        self.found = np.zeros(len(lives.end), bool)
        self.cost = np.zeros(len(lives.end))
        self.downtime = np.zeros(len(lives.end))

    def run(self) -> Cycles:
        lives = self.lives
        if self.rule.inspects:
            self._inspect()
        finished = np.isfinite(self.age) & (lives.failed | (self.age <= lives.end * (1 + TIE)))
        failed = finished & (self.failure_age <= self.age)
        planned = np.flatnonzero(finished & ~failed & ~self.found)
        self._pay(planned, self.rule.replacement(self.age[planned]))
        self._pay(failed, self.rule.failure(lives.end[failed], lives.sudden[failed]))
        self.cost[failed] += self.rule.downtime_cost * (self.age[failed] - lives.end[failed])
        age = np.where(finished, self.age, lives.end)
        length = age + self.downtime
        return Cycles(lives.owner, lives.count, lives.entry, age, finished, failed, self.cost, length)

    def _inspect(self) -> None:
        """Each turn makes the next inspection of every unit that is still in its cycle, and on record."""
        rows = np.arange(len(self.age))
        last_known = np.where(self.lives.failed, math.inf, self.lives.end * (1 + TIE))
        due = self.rule.calendar_inspection(np.zeros(len(rows)))
        for _ in range(_MOST_INSPECTIONS):
            made = (due < self.age[rows]) & (due <= last_known[rows])
            rows = rows[made]
            due = due[made]
            if not len(rows):
                return
            self._pay(rows, self.rule.inspection())
            readings = self.lives.read(rows, due)
            is_down = self.failure_age[rows] <= due
            found = self.rule.calls_for_replacement(due, readings) & ~is_down
            work = self.rule.replacement(due, readings)
            self._pay(rows, Work(np.where(found, work.cost, 0), np.where(found, work.downtime, 0)))
            self.found[rows] = found
            self.age[rows] = np.where(found | is_down, due, self.age[rows])
            due = np.where(found | is_down, math.inf, self.rule.next_inspection(due, readings))
        raise NotReplayableError(
            f"a unit would be inspected over {_MOST_INSPECTIONS:,} times. Lengthen the interval."
        )

    def _pay(self, rows: Array, work: Work) -> None:
        self.cost[rows] += work.cost
        self.downtime[rows] += work.downtime


def cycles_under(rule: Rule, lives: Lives, successors: Lives) -> Cycles:
    """The one renewal cycle that each of the `lives` would have begun under the `rule`.

    If that replaces by date, a cycle goes on after a failure, with units that last as the `successors` did.
    """
    cycles = _Replay(rule, lives).run()
    date = rule.replacement_age
    if not (rule.by_date and math.isfinite(date)):
        return cycles
    time_left = np.where(cycles.failed, date - cycles.age, 0)
    rest = (
        _cost_of_failures(_Replay(rule, successors).run(), date, time_left) + rule.replacement(time_left).cost
    )
    cost = cycles.cost + np.where(cycles.failed, rest, 0)
    return replace(cycles, cost=cost, length=cycles.length + time_left)


def _cost_of_failures(successors: Cycles, longest: float, spans: Array) -> Array:
    """The mean cost of all failures within each of the `spans` from new, by the renewal equation on even steps."""
    from scipy import signal  # It is slow to import, and every command would wait for it.

    weights = np.where(successors.failed, successors.weights(successors.count), 0)
    steps = np.clip(np.rint(successors.age / longest * _RENEWAL_STEPS), 1, _RENEWAL_STEPS).astype(int)
    first_failures = np.bincount(steps, weights, _RENEWAL_STEPS + 1)
    first_costs = np.bincount(steps, weights * successors.cost, _RENEWAL_STEPS + 1)
    costs = signal.lfilter([1.0], np.append(1, -first_failures[1:]), first_costs)
    return np.interp(spans, np.linspace(0, longest, _RENEWAL_STEPS + 1), np.cumsum(costs))
