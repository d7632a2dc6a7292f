"""Set up the decision problem for an estimate and a policy."""

import math
from dataclasses import replace

from bayesrel.decision import costs
from bayesrel.decision.loss_table import LossTable
from bayesrel.decision.policy import Policy
from bayesrel.decision.problem import Problem
from bayesrel.decision.risk import Constraints, Criterion, Mean
from bayesrel.decision.search import Search
from bayesrel.inference.estimate import Estimate


def formulate(estimate: Estimate, policy: Policy, risk: Criterion, limits: Constraints) -> Problem:
    subject = repeated_for_costs(estimate, policy).process.view(policy.subject)
    process = subject.thinned(subject.most_draws or estimate.process.most_draws).thinned(policy.most_draws)
    drawn = costs.drawn_costs(policy, process.size)
    return with_criterion(Problem(costs.at_mean_costs(policy), process, risk, limits, drawn), risk)


def with_criterion(problem: Problem, risk: Criterion) -> Problem:
    """The problem under a criterion. A relative one counts from the least loss of each draw, limits aside."""
    if not risk.relative:
        return replace(problem, criterion=risk, floor=None)
    plain = replace(problem, criterion=Mean(), constraints=Constraints(), floor=None)
    table = LossTable.of(plain, Search(plain.thinned(24)).run())
    return replace(problem, criterion=risk, floor=table.losses.min(axis=0))


def repeated_for_costs(estimate: Estimate, policy: Policy) -> Estimate:
    """The estimate with enough draws to sample uncertain costs. If it has too few, each is repeated."""
    least = (200 if estimate.process.most_draws else 1000) * bool(costs.ranges_in(policy))
    copies = math.ceil(least / estimate.size)
    return estimate.repeated(copies * estimate.size) if copies > 1 else estimate
