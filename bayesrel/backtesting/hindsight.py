"""The settings that would have cost least on some real lives."""

import math
from collections.abc import Callable, Sequence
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
_GENERATIONS = 12
_NEAR = 0.1
"""After the whole range, the search looks within this share of it around its best, and around the choice."""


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

    bounds = np.array([_log_bounds(span, point[name]) for name, span in search.spans.items()])
    best_logs = _evolved(cost_rate, bounds)
    reach = _NEAR * np.ptp(bounds, axis=1, keepdims=True) * [-1, 1]
    chosen_logs = np.clip(np.log([point[name] for name in search.spans]), *bounds.T)
    for centre in (best_logs, chosen_logs):
        _evolved(cost_rate, np.clip(centre[:, None] + reach, bounds[:, :1], bounds[:, 1:]))
    best = min(tried, key=lambda candidate: candidate.cost_rate)
    return best if math.isfinite(best.cost_rate) else None


def _evolved(cost_rate: Callable[[Array], float], bounds: Array) -> Array:
    """The best point that a short run of differential evolution finds within the `bounds`."""
    size = math.ceil(_POPULATION / len(bounds))
    options = {"popsize": size, "maxiter": _GENERATIONS, "tol": 0, "polish": False, "seed": 0}
    return optimize.differential_evolution(cost_rate, bounds.tolist(), **options).x


def _replayed(problem: Problem, settings: Settings, lives: Lives) -> Hindsight:
    cycles = cycles_under(rule_for(problem.policy, settings), lives, lives)
    return Hindsight(cycles.rates().cost_rate if cycles.is_known else math.inf, settings)


def _log_bounds(span: Span, chosen: float) -> tuple[float, float]:
    """From a quarter of the chosen value, or of the grid's middle if that is less, to past the grid's end."""
    lowest = max(min(chosen, float(np.median(span.grid))) / 4, span.lower)
    highest = min(1.5 * span.grid[-1], span.upper)
    return math.log(lowest), math.log(highest)
