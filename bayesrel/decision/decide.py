"""The one way from draws and a policy to a decision."""

import logging
import math
from dataclasses import replace
from operator import attrgetter

import numpy as np

from bayesrel.core.errors import InputError, warn
from bayesrel.core.summary import Summary
from bayesrel.decision import cautions, sensitivity
from bayesrel.decision.advice import Adviser
from bayesrel.decision.formulation import formulate, with_room_for_costs
from bayesrel.decision.observed import observed
from bayesrel.decision.policy import Outcomes, Policy, Settings
from bayesrel.decision.problem import Problem
from bayesrel.decision.result import Alternative, Decision, SingleModelChoice, Unconstrained
from bayesrel.decision.risk import Constraints, Criterion, Mean
from bayesrel.decision.search import Point, Search, best_settings, settled
from bayesrel.inference.estimate import Estimate

log = logging.getLogger("bayesrel")


def decide(
    estimate: Estimate,
    policy: Policy,
    risk: Criterion | None = None,
    *,
    max_failure_probability: float | None = None,
    min_availability: float | None = None,
    confidence: float = 0.9,
    force: bool = False,
) -> Decision:
    """Choose the settings that `policy` leaves open.

    The long-run cost rate is computed for each draw of `estimate`, which is a fit or `model.given(...)`, and
    `risk` is then applied across the draws: `Mean()` by default, or `CVaR`, `Quantile` or `Regret`. Each limit
    must hold with probability `confidence`. `force` decides even from a fit whose chains disagree.
    """
    risk = Mean() if risk is None else risk
    for value, kind, example in (
        (estimate, Estimate, "a fit, or Weibull().given(shape=2, scale=100)"),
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
    if not force:
        estimate.require_trust()
    log.info("Choosing the %s settings", policy.name)
    estimate = estimate.at(**policy.conditions())
    decision = _report(estimate, policy, Search(formulate(estimate, policy, risk, limits)))
    warn(decision.warnings)
    return decision


def _report(estimate: Estimate, policy: Policy, search: Search) -> Decision:
    problem, point = search.problem, search.run()
    settings, baseline_settings = settled(search, point), problem.policy.baseline(problem.lead)
    chosen, baseline = problem.outcomes(settings), problem.outcomes(baseline_settings)
    loss, baseline_loss = problem.loss(chosen), problem.loss(baseline)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        saving = np.where(baseline_loss == loss, 0, baseline_loss - loss)
        relative = np.where(saving == 0, 0, 1 - loss / baseline_loss)

    def availability(outcomes: Outcomes) -> Summary:
        return Summary.of(1 - problem.each(outcomes, attrgetter("unavailability")))

    failure = Summary.of(problem.each(chosen, attrgetter("failures")))
    free = _without_limits(problem, point, settings, chosen, estimate.time_unit)
    seen = observed(estimate, problem.policy, settings)
    return Decision(
        estimate=estimate,
        policy=policy,
        risk=problem.criterion,
        constraints=problem.constraints,
        settings=settings,
        feasible=not problem.score(settings).breach,
        cost_rate=Summary.of(problem.each(chosen, attrgetter("cost_rate"))),
        failure_probability=failure,
        availability=availability(chosen),
        baseline_cost_rate=Summary.of(problem.each(baseline, attrgetter("cost_rate"))),
        baseline_availability=availability(baseline),
        saving=Summary.of(saving),
        relative_saving=Summary.of(relative),
        probability_of_saving=float(np.mean(saving > 0)),
        details={key: Summary.of(values) for key, values in chosen.details.items()},
        draws=problem.process.size,
        monte_carlo_error=None
        if chosen.error is None
        else float(np.linalg.norm(chosen.error) / len(chosen.error)),
        alternative=_alternative(with_room_for_costs(estimate, policy), problem),
        each_model=_alone(estimate, policy, problem),
        near_best=sensitivity.near_best(problem, settings),
        point_estimate_settings=settings if problem.process.size == 1 else _at_point(estimate, problem),
        binding=() if free is None else free.binding,
        without_limits=free,
        observed_failure_probability=seen,
        warnings=(
            *estimate.warnings,
            *([] if seen is None else seen.warnings(failure, estimate.name != "auto", estimate.time_unit)),
            *cautions.of(estimate, problem, settings, chosen),
        ),
        _problem=problem,
        _point=point,
    )


def _at_point(estimate: Estimate, problem: Problem) -> Settings | None:
    return _best(estimate.at_point(), replace(problem, criterion=Mean()))


def _best(estimate: Estimate, like: Problem) -> Settings | None:
    try:
        return best_settings(formulate(estimate, like.policy, like.criterion, like.constraints))
    except InputError:
        return None


def _alone(estimate: Estimate, policy: Policy, problem: Problem) -> dict[str, SingleModelChoice]:
    choices = {}
    for name, (member, weight) in estimate.members.items():
        if (settings := _best(member.thinned(1000), replace(problem, policy=policy))) is not None:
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
        best = best_settings(free, point if problem.dear else None)
    except InputError:
        return None
    unlimited = problem.outcomes(best)
    broken = problem.constraints.excesses(unlimited)
    names = [name for name, excess in broken.items() if excess > 0]
    if not names or best == settings:
        return None
    # Of two limits that the free choice breaks, the laxer may have come to hold by the way.
    binding = [name for name in names if held[name] > -0.02] or [max(names, key=held.__getitem__)]
    ours, theirs = problem.loss(chosen).mean(), problem.loss(unlimited).mean()
    extra = float(ours / theirs - 1) if theirs else math.inf
    return Unconstrained(tuple(binding), best, Adviser.of(problem.policy).advice(best, unit), extra)
