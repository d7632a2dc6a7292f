"""How much worse other settings are than the best: those near it, and those chosen before an update."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from bayesrel.core.summary import jsonable
from bayesrel.core.wording import percent
from bayesrel.decision.policy import Settings, Span
from bayesrel.decision.problem import Problem

NEAR = 0.01


def near_best(problem: Problem, settings: Settings) -> dict[str, tuple[float, float]]:
    """For each optimised setting, with the others held: the feasible range that scores within 1% of the best."""
    best = problem.score(settings)
    if best.breach:
        return {}
    if problem.expensive and best.excess == -1:
        problem = problem.for_plotting()
        best = problem.score(settings)
    allowed = NEAR * problem.scale(best)
    ranges, spans = {}, problem.ranges
    for name, span in spans.items():
        if name in problem.policy.fixed(spans) or name not in settings:
            continue
        if math.isinf(settings[name]) and len(settings) > 1:
            continue

        def beyond(log: float, name: str = name, span: Span = span) -> float:
            score = problem.score({**settings, name: span.value(math.exp(log))})
            # Near a minimum, the root of the rise is almost a straight line.
            rise = max(score.value - best.value, 0) / (allowed or 1e-300)
            return min(max(math.sqrt(rise) - 1, score.excess), 1e6)

        chosen, top = span.coordinate(settings[name]), min(span.upper, span.grid[-1] * 1e3)
        start = math.log(min(chosen, top))
        if beyond(start) > 0:
            continue
        bottom = min(max(span.lower, min(span.grid[0], chosen) / 1e3), chosen)
        low = span.value(_edge(beyond, start, math.log(bottom)) or span.lower)
        high = span.value(_edge(beyond, start, math.log(top)) or span.upper)
        ranges[name] = (min(low, high), max(low, high))
    return ranges


def _edge(beyond: Callable[[float], float], inside: float, limit: float) -> float | None:
    """The first value, from `inside` towards `limit`, at which `beyond` turns positive."""
    step = math.copysign(0.15, limit - inside)
    while inside != limit:
        outside = min(inside + step, limit) if step > 0 else max(inside + step, limit)
        if beyond(outside) > 0:
            return math.exp(optimize.brentq(beyond, inside, outside, xtol=1e-3))
        inside, step = outside, 1.5 * step
    return None


def main_setting(problem: Problem, settings: Settings) -> str | None:
    """The setting to plot against: the first continuous one that is in use, or else the first."""
    names = [name for name, span in problem.ranges.items() if name in settings and span.origin is None]
    return min(names, key=lambda name: math.isinf(settings[name]), default=None)


def shortfall(problem: Problem, kept: Settings, best: Settings) -> tuple[float, bool]:
    """By which share `kept` scores worse than `best`, and whether it breaks limits that `best` meets."""
    ours, theirs = problem.score(kept), problem.score(best)
    return share_above(ours.value, theirs.value, problem.scale(theirs)), bool(ours.breach > theirs.breach)


def share_above(value: float, least: float, scale: float) -> float:
    return 0.0 if value <= least else float((value - least) / scale) if scale else np.inf


@dataclass(frozen=True)
class Change:
    """Under the present draws, the `earlier_settings` score worse than the new ones by the share `excess`.

    That `matters` if it is over 1%, or if they break limits which the new ones meet.
    """

    earlier_settings: Settings
    earlier_advice: str
    excess: float
    breaks_limits: bool
    matters: bool
    warnings = ()

    def to_dict(self) -> dict[str, Any]:
        return jsonable(self)

    def lines(self) -> list[str]:
        share = "under 0.1%" if self.excess < 0.001 else percent(self.excess)
        reason = f"keeping the earlier choice would cost {share} more"
        if self.breaks_limits:
            reason = "the earlier choice now breaks the limits"
        verdict = "matters" if self.matters else "does not matter"
        return [f"Before the new records: {self.earlier_advice}", f"The change {verdict}: {reason}."]
