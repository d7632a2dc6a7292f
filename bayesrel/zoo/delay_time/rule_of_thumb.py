"""Inspecting at half the P-F interval, as reliability-centred maintenance advises, beside the best interval."""

import math
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from bayesrel.core.summary import Summary, jsonable
from bayesrel.core.wording import duration, number, per, percent
from bayesrel.decision.costs import or_zero
from bayesrel.decision.policy import Outcomes, Settings
from bayesrel.decision.problem import Problem
from bayesrel.decision.sensitivity import NEAR
from bayesrel.inference.estimate import Estimate


@dataclass(frozen=True)
class RuleOfThumb:
    """Inspections at an `interval` of half the `mean_pf_interval`, with their `cost_rate`.

    `extra_cost` is the share that they add to the mean loss of the best choice. They catch the share `caught` of the
    defects before a failure, where the best interval catches `caught_at_best`. `explanation` has it all in words.
    """

    mean_pf_interval: float
    interval: float
    cost_rate: Summary
    extra_cost: float
    feasible: bool
    caught: float
    caught_at_best: float
    explanation: tuple[str, ...]
    warnings = ()

    def to_dict(self) -> dict[str, Any]:
        return jsonable(self)

    def lines(self) -> list[str]:
        return list(self.explanation)


def weigh(estimate: Estimate, problem: Problem, best: Settings) -> RuleOfThumb:
    """The rule keeps any first inspection or replacement age that the user has fixed."""
    mean_pf = _mean_pf_interval(estimate)
    # As it is printed, so that a plan with that interval gives the same figures.
    half = float(f"{mean_pf / 2:.3g}")
    settings = problem.policy.fixed(problem.ranges) | {"interval": half}
    outcomes = problem.outcomes(settings)
    cost_rate = Summary.of(problem.per_draw(outcomes, attrgetter("cost_rate")))
    least = problem.losses(best).mean()
    extra = float(problem.loss(outcomes).mean() / least - 1) if least else math.inf
    feasible = not problem.score(settings).breach
    at_half = _Rates.of(problem.outcomes({"interval": half}))
    at_best = _Rates.of(problem.outcomes({"interval": best["interval"]}))
    unit = estimate.time_unit
    cost = f"cost {cost_rate} {per(unit)}, " if cost_rate.upper else "give "
    lines = [
        f"Inspecting at half the mean P-F interval, every {duration(half, unit)}, would {cost}"
        f"{_against_the_best(extra, problem.policy.measure)}.{'' if feasible else ' It would break the limits.'}"
    ]
    if mean_pf < best["interval"] < math.inf:
        lines.append(
            f"The best interval is longer than the mean P-F interval of {duration(mean_pf, unit)}, so it catches only "
            f"{percent(at_best.caught)} of the {_what_is_caught(estimate)}, against {percent(at_half.caught)} at half "
            f"of it. {_price_of_catching_more(problem.policy, at_best, at_half)}".rstrip()
        )
    return RuleOfThumb(
        mean_pf, half, cost_rate, extra, feasible, at_half.caught, at_best.caught, tuple(lines)
    )


@dataclass(frozen=True)
class _Rates:
    """Events per unit time, as means over the draws. A `finding` is a defect that is mended or serviced."""

    inspections: float
    findings: float
    failures: float

    @classmethod
    def of(cls, outcomes: Outcomes) -> "_Rates":
        means = {key: float(np.mean(rates)) for key, rates in outcomes.details.items()}
        return cls(
            means["inspection_rate"], means["repair_rate"] + means["service_rate"], means["failure_rate"]
        )

    @property
    def caught(self) -> float:
        return self.findings / (self.findings + self.failures)


def _mean_pf_interval(estimate: Estimate) -> float:
    """The median over the draws, which is what the text of a fit gives as its mean delay."""
    members: Any = estimate.process.members
    return float(
        np.median(np.concatenate([np.broadcast_to(each.mean_warning(), each.size) for each in members]))
    )


def _what_is_caught(estimate: Estimate) -> str:
    return "coming failures, sudden ones included" if "sudden_rate" in estimate.draws else "defects"


def _against_the_best(extra: float, measure: str) -> str:
    if abs(extra) < NEAR:
        return f"a mean {measure} within 1% of the best"
    return (
        f"a mean {measure} {percent(abs(extra))} {'above' if extra > 0 else 'below'} that of the best choice"
    )


def _price_of_catching_more(policy: Any, at_best: _Rates, at_half: _Rates) -> str:
    """What the shorter interval would spend on inspections, for each further failure that it prevents."""
    prevented = at_best.failures - at_half.failures
    if prevented <= 0:
        return ""
    count = (at_half.inspections - at_best.inspections) / prevented
    opening = f"Each further failure prevented would take {number(count, 2)} more inspections"
    if policy.objective == "downtime":
        stopped = number(count * policy.inspection_downtime, 2)
        saved = number(policy.failure_downtime - policy.preventive_downtime, 2)
        return f"{opening}, whose downtime is {stopped}, to save {saved}."
    spent = count * _whole_cost(policy, "inspection")
    gained = _whole_cost(policy, "failure") - _whole_cost(policy, "preventive")
    return f"{opening}, which cost {number(spent, 2)}, to save {number(gained)}."


def _whole_cost(policy: Any, event: str) -> float:
    downtime = getattr(policy, f"{event}_downtime")
    return or_zero(getattr(policy, f"{event}_cost")) + policy.downtime_cost * downtime
