"""The best adaptive plan and the best simple rule under a criterion and limits, and which of them to advise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from bayesrel.adaptive import settings
from bayesrel.adaptive.candidates import Solution
from bayesrel.adaptive.equipment import Equipment
from bayesrel.adaptive.plant import DOWN, FAILURES, PLANNED
from bayesrel.decision.policy import Settings
from bayesrel.decision.problem import Problem, Score
from bayesrel.maths import Array

_FIRST_PENALTY, _GROWTH, _MOST_RISES, _HALVINGS = 0.25, 4.0, 9, 4


class Entry(NamedTuple):
    solution: Solution
    settings: Settings
    score: Score


@dataclass(frozen=True, eq=False)
class Contest:
    problem: Problem

    @property
    def policy(self) -> Any:
        return self.problem.policy

    @property
    def equipment(self) -> Equipment:
        return self.problem.lead

    @cached_property
    def adaptive(self) -> Entry:
        return self._best(lambda solution: settings.of_plan(solution.plan, self.equipment))

    @cached_property
    def simple(self) -> Entry:
        return self._best(lambda solution: settings.of_rule(solution.rule, self.equipment))

    @property
    def winner(self) -> Entry:
        simple = self.simple.score
        if simple.breach != self.adaptive.score.breach:
            return min(self.simple, self.adaptive, key=_standing)
        return self.simple if self.extra_cost(simple) <= self.policy.simple_margin else self.adaptive

    def extra_cost(self, score: Score) -> float:
        """The share by which a score is worse than that of the adaptive plan."""
        best = self.adaptive.score
        return (score.value - best.value) / (self.problem.scale(best) or 1.0)

    def _best(self, settings_of: Callable[[Solution], Settings]) -> Entry:
        def entered(solution: Solution) -> Entry:
            chosen = settings_of(solution)
            return Entry(solution, chosen, self.problem.score(chosen))

        prices = self.equipment.prices(self.policy)
        entries = [entered(solution) for solution in self.equipment.candidates.at(prices)]
        if entries[0].score.breach:
            entries += self._towards_the_limits(prices, entered)
        return min(entries, key=_standing)

    def _towards_the_limits(self, prices: Array, entered: Callable[[Solution], Entry]) -> list[Entry]:
        """Make what is limited dearer until the limits are met, and then find the least penalty that meets them."""
        entries = []

        def meets_limits(penalty: float) -> bool:
            (solution,) = self.equipment.candidates.at(self._penalised(prices, penalty))
            entries.append(entered(solution))
            return not entries[-1].score.breach

        penalties = (_FIRST_PENALTY * _GROWTH**rise for rise in range(_MOST_RISES))
        enough = next(filter(meets_limits, penalties), None)
        if enough is None:
            return entries
        too_little = enough / _GROWTH
        for _ in range(_HALVINGS):
            middle = math.sqrt(too_little * enough)
            if meets_limits(middle):
                enough = middle
            else:
                too_little = middle
        return entries

    def _penalised(self, prices: Array, penalty: float) -> Array:
        """Time down is made dearer with a failure, so that it does not come to pay to leave a unit failed."""
        extra = penalty * (prices[PLANNED].mean() or 1.0)
        limits = self.problem.constraints
        penalised = prices.copy()
        if limits.max_failure_probability is not None:
            life = min(unit.lives[0] for unit in self.equipment.plant.units)
            penalised[FAILURES] += extra
            penalised[DOWN] += extra / life
        if limits.min_availability is not None:
            penalised[DOWN] += extra
        return penalised


def _standing(entry: Entry) -> tuple[float, float]:
    return entry.score.breach, entry.score.value
