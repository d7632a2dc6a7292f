"""The expected value of information: perfect, for one parameter, and from a planned study (preposterior analysis)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from bayesrel.core.errors import InputError
from bayesrel.core.options import Options, Positive, refuse_bool
from bayesrel.core.summary import jsonable
from bayesrel.core.wording import counted, duration, number, percent
from bayesrel.decision.formulation import formulate, repeated_for_costs
from bayesrel.decision.loss_table import LossTable
from bayesrel.decision.policy import Policy, Settings
from bayesrel.decision.problem import Problem
from bayesrel.decision.risk import Mean
from bayesrel.decision.search import Point
from bayesrel.inference.estimate import Estimate
from bayesrel.laws.process import evenly
from bayesrel.maths import Array

_EXPENSIVE_DRAWS, _MOST_DRAWS, _STUDIES = 200, 4000, 4000
_LISTED = 50
"""Up to this many distinct draws count as all the possibilities. More count as a sample."""


class Trial(Options):
    """A planned study: a test of new units, or one more inspection of those in service."""

    test_units: Annotated[int, BeforeValidator(refuse_bool), Field(ge=1, le=10**9)] | None = None
    """Value a test of this many new units."""
    test_time: Positive | None = None
    """The time for which that test would run."""
    inspect_after: Positive | None = None
    """Value one more inspection of every unit in service, this long after the end of its record."""

    @model_validator(mode="after")
    def _one_study(self) -> "Trial":
        if not (self.test_units is None) == (self.test_time is None) != (self.inspect_after is None):
            raise InputError(
                "Describe one planned study: give test_units with test_time, or else inspect_after."
            )
        return self

    def words(self, unit: str | None) -> str:
        if self.inspect_after:
            return f"One more round of inspections, after {duration(self.inspect_after, unit)},"
        units = counted(self.test_units or 0, "new unit")
        return f"A test of {units} for {duration(self.test_time or 0, unit)}"


@dataclass(frozen=True)
class StudyValue:
    """The `value` by which a planned `study` is expected to lower the mean loss, before its own cost.

    It has a `monte_carlo_error`, and is a `share_of_perfect_information`. `measure` names the loss, and `observes`
    what the study records. `effective_draws` is the median number of draws that keep weight once its data are in;
    `warnings` say if they are too few.
    """

    value: float
    monte_carlo_error: float
    share_of_perfect_information: float
    effective_draws: float
    study: str
    observes: str
    measure: str
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        return jsonable(self)

    def lines(self) -> list[str]:
        """The result in words, without its warnings."""
        error = f"(Monte Carlo error {number(self.monte_carlo_error, 1)})"
        worth = f"would lower the {self.measure} too little to measure {error}"
        if self.value > self.monte_carlo_error:
            worth = (
                f"is expected to lower the {self.measure} by {number(self.value, 2)} {error}, before its own cost. "
                f"That is {percent(self.share_of_perfect_information)} of the value of perfect information"
            )
        return [f"{self.study} {worth}. It is taken to show {self.observes}."]


@dataclass(frozen=True, eq=False)
class Information:
    """Values of information, in mean loss. `estimate`, `problem` and the loss `table` have the same draws."""

    estimate: Estimate
    draw_indices: Array
    """The index of each of those draws in the decision's estimate."""
    problem: Problem
    table: LossTable
    thinned: bool

    @classmethod
    def of(
        cls, estimate: Estimate, policy: Policy, problem: Problem, point: Point, chosen: Settings
    ) -> "Information":
        full = few = repeated_for_costs(estimate, policy)
        most = _EXPENSIVE_DRAWS // min(len(point) or 1, 2) if problem.expensive else _MOST_DRAWS
        while (size := min(problem.process.size, most)) < few.size:
            few = full.thinned(size)
            problem = formulate(few, policy, Mean(), problem.constraints).thinned(size)
        draw_indices = evenly(full.size, few.size) * estimate.size // full.size
        return cls(few, draw_indices, problem, LossTable.of(problem, point, [chosen]), few.size < full.size)

    @cached_property
    def single(self) -> int:
        """The row of the table with the least mean loss: the choice with no further information."""
        return self.table.best(Mean())

    @cached_property
    def perfect(self) -> float:
        """Each draw takes the best candidate that meets the limits under it, or keeps the single choice."""
        losses = self.table.losses
        allowed = np.where(np.all(self.table.breaches <= 0, axis=0), losses, math.inf)
        return float(np.mean(np.maximum(losses[self.single] - allowed.min(axis=0), 0)))

    def by_parameter(self) -> dict[str, float]:
        """The value of partial perfect information, for each parameter and each uncertain cost."""
        quantities = {**self.estimate.unknowns(), **self.problem.costs}
        return {name: self._partial(values) for name, values in quantities.items() if np.ptp(values)}

    def _partial(self, values: Array) -> float:
        """Each slice of the quantity's range makes its own choice."""
        distinct, slices = np.unique(values, return_inverse=True)
        sampled, count = self._is_sample(len(distinct)), round(0.65 * math.sqrt(len(values)))
        slices = slices * count // len(distinct) if sampled else slices
        members = slices == np.arange(slices.max() + 1)[:, None]
        sizes = members.sum(axis=1)
        value = float(np.average(self._gains(members / sizes[:, None])[0], weights=sizes))
        # A slice of m draws gains 1 / m of what remains unknown, from sampling noise.
        bias = sampled * (self.perfect - value) / (len(values) / count - 1 or 1)
        return float(np.clip(value - bias, 0, self.perfect))

    def _is_sample(self, distinct: int) -> bool:
        """Whether so many distinct values are only some of the possibilities."""
        return distinct > (min(_LISTED, self.estimate.size / 2) if self.thinned else _LISTED)

    def _gains(self, weights: Array) -> tuple[Array, Array]:
        """For each row of weights on the draws: the mean gain over the single choice, and the row then chosen."""
        gains = weights @ (self.table.losses[self.single] - self.table.losses).T
        for breaches in self.table.breaches:
            gains[weights @ (breaches <= 0).T < self.table.confidence - 1e-9] = -math.inf
        gains[:, self.single] = 0
        return gains.max(axis=1), np.where(gains.max(axis=1) > 0, gains.argmax(axis=1), self.single)

    def of_study(self, trial: Trial, seed: int) -> StudyValue:
        """Simulate the study's data under each draw in turn, reweight all draws by them, and choose again."""
        time = trial.inspect_after or trial.test_time
        assert time is not None
        predictive = self.estimate.study_outcomes(time, trial.test_units)
        size, rng, parts = self.estimate.size, np.random.default_rng(seed), []
        truths = np.arange(size * -(-_STUDIES // size)) % size
        for some in np.array_split(truths, -(-len(truths) // 500)):
            logs = predictive.log_likelihoods(some, rng)
            weights = np.exp(logs - logs.max(axis=1, keepdims=True))
            weights /= weights.sum(axis=1, keepdims=True)
            parts.append([*self._gains(weights), 1 / (weights**2).sum(axis=1)])
        gains, rows, effective = map(np.concatenate, zip(*parts, strict=True))
        sampled = self._is_sample(len(np.unique(predictive.values[0].reshape(-1, size), axis=1).T))
        error = gains.std() / math.sqrt(len(gains))
        if sampled:
            # The draws are a sample too. Each one's part in the value is what the new choice gains under it.
            earned = self.table.losses[self.single, truths] - self.table.losses[rows, truths]
            error = max(error, earned.reshape(-1, size).mean(axis=0).std() / math.sqrt(size))
        degenerate = (
            f"The weights degenerate: the planned study would leave about {np.median(effective):.0f} of {size:,} draws "
            "in play. Its value is overstated, though it lies below that of perfect information. Value a smaller study."
        )
        return StudyValue(
            value=float(gains.mean()),
            monte_carlo_error=float(error),
            share_of_perfect_information=min(float(gains.mean()) / (self.perfect or 1), 1),
            effective_draws=float(np.median(effective)),
            study=trial.words(self.estimate.time_unit),
            observes=predictive.observes,
            measure=self.problem.policy.measure,
            warnings=(degenerate,) * bool(sampled and np.median(effective) < 20),
        )
