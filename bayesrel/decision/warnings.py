"""The warnings that come with a decision."""

from collections.abc import Iterator

import numpy as np

from bayesrel.core.summary import Summary
from bayesrel.core.wording import duration, percent
from bayesrel.decision.advice import Adviser
from bayesrel.decision.observed import ObservedFailures
from bayesrel.decision.policy import Outcomes, Settings
from bayesrel.decision.premise import premise_warnings
from bayesrel.decision.problem import Problem
from bayesrel.decision.today_settings import Baseline
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.prediction import EXTRAPOLATION
from bayesrel.laws.first_passage import HORIZON, Degrading
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.process import Process

_NEGLIGIBLE_SHARE = 0.005


def warnings_for(
    estimate: Estimate, problem: Problem, settings: Settings, chosen: Outcomes, today: Baseline | None = None
) -> Iterator[str]:
    """The warnings about the `settings`, whose outcomes are `chosen`, and about their saving against `today`."""
    yield from premise_warnings(estimate, problem.policy, settings)
    yield from _unmet_limits(problem, chosen)
    yield from _at_a_bound(problem, settings)
    error = chosen.error if problem.process.size > 1 else None
    if not (error is None or np.mean(error**2) < np.var(chosen.cost_rate) / 3):
        yield (
            "Simulation noise makes up much of the spread between draws here, so the intervals are too wide, and a "
            "cautious criterion or limit is more cautious than it need be. The means hold."
        )
    yield from Adviser.of(problem.policy).warnings(problem.lead, settings)
    yield from _extrapolation(estimate, problem, settings, today)
    yield from _never_failing(estimate, problem.policy.baseline_name)


def disagreement(estimate: Estimate, seen: ObservedFailures | None, failure: Summary) -> Iterator[str]:
    """A warning if the records contradict the model's probability of a `failure`."""
    hint = "" if estimate.members else " Try --model auto."
    if seen is not None and seen.contradicts(failure.median):
        yield (
            "The records disagree with the model where this plan acts: by age "
            f"{duration(seen.age, estimate.time_unit)} they show {percent(seen.share)} failed, and the model "
            f"{percent(failure.median)}. Do not rely on its chance of failure.{hint}"
        )


def _unmet_limits(problem: Problem, chosen: Outcomes) -> Iterator[str]:
    limits = problem.constraints
    if limits.excess(chosen) <= 0:
        return
    held = " and ".join(
        f"{name} {getattr(limits, name):g} holds with probability {percent(float(np.mean(breach <= 0)))}"
        for name, breach in limits.breaches(chosen).items()
    )
    yield (
        f"No setting meets the limits with {percent(limits.confidence)} confidence. At the nearest candidate, "
        f"which is the one reported, {held}."
    )


def _at_a_bound(problem: Problem, settings: Settings) -> Iterator[str]:
    spans = problem.ranges
    for name, span in spans.items():
        if span.origin is not None or name in problem.policy.fixed(spans):
            continue
        for word, end in (("short", span.lower), ("long", span.upper)):
            if np.isfinite(end) and np.isclose(settings.get(name, np.nan), end, rtol=0.005, atol=0):
                setting = name.replace("_", " ")
                yield f"The {setting} is the {word}est that was searched, so a {word}er one may cost less."


def _extrapolation(
    estimate: Estimate, problem: Problem, settings: Settings, today: Baseline | None
) -> Iterator[str]:
    yield from _past_the_records(estimate, problem, settings, "This choice")
    if today is not None and today.settings not in (settings, problem.baseline):
        yield from reach_of_today(estimate, today)
    if settings == problem.baseline:
        return
    what = f"The cost of {problem.policy.baseline_name}"
    if today is None or today.settings == problem.baseline or today.share < 1:
        what += ", and so the saving,"
    yield from _past_the_records(estimate, problem, problem.baseline, what)


def reach_of_today(estimate: Estimate, today: Baseline) -> Iterator[str]:
    """A warning if the records cannot show what today's settings cost."""
    what = "The cost of today's practice, and so the saving against it,"
    return _past_the_records(estimate, today.problem, today.settings, what)


def _past_the_records(estimate: Estimate, problem: Problem, settings: Settings, what: str) -> Iterator[str]:
    oldest = estimate.oldest
    if np.isinf(oldest):
        return
    reach = Adviser.of(problem.policy).reach(problem.lead, settings)
    if reach > EXTRAPOLATION * oldest:
        yield (
            f"{what} rests on extrapolation: it depends on ages near {duration(reach, estimate.time_unit)}, and the "
            f"records end at {duration(oldest, estimate.time_unit)}."
        )


@np.errstate(all="ignore")
def _never_failing(estimate: Estimate, baseline: str) -> list[str]:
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
    ] * bool(lasting > _NEGLIGIBLE_SHARE)
