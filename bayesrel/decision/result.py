"""A decision, as data and in words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import pandas as pd

from bayesrel.core import notebook, released
from bayesrel.core.errors import InputError, warn
from bayesrel.core.summary import Summary, jsonable
from bayesrel.core.wording import duration, listed, number, per, percent, probability
from bayesrel.decision.actions import with_actions
from bayesrel.decision.advice import Adviser
from bayesrel.decision.change import Change
from bayesrel.decision.information import Information, StudyValue, Trial
from bayesrel.decision.observed import Observed
from bayesrel.decision.policy import Policy, Settings
from bayesrel.decision.problem import Problem
from bayesrel.decision.risk import Constraints, Criterion
from bayesrel.decision.search import Point
from bayesrel.inference.estimate import Estimate
from bayesrel.records.base import Records
from bayesrel.tables.table import Source

_REPORTED = (
    "settings",
    "feasible",
    "binding",
    "without_limits",
    "cost_rate",
    "failure_probability",
    "observed_failure_probability",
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
    "value_of_perfect_information",
    "value_by_parameter",
)


class Supplement(Protocol):
    """A further result that travels with a decision: into its text, its report, and its JSON under its own key."""

    @property
    def warnings(self) -> tuple[str, ...]: ...

    def lines(self) -> list[str]: ...

    def to_dict(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Alternative:
    """The policy of least mean cost that needs no inspections."""

    policy: str
    settings: Settings
    cost_rate: Summary
    advice: str


@dataclass(frozen=True)
class Unconstrained:
    """The choice were there no limits. The `binding` ones add the share `extra_cost` to its mean loss."""

    binding: tuple[str, ...]
    settings: Settings
    advice: str
    extra_cost: float


@dataclass(frozen=True)
class SingleModelChoice:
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
    within 1% of the best. `point_estimate_settings` is what the mode alone would choose. `binding` names the limits
    that moved the choice, and `without_limits` is then the choice that they ruled out. Where the records can show the
    chance of a failure with no model, that is `observed_failure_probability`.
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
    each_model: dict[str, SingleModelChoice] = field(default_factory=dict)
    supplements: Mapping[str, Supplement] = field(default_factory=dict)
    binding: tuple[str, ...] = field(default=(), kw_only=True)
    without_limits: Unconstrained | None = field(default=None, kw_only=True)
    observed_failure_probability: Observed | None = field(default=None, kw_only=True)
    _supplement_tables: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    _problem: Problem = field(kw_only=True)
    _point: Point = field(kw_only=True)

    @property
    def advice(self) -> str:
        """What to do, in a sentence."""
        advice = Adviser.of(self.policy).advice(self.settings, self.estimate.time_unit)
        return advice if self.feasible else f"No setting meets the limits. The nearest candidate: {advice}"

    @property
    def value_of_perfect_information(self) -> float:
        """The mean loss of the best single choice, less the mean of each draw's own best."""
        return self._information.perfect if self.draws > 1 else 0.0

    @cached_property
    def value_by_parameter(self) -> dict[str, float]:
        """What it would be worth to know one parameter or cost exactly. These need not add up to the whole."""
        return self._information.by_parameter() if self.draws > 1 else {}

    def value_of_study(
        self,
        *,
        test_units: int | None = None,
        test_time: float | None = None,
        inspect_after: float | None = None,
        seed: int = 0,
    ) -> StudyValue:
        """The expected value of testing new units for a time, or of inspecting those in service once more."""
        trial = Trial(test_units=test_units, test_time=test_time, inspect_after=inspect_after)
        value = self._information.of_study(trial, seed)
        warn(value.warnings)
        return value

    def update(self, records: Source | Records) -> "Decision":
        """Decide again after `Fit.update`. The result's `change` says whether this decision should be given up."""
        from bayesrel.decision.decide import decide

        refit = getattr(self.estimate, "update", None)
        if refit is None:
            raise InputError("Only a decision from one fit can be updated. Fit all the records afresh.")
        return decide(refit(records), self.policy, self.risk, **self.constraints.model_dump()).after(
            self.settings
        )

    def after(self, earlier: Settings) -> "Decision":
        """This decision, with the `change` from settings that were chosen earlier."""
        return self.with_supplement(
            "change", Change.of(self._problem, earlier, self.settings, self.estimate.time_unit)
        )

    @property
    def change(self) -> Any:
        """After an update: whether the change `matters`, and the `excess` cost of the `earlier_settings`."""
        return self.supplements.get("change")

    def with_supplement(self, key: str, supplement: Supplement, **tables: Mapping[str, Any]) -> "Decision":
        """`tables` are those of a study that ask for the annex."""
        warnings = tuple(dict.fromkeys([*self.warnings, *supplement.warnings]))
        other = replace(
            self,
            supplements={**self.supplements, key: supplement},
            _supplement_tables={**self._supplement_tables, **tables},
            warnings=warnings,
        )
        vars(other).update({name: kept for name, kept in vars(self).items() if name == "_information"})
        return other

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
            "risk": self._attitude,
            **{name: getattr(self, name) for name in _REPORTED},
        }
        supplements = {key: supplement.to_dict() for key, supplement in self.supplements.items()}
        return self.estimate.to_dict() | jsonable(
            {"decision": decision, **supplements, "warnings": self.warnings}
        )

    def recipe(self) -> dict[str, Any]:
        """The tables of a study that gives this decision."""
        policy = {"name": self.policy.name, **self.policy.model_dump(exclude_unset=True)}
        return self.estimate.recipe() | {"policy": policy, "risk": self._attitude, **self._supplement_tables}

    @property
    def _attitude(self) -> dict[str, Any]:
        return {"criterion": self.risk.name, **self.risk.model_dump(), **self.constraints.model_dump()}

    def lines(self) -> list[str]:
        """The decision in words, without its warnings."""
        return [
            *self.own_lines(),
            *(line for supplement in self.supplements.values() for line in supplement.lines()),
        ]

    def own_lines(self) -> list[str]:
        """The advice comes first, and then the saving or, if there is none, the cost."""
        unit, uncertain = self.estimate.time_unit, self.draws > 1
        acts = self.settings != self._baseline
        lines = [self.advice]
        if acts and (self.cost_rate.upper or self.saving.lower or self.saving.upper):
            lines.append(self._saving(uncertain))
        if self.cost_rate.upper or self.baseline_cost_rate.upper:
            ours, theirs = self.cost_rate, self.baseline_cost_rate
            digits = next((n for n in range(3, 8) if number(ours.median, n) != number(theirs.median, n)), 3)
            against = f", against {theirs.written(digits)} for {self.policy.baseline_name}" if acts else ""
            against = "" if math.isinf(theirs.median) else against
            lines.append(f"Cost {per(unit)}: {ours.written(digits)}{against}.")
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
        if self.observed_failure_probability:
            lines.append(self.observed_failure_probability.line(unit))
        if self.availability.lower < 1:
            lines.append(f"Availability: {_percents(self.availability)}.")
        for name, (low, high) in self.near_best.items() if acts else ():
            own = unit if self._problem.policy.ranges(self._problem.lead)[name].origin is None else None
            span = (
                f"{duration(low, own)} or more"
                if math.isinf(high)
                else f"{number(low)} to {duration(high, own)}"
            )
            lines.append(f"Within 1% of the best: {name.replace('_', ' ')} {span}.")
        if free := self.without_limits:
            limits = listed(list(map(self.constraints.describe, self.binding)))
            price = f"adds {percent(free.extra_cost)} to" if 0 < free.extra_cost < math.inf else "sets"
            lines.append(
                f"The choice is driven by {limits}, which {price} the mean {self.policy.measure}. With no limit: "
                f"{free.advice}"
            )
        if uncertain and self.point_estimate_settings is not None:
            other = Adviser.of(self.policy).advice(self.point_estimate_settings, unit)
            aim = (
                f"Chosen for the least {self.risk.describe(self.policy.measure)}. "
                if self.near_best and not free
                else ""
            )
            lines.append(f"{aim}The point estimate alone would say: {other}")
        for name, alone in self.each_model.items() if len(self.each_model) > 1 else ():
            lines.append(f"With {name} alone (weight {alone.weight:.0%}): {alone.advice}")
        return lines

    def __str__(self) -> str:
        return "\n".join([*self.lines(), *(f"Warning: {message}" for message in self.warnings)])

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        advice, *lines = self.lines()
        return notebook.card(advice, lines, {}, self.warnings)

    @cached_property
    def _information(self) -> Information:
        return Information.of(self.estimate, self.policy, self._problem, self._point, self.settings)

    @property
    def _baseline(self) -> Settings:
        return self._problem.policy.baseline(self._problem.lead)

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


released.keep_names(Decision)


def _percents(shares: Summary) -> str:
    middle = percent(shares.median)
    return (
        middle
        if shares.lower == shares.upper
        else f"{middle} ({percent(shares.lower)} to {percent(shares.upper)})"
    )
