"""A decision, as data and in words."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayesrel.decision.actions import with_actions
from bayesrel.decision.problem import Problem
from bayesrel.decision.risk import Constraints, Criterion
from bayesrel.estimate import Estimate
from bayesrel.policies.base import Policy, Settings
from bayesrel.records.base import Records
from bayesrel.records.table import Source
from bayesrel.summary import Summary, jsonable
from bayesrel.words import duration, number, percent, probability

_REPORTED = (
    "settings",
    "feasible",
    "cost_rate",
    "failure_probability",
    "availability",
    "baseline_cost_rate",
    "baseline_availability",
    "saving",
    "relative_saving",
    "probability_of_saving",
    "details",
    "draws",
    "monte_carlo_error",
    "alternative",
    "near_best",
    "point_estimate_settings",
    "each_model",
)


@dataclass(frozen=True)
class Alternative:
    """The policy of least mean cost that needs no inspections."""

    policy: str
    settings: Settings
    cost_rate: Summary
    advice: str


@dataclass(frozen=True)
class Alone:
    """What one model of an average would choose by itself, and the loss of that choice under the whole average."""

    weight: float
    settings: Settings
    loss: Summary
    advice: str


@dataclass(frozen=True, eq=False, repr=False)
class Decision:
    """The chosen `settings`, in which infinity means never, and what follows from them.

    Each summary is over the draws. `saving` is the baseline's loss less the choice's: in cost per unit time,
    unless the policy minimises downtime. `near_best` gives, for each optimised setting, the range that scores
    within 1% of the best. `point_estimate_settings` is what the mode alone would choose.
    """

    estimate: Estimate
    policy: Policy
    risk: Criterion
    constraints: Constraints
    settings: Settings
    feasible: bool
    cost_rate: Summary
    failure_probability: Summary
    availability: Summary
    baseline_cost_rate: Summary
    baseline_availability: Summary
    saving: Summary
    relative_saving: Summary
    probability_of_saving: float
    details: dict[str, Summary]
    draws: int
    monte_carlo_error: float | None
    alternative: Alternative | None
    near_best: dict[str, tuple[float, float]]
    point_estimate_settings: Settings | None
    warnings: tuple[str, ...]
    each_model: dict[str, Alone] = field(default_factory=dict)
    _problem: Problem = field(kw_only=True)

    @property
    def advice(self) -> str:
        """What to do, in a sentence."""
        advice = self.policy.advice(self.settings, self.estimate.time_unit)
        return advice if self.feasible else f"No setting meets the limits. The nearest candidate: {advice}"

    def predict(
        self, records: Source | Records | None = None, *, horizon: float | None = None
    ) -> pd.DataFrame:
        """`Estimate.predict`, with each unit's next `action` under this decision, and the age at which it is `due`."""
        table = self.estimate.predict(records, horizon=horizon)
        return with_actions(table, self.estimate, self.policy, self.settings)

    def to_dict(self) -> dict[str, Any]:
        """The fit and the decision as `--json` prints them."""
        decision = {
            "policy": self.policy.name,
            "options": self.policy.model_dump(exclude_unset=True),
            "advice": self.advice,
            "risk": {"criterion": self.risk.name, **self.risk.model_dump(), **self.constraints.model_dump()},
            **{name: getattr(self, name) for name in _REPORTED},
        }
        return self.estimate.to_dict() | jsonable({"decision": decision, "warnings": self.warnings})

    def lines(self) -> list[str]:
        """The decision in words, without its warnings."""
        unit, uncertain = self.estimate.time_unit, self.estimate.size > 1
        acts = self.settings != self._baseline
        lines = [self.advice]
        if acts and (self.cost_rate.upper or self.saving.lower or self.saving.upper):
            lines.append(self._saving(uncertain))
        if self.cost_rate.upper or self.baseline_cost_rate.upper:
            per = f"per {unit.removesuffix('s')}" if unit else "per unit time"
            ours, theirs = self.cost_rate, self.baseline_cost_rate
            digits = next((n for n in range(3, 8) if number(ours.median, n) != number(theirs.median, n)), 3)
            against = f", against {theirs.written(digits)} for {self.policy.baseline_name}" if acts else ""
            against = "" if math.isinf(theirs.median) else against
            lines.append(f"Cost {per}: {ours.written(digits)}{against}.")
        if self.monte_carlo_error:
            lines.append(
                f"These costs are simulated, with a standard error of {number(self.monte_carlo_error, 2)} in the mean."
            )
        if acts and self.alternative and self.alternative.cost_rate.mean:
            gain = 1 - self.cost_rate.mean / self.alternative.cost_rate.mean
            verdict = (
                f"Inspecting saves {percent(gain)} of that on average."
                if gain > 0
                else "That is cheaper than inspecting."
            )
            lines.append(
                f"The best with no inspections costs {self.alternative.cost_rate}: {self.alternative.advice} {verdict}"
            )
        if acts:
            lines += [
                f"{key.replace('_', ' ').capitalize()}: {self.details[key]}."
                for key in self.policy.shown
                if key in self.details
            ]
        if acts and self.failure_probability.upper:
            lines.append(
                f"Chance of a failure in {self.policy.cycle}: {_percents(self.failure_probability)}."
            )
        if self.availability.lower < 1:
            lines.append(f"Availability: {_percents(self.availability)}.")
        for name, (low, high) in self.near_best.items() if acts else ():
            own = unit if self.policy.ranges(self._problem.lead)[name].origin is None else None
            span = (
                f"{duration(low, own)} or more"
                if math.isinf(high)
                else f"{number(low)} to {duration(high, own)}"
            )
            lines.append(f"Within 1% of the best: {name.replace('_', ' ')} {span}.")
        if uncertain and self.point_estimate_settings is not None:
            other = self.policy.advice(self.point_estimate_settings, unit)
            aim = (
                f"Chosen for the least {self.risk.describe(self.policy.measure)}. " if self.near_best else ""
            )
            lines.append(f"{aim}The point estimate alone would say: {other}")
        for name, alone in self.each_model.items():
            lines.append(f"With {name} alone (weight {alone.weight:.0%}): {alone.advice}")
        return lines

    def __str__(self) -> str:
        return "\n".join([*self.lines(), *(f"Warning: {message}" for message in self.warnings)])

    def __repr__(self) -> str:
        return str(self)

    @property
    def _baseline(self) -> Settings:
        return self.policy.baseline(self._problem.lead)

    def _saving(self, uncertain: bool) -> str:
        measure, baseline, share = self.policy.measure, self.policy.baseline_name, self.relative_saving
        if not (self.saving.lower or self.saving.upper):
            return f"The {measure} is not affected."
        if self._problem.score(self._baseline).breach > 0 >= self.saving.mean:
            return f"That is the cheapest way to meet the limits, which {baseline} would break."
        if math.isinf(self.baseline_cost_rate.median):
            return f"The {measure} of {baseline} grows without limit."
        sure = (
            f" The probability of a saving is {probability(self.probability_of_saving)}." if uncertain else ""
        )
        if self.saving.mean <= 0:
            return f"This does not pay: the mean {measure} is higher than for {baseline}.{sure}"
        if self.saving.mean < 0.01 * self._problem.losses(self._baseline).mean():
            return f"This hardly pays: on average it saves under 1% of the {measure} of {baseline}.{sure}"
        return f"This saves {_percents(share)} of the {measure} of {baseline}.{sure}"


def _percents(shares: Summary) -> str:
    middle = percent(shares.median)
    return (
        middle
        if shares.lower == shares.upper
        else f"{middle} ({percent(shares.lower)} to {percent(shares.upper)})"
    )
