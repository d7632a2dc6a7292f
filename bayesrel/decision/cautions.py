"""The warnings that come with a decision."""

import numpy as np

from bayesrel.core.wording import duration, percent
from bayesrel.decision.advice import Adviser
from bayesrel.decision.policy import Outcomes, Settings
from bayesrel.decision.problem import Problem
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.prediction import EXTRAPOLATION
from bayesrel.laws.first_passage import HORIZON, Degrading
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.process import Process

_FEW_IMMORTAL = 0.005


def of(estimate: Estimate, problem: Problem, settings: Settings, chosen: Outcomes) -> list[str]:
    baseline = problem.policy.baseline(problem.lead)
    return [
        *_unmet(problem, chosen),
        *_at_an_end(problem, settings),
        *_noisy(problem, chosen),
        *Adviser.of(problem.policy).warnings(problem.lead, settings),
        *_extrapolation(estimate, problem, settings, baseline),
        *_immortal(estimate, problem.policy.baseline_name),
    ]


def _at_an_end(problem: Problem, settings: Settings) -> list[str]:
    spans = problem.policy.ranges(problem.lead)
    return [
        f"The {name.replace('_', ' ')} is the {which} that was searched, so a {which[:-2]}r one may cost less."
        for name, span in spans.items()
        for which, end in (("shortest", span.lower), ("longest", span.upper))
        if span.origin is None
        and name not in problem.policy.fixed(spans)
        and np.isfinite(end)
        and np.isclose(settings.get(name, np.nan), end, rtol=0.005, atol=0)
    ]


def _noisy(problem: Problem, chosen: Outcomes) -> list[str]:
    if (
        chosen.error is None
        or problem.process.size == 1
        or np.mean(chosen.error**2) < np.var(chosen.cost_rate) / 3
    ):
        return []
    return [
        "Simulation noise makes up much of the spread between draws here, so the intervals are too wide, and a "
        "cautious criterion or limit is more cautious than it need be. The means hold."
    ]


def _unmet(problem: Problem, chosen: Outcomes) -> list[str]:
    limits = problem.constraints
    if limits.excess(chosen) <= 0:
        return []
    held = [
        f"{name} {getattr(limits, name):g} holds with probability {percent(float(np.mean(breach <= 0)))}"
        for name, breach in limits.breaches(chosen).items()
    ]
    return [
        f"No setting meets the limits with {percent(limits.confidence)} confidence. At the nearest candidate, "
        f"which is the one reported, {' and '.join(held)}."
    ]


def _extrapolation(estimate: Estimate, problem: Problem, settings: Settings, baseline: Settings) -> list[str]:
    oldest, unit = estimate.oldest, estimate.time_unit
    if np.isinf(oldest):
        return []
    options = {"This choice": settings}
    if settings != baseline:
        options[f"The cost of {problem.policy.baseline_name}, and so the saving,"] = baseline
    reaches = {
        what: Adviser.of(problem.policy).reach(problem.lead, option) for what, option in options.items()
    }
    return [
        f"{what} rests on extrapolation: it depends on ages near {duration(reach, unit)}, and the "
        f"records end at {duration(oldest, unit)}."
        for what, reach in reaches.items()
        if reach > EXTRAPOLATION * oldest
    ]


@np.errstate(all="ignore")
def _immortal(estimate: Estimate, baseline: str) -> list[str]:
    """Units that never fail add time to the mean cycle and no cost, so a few of them make neglect look cheap."""

    def share(process: Process) -> float:
        few = process.thinned(100)
        if isinstance(few, Degrading):
            return float(np.mean(1 - few.failing(few.new(), few.lifetime().end)))
        return float(np.mean(np.nan_to_num(few.survival(np.inf)))) if isinstance(few, Lifetime) else 0.0

    members = estimate.process.members
    lasting = np.average(list(map(share, members)), weights=[member.size for member in members])
    wears = f", and count as lasting {HORIZON} median lives. Try --model auto, whose rates are all positive"
    return [
        f"The costs, and most of all that of {baseline}, rest on units that never fail: {percent(float(lasting))} "
        f"of them under this model{wears * (isinstance(members[0], Degrading) and not estimate.members)}."
    ] * bool(lasting > _FEW_IMMORTAL)
