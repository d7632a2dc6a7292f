"""The best adaptive plan and the best simple rule under a criterion and limits, and which of them to advise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from bayesrel.adaptive import settings
from bayesrel.adaptive.candidates import Solution
from bayesrel.adaptive.costing import Followed
from bayesrel.adaptive.equipment import Equipment
from bayesrel.adaptive.plant import DOWN, FAILURES, NEGLECT, PLANNED
from bayesrel.decision.policy import Settings
from bayesrel.decision.problem import Problem, Score
from bayesrel.maths import Array

_FIRST_PENALTY, _GROWTH, _MOST_RISES, _HALVINGS = 0.25, 4.0, 9, 4
_HASTES = 0.25, 256.0
"""The least and the most by which the intervals of a rule are divided."""
_NO_NEGLECT = 1e-6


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
        entries = self._entries(lambda solution: settings.of_plan(solution.plan, self.equipment))
        return min(entries, key=_standing)

    @cached_property
    def simple(self) -> Entry:
        entries = self._entries(lambda solution: settings.of_rule(solution.rule, self.equipment))
        if entries[0].score.breach:
            entries += self._rules_at_the_limits([entry.solution for entry in entries])
        return min(entries, key=_standing)

    @cached_property
    def short(self) -> Entry | None:
        """The adaptive plan in a few lines. None if those break a limit, neglect a breakdown, or lose to the rule."""
        solution = self.adaptive.solution
        if solution.short_plan == solution.plan:
            return self.adaptive
        short = self._entry(solution, settings.of_plan(solution.short_plan, self.equipment))
        is_neglected = Followed(solution.short_plan, solution.plant).rates[0, NEGLECT] > _NO_NEGLECT
        is_beaten = _standing(short) >= _standing(self.simple)
        return None if is_neglected or is_beaten or short.score.breach > self.adaptive.score.breach else short

    @property
    def winner(self) -> Entry:
        """One unit follows its short table if that loses very little, so that its predictions are the table's."""
        margin = self.policy.simple_margin
        simple_standing = self.simple.score.breach, self.extra_cost(self.simple.score)
        if simple_standing <= (self.adaptive.score.breach, margin):
            return self.simple
        if len(self.equipment.processes) > 1 or self.short is None:
            return self.adaptive
        return self.short if self.extra_cost(self.short.score) <= margin / 4 else self.adaptive

    def extra_cost(self, score: Score) -> float:
        """The share by which a score is worse than that of the adaptive plan."""
        best = self.adaptive.score
        return (score.value - best.value) / (self.problem.scale(best) or 1.0)

    def _entry(self, solution: Solution, chosen: Settings) -> Entry:
        return Entry(solution, chosen, self.problem.score(chosen))

    def _entries(self, settings_of: Callable[[Solution], Settings]) -> list[Entry]:
        def entered(solution: Solution) -> Entry:
            return self._entry(solution, settings_of(solution))

        prices = self.equipment.prices(self.policy)
        entries = [entered(solution) for solution in self.equipment.candidates.at(prices)]
        if entries[0].score.breach:
            entries += self._towards_the_limits(prices, entered)
        return entries

    def _rules_at_the_limits(self, solutions: list[Solution]) -> list[Entry]:
        """A penalty may leap over the best rule. So each kind is also tried at the intervals that just meet them."""
        rules = {solution.inspecting.limits: solution.inspecting for solution in reversed(solutions)}
        rules = {rule.stricter().limits: rule.stricter() for rule in rules.values()} | rules
        entries = []
        for rule in rules.values():
            too_slow, enough = _HASTES
            for _ in range(2 * _HALVINGS):
                haste = math.sqrt(too_slow * enough)
                entries.append(
                    self._entry(solutions[0], settings.of_rule(rule.hastened(haste), self.equipment))
                )
                if entries[-1].score.breach:
                    too_slow = haste
                else:
                    enough = haste
        return entries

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
            life = self.equipment.plant.shortest_life
            penalised[FAILURES] += extra
            penalised[DOWN] += extra / life
        if limits.min_availability is not None:
            penalised[DOWN] += extra
        return penalised


def _standing(entry: Entry) -> tuple[float, float]:
    return entry.score.breach, entry.score.value
