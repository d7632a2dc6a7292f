"""The decision problem: a policy, its draws, a risk criterion and limits, as one function of the settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesrel.core import progress
from bayesrel.decision.costs import with_costs
from bayesrel.decision.policy import Outcomes, Policy, Settings, Span
from bayesrel.decision.risk import Constraints, Criterion
from bayesrel.laws.process import BATCH, evenly
from bayesrel.maths import Array


class Score(NamedTuple):
    """How good some settings are. Of two scores the smaller is better: any feasible one, then the cheaper."""

    breach: float
    value: float
    excess: float


@dataclass(frozen=True, eq=False)
class Problem:
    """Scores the settings of a policy. `floor` is what a relative criterion subtracts from the loss of each draw.

    `policy` has each uncertain cost at its mean, which sets the search space. Its outcomes take such costs from
    `costs`, which has an entry for each draw.
    """

    policy: Policy
    process: Any
    criterion: Criterion
    constraints: Constraints
    costs: Mapping[str, Array] = field(default_factory=dict)
    floor: Array = None
    _scores: dict[str, Score] = field(default_factory=dict, init=False)
    _outcomes: dict[str, Outcomes] = field(default_factory=dict, init=False)

    @property
    def lead(self) -> Any:
        """The process that sets the search space. In an average of models, it is that with the most weight."""
        return self.process.members[0]

    @property
    def expensive(self) -> bool:
        """Whether each evaluation is expensive."""
        return bool(self.process.most_draws or self.policy.most_draws)

    @property
    def effort(self) -> int:
        """The work of one evaluation, in batches of draws."""
        return -(-self.process.size // BATCH)

    @property
    def baseline(self) -> Settings:
        return self.policy.baseline(self.lead)

    @property
    def ranges(self) -> dict[str, Span]:
        return self.policy.ranges(self.lead)

    def take(self, index: Array) -> "Problem":
        return self._subset(self.process.take(index), index)

    def thinned(self, most: int) -> "Problem":
        if self.floor is None and (process := self.process.thinned(most)) is not self.process:
            return self._subset(process, evenly(self.process.size, process.size))
        return self if self.process.size <= most else self.take(evenly(self.process.size, most))

    def for_plotting(self) -> "Problem":
        """The problem on just enough draws to plot the loss."""
        return self.thinned(200 if self.expensive else 500)

    @np.errstate(divide="ignore", over="ignore")
    def outcomes(self, settings: Settings) -> Outcomes:
        if repr(settings) in self._outcomes:
            return self._outcomes[repr(settings)]
        progress.advance(self.effort)
        each = [policy.outcomes(member, **settings) for policy, member in self._members]
        found = each[0] if self.lead is self.process else Outcomes.joined(each, self.process.joined)
        if self.expensive:
            self._outcomes[repr(settings)] = found
        return found

    @np.errstate(divide="ignore", over="ignore", invalid="ignore")
    def per_draw(self, outcomes: Outcomes, quantity: Callable[[Outcomes], Array]) -> Array:
        """A quantity with an entry for every draw."""
        return np.broadcast_to(np.asarray(quantity(outcomes), dtype=float), self.process.size)

    def loss(self, outcomes: Outcomes) -> Array:
        return self.per_draw(outcomes, with_costs(self.policy, self.costs).loss)

    def losses(self, settings: Settings) -> Array:
        return self.loss(self.outcomes(settings))

    def score(self, settings: Settings) -> Score:
        key = repr(settings)
        if key not in self._scores:
            outcomes = self.outcomes(settings)
            losses = self.loss(outcomes)
            if np.isnan(losses).any():
                raise ArithmeticError(
                    f"{self.policy.name} has no {self.policy.measure} for some draws at {settings}."
                )
            excess = self.constraints.excess(outcomes)
            value = self.criterion.score(losses if self.floor is None else losses - self.floor)
            self._scores[key] = Score(max(excess, 0.0), value, excess)
        return self._scores[key]

    def scale(self, score: Score) -> float:
        """The loss of which a difference from this score is reported as a share."""
        return abs(score.value) + (0 if self.floor is None else self.floor.mean())

    def _subset(self, process: Any, index: Array) -> "Problem":
        costs = {name: values[index] for name, values in self.costs.items()}
        floor = None if self.floor is None else self.floor[index]
        return replace(self, process=process, costs=costs, floor=floor)

    @cached_property
    def _members(self) -> list[tuple[Policy, Any]]:
        """For each model of an average: the policy with the costs of that model's draws, and its process."""
        members, start = [], 0
        for member in self.process.members:
            costs = {key: values[start : start + member.size] for key, values in self.costs.items()}
            members.append((with_costs(self.policy, costs), member))
            start += member.size
        return members
