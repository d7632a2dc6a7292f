"""A unit that moves from grade to grade until it fails."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import label
from bayesrel.laws.chain import MarkovChain
from bayesrel.laws.first_passage import life_quantiles
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.tabulated import Tabulated
from bayesrel.maths import Array

Grade = Annotated[str, BeforeValidator(lambda name: label(name).casefold())]


class Scale(NamedTuple):
    """The working `grades` from the best, and the name of `failure`. A stay in a grade passes through `phases`.

    The hidden states are the phases of each grade in turn, and then failure. A grade's *rank* is its position, and
    that of failure is the number of working grades.
    """

    grades: tuple[str, ...]
    failure: str
    phases: int = 1

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.grades, self.failure)

    @property
    def ranks(self) -> Array:
        """The rank of each hidden state."""
        return np.arange(len(self.grades) * self.phases + 1) // self.phases

    def rank(self, grade: object) -> int:
        """The rank of a grade that the user has named."""
        if (name := label(grade).casefold()) not in self.names:
            raise InputError(unknown("grade", grade, self.names))
        return self.names.index(name)


@dataclass(frozen=True, eq=False)
class Graded(MarkovChain):
    """`reading` has the probability that each hidden state is recorded at each rank: (states, ranks, draws).

    `dated` says whether failures in the records had their exact times, or is None if there were no records.
    """

    noun = "graded condition"
    most_draws = 1000

    reading: Array
    scale: Scale
    dated: bool | None = None

    def faster(self, factor: Array) -> Self:
        return replace(self, generator=self.generator * factor)

    def lifetime(self) -> Lifetime:
        return self._life

    def highlights(self) -> dict[str, Array]:
        return life_quantiles(self) | {"mean_life": self.times_to_last[:, 0]}

    @cached_property
    @np.errstate(all="ignore")
    def _life(self) -> Tabulated:
        mean, longest = self.times_to_last[:, 0], self.times_to_last.max(axis=1)
        ages = np.vstack(
            [np.geomspace(mean / 65_536, mean / 64, 11), np.geomspace(mean / 32, 25 * longest, 78)]
        )
        states = np.array([self.transitions(age[None])[0, :, 0] for age in ages])
        hazards = np.clip(cumulative_hazard(states), 1e-300, 690)
        rates = (states * self.generator[:, -1].T).sum(axis=-1) * np.exp(hazards)
        logs = np.log(hazards) + 1e-12 * np.arange(len(ages))[:, None]
        return Tabulated(np.log(ages), logs, np.maximum(rates * ages / hazards, 1e-6))


@np.errstate(divide="ignore", invalid="ignore")
def cumulative_hazard(states: Array) -> Array:
    """Minus the log of the probability of not having failed, from those of the hidden states on the last axis."""
    return np.where(
        states[..., -1] < 0.5, -np.log1p(-states[..., -1]), -np.log(states[..., :-1].sum(axis=-1))
    )
