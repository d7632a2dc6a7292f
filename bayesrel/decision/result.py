"""The result of `decide`: its fields, its JSON and its text."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import pandas as pd

from bayesrel.core import doubts, notebook, released
from bayesrel.core.errors import InputError, warn
from bayesrel.core.summary import Summary, jsonable
from bayesrel.core.wording import duration, listed, number, per, percent, percents, probability
from bayesrel.decision.actions import Terms, predict_actions
from bayesrel.decision.advice import Adviser
from bayesrel.decision.cost_columns import columns_in
from bayesrel.decision.information import Information, StudyValue, Trial
from bayesrel.decision.observed import ObservedFailures
from bayesrel.decision.policy import Policy, Settings
from bayesrel.decision.problem import Problem
from bayesrel.decision.risk import Constraints, Criterion
from bayesrel.decision.search import Point
from bayesrel.decision.sensitivity import NEAR, Change, shortfall
from bayesrel.decision.today import Today, Year
from bayesrel.inference.estimate import Estimate
from bayesrel.records.base import Records
from bayesrel.tables.sources import Source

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
    """The choice of one model of an average, and the loss of that choice under the whole average."""

    weight: float
    settings: Settings
    loss: Summary
    advice: str


@dataclass(frozen=True, eq=False, repr=False)
class Decision:
    """The chosen settings of a policy, and what follows from them, as `decide` returns it.

    Times are in the records' unit, and cost rates are per that unit. Each `Summary` is over the draws.

    Attributes:
        estimate: The fit or the known parameters, in the conditions of use.
        policy: The policy and its costs.
        risk: The criterion that was minimised.
        constraints: The limits that were asked for.
        settings: The choice by name, such as the age of replacement. Infinity means never.
        feasible: Whether it meets the limits. If nothing does, it is the nearest candidate.
        cost_rate: The long-run cost per unit time.
        failure_probability: The probability of a failure in one renewal cycle.
        availability: The long-run share of time for which the unit is up.
        baseline_cost_rate: The cost rate of doing nothing.
        baseline_availability: The availability of doing nothing.
        saving: The baseline's loss less the choice's: a cost rate, unless the policy minimises downtime.
        relative_saving: The saving as a share of the baseline's loss.
        probability_of_saving: The posterior probability that the choice beats doing nothing. It holds only if the
            model does, so the text leaves it out where that is in doubt.
        details: Whatever else the policy counts, by name.
        draws: The number of draws used.
        monte_carlo_error: The standard error of the cost rate, if it was simulated.
        alternative: The best policy with no inspections, where there is one to compare.
        near_best: For each optimised setting, the range that scores within 1% of the best.
        point_estimate_settings: The choice at the posterior mode.
        warnings: Caveats to read before acting.
        each_model: For a mixture of models, what each alone would choose.
        supplements: Further results that a study asked for, such as a forecast.
        without_limits: The choice that the limits ruled out, if any.
        observed_failure_probability: A nonparametric estimate, where the records allow one.
        today: Today's `settings` and `cost_rate`, with the `saving`, `relative_saving`, `probability_of_saving` and
            `saving_per_year` against them; or None if today's practice was neither stated nor on record.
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
    without_limits: Unconstrained | None = field(default=None, kw_only=True)
    observed_failure_probability: ObservedFailures | None = field(default=None, kw_only=True)
    today: Today | None = field(default=None, kw_only=True)
    _currency: str | None = field(default=None, kw_only=True)
    _year: Year | None = field(default=None, kw_only=True)
    _supplement_tables: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    _stated: Policy | None = field(default=None, kw_only=True)
    """The policy as it was given, with any costs still as columns."""
    _cost_notes: tuple[str, ...] = field(default=(), kw_only=True)
    _problem: Problem = field(kw_only=True)
    _point: Point = field(kw_only=True)

    @property
    def advice(self) -> str:
        """What to do, in a sentence."""
        advice = Adviser.of(self.policy).advice(self.settings, self.estimate.time_unit)
        return advice if self.feasible else f"No setting meets the limits. The nearest candidate: {advice}"

    @property
    def binding(self) -> tuple[str, ...]:
        """The names of the limits that moved the choice."""
        return self.without_limits.binding if self.without_limits else ()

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
        """The expected fall in mean loss from a planned test or inspection: a preposterior analysis.

        Args:
            test_units: The number of new units to test.
            test_time: The time for which they would run, in the records' unit.
            inspect_after: In place of a test: the time until every unit in service is inspected once more.
            seed: The seed of the simulation.

        Returns:
            The value, in the unit of the loss, before the study's own cost.

        Raises:
            InputError: Neither a test nor an inspection is described, or both are.
        """
        trial = Trial(test_units=test_units, test_time=test_time, inspect_after=inspect_after)
        value = self._information.of_study(trial, seed)
        warn(value.warnings)
        return value

    def update(self, records: Source | Records, **options: Any) -> "Decision":
        """Decide again, after `Fit.update` with the new `records` and any `options` for reading them.

        The result's `change` says whether this decision should be given up. Raises `InputError` unless there was one
        fit.
        """
        from bayesrel.decision.decide import decide

        refit = getattr(self.estimate, "update", None)
        if refit is None:
            raise InputError("Only a decision from one fit can be updated. Fit all the records afresh.")
        updated = decide(
            refit(records, **options),
            self._stated or self.policy,
            self.risk,
            today=self.today.stated if self.today else None,
            currency=options.get("currency") or self._currency,
            **self.constraints.model_dump(),
        )
        return updated.after(self.settings)

    def after(self, earlier: Settings) -> "Decision":
        """This decision, with the `change` from the `earlier` settings."""
        excess, breaks = shortfall(self._problem, earlier, self.settings)
        advice = Adviser.of(self._problem.policy).advice(earlier, self.estimate.time_unit)
        change = Change(earlier, advice, excess, breaks, matters=breaks or excess > NEAR)
        return self.with_supplement("change", change)

    @property
    def change(self) -> Any:
        """After an update: whether the change `matters`, and the `excess` cost of the `earlier_settings`."""
        return self.supplements.get("change")

    def with_supplement(self, key: str, supplement: Supplement, **tables: Mapping[str, Any]) -> "Decision":
        """A copy with a further result, `supplement`, under `key`. `tables` are those of a study that ask for it."""
        warnings = tuple(dict.fromkeys([*self.warnings, *supplement.warnings]))
        supplements, tables = {**self.supplements, key: supplement}, {**self._supplement_tables, **tables}
        other = replace(self, supplements=supplements, _supplement_tables=tables, warnings=warnings)
        vars(other).update({name: kept for name, kept in vars(self).items() if name == "_information"})
        return other

    def predict(
        self, records: Source | Records | None = None, *, horizon: float | None = None
    ) -> pd.DataFrame:
        """Rank the units in service as `Estimate.predict` does, and say what this decision means for each.

        Args:
            records: The units' records. By default, those of the fit.
            horizon: The time within which to give the probability of a failure, in the records' unit.

        Returns:
            The table of predictions, with each unit's next `action` and the age at which it is `due`. Dated records
            add its `due_date`. These are the jobs of `schedule`, so they suit each unit's own record, costs and
            covariates, whatever conditions the decision was made for.

        Raises:
            InputError: There are no records, or the policy has no action for a single unit.
        """
        return predict_actions(self.estimate, self._terms, records, horizon)

    @property
    def _terms(self) -> Terms:
        return Terms(self.policy, self._stated or self.policy, self.risk, self.constraints, self.settings)

    def to_dict(self) -> dict[str, Any]:
        """The fit and the decision as `--json` prints them."""
        decision = {
            "policy": self.policy.name,
            "options": self.policy.model_dump(exclude_unset=True),
            "advice": self.advice,
            "risk": self._risk_table,
            **{name: getattr(self, name) for name in _REPORTED},
            "today": self.today.to_dict() if self.today else None,
        }
        if self._currency:
            decision["currency"] = self._currency
        if columns := columns_in(self._stated):
            decision["cost_columns"] = columns
        supplements = {key: supplement.to_dict() for key, supplement in self.supplements.items()}
        own = {"decision": decision, **supplements, "warnings": self.warnings}
        return self.estimate.to_dict() | jsonable(own)

    def recipe(self) -> dict[str, Any]:
        """The tables of a study that gives this decision."""
        policy = {"name": self.policy.name, **(self._stated or self.policy).model_dump(exclude_unset=True)}
        if self.today and self.today.stated:
            policy["today"] = self.today.stated
        tables = self.estimate.recipe() | {"policy": policy, "risk": self._risk_table}
        if self._currency:
            tables["data"] = {**tables.get("data", {}), "currency": self._currency}
        return tables | dict(self._supplement_tables)

    @property
    def _risk_table(self) -> dict[str, Any]:
        return {"criterion": self.risk.name, **self.risk.model_dump(), **self.constraints.model_dump()}

    def lines(self) -> list[str]:
        """The decision in words, without its warnings."""
        return self.own_lines() + [line for each in self.supplements.values() for line in each.lines()]

    def own_lines(self) -> list[str]:
        """The lines without the supplements. The advice comes first, and then the saving or else the cost.

        Where today's practice is known, the saving is against that, and the third line says what it is.
        """
        acts = self.settings != self._baseline
        costs = [*self._cost_lines(acts), *self._cost_notes]
        return [self.advice, *costs, *self._outcome_lines(acts), *self._choice_lines(acts)]

    def _cost_lines(self, acts: bool) -> Iterator[str]:
        ours, theirs, other = self.cost_rate, self.baseline_cost_rate, self.alternative
        if self.today:
            yield from self.today.lines(self.warnings)
        elif acts and (ours.upper or self.saving.lower or self.saving.upper):
            yield self._saving()
        if ours.upper or theirs.upper:
            yield self._cost_rates(acts)
        if error := self.monte_carlo_error:
            yield f"These costs are simulated, with a standard error of {number(error, 2)} in the mean."
        if acts and other and other.cost_rate.mean:
            gain = 1 - ours.mean / other.cost_rate.mean
            verdict = "That is cheaper than inspecting."
            if gain > 0:
                verdict = f"Inspecting saves {percent(gain)} of that on average."
            yield f"The best with no inspections costs {other.cost_rate}: {other.advice} {verdict}"

    def _cost_rates(self, acts: bool) -> str:
        ours = self.cost_rate
        nothing = self.baseline_cost_rate
        digits = next((n for n in range(3, 8) if number(ours.median, n) != number(nothing.median, n)), 3)
        rivals = []
        if self.today and self.today.settings != self._baseline:
            rivals.append(f"{self.today.cost_rate.written(digits)} today")
        if acts and not math.isinf(nothing.median):
            rivals.append(f"{nothing.written(digits)} for {self.policy.baseline_name}")
        against = f", against {listed(rivals)}" if rivals else ""
        currency = f", in {self._currency}" if self._currency else ""
        return f"Cost {per(self.estimate.time_unit)}{currency}: {ours.written(digits)}{against}."

    def _outcome_lines(self, acts: bool) -> Iterator[str]:
        for key in self.policy.shown:
            if acts and key in self.details:
                yield f"{key.replace('_', ' ').capitalize()}: {self.details[key]}."
        if acts and self.failure_probability.upper:
            yield f"Chance of a failure in {self.policy.cycle}: {percents(self.failure_probability)}."
        if self.observed_failure_probability:
            yield self.observed_failure_probability.line(self.estimate.time_unit)
        if self.availability.lower < 1:
            yield f"Availability: {percents(self.availability)}."

    def _choice_lines(self, acts: bool) -> Iterator[str]:
        unit, measure = self.estimate.time_unit, self.policy.measure
        for name, (low, high) in self.near_best.items() if acts else ():
            own = unit if self._problem.ranges[name].origin is None else None
            ends = f"{number(low)} to {duration(high, own)}"
            if math.isinf(high):
                ends = f"{duration(low, own)} or more"
            yield f"Within 1% of the best: {name.replace('_', ' ')} {ends}."
        if free := self.without_limits:
            limits = listed(list(map(self.constraints.describe, self.binding)))
            price = f"adds {percent(free.extra_cost)} to" if 0 < free.extra_cost < math.inf else "sets"
            yield f"The choice is driven by {limits}, which {price} the mean {measure}. With no limit: {free.advice}"
        if self.draws > 1 and self.point_estimate_settings is not None:
            other = Adviser.of(self.policy).advice(self.point_estimate_settings, unit)
            aim = f"Chosen for the least {self.risk.describe(measure)}. " * bool(self.near_best and not free)
            yield f"{aim}The point estimate alone would say: {other}"
        for name, choice in self.each_model.items() if len(self.each_model) > 1 else ():
            yield f"With {name} alone (weight {choice.weight:.0%}): {choice.advice}"

    def __str__(self) -> str:
        warnings = [f"Warning: {message}" for message in self.warnings]
        return "\n".join([*doubts.lead(self.warnings), *self.lines(), *warnings])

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
        return self._problem.baseline

    def _saving(self) -> str:
        measure, baseline, share = self.policy.measure, self.policy.baseline_name, self.relative_saving
        if not (self.saving.lower or self.saving.upper):
            return f"The {measure} is not affected."
        if self.feasible and self._problem.score(self._baseline).breach > 0 >= self.saving.mean:
            return f"That is the cheapest way to meet the limits, which {baseline} would break."
        if math.isinf(self.baseline_cost_rate.median):
            return f"The {measure} of {baseline} grows without limit."
        in_doubt = bool(doubts.reasons(self.warnings))
        sure = ""
        if self.draws > 1 and not in_doubt:
            sure = f" The probability of a saving is {probability(self.probability_of_saving)}."
        if self.saving.mean <= 0:
            return f"This does not pay: the mean {measure} is higher than for {baseline}.{sure}"
        if self.saving.mean < 0.01 * self._problem.losses(self._baseline).mean():
            return f"This hardly pays: on average it saves under 1% of the {measure} of {baseline}.{sure}"
        if in_doubt:
            return doubts.saving_if_sound(share.median, f"the {measure} of {baseline}")
        in_money = f", or {self._year.written(self.saving)}" if self._year else ""
        return f"This saves {percents(share)} of the {measure} of {baseline}{in_money}.{sure}"


released.keep_names(Decision)
