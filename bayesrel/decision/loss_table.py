"""A table of candidate settings against draws, from which any subset or weighting of the draws can choose."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bayesrel.decision.policy import Settings, Span
from bayesrel.decision.problem import Problem
from bayesrel.decision.risk import Criterion, quantile
from bayesrel.decision.search import Point, Search
from bayesrel.maths import Array

_FIRST_STEP, _LAST_STEP = 0.4, 2e-5
_HUGE = 1e100


@dataclass(frozen=True)
class LossTable:
    """`losses` has the shape (candidates, draws), and `breaches` has (limits, candidates, draws)."""

    settings: list[Settings]
    losses: Array
    breaches: Array
    confidence: float

    @classmethod
    def of(cls, problem: Problem, start: Point, others: Sequence[Settings] = ()) -> "LossTable":
        """Candidates that spread from `start`, and lie closest together where most draws have their own best."""
        search, builder = Search(problem), _Builder(problem)
        for point in (start, *(() if problem.dear or len(search.space) != 1 else search.grid())):
            builder.add(search.settings(point), point, _FIRST_STEP)
        budget = len(builder.settings) + (30 * len(search.space) + 10 if problem.dear else 80)
        while len(builder.settings) < budget and (row := builder.most_wanted()) is not None:
            step, builder.steps[row] = builder.steps[row], builder.steps[row] / 2 * bool(search.spans)
            for point in _around(search, builder.points[row], step):
                builder.add(search.settings(point), point, step)
        nothing = [problem.policy.baseline(problem.lead)] * problem.policy.may_do_nothing(problem.lead)
        # What is there already keeps its row. Coming first, doing nothing wins a tie.
        for settings in (*others, *nothing):
            builder.add(settings, {}, 0.0)
        order = sorted(range(len(builder.settings)), key=lambda row: builder.settings[row] not in nothing)
        breaches: Array = np.array(builder.breaches).reshape(len(order), -1, problem.process.size)
        return cls(
            [builder.settings[row] for row in order],
            np.array(builder.losses)[order],
            np.moveaxis(breaches[order], 1, 0),
            problem.constraints.confidence,
        )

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


class _Builder:
    def __init__(self, problem: Problem) -> None:
        self.problem, size = problem, problem.process.size
        self.settings: list[Settings] = []
        self.points: list[Point] = []
        self.steps: list[float] = []
        self.losses: list[Array] = []
        self.breaches: list[list[Array]] = []
        self._seen: set[str] = set()
        self._least = np.full(size, math.inf)
        self._owner = np.zeros(size, int)
        self._single = (math.inf, math.inf, 0)

    def add(self, settings: Settings, point: Point, step: float) -> None:
        key = repr(
            {name: f"{value:.9g}" if isinstance(value, float) else value for name, value in settings.items()}
        )
        if key in self._seen:
            return
        self._seen.add(key)
        problem, row = self.problem, len(self.settings)
        outcomes = problem.outcomes(settings)
        losses = np.minimum(problem.loss(outcomes), _HUGE)
        breaches = [
            np.broadcast_to(each, losses.shape) for each in problem.constraints.breaches(outcomes).values()
        ]
        self.settings.append(settings)
        self.points.append(point)
        self.steps.append(step)
        self.losses.append(losses)
        self.breaches.append(breaches)
        excess = np.max([np.zeros(len(losses)), *breaches], axis=0)
        own = np.where(excess > 0, 10 * _HUGE * (1 + np.minimum(excess, _HUGE)), losses)
        self._owner[own < self._least], self._least = row, np.minimum(own, self._least)
        self._single = min(self._single, (max(problem.constraints.excess(outcomes), 0), losses.mean(), row))

    def most_wanted(self) -> int | None:
        """The candidate around which most is still to gain. That goes with the square of the step."""
        owned = np.bincount(self._owner, minlength=len(self.steps)) / len(self._owner)
        owned[self._single[2]] += 1
        gains = owned * np.where(np.array(self.steps) > _LAST_STEP, self.steps, 0) ** 2
        return int(gains.argmax()) if gains.any() else None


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
