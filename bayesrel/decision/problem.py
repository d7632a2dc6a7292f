"""A policy, its draws and an attitude to risk, as one function of the settings."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from bayesrel.decision.risk import Constraints, Criterion
from bayesrel.maths import Array
from bayesrel.policies.base import Outcomes, Policy, Settings
from bayesrel.processes.base import evenly


class Score(NamedTuple):
    """How good some settings are. Of two scores the smaller is better: any feasible one, then the cheaper."""

    breach: float
    value: float
    excess: float


@dataclass(frozen=True, eq=False)
class Problem:
    """`floor` is what a relative criterion subtracts from the loss of each draw."""

    policy: Policy
    process: Any
    criterion: Criterion
    constraints: Constraints
    floor: Array = None
    _scores: dict[str, Score] = field(default_factory=dict, init=False)

    @property
    def lead(self) -> Any:
        """The process by which settings are laid out: in an average of models, that of the weightiest."""
        return self.process.members[0]

    def take(self, index: Array) -> "Problem":
        return replace(
            self, process=self.process.take(index), floor=None if self.floor is None else self.floor[index]
        )

    def thinned(self, most: int) -> "Problem":
        if self.floor is None and (process := self.process.thinned(most)) is not self.process:
            return replace(self, process=process)
        return self if self.process.size <= most else self.take(evenly(self.process.size, most))

    def sketch(self) -> "Problem":
        """The problem on enough draws to show its shape."""
        return self.thinned(200 if self.process.most_draws else 500)

    @np.errstate(divide="ignore", over="ignore")
    def outcomes(self, settings: Settings) -> Outcomes:
        each = [self.policy.outcomes(member, **settings) for member in self.process.members]
        return each[0] if self.lead is self.process else Outcomes.joined(each, self.process.joined)

    @np.errstate(divide="ignore", over="ignore", invalid="ignore")
    def each(self, outcomes: Outcomes, quantity: Callable[[Outcomes], Array]) -> Array:
        """A quantity with an entry for every draw."""
        return np.broadcast_to(np.asarray(quantity(outcomes), dtype=float), self.process.size)

    def losses(self, settings: Settings) -> Array:
        return self.each(self.outcomes(settings), self.policy.loss)

    def score(self, settings: Settings) -> Score:
        key = repr(settings)
        if key not in self._scores:
            outcomes = self.outcomes(settings)
            losses = self.each(outcomes, self.policy.loss)
            if np.isnan(losses).any():
                raise ArithmeticError(
                    f"{self.policy.name} has no {self.policy.measure} for some draws at {settings}."
                )
            excess = self.constraints.excess(outcomes)
            value = self.criterion.score(losses if self.floor is None else losses - self.floor)
            self._scores[key] = Score(max(excess, 0.0), value, excess)
        return self._scores[key]
