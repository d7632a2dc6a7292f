"""The strategies against each other, draw by draw."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesrel.decision.problem import Problem
from bayesrel.decision.result import Decision
from bayesrel.maths import Array


class Ranking:
    """The `decisions` by name, of which the first is to do nothing. All have the same draws of the parameters."""

    def __init__(self, decisions: Mapping[str, Decision]) -> None:
        self.decisions = decisions
        self._costs: dict[str, Array] = {}
        for decision in sorted(decisions.values(), key=lambda each: len(each._problem.costs)):
            self._costs |= decision._problem.costs

    def paired(self, problem: Problem) -> Problem:
        """The problem with the draws of each uncertain cost that all the strategies share."""
        if not problem.costs:
            return problem
        return replace(problem, costs={name: self._costs[name] for name in problem.costs})

    def best(self) -> str:
        """By the criterion, among those that meet the limits; or else the nearest to them. The first wins a tie."""
        losses = self._losses()
        if not losses:
            return min(self.decisions, key=self._breach)
        criterion = next(iter(self.decisions.values())).risk
        floor = self._least_losses() if criterion.relative else 0.0
        return min(losses, key=lambda name: criterion.score(losses[name] - floor))

    def chances(self) -> dict[str, float]:
        """For each strategy, the share of the draws under which it is the cheapest that meets the limits."""
        chances = dict.fromkeys(self.decisions, 0.0)
        if losses := self._losses():
            winners = np.argmin(list(losses.values()), axis=0)
            chances |= {name: float(np.mean(winners == place)) for place, name in enumerate(losses)}
        return chances

    def _losses(self) -> dict[str, Array]:
        """Of the strategies that meet the limits. One whose best is to do nothing is no rival to doing nothing."""
        first = next(iter(self.decisions))
        return {
            name: self.paired(decision._problem).losses(decision.settings)
            for name, decision in self.decisions.items()
            if decision.feasible and (name == first or decision.settings != decision._baseline)
        }

    def _least_losses(self) -> Array:
        """Regret counts from the best that any strategy could do under each draw."""
        return np.min([decision._problem.floor for decision in self.decisions.values()], axis=0)

    def _breach(self, name: str) -> float:
        decision = self.decisions[name]
        return decision._problem.score(decision.settings).breach
