"""What other settings would give: each draw's own best, and the range that is nearly as good as the choice."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import interpolate, optimize

from bayesrel.decision.problem import Problem
from bayesrel.decision.risk import Constraints, Mean
from bayesrel.decision.search import Search
from bayesrel.maths import Array
from bayesrel.policies.base import Settings, Span

NEAR = 0.01
_SOLVED_DRAWS = 24


def least_losses(problem: Problem) -> Array:
    """The least loss under each draw, were its parameters known.

    Some draws are solved exactly, and every draw then takes the best of their optima. With a single setting,
    a spline through each draw's losses fills the gaps.
    """
    plain = replace(problem, criterion=Mean(), constraints=Constraints(), floor=None)
    search, size = Search(plain), problem.process.size
    solved = np.unique(np.linspace(0, size - 1, _SOLVED_DRAWS).astype(int))
    points = [Search(plain.take(np.array([draw]))).run() for draw in solved]
    candidates = [search.settings(point) for point in points]
    if problem.policy.may_do_nothing(problem.lead):
        candidates.append(problem.policy.baseline(problem.lead))
    least = np.min([plain.losses(settings) for settings in candidates], axis=0)
    if size > len(solved) and len(search.space) == len(search.spans) == 1:
        ((name, span),) = search.spans.items()
        optima = [point[name] for point in points if point[name] <= span.grid[-1]] or span.grid[-1:]
        logs = np.linspace(
            math.log(max(min(optima) / 2, span.lower)), math.log(min(max(optima) * 2, span.upper)), 48
        )
        losses = np.array([plain.losses(search.settings({name: math.exp(log)})) for log in logs])
        between = interpolate.CubicSpline(logs, np.minimum(losses, 1e100))(
            np.linspace(logs[0], logs[-1], 600)
        )
        coarse = [plain.losses(search.settings(point)) for point in search.grid()]
        least = np.min(
            [least, np.maximum(between.min(axis=0), (1 - NEAR) * losses.min(axis=0)), *coarse], axis=0
        )
    return least


def near_best(problem: Problem, settings: Settings) -> dict[str, tuple[float, float]]:
    """For each optimised setting alone, the feasible range around the choice that scores within 1% of it."""
    best = problem.score(settings)
    if best.breach:
        return {}
    if problem.process.most_draws and best.excess == -1:
        problem = problem.sketch()
        best = problem.score(settings)
    allowed = NEAR * (abs(best.value) + (0 if problem.floor is None else problem.floor.mean()))
    ranges, spans = {}, problem.policy.ranges(problem.lead)
    for name, span in spans.items():
        if name in problem.policy.fixed(spans) or name not in settings:
            continue
        if math.isinf(settings[name]) and len(settings) > 1:
            continue

        def beyond(log: float, name: str = name, span: Span = span) -> float:
            score = problem.score({**settings, name: span.value(math.exp(log))})
            return min(max((score.value - best.value) / (allowed or 1e-300) - 1, score.excess), 1e6)

        chosen, top = span.coordinate(settings[name]), min(span.upper, span.grid[-1] * 1e3)
        start = math.log(min(chosen, top))
        if beyond(start) > 0:
            continue
        low = _edge(beyond, start, math.log(min(max(span.lower, min(span.grid[0], chosen) / 1e3), chosen)))
        high = _edge(beyond, start, math.log(top))
        ends = (
            span.value(span.lower if low is None else low),
            span.value(span.upper if high is None else high),
        )
        ranges[name] = (min(ends), max(ends))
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
    names = [
        name
        for name, span in problem.policy.ranges(problem.lead).items()
        if name in settings and span.origin is None
    ]
    return min(names, key=lambda name: math.isinf(settings[name]), default=None)
