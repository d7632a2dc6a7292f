"""Failures and replacements of many units, simulated event by event under one draw."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.decision.policy import Renewals
from bayesrel.maths import Array

_MOST_ROUNDS = 20_000
Risk = Callable[[Array, Array], Array]
"""From the indices of some units, and their ages, to their probabilities of a failure within a period."""


class Units(NamedTuple):
    """Each unit's `age`, and its acceleration factors: that of its `past`, and that from now on."""

    age: Array
    past: Array
    future: Array


class Budget(NamedTuple):
    """In each `period`, at most `replacements` planned replacements: those with the highest `risk`."""

    period: float
    replacements: int
    risk: Risk

    def chosen(self, units: Array, ages: Array, runs: Array) -> Array:
        """Whether the budget covers each of these units that are due. `runs` gives the run of each, in rising order."""
        risks, most = self.risk(units, ages), self.replacements
        if runs[0] == runs[-1]:
            funded = np.zeros(len(units), bool)
            funded[np.argpartition(-risks, min(most, len(units) - 1))[:most]] = True
            return funded
        rank = np.empty(len(units), int)
        rank[np.lexsort([-risks, runs])] = np.arange(len(units)) - np.searchsorted(runs, runs)
        return rank < most


class FleetSimulation:
    """`copies` independent runs of the same units. The cumulative hazard is tabulated at `ages`."""

    def __init__(
        self, units: Units, copies: int, ages: Array, hazards: Array, rule: Renewals, rng: np.random.Generator
    ) -> None:
        self.ages, self.hazards, self.rule, self.rng, self.count = ages, hazards, rule, rng, len(units.age)
        age, past, self.acceleration = (np.tile(np.broadcast_to(each, self.count), copies) for each in units)
        self.copies, self.installed = copies, -age
        # A unit's age on the table's scale is acceleration * (time - origin).
        self.origin = -age * past / self.acceleration
        self.failure = self._next_failure(np.arange(len(age)), np.zeros(len(age)))

    def totals_between(self, edges: Array, budget: Budget | None) -> Array:
        """Failures, planned replacements and cost, of shape (3, copies, gaps between the edges)."""
        totals, end = np.zeros((3, self.copies * (len(edges) - 1))), edges[-1]
        starts = [0.0] if budget is None else budget.period * np.arange(math.ceil(end / budget.period - 1e-9))
        for start, stop in zip(starts, [*starts[1:], end], strict=True):
            planned = self._plans(start, stop, budget)
            active = np.flatnonzero(np.minimum(planned, self.failure) < stop)
            for _ in range(_MOST_ROUNDS):
                if not len(active):
                    break
                self._step(active, planned, edges, totals, replan=budget is None)
                active = active[np.minimum(planned[active], self.failure[active]) < stop * (1 - 1e-12)]
            else:
                raise InputError(
                    "Under some draws a unit fails too often to simulate. Forecast for a shorter time."
                )
        return totals.reshape(3, self.copies, -1)

    def _plans(self, start: float, stop: float, budget: Budget | None) -> Array:
        if self.rule.by_date:
            return np.full(len(self.installed), self.rule.due)
        planned = np.maximum(self.installed + self.rule.due, start)
        if budget is not None and len(due := np.flatnonzero(planned < stop)):
            waiting = due[~budget.chosen(due % self.count, start - self.installed[due], due // self.count)]
            planned[waiting] = math.inf
        return planned

    def _step(self, active: Array, planned: Array, edges: Array, totals: Array, replan: bool) -> None:
        rule, failure, plan = self.rule, self.failure[active], planned[active]
        failed, time = failure < plan, np.minimum(failure, plan)
        gap = np.minimum(np.searchsorted(edges, time * (1 + 1e-12), side="right"), len(edges) - 1) - 1
        cell = active // self.count * (len(edges) - 1) + gap
        costs = np.where(failed, rule.failure_cost(time - self.installed[active]), rule.planned_cost)
        for total, amounts in zip(totals, (failed, ~failed, costs), strict=True):
            total += np.bincount(cell, amounts, len(total))
        new, when = (active[~failed], time[~failed]) if rule.repaired else (active, time)
        self.installed[new] = self.origin[new] = when
        if rule.by_date:
            planned[active[~failed]] += rule.due
        else:
            planned[new] = when + rule.due if replan else math.inf
        self.failure[active] = self._next_failure(active, time, new=not rule.repaired)

    def _next_failure(self, units: Array, time: Array, new: bool = False) -> Array:
        """The time of each unit's next failure, by inverting the cumulative hazard from what it has accrued."""
        origin, acceleration = self.origin[units], self.acceleration[units]
        accrued = 0.0 if new else np.interp(acceleration * (time - origin), self.ages, self.hazards)
        hazards = accrued + self.rng.standard_exponential(len(units))
        ages = np.interp(hazards, self.hazards, self.ages, right=math.inf)
        return np.maximum(origin + ages / acceleration, time)
