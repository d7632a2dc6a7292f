"""Find the best settings: a grid on some of the draws, then a local search on all of them."""

import copy
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from scipy import ndimage, optimize

from bayesrel.core import limits
from bayesrel.core.errors import InputError
from bayesrel.decision.policy import Choice, Settings, Space, Span
from bayesrel.decision.problem import Problem, Score

Point = dict[str, Any]

TIE = 1e-6
"""Doing nothing wins unless something else is better by this share, which is above numerical error."""

_BASINS = 3
_FARTHEST = 1e-9
_HUGE = 1e300


def best_settings(problem: Problem, start: Point | None = None) -> Settings:
    """The feasible settings with the least score or, if there are none, those nearest to being feasible.

    With a `start`, the search is rough, and only in the basin of that point, unless the space is rugged.
    """
    search = Search(problem)
    rugged = any(isinstance(axis, Choice) and axis.rugged for axis in search.space.values())
    return final_settings(search, search.run() if start is None or rugged else search.descend(start, 1e-2))


def final_settings(search: "Search", point: Point) -> Settings:
    """The settings at the best point of a search, unless doing nothing is as good."""
    problem, policy = search.problem, search.problem.policy
    settings = policy._own_choice(problem) or search.settings(point)
    baseline = problem.baseline
    if policy.may_do_nothing(problem.lead):
        ours, nothing = problem.score(settings), problem.score(baseline)
        margin = TIE * min(problem.scale(nothing), _HUGE)
        if (nothing.breach * (1 - TIE), nothing.value - margin) <= (ours.breach, ours.value):
            return baseline
    if (name := search.at_zero(point)) and not problem.score(settings).breach:
        raise InputError(
            f"The {policy.measure} keeps falling as the {name} goes to zero, so there is no best {name}. Planned "
            "work must cost something, and so must time spent down: check the costs, or set min_availability."
        )
    return settings


class Search:
    """The search for one problem's best point. It works on the logs of the continuous coordinates."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        whole = problem.policy.space(problem.lead)
        self.fixed = problem.policy.fixed(whole)
        self.space: Space = {name: axis for name, axis in whole.items() if name not in self.fixed}
        self.spans = {name: axis for name, axis in self.space.items() if isinstance(axis, Span)}

    def settings(self, point: Point) -> Settings:
        return self.problem.policy.settings(self.problem.lead, **self.fixed, **point)

    def score(self, point: Point) -> Score:
        return self.problem.score(self.settings(point))

    def _values(self) -> list[Any]:
        axes = self.space.values()
        return [np.asarray(a.grid).tolist() if isinstance(a, Span) else a.starts or a.grid for a in axes]

    def grid(self) -> list[Point]:
        if math.prod(map(len, self._values())) > limits.SEARCH_POINTS:
            raise InputError(
                f"There are over {limits.SEARCH_POINTS:,} settings to try. Fix some of {', '.join(self.space)}."
            )
        return [dict(zip(self.space, point, strict=True)) for point in itertools.product(*self._values())]

    def run(self) -> Point:
        if not self.space:
            return {}
        # Where each evaluation is expensive, or there are many, only the last steps are taken on all the draws.
        staged = len(self.space) > 1 or bool(self.problem.expensive and self.spans)
        starts = list(self._thinned(24 if staged else 250)._basins())
        if staged:
            coarse = self._thinned(100)
            starts = [min((coarse.descend(start, 1e-2) for start in starts), key=coarse.score)]
        tolerance = 1e-6 if not staged else 1e-4 if self.problem.process.size <= 20 else 3e-3
        return min((self.descend(start, tolerance, near=staged) for start in starts), key=self.score)

    def at_zero(self, point: Point) -> str | None:
        """A coordinate that the search has followed as far towards zero as it goes."""
        for name, span in self.spans.items():
            least = self.bounds_of(name)[0]
            if span.lower == 0 and point[name] < span.grid[0]:
                score, limit = self.score(point), self.score({**point, name: least})
                if (limit.breach, limit.value * (1 - 100 * TIE)) <= score[:2]:
                    return name
        return None

    def _thinned(self, draws: int) -> "Search":
        """The same search on fewer draws."""
        other = copy.copy(self)
        other.problem = self.problem.thinned(draws)
        return other

    def bounds_of(self, name: str) -> tuple[float, float]:
        span = self.spans[name]
        return max(span.lower, span.grid[0] * _FARTHEST), min(span.upper, span.grid[-1] / _FARTHEST)

    def _basins(self) -> Iterator[Point]:
        """The best grid point, and the other local minima with a score close to it."""
        points = self.grid()
        scores = [self.score(point) for point in points]
        order = sorted(range(len(points)), key=lambda index: scores[index][:2])
        ranks = np.argsort(order).reshape([len(values) for values in self._values()])
        lowest = (ranks == ndimage.minimum_filter(ranks, size=3, mode="nearest")).ravel()
        best, seen = scores[order[0]], list[float]()
        for index in (index for index in order if lowest[index]):
            score = scores[index]
            distant = score.breach > 2 * best.breach or score.value > best.value + 0.1 * abs(best.value)
            if distant or len(seen) == _BASINS:
                return
            if not any(math.isclose(score.value, value, rel_tol=TIE) for value in seen):
                seen.append(score.value)
                yield points[index]

    def descend(self, start: Point, tolerance: float, near: bool = False) -> Point:
        """Refine the continuous coordinates, and step each discrete one for as long as that helps."""
        best = self._refine(start, tolerance, near)
        for name, axis in self.space.items():
            if isinstance(axis, Choice) and axis.neighbours:
                best = self._hill_climb(best, name, axis.neighbours)
            elif isinstance(axis, Choice):
                best = self._stride(best, name, list(axis.grid), tolerance, near)
        return best

    def _hill_climb(self, best: Point, name: str, neighbours: Callable[[Any], Iterable[Any]]) -> Point:
        """Move to the best neighbour for as long as that helps."""
        while True:
            trials = [{**best, name: value} for value in neighbours(best[name])]
            trial = min(trials, key=self.score, default=best)
            if not self._clearly_better(trial, best):
                return best
            best = trial

    def _stride(self, best: Point, name: str, values: list[Any], tolerance: float, near: bool) -> Point:
        """Step along a discrete coordinate, doubling the stride after a gain and halving it after none."""
        stride, tried = 1, {best[name]}
        while stride:
            here = values.index(best[name])
            for value in (values[i] for i in (here + stride, here - stride) if 0 <= i < len(values)):
                if value not in tried:
                    tried.add(value)
                    trial = self._refine({**best, name: value}, tolerance, near)
                    if self._clearly_better(trial, best):
                        best, stride = trial, 2 * stride
                        break
            else:
                stride //= 2
        return best

    def _clearly_better(self, point: Point, other: Point) -> bool:
        ours, theirs = self.score(point), self.score(other)
        return (ours.breach, ours.value + TIE * abs(ours.value)) < theirs[:2]

    def _refine(self, start: Point, tolerance: float, near: bool) -> Point:
        tried, spans = [start], [name for name in self.spans if self._matters(start, name)]

        def at(*logs: float, candidate: bool = True) -> Score:
            ends = map(self.bounds_of, spans)
            values = [min(max(math.exp(log), low), high) for log, (low, high) in zip(logs, ends, strict=True)]
            point = start | dict(zip(spans, values, strict=True))
            if candidate:
                tried.append(point)
            breach, value, excess = self.score(point)
            return Score(breach, min(value, _HUGE), excess)

        logs = np.log([start[name] for name in spans])
        bounds = np.log([self.bounds_of(name) for name in spans])
        steps = [self._step(name, start[name]) for name in spans]
        costly = near and self.problem.expensive and tolerance > 1e-3 and 0 < len(spans) <= 3
        for _ in range(2 * (costly and at(*logs).excess == -1)):
            if _one_newton_step(at, logs, bounds):
                return min(tried, key=self.score)
            logs = np.log([min(tried, key=self.score)[name] for name in spans])
        if len(spans) == 1:
            _line_search(at, logs[0], 0.05 if near else steps[0], bounds[0], tolerance)
        elif spans:
            _trust_region(at, logs, 0.05 if near else max(steps) / 2, bounds, tolerance)
        return min(tried, key=self.score)

    def _matters(self, point: Point, name: str) -> bool:
        """A discrete coordinate may leave a continuous one with no effect."""
        if len(self.spans) < 3 or len(self.spans) == len(self.space):
            return True
        return any(
            self.settings({**point, name: point[name] * factor}) != self.settings(point)
            for factor in (0.9, 1.1)
        )

    def _step(self, name: str, value: float) -> float:
        """The spacing of the grid near a value."""
        logs = np.log(self.spans[name].grid)
        if len(logs) < 2:
            return 0.5
        place = np.clip(np.searchsorted(logs, math.log(value)), 1, len(logs) - 1)
        return float(max(logs[place] - logs[place - 1], 1e-4))


def _one_newton_step(at: Any, middle: Any, bounds: Any, step: float = 0.03) -> bool:
    """Go to the foot of a quadratic through the fewest points, and say whether it was near and as low as foretold."""
    if np.any((middle - 3 * step < bounds[:, 0]) | (middle + 3 * step > bounds[:, 1])):
        return False
    axes, here = step * np.eye(len(middle)), at(*middle).value
    up, down = np.array([[at(*(middle + sign * axis)).value - here for axis in axes] for sign in (1, -1)])
    slopes, curvatures = (up - down) / 2, np.diag(up + down)
    for i, j in itertools.combinations(range(len(axes)), 2):
        curvatures[i, j] = curvatures[j, i] = at(*(middle + axes[i] + axes[j])).value - here - up[i] - up[j]
    least = np.linalg.eigvalsh(curvatures)[0] if np.isfinite(curvatures).all() else 0
    if least <= 0 or np.abs(move := -np.linalg.solve(curvatures, slopes)).max() > 3:
        return False
    return bool(abs(at(*(middle + step * move)).value - here - slopes @ move / 2) < 0.1 * least)


def _line_search(at: Any, middle: float, step: float, bounds: Any, tolerance: float) -> None:
    """Walk downhill until the best point is bracketed, cut off what is infeasible, and use Brent's method."""
    low, high = max(middle - step, bounds[0]), min(middle + step, bounds[1])
    while low < middle and at(low)[:2] < at(middle)[:2]:
        step *= 1.6
        low, middle, high = max(low - step, bounds[0]), low, middle
    while high > middle and at(high)[:2] < at(middle)[:2]:
        step *= 1.6
        low, middle, high = middle, high, min(high + step, bounds[1])

    def brent(field: str, low: float, high: float) -> float:
        # Measured from the middle, so that the precision does not depend on the time unit.
        found = optimize.minimize_scalar(
            lambda offset: getattr(at(middle + offset), field),
            bounds=(low - middle, high - middle),
            method="bounded",
            options={"xatol": tolerance},
        )
        return middle + found.x

    if at(middle).breach:
        middle = brent("excess", low, high)
        if at(middle).breach:
            return
    low, high = (_last_feasible(at, middle, end) for end in (low, high))
    brent("value", low, high)


def _last_feasible(at: Any, inside: float, outside: float) -> float:
    if not at(outside).breach:
        return outside
    # The root itself meets the limit only to within rounding, so step back from it.
    edge = optimize.brentq(lambda log: at(log, candidate=False).excess, inside, outside, xtol=1e-10)
    edge += math.copysign(1e-9, inside - outside)
    return edge if not at(edge).breach and (edge - inside) * (outside - inside) > 0 else inside


def _trust_region(at: Any, start: Any, radius: float, bounds: Any, tolerance: float) -> None:
    scale = abs(at(*start).value) or 1.0
    # Aim just inside the limit, since the optimiser may end a little outside what it is asked for.
    limit = optimize.NonlinearConstraint(lambda logs: at(*logs).excess, -np.inf, -1e-6)
    final_radius = min(max(tolerance, 2e-4), radius)
    optimize.minimize(
        lambda logs: at(*logs).value / scale,
        start,
        method="COBYQA",
        bounds=optimize.Bounds(bounds[:, 0], bounds[:, 1]),
        constraints=[limit] if at(*start).excess != -1 else [],
        options={"initial_tr_radius": radius, "final_tr_radius": final_radius, "maxfev": 300},
    )
