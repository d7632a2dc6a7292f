"""Failures and replacements of many units, simulated event by event under one draw."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.decision.policy import Renewals
from bayesrel.maths import Array

_MOST_ROUNDS = 20_000


class Units(NamedTuple):
    """Each unit's `age`, and the paces at which it has aged so far and will from now on."""

    age: Array
    past: Array
    future: Array


class Budget(NamedTuple):
    """In each `period`, at most `room` planned replacements: those with the highest `risk(units, ages)`."""

    period: float
    room: int
    risk: Callable[[Array, Array], Array]

    def chosen(self, units: Array, ages: Array, runs: Array) -> Array:
        """Whether each of these units that are due gets its turn. `runs` are in order."""
        risks = self.risk(units, ages)
        if runs[0] == runs[-1]:
            taken = np.zeros(len(units), bool)
            taken[np.argpartition(-risks, min(self.room, len(units) - 1))[: self.room]] = True
            return taken
        turn = np.empty(len(units), int)
        turn[np.lexsort([-risks, runs])] = np.arange(len(units)) - np.searchsorted(runs, runs)
        return turn < self.room


class Runs:
    """`copies` independent futures of the same units. The cumulative hazard is tabulated at `ages`."""

    def __init__(
        self, units: Units, copies: int, ages: Array, hazards: Array, rule: Renewals, rng: np.random.Generator
    ) -> None:
        self.ages, self.hazards, self.rule, self.rng, self.count = ages, hazards, rule, rng, len(units.age)
        age, past, self.acceleration = (np.tile(np.broadcast_to(each, self.count), copies) for each in units)
        self.copies, self.born = copies, -age
        # A unit's age on the table's scale is pace * (time - origin).
        self.origin = -age * past / self.acceleration
        self.failure = self._next_failure(np.arange(len(age)), np.zeros(len(age)))

    def tally(self, edges: Array, budget: Budget | None) -> Array:
        """Failures, planned replacements and cost, of shape (3, copies, gaps between the edges)."""
        totals, end = np.zeros((3, self.copies * (len(edges) - 1))), edges[-1]
        starts = [0.0] if budget is None else budget.period * np.arange(math.ceil(end / budget.period - 1e-9))
        for start, stop in zip(starts, [*starts[1:], end], strict=True):
            planned = self._plans(start, stop, budget)
            busy = np.flatnonzero(np.minimum(planned, self.failure) < stop)
            for _ in range(_MOST_ROUNDS):
                if not len(busy):
                    break
                self._step(busy, planned, edges, totals, replan=budget is None)
                busy = busy[np.minimum(planned[busy], self.failure[busy]) < stop * (1 - 1e-12)]
            else:
                raise InputError(
                    "Under some draws a unit fails too often to simulate. Forecast for a shorter time."
                )
        return totals.reshape(3, self.copies, -1)

    def _plans(self, start: float, stop: float, budget: Budget | None) -> Array:
        if self.rule.by_date:
            return np.full(len(self.born), self.rule.due)
        planned = np.maximum(self.born + self.rule.due, start)
        if budget is not None and len(due := np.flatnonzero(planned < stop)):
            waiting = due[~budget.chosen(due % self.count, start - self.born[due], due // self.count)]
            planned[waiting] = math.inf
        return planned

    def _step(self, busy: Array, planned: Array, edges: Array, totals: Array, replan: bool) -> None:
        rule, failure, plan = self.rule, self.failure[busy], planned[busy]
        failed, time = failure < plan, np.minimum(failure, plan)
        gap = np.minimum(np.searchsorted(edges, time * (1 + 1e-12), side="right"), len(edges) - 1) - 1
        cell = busy // self.count * (len(edges) - 1) + gap
        costs = np.where(failed, rule.failure_cost(time - self.born[busy]), rule.planned_cost)
        for total, amounts in zip(totals, (failed, ~failed, costs), strict=True):
            total += np.bincount(cell, amounts, len(total))
        new, when = (busy[~failed], time[~failed]) if rule.repaired else (busy, time)
        self.born[new] = self.origin[new] = when
        if rule.by_date:
            planned[busy[~failed]] += rule.due
        else:
            planned[new] = when + rule.due if replan else math.inf
        self.failure[busy] = self._next_failure(busy, time) if rule.repaired else self._lives(busy, time, 0.0)

    def _next_failure(self, units: Array, time: Array) -> Array:
        spent = np.interp(self.acceleration[units] * (time - self.origin[units]), self.ages, self.hazards)
        return self._lives(units, time, spent)

    def _lives(self, units: Array, time: Array, spent: Array) -> Array:
        ages = np.interp(
            spent + self.rng.standard_exponential(len(units)), self.hazards, self.ages, right=math.inf
        )
        return np.maximum(self.origin[units] + ages / self.acceleration[units], time)
