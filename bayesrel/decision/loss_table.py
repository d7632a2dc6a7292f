"""A table of candidate settings against draws, from which any subset or weighting of the draws can choose."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bayesrel.core import cores, progress
from bayesrel.decision.policy import Settings, Span
from bayesrel.decision.problem import Problem
from bayesrel.decision.risk import Criterion, quantile
from bayesrel.decision.search import Point, Search
from bayesrel.maths import Array

_FIRST_STEP, _LAST_STEP = 0.4, 2e-5
_HUGE = 1e100


@dataclass(frozen=True)
class LossTable:
    """The loss matrix. `losses` has the shape (candidates, draws), and `breaches` has (limits, candidates, draws)."""

    settings: list[Settings]
    losses: Array
    breaches: Array
    confidence: float

    @classmethod
    def of(cls, problem: Problem, start: Point, others: Sequence[Settings] = ()) -> "LossTable":
        """Candidates that spread from `start`, and lie closest together where most draws have their own best."""
        search, candidates = Search(problem), _Candidates(problem)
        for point in (start, *(() if problem.expensive or len(search.space) != 1 else search.grid())):
            candidates.add(search.settings(point), point, _FIRST_STEP)
        budget = len(candidates.rows) + (34 * len(search.space) - 4 if problem.expensive else 80)
        with progress.task("Valuing information", budget * problem.effort), cores.serial_algebra():
            while len(candidates.rows) < budget and (row := candidates.most_promising()) is not None:
                step, row.step = row.step, row.step / 2 * bool(search.spans)
                for point in _around(search, row.point, step):
                    candidates.add(search.settings(point), point, step)
        nothing = [problem.baseline] * problem.policy.may_do_nothing(problem.lead)
        # What is there already keeps its row. Coming first, doing nothing wins a tie.
        for settings in (*others, *nothing):
            candidates.add(settings, {}, 0.0)
        rows = sorted(candidates.rows, key=lambda row: row.settings not in nothing)
        losses, confidence = np.array([row.losses for row in rows]), problem.constraints.confidence
        breaches: Array = np.reshape([row.breaches for row in rows], (len(rows), -1, problem.process.size))
        return cls([row.settings for row in rows], losses, np.moveaxis(breaches, 1, 0), confidence)

    def scores(self, criterion: Criterion, draws: Array = slice(None)) -> Array:
        losses = self.losses[:, draws]
        return np.array([criterion.score(row) for row in losses - criterion.relative * losses.min(axis=0)])

    def excess(self, draws: Array = slice(None)) -> Array:
        """By how much each candidate breaks the limits, if these were all the draws."""
        each = [[quantile(row, self.confidence) for row in limit[:, draws]] for limit in self.breaches]
        return np.reshape(each, (-1, len(self.settings))).max(axis=0, initial=0)

    def best(self, criterion: Criterion, draws: Array = slice(None)) -> int:
        """The row that these draws would choose."""
        return int(np.lexsort([self.scores(criterion, draws), self.excess(draws)])[0])


@dataclass
class _Row:
    settings: Settings
    point: Point
    step: float
    losses: Array
    breaches: list[Array]


class _Candidates:
    """The rows of a table as it grows, with the best row for each draw and that for all draws together."""

    def __init__(self, problem: Problem) -> None:
        self.problem, size = problem, problem.process.size
        self.rows: list[_Row] = []
        self._seen: set[str] = set()
        self._least, self._best_rows = np.full(size, math.inf), np.zeros(size, int)
        self._overall = (math.inf, math.inf, 0)

    def add(self, settings: Settings, point: Point, step: float) -> None:
        rounded = {name: f"{own:.9g}" if isinstance(own, float) else own for name, own in settings.items()}
        if repr(rounded) in self._seen:
            return
        self._seen.add(repr(rounded))
        limits, row, outcomes = self.problem.constraints, len(self.rows), self.problem.outcomes(settings)
        losses = np.minimum(self.problem.loss(outcomes), _HUGE)
        breaches = [np.broadcast_to(each, losses.shape) for each in limits.breaches(outcomes).values()]
        self.rows.append(_Row(settings, point, step, losses, breaches))
        excess = np.max([np.zeros(len(losses)), *breaches], axis=0)
        penalised = np.where(excess > 0, 10 * _HUGE * (1 + np.minimum(excess, _HUGE)), losses)
        self._best_rows[penalised < self._least], self._least = row, np.minimum(penalised, self._least)
        self._overall = min(self._overall, (max(limits.excess(outcomes), 0), losses.mean(), row))

    def most_promising(self) -> _Row | None:
        """The candidate around which most is still to gain. That goes with the square of the step."""
        steps = np.array([row.step for row in self.rows])
        shares = np.bincount(self._best_rows, minlength=len(steps)) / len(self._best_rows)
        shares[self._overall[2]] += 1
        gains = shares * np.where(steps > _LAST_STEP, steps, 0) ** 2
        return self.rows[gains.argmax()] if gains.any() else None


def _around(search: Search, point: Point, step: float) -> Iterator[Point]:
    for name, axis in search.space.items():
        values: Iterable[object]
        if isinstance(axis, Span):
            low, high = search.bounds_of(name)
            top = min(high, max(4 * axis.grid[-1], point[name]))
            values = [min(max(point[name] * math.exp(move), low), top) for move in (-step, step)]
        elif axis.neighbours:
            values = axis.neighbours(point[name])
        else:
            here = axis.grid.index(point[name])
            strides = {1, max(round(here * step), 1)}
            places = sorted(here + sign * stride for stride in strides for sign in (-1, 1))
            values = [axis.grid[place] for place in places if 0 <= place < len(axis.grid)]
        yield from ({**point, name: value} for value in values)
