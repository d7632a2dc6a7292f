"""Choose a policy's best settings under an estimate, and summarise what follows from them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from bayesrel.core import cores, progress
from bayesrel.core.errors import InputError, warn
from bayesrel.core.summary import Summary
from bayesrel.decision import sensitivity
from bayesrel.decision.advice import Adviser
from bayesrel.decision.cost_columns import priced
from bayesrel.decision.formulation import formulate, repeated_for_costs
from bayesrel.decision.observed import observed_failures
from bayesrel.decision.policy import Outcomes, Policy, Settings
from bayesrel.decision.problem import Problem
from bayesrel.decision.result import Alternative, Decision, SingleModelChoice, Unconstrained
from bayesrel.decision.risk import Constraints, Criterion, Mean
from bayesrel.decision.search import Point, Search, best_settings, final_settings
from bayesrel.decision.today import Present, Year, against_today, checked_currency, savings
from bayesrel.decision.today_settings import Baseline, tidied
from bayesrel.decision.warnings import disagreement, warnings_for
from bayesrel.inference.estimate import Estimate
from bayesrel.maths import Array


def decide(
    estimate: Estimate,
    policy: Policy,
    risk: Criterion | None = None,
    *,
    max_failure_probability: float | None = None,
    min_availability: float | None = None,
    confidence: float = 0.9,
    force: bool = False,
    today: Mapping[str, Any] | str | None = None,
    currency: str | None = None,
) -> Decision:
    """Choose the settings that `policy` leaves open, from the long-run cost rate under each draw.

    Args:
        estimate: A fit, or known parameters from `model.given(...)`.
        policy: The policy and its costs. Its times are in the unit of the records.
        risk: The criterion across the draws: `Mean()` by default, or `CVaR`, `Quantile` or `Regret`.
        max_failure_probability: A limit on the probability of a failure in one renewal cycle.
        min_availability: A limit on the share of time for which the unit is up.
        confidence: The posterior probability with which each limit must hold.
        force: Decide even from a fit whose chains disagree.
        today: The present settings of the policy, such as `{"age": 500}`; or "never", for no planned work. By default
            they are read from the planned work in the records, if that keeps to an interval.
        currency: The name or the sign of the money in which the costs are. It only labels the savings.

    Returns:
        The settings, their cost per unit time, and the saving over doing nothing and over today's practice.

    Raises:
        InputError: The policy does not suit the model, a limit is out of range, or `today` is not settings of
            the policy.
        UntrustedFitError: The fit did not converge.

    Examples:
        >>> pumps = br.Weibull().given(shape=2, scale=100)
        >>> decision = br.decide(pumps, br.AgeReplacement(preventive_cost=1, failure_cost=5))
        >>> decision.advice
        'Replace at age 51.1, or at failure if that comes first.'
        >>> round(decision.relative_saving.mean, 2)
        0.28
        >>> overhauled = br.decide(pumps, decision.policy, today={"age": 25})
        >>> round(overhauled.today.relative_saving.mean, 2)
        0.19
    """
    risk = Mean() if risk is None else risk
    for value, kind, example in (
        (estimate, Estimate, "a fit, or Weibull().given(shape=2, scale=100) or .from_idata(idata)"),
        (policy, Policy, "a policy, such as AgeReplacement(preventive_cost=1, failure_cost=5)"),
        (risk, Criterion, "a criterion, such as CVaR(0.9)"),
    ):
        if not isinstance(value, kind):
            raise InputError(f"decide needs {example}, but was given {value!r:.60}.")
    limits = Constraints(
        max_failure_probability=max_failure_probability,
        min_availability=min_availability,
        confidence=confidence,
    )
    stated = tidied(today)
    currency = checked_currency(currency, estimate)
    if not force:
        estimate.require_trust()
    estimate = estimate.at(**policy.conditions())
    pricing = priced(policy, estimate.records, estimate.conditions)
    with progress.task(f"Choosing the {policy.name} settings") as task, cores.serial_algebra():
        problem = formulate(estimate, pricing.policy, risk, limits)
        # A search takes about 4 steps on all the draws for each setting, and 60 on a few.
        task.total = len(Search(problem).space) * (4 * problem.effort + 60) + problem.effort
        present = Present.of(estimate, problem, stated)
        decision = _solve(estimate, pricing.policy, problem, present.baseline, currency)
    decision = replace(decision, _stated=policy, _cost_notes=(*pricing.notes, *present.notes))
    warn(decision.warnings)
    return decision


def _solve(
    estimate: Estimate, policy: Policy, problem: Problem, today: Baseline | None, currency: str | None
) -> Decision:
    search = Search(problem)
    point = search.run()
    settings = final_settings(search, point)
    chosen, baseline = problem.outcomes(settings), problem.outcomes(problem.baseline)
    saving, relative = savings(problem.loss(chosen), problem.loss(baseline))
    year = Year.of(estimate, policy.measure, currency) if today or currency else None

    def draws(outcomes: Outcomes, quantity: str) -> Array:
        return problem.per_draw(outcomes, attrgetter(quantity))

    failure, error = Summary.of(draws(chosen, "failures")), chosen.error
    seen = observed_failures(estimate, problem.policy, settings)
    supplements = Adviser.of(problem.policy)._supplements(estimate, problem, settings)
    warnings = (
        *disagreement(estimate, seen, failure),
        *warnings_for(estimate, problem, settings, chosen, today),
        *(warning for supplement in supplements.values() for warning in supplement.warnings),
    )
    return Decision(
        estimate=estimate,
        policy=policy,
        risk=problem.criterion,
        constraints=problem.constraints,
        settings=settings,
        feasible=not problem.score(settings).breach,
        cost_rate=Summary.of(draws(chosen, "cost_rate")),
        failure_probability=failure,
        availability=Summary.of(1 - draws(chosen, "unavailability")),
        baseline_cost_rate=Summary.of(draws(baseline, "cost_rate")),
        baseline_availability=Summary.of(1 - draws(baseline, "unavailability")),
        saving=Summary.of(saving),
        relative_saving=Summary.of(relative),
        probability_of_saving=float(np.mean(saving > 0)),
        details={key: Summary.of(values) for key, values in chosen.details.items()},
        draws=problem.process.size,
        monte_carlo_error=None if error is None else float(np.linalg.norm(error) / len(error)),
        alternative=_alternative(repeated_for_costs(estimate, policy), problem),
        each_model=_single_model_choices(estimate, policy, problem),
        supplements=supplements,
        near_best=sensitivity.near_best(problem, settings),
        point_estimate_settings=settings
        if problem.process.size == 1
        else _optimum(estimate.at_point(), problem.policy, Mean(), problem.constraints),
        without_limits=_without_limits(problem, point, settings, chosen, estimate.time_unit),
        observed_failure_probability=seen,
        warnings=(*estimate.warnings, *warnings),
        today=None if today is None else against_today(today, problem, settings, estimate.time_unit, year),
        _currency=currency,
        _year=year,
        _problem=problem,
        _point=point,
    )


def _optimum(estimate: Estimate, policy: Policy, risk: Criterion, limits: Constraints) -> Settings | None:
    try:
        return best_settings(formulate(estimate, policy, risk, limits))
    except InputError:
        return None


def _single_model_choices(
    estimate: Estimate, policy: Policy, problem: Problem
) -> dict[str, SingleModelChoice]:
    choices = {}
    for name, (member, weight) in estimate.members.items():
        settings = _optimum(member.thinned(1000), policy, problem.criterion, problem.constraints)
        if settings is not None:
            advice = Adviser.of(problem.policy).advice(settings, estimate.time_unit)
            choices[name] = SingleModelChoice(weight, settings, Summary.of(problem.losses(settings)), advice)
    return choices


def _alternative(estimate: Estimate, problem: Problem) -> Alternative | None:
    policy = problem.policy.alternative(problem.lead)
    if policy is None:
        return None
    process = estimate.process.thinned(problem.process.size)
    other = Problem(policy, process.view(policy.subject), Mean(), problem.constraints, problem.costs)
    try:
        settings = best_settings(other)
    except InputError:
        return None
    advice = Adviser.of(policy).advice(settings, estimate.time_unit)
    return Alternative(policy.name, settings, Summary.of(other.losses(settings)), advice)


def _without_limits(
    problem: Problem, point: Point, settings: Settings, chosen: Outcomes, unit: str | None
) -> Unconstrained | None:
    """The choice with no limits, if it would break some."""
    if not (held := problem.constraints.excesses(chosen)):
        return None
    free = replace(problem, constraints=Constraints())
    try:
        best = best_settings(free, point if problem.expensive else None)
    except InputError:
        return None
    unlimited = problem.outcomes(best)
    broken = problem.constraints.excesses(unlimited)
    names = [name for name, excess in broken.items() if excess > 0]
    if not names or best == settings:
        return None
    # Of two limits that the free choice breaks, the laxer may hold only because the stricter does.
    binding = [name for name in names if held[name] > -0.02] or [max(names, key=held.__getitem__)]
    ours, theirs = problem.loss(chosen).mean(), problem.loss(unlimited).mean()
    extra = float(ours / theirs - 1) if theirs else math.inf
    return Unconstrained(tuple(binding), best, Adviser.of(problem.policy).advice(best, unit), extra)
