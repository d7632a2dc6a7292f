"""The settings that would have cost least on some real lives."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from bayesrel.backtesting.cycles import cycles_under
from bayesrel.backtesting.lives import Lives
from bayesrel.decision.advice import rule_for
from bayesrel.decision.policy import Settings, Span
from bayesrel.decision.problem import Problem
from bayesrel.decision.search import Point, Search
from bayesrel.maths import Array

_POPULATION = 24
_GENERATIONS = 20


class Hindsight(NamedTuple):
    cost_rate: float
    settings: Settings


def best_in_hindsight(
    problem: Problem, point: Point, rivals: Sequence[Settings], lives: Lives
) -> Hindsight | None:
    """The best of the `rivals` and of a search around the `point` that was chosen; or None if every setting is held.

    The cost jumps wherever one more unit fails, so the search for smooth costs does not serve.
    """
    search = Search(problem)
    if not search.spans:
        return None
    tried = [_replayed(problem, settings, lives) for settings in rivals]

    def cost_rate(logs: Array) -> float:
        values = dict(zip(search.spans, np.exp(logs).tolist(), strict=True))
        tried.append(_replayed(problem, search.settings(point | values), lives))
        return min(tried[-1].cost_rate, 1e100)

    bounds = [_log_bounds(span, point[name]) for name, span in search.spans.items()]
    optimize.differential_evolution(
        cost_rate,
        bounds,
        popsize=math.ceil(_POPULATION / len(bounds)),
        maxiter=_GENERATIONS,
        tol=0,
        polish=False,
        seed=0,
    )
    best = min(tried, key=lambda candidate: candidate.cost_rate)
    return best if math.isfinite(best.cost_rate) else None


def _replayed(problem: Problem, settings: Settings, lives: Lives) -> Hindsight:
    cycles = cycles_under(rule_for(problem.policy, settings), lives, lives)
    return Hindsight(cycles.rates().cost_rate if cycles.is_known else math.inf, settings)


def _log_bounds(span: Span, chosen: float) -> tuple[float, float]:
    """From a quarter of the chosen value, or of the grid's middle if that is less, to past the grid's end."""
    lowest = max(min(chosen, float(np.median(span.grid))) / 4, span.lower)
    highest = min(1.5 * span.grid[-1], span.upper)
    return math.log(lowest), math.log(highest)
