"""Failures, inspections and planned work on many units, simulated event by event under one rule."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.decision.policy import Renewals
from bayesrel.laws.futures import SUDDEN_FAILURE, Futures
from bayesrel.maths import Array

QUANTITIES = ("failures", "planned", "inspections", "services", "cost")
_MOST_ROUNDS = 50_000


class Budget(NamedTuple):
    """In each `period`, planned replacements for at most `amount`: those with the highest `risk` for their cost.

    `risk(units, time, ages)` is the probability of a failure within a period, of the units in these places.
    """

    period: float
    amount: float
    risk: Callable[[Array, float, Array], Array]


def funded(amount: float, risks: Array, prices: Array, runs: Array) -> Array:
    """Whether an `amount` covers each of the units that are due. `runs` gives the simulated fleet of each."""
    if not len(runs):
        return np.zeros(0, bool)
    ratios = risks / np.maximum(prices, 1e-6 * prices.max() or 1.0)
    keys, covered = 2 * runs - ratios / (ratios.max() or 1.0), np.zeros(len(runs), bool)
    # In one large fleet, only the few that the amount could buy need to be sorted.
    most = int(min(amount / max(prices.min(), 1e-300) + 1, len(runs))) if not runs.any() else len(runs)
    order = np.argpartition(keys, most - 1)[:most]
    order = order[np.argsort(keys[order])]
    spent = np.cumsum(prices[order])
    counts = np.bincount(runs[order])
    before = np.repeat(np.append(0, spent)[np.cumsum(counts) - counts], counts)
    covered[order] = spent - before <= amount * (1 + 1e-9)
    return covered


class FleetSimulation:
    """Runs `futures` under a rule. `rule_of(slots)` is that rule with the costs of those slots, or None for no policy.

    Now is time 0. The units had these `ages` when their records ended, `lags` ago, and had then gone `uninspected`
    for some time. `scatter` is the coefficient of variation between the bills for single failures.
    """

    def __init__(
        self,
        futures: Futures,
        ages: Array,
        lags: Array,
        uninspected: Array,
        rule_of: Callable[[Array], Renewals] | None,
        scatter: float = 0.0,
    ) -> None:
        nothing = Renewals(math.inf, 0.0, np.zeros_like, repaired=futures.repaired)
        self.futures, self.rule_of, self.scatter = futures, rule_of or (lambda _: nothing), scatter
        self.rule, self.left_failed = self.rule_of(futures.slots), rule_of is None and futures.stays_failed
        copies, units, draws = futures.shape
        self.runs, self.run = (
            copies * draws,
            futures.flat(np.arange(copies * draws).reshape(copies, 1, draws)),
        )
        self.unit, self.lag = futures.flat(np.arange(units)[:, None]), futures.flat(lags[:, None])
        self.installed = -futures.flat(ages[:, None]) - self.lag
        self.uninspected = uninspected[:, None]
        self.visit, self.planned, self.down_since = np.full((3, len(self.lag)), math.inf)
        self.edges, self.totals = np.zeros(0), np.zeros(0)
        self.events = len(self.lag)
        """The work done, by which a caller can size further runs."""
        self.censuses: list[dict[str, Array]] = []
        """For the end of each period, the number of units in each state in each run."""

    def totals_between(self, edges: Array, starts: Array, budget: Budget | None) -> Array:
        """The `QUANTITIES`, of shape (quantities, runs, gaps between the edges). Periods open at `starts`."""
        self.edges, self.totals = edges, np.zeros((len(QUANTITIES), self.runs * (len(edges) - 1)))
        self._run_to(0.0)
        # What may have happened unseen since a unit's record ended is no part of the forecast.
        self.totals[:] = 0
        if not self.left_failed and len(down := np.flatnonzero(np.isfinite(self.down_since))):
            # But a hidden failure is yet to be paid for.
            costs = self.rule_of(down).failure_cost(self.down_since[down] - self.installed[down])
            self._count(down, np.zeros(len(down)), failures=1, cost=costs)
        self._begin()
        stepwise = budget is not None or bool(self.futures.census())
        stops = np.union1d(starts[1:] if stepwise else [], edges[-1:])
        for start, stop in zip([0.0, *stops], stops, strict=False):
            self._plan(start, stop, budget)
            self._run_to(stop, replans=budget is None)
            census = self.futures.census()
            self.censuses.append(
                {key: np.bincount(self.run, each, self.runs) for key, each in census.items()}
            )
        self.totals[-1] += np.outer(
            np.bincount(self.run, self.rule.running_cost + 0 * self.lag), np.diff(edges)
        ).ravel()
        return self.totals.reshape(len(QUANTITIES), self.runs, -1)

    def _begin(self) -> None:
        """Act on each unit's last reading, or else find its next inspection."""
        slots, visits, readings = self.futures.slots, self.rule.inspections, self.futures.last_readings
        if self.rule.by_date:
            self.planned[:] = self.rule.due
        if visits is None:
            return
        ages, renewed = np.maximum(-self.lag - self.installed, 0), self.installed > -self.lag
        last = ages if visits.cost is None else np.maximum(ages - self.futures.flat(self.uninspected), 0)
        self.visit = self.installed + np.where(
            renewed, visits.next_age(0 * ages, None), visits.next_age(last, readings)
        )
        self.visit = np.maximum(self.visit, 0)
        if visits.replaces and readings is not None:
            due = visits.replaces(ages, readings) & ~renewed & np.isinf(self.down_since)
            prices = visits.replacement_cost(readings) if visits.replacement_cost else self.rule.planned_cost
            self._replace(slots[due], np.zeros(due.sum()), np.broadcast_to(prices, len(slots))[due])

    def _plan(self, start: float, stop: float, budget: Budget | None) -> None:
        if self.rule.by_date:
            return
        self.planned = np.maximum(self.installed + self.rule.due, start)
        if budget is not None and len(due := np.flatnonzero(self.planned < stop)):
            risks = budget.risk(self.unit[due], start, start - self.installed[due])
            prices = self._prices(due, self.planned[due]) + np.zeros(len(due))
            self.planned[due[~funded(budget.amount, risks, prices, self.run[due])]] = math.inf
            self.events += len(due)

    def _run_to(self, stop: float, replans: bool = False) -> None:
        soonest = np.minimum(np.minimum(self.futures.due - self.lag, self.planned), self.visit)
        active: Array = np.flatnonzero(soonest < stop)
        for _ in range(_MOST_ROUNDS):
            own, planned, visit = (
                self.futures.due[active] - self.lag[active],
                self.planned[active],
                self.visit[active],
            )
            time = np.minimum(np.minimum(own, planned), visit)
            if not (soon := time < stop * (1 - 1e-12)).any():
                return
            active, own, planned, time = active[soon], own[soon], planned[soon], time[soon]
            replaced = planned <= time + 1e-9 * np.abs(time)
            happens = ~replaced & (own <= time)
            self._happen(active[happens], time[happens])
            self._replace(active[replaced], time[replaced])
            self._inspect(active[~(replaced | happens)], time[~(replaced | happens)])
            if self.rule.by_date:
                self.planned[active[replaced]] += self.rule.due
            elif replans:
                self.planned[active] = self.installed[active] + self.rule.due
            self.events += len(active)
        raise InputError(
            "Under some draws a unit has too many events to simulate. Forecast for a shorter time."
        )

    def _happen(self, slots: Array, time: Array) -> None:
        """The units' own events."""
        kinds = self.futures.step(slots)
        slots, time, sudden = slots[kinds > 0], time[kinds > 0], kinds[kinds > 0] == SUDDEN_FAILURE
        if not len(slots):
            return
        rule = self.rule_of(slots)
        costs = rule.failure_cost(time - self.installed[slots])
        if rule.sudden_cost is not None:
            costs = np.where(sudden, rule.sudden_cost, costs)
        if self.scatter:
            costs = costs * self.futures.rng.gamma(self.scatter**-2, self.scatter**2, len(slots))
        self._count(slots, time, failures=1, cost=costs)
        shows = sudden & (rule.sudden_cost is not None)
        waits = ~shows & bool(rule.inspections and rule.inspections.hidden) | self.left_failed
        self.futures.due[slots[waits]], self.down_since[slots[waits]] = math.inf, time[waits]
        slots, time = slots[~waits], time[~waits]
        if rule.repaired:
            self.futures.repair(slots, time + self.lag[slots])
        else:
            self._renew(slots, time)

    def _inspect(self, slots: Array, time: Array) -> None:
        if not len(slots) or (visits := self.rule_of(slots).inspections) is None:
            return
        down = np.isfinite(self.down_since[slots])
        if visits.cost is not None:
            lost = np.where(down, time - np.maximum(self.down_since[slots], 0), 0)
            self._count(slots, time, inspections=1, cost=visits.cost + visits.downtime_cost * lost)
        self._renew(slots[down], time[down])
        slots, time = slots[~down], time[~down]
        rule, ages = self.rule_of(slots), time - self.installed[slots]
        visits, readings = rule.inspections or visits, self.futures.read(slots, time + self.lag[slots])
        self.visit[slots] = self.installed[slots] + visits.next_age(ages, readings)
        if visits.services:
            jobs = visits.services(ages, readings) * np.ones(len(slots))
            self._count(slots, time, services=jobs, cost=jobs * visits.service_cost)
            self.futures.service(
                slots[jobs > 0], (time + self.lag[slots])[jobs > 0], **visits.service_effects
            )
        if visits.replaces:
            due = visits.replaces(ages, readings) & np.ones(len(slots), bool)
            prices = visits.replacement_cost(readings) if visits.replacement_cost else rule.planned_cost
            self._replace(slots[due], time[due], np.broadcast_to(prices, len(slots))[due])

    def _prices(self, slots: Array, time: Array) -> Array:
        rule = self.rule_of(slots)
        return (
            rule.planned_cost_at(time - self.installed[slots]) if rule.planned_cost_at else rule.planned_cost
        )

    def _replace(self, slots: Array, time: Array, prices: Array = None) -> None:
        if len(slots):
            self._count(slots, time, planned=1, cost=self._prices(slots, time) if prices is None else prices)
            self._renew(slots, time)

    def _renew(self, slots: Array, time: Array) -> None:
        self.futures.renew(slots, time + self.lag[slots])
        self.installed[slots], self.down_since[slots] = time, math.inf
        if not self.rule.by_date:
            self.planned[slots] = math.inf
        if visits := self.rule.inspections:
            self.visit[slots] = np.where(time < 0, math.inf, time + visits.next_age(0 * time, None))

    def _count(self, slots: Array, time: Array, **amounts: Any) -> None:
        gap = (
            np.clip(np.searchsorted(self.edges, time * (1 + 1e-12), side="right"), 1, len(self.edges) - 1) - 1
        )
        cells = self.run[slots] * (len(self.edges) - 1) + gap
        for name, amount in amounts.items():
            np.add.at(self.totals[QUANTITIES.index(name)], cells, np.asarray(amount, dtype=float))
