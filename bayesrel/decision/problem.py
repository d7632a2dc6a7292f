"""A policy, its draws and an attitude to risk, as one function of the settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesrel.decision.costs import with_costs
from bayesrel.decision.policy import Outcomes, Policy, Settings
from bayesrel.decision.risk import Constraints, Criterion
from bayesrel.laws.process import evenly
from bayesrel.maths import Array


class Score(NamedTuple):
    """How good some settings are. Of two scores the smaller is better: any feasible one, then the cheaper."""

    breach: float
    value: float
    excess: float


@dataclass(frozen=True, eq=False)
class Problem:
    """`floor` is what a relative criterion subtracts from the loss of each draw.

    `policy` has each uncertain cost at its mean, which lays out the settings. Its outcomes take such costs from
    `costs`, which has an entry for each draw.
    """

    policy: Policy
    process: Any
    criterion: Criterion
    constraints: Constraints
    costs: Mapping[str, Array] = field(default_factory=dict)
    floor: Array = None
    _scores: dict[str, Score] = field(default_factory=dict, init=False)

    @property
    def lead(self) -> Any:
        """The process by which settings are laid out: in an average of models, that of the weightiest."""
        return self.process.members[0]

    @property
    def dear(self) -> bool:
        """Whether each evaluation takes long."""
        return bool(self.process.most_draws or self.policy.most_draws)

    def take(self, index: Array) -> "Problem":
        return self._on(self.process.take(index), index)

    def thinned(self, most: int) -> "Problem":
        if self.floor is None and (process := self.process.thinned(most)) is not self.process:
            return self._on(process, evenly(self.process.size, process.size))
        return self if self.process.size <= most else self.take(evenly(self.process.size, most))

    def sketch(self) -> "Problem":
        """The problem on enough draws to show its shape."""
        return self.thinned(200 if self.dear else 500)

    @np.errstate(divide="ignore", over="ignore")
    def outcomes(self, settings: Settings) -> Outcomes:
        each = [policy.outcomes(member, **settings) for policy, member in self._runs]
        return each[0] if self.lead is self.process else Outcomes.joined(each, self.process.joined)

    @np.errstate(divide="ignore", over="ignore", invalid="ignore")
    def each(self, outcomes: Outcomes, quantity: Callable[[Outcomes], Array]) -> Array:
        """A quantity with an entry for every draw."""
        return np.broadcast_to(np.asarray(quantity(outcomes), dtype=float), self.process.size)

    def loss(self, outcomes: Outcomes) -> Array:
        return self.each(outcomes, with_costs(self.policy, self.costs).loss)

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

    def _on(self, process: Any, index: Array) -> "Problem":
        costs = {name: values[index] for name, values in self.costs.items()}
        return replace(
            self, process=process, costs=costs, floor=None if self.floor is None else self.floor[index]
        )

    @cached_property
    def _runs(self) -> list[tuple[Policy, Any]]:
        """Each member of the process, and the policy with the costs of its draws."""
        ends = np.cumsum([member.size for member in self.process.members])
        return [
            (
                with_costs(
                    self.policy, {key: own[end - member.size : end] for key, own in self.costs.items()}
                ),
                member,
            )
            for member, end in zip(self.process.members, ends, strict=True)
        ]
