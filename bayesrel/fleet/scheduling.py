"""The work plan: every job on the units in service, within a budget for each period."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, overload

from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from bayesrel.core import progress
from bayesrel.core.errors import InputError, warn
from bayesrel.core.options import NonNegative, Share, refuse_bool
from bayesrel.core.wording import label
from bayesrel.decision.fleet_rule import FleetRule
from bayesrel.decision.policy import Policy
from bayesrel.decision.premise import premise_warnings
from bayesrel.decision.risk import Constraints, Criterion, Mean
from bayesrel.decision.today import Year, checked_currency
from bayesrel.decision.today_settings import tidied
from bayesrel.fleet import plan_tables
from bayesrel.fleet.alternatives import Alternatives
from bayesrel.fleet.crews import Crews, OutagePlan, plan_outages
from bayesrel.fleet.long_run import LongRun, long_run
from bayesrel.fleet.targets import Targets, broken_limits, within_least_budget
from bayesrel.fleet.timeline import Periods, Timeline
from bayesrel.fleet.units import horizon_warnings, in_service, state_warnings
from bayesrel.fleet.work import Plan, Works
from bayesrel.fleet.work_plan import WorkPlan
from bayesrel.inference.estimate import Estimate
from bayesrel.records.base import Records
from bayesrel.tables.sources import Source


class Planning(Periods):
    """The options of a work plan."""

    jobs: Annotated[int, BeforeValidator(refuse_bool), Field(ge=0)] | None = None
    """The most jobs to do in each period."""
    max_failures: NonNegative | None = None
    """A limit on the failures within the horizon. With no budget, the plan gets the least that meets it."""
    max_poor_share: Share | None = None
    """A limit, met in the same way, on the share of units that are in a poor grade at the end of any period."""
    poor_grade: Annotated[str, BeforeValidator(label)] | None = None
    """The grade from which a unit counts as poor. The worst working grade unless given."""

    @classmethod
    def label(cls) -> str:
        return "schedule"

    @model_validator(mode="after")
    def _grade_has_a_limit(self) -> "Planning":
        if self.poor_grade is not None and self.max_poor_share is None:
            raise InputError("poor_grade has no effect without max_poor_share. Give that too.")
        return self


@overload
def schedule(
    estimate: Estimate, policy: Policy, risk: Criterion | None = None, **options: Any
) -> WorkPlan: ...
@overload
def schedule(estimate: Estimate, *, crews: int, **options: Any) -> OutagePlan: ...
@progress.task("Planning the work on each unit")
def schedule(
    estimate: Estimate,
    policy: Policy | None = None,
    risk: Criterion | None = None,
    *,
    units: Source | Records | ArrayLike | None = None,
    force: bool = False,
    seed: int = 0,
    today: Mapping[str, Any] | str | None = None,
    currency: str | None = None,
    **options: Any,
) -> WorkPlan | OutagePlan:
    """Plan every job on the units in service, each from its own covariates, history and costs.

    Args:
        estimate: A fit, or known parameters.
        policy: The policy and its costs. A cost such as "column(length,800)" is each unit's own.
        risk: The criterion across the draws, as for `decide`.
        units: Their records, or their present ages. By default, those of the fit.
        force: Plan even from a fit whose chains disagree.
        seed: The seed of the simulation.
        today: The present settings of the policy, as for `decide`. The plan adds the long-run saving against them.
        currency: The name or the sign of the money, for that saving.
        options: The length of a `period`, in the records' unit, and the number of `periods`. A `budget`, or a list with
            one for each period; and the most `jobs` in each. The `shutdowns` at which units may be replaced, and a
            `discount_rate`. A limit of `max_failures`, or of `max_poor_share` in a `poor_grade`, for which to find the
            least budget. The limits that `decide` takes. Or else, with no policy, the number of `crews` and the other
            options of `OutagePlan.options`, for the outage dates of a network.

    Returns:
        The jobs with their dates; and each period's cost, failures and spares, with 90% predictive intervals.

    Raises:
        InputError: There are no units, an option is out of range, no budget meets a limit, or the policy is no
            rule for one unit at a time.
        UntrustedFitError: The fit did not converge.

    Examples:
        >>> pumps = br.Weibull().given(shape=3, scale=100)
        >>> policy = br.AgeReplacement(preventive_cost=1, failure_cost=5)
        >>> plan = br.schedule(pumps, policy, units=[10, 60, 90], period=5, periods=4, jobs=1)
        >>> plan.table()["age"].head(2).tolist()
        [90.0, 60.0]
    """
    if "crews" in options and isinstance(estimate, Estimate):
        if policy or risk or today:
            raise InputError(
                "With crews, the dates follow from the mean of their own costs. Give no policy or risk."
            )
        if not force:
            estimate.require_trust()
        return plan_outages(estimate, units, Crews(**options))
    if not (isinstance(estimate, Estimate) and isinstance(policy, Policy)):
        raise InputError(
            "schedule needs a fit and a policy, as in schedule(fit, AgeReplacement(...), budget=100)."
        )
    limits = Constraints(**{key: options.pop(key) for key in Constraints.model_fields if key in options})
    planning = Planning(**options)
    if not force:
        estimate.require_trust()
    estimate = estimate.at(**policy.conditions())
    state = in_service(estimate, units)
    timeline = Timeline.of(planning, state, planning.jobs)
    rate = planning.discounting(policy)
    rule = FleetRule.of(
        state, estimate, planning.discounted(policy), risk or Mean(), limits, discount_rate=rate
    )
    year = Year.of(estimate, policy.measure, checked_currency(currency, estimate), int(state.counts.sum()))
    comparison = long_run(estimate, planning.discounted(policy), risk or Mean(), limits, tidied(today), year)
    works = Works(rule, timeline, seed, is_valued=True)
    works.require_listable()
    result = _work_plan(Plan(works, timeline), policy, planning)
    if comparison is not None:
        result = _with_long_run(result, comparison)
    warn(result.warnings)
    return result


def _with_long_run(plan: WorkPlan, comparison: LongRun) -> WorkPlan:
    warnings = [*plan.warnings, *comparison.warnings]
    policy = {**plan._tables["policy"], "today": comparison.today.stated}
    return replace(
        plan,
        today=comparison.today,
        notes=(*plan.notes, *comparison.lines(warnings)),
        warnings=tuple(warnings),
        _tables={**plan._tables, "policy": policy},
    )


def _work_plan(plan: Plan, policy: Policy, planning: Planning) -> WorkPlan:
    rule = plan.works.rule
    estimate = rule.chooser.estimate
    limits = rule.chooser.limits
    targets = Targets(planning.max_failures, planning.max_poor_share, planning.poor_grade, limits.confidence)
    least_budget = {}
    if targets and planning.budget is None:
        plan = within_least_budget(plan, targets)
        least_budget = {"least_budget": float(plan.timeline.budgets[0])}
    broken = [*targets.missed(plan.runs), *broken_limits(plan, plan_tables.planned_times(plan))]
    warnings = [
        *estimate.warnings,
        *premise_warnings(estimate, policy, rule.rule.settings),
        *state_warnings(rule.state),
        *horizon_warnings(rule.state, estimate, plan.timeline.horizon),
        *rule.warnings(),
        *plan.runs.warnings(),
        *([] if least_budget.get("least_budget") == 0 else plan.warnings()),
        *(f"This plan breaks a limit: {how}. Allow more work, or sooner." for how in broken),
    ]
    alternatives = Alternatives(plan)
    units = plan_tables.units_table(plan)
    return WorkPlan(
        policy=policy,
        options=planning,
        units=units,
        periods=plan_tables.periods_table(plan),
        curve=alternatives.curve(),
        total=plan_tables.totals(plan, alternatives, units) | least_budget,
        time_unit=estimate.time_unit,
        notes=(*rule.notes(), *alternatives.notes()),
        warnings=tuple(dict.fromkeys(warnings)),
        jobs=plan_tables.jobs_table(plan),
        sorts=alternatives.sorts() if plan.timeline.is_limited else None,
        feasible=rule.feasible and not broken,
        _estimate=estimate,
        _tables={
            "policy": {"name": policy.name, **policy.model_dump(exclude_unset=True)},
            "risk": {
                "criterion": rule.chooser.risk.name,
                **rule.chooser.risk.model_dump(),
                **limits.model_dump(),
            },
            "schedule": planning.model_dump(),
        },
    )
