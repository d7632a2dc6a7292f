"""Choose a class's plan. A change must be worth the trouble, be likely to save, and stay near the ages on record."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesrel.maths import Array
from bayesrel.records.practice import Practice
from bayesrel.site.costing import Costing
from bayesrel.site.equipment import Equipment, Plan, Task
from bayesrel.site.intervals import Intervals, alike

FEWEST_FAILURES = 5
"""More planned work is never advised on fewer."""
STEP = 1.5
"""An interval may be at most so many times the age that its parts were seen to reach."""
_SURE = 0.9
_WORTHWHILE = 0.05
_SEEN_THROUGH = 0.15
"""The records cover a whole life if no more than this share of the parts would outlast them."""
_STEPS_BEYOND = 8


class Move(NamedTuple):
    """One `task` at a new `interval`, and what that saves a year under each draw."""

    task: str
    interval: float
    saving: Array

    @property
    def probability(self) -> float:
        return float(np.mean(self.saving > 0))


def plan_after(equipment: Equipment, moves: Iterable[Move]) -> Plan:
    return {**equipment.today, **{move.task: move.interval for move in moves}}


@dataclass(frozen=True, eq=False)
class Chooser:
    costing: Costing
    intervals: Intervals
    min_saving: float | None

    @cached_property
    def cost_today(self) -> Array:
        return self.cost([])

    @cached_property
    def least_saving(self) -> float:
        return _WORTHWHILE * self.cost_today.mean() if self.min_saving is None else self.min_saving

    def best_moves(self) -> list[Move]:
        """One for each task that should change, the greatest saving first. Each is judged after those before it."""
        moves: list[Move] = []
        while True:
            open_moves = self.open_moves(moves)
            sound = [
                move
                for move in open_moves
                if move.saving.mean() > self.least_saving and move.probability >= _SURE
            ]
            if not sound:
                return moves
            moves.append(max(sound, key=lambda move: move.saving.mean()))

    def open_moves(self, made: list[Move]) -> list[Move]:
        """Each change to a further task that the records can speak for."""
        tasks = self.costing.equipment.tasks
        names = [name for name in self.costing.job_costs if name not in [move.task for move in made]]
        choices = [(name, interval) for name in names for interval in [*self.intervals.allowed, math.inf]]
        return [
            self._move(made, name, interval)
            for name, interval in choices
            if _is_change(tasks[name], interval) and self._has_evidence(made, tasks[name], interval)
        ]

    def plan(self, moves: list[Move]) -> Plan:
        return plan_after(self.costing.equipment, moves)

    def cost(self, moves: list[Move]) -> Array:
        return self._as_kept(self.costing.cost, moves)

    def failures(self, moves: list[Move]) -> Array:
        return self._as_kept(self.costing.failures, moves)

    def _as_kept(self, quantity: Callable[[Plan], Array], moves: list[Move]) -> Array:
        """With each task that has not moved kept only as well as it is today."""
        plan = self.plan(moves)
        moved = [move.task for move in moves]
        as_planned = quantity(plan)
        as_kept = as_planned
        for name, task in self.costing.equipment.tasks.items():
            for interval, share in () if name in moved else _lapses(task.today):
                as_kept = as_kept + share * (quantity({**plan, name: interval}) - as_planned)
        return as_kept

    def _move(self, made: list[Move], task: str, interval: float) -> Move:
        return Move(task, interval, self.cost(made) - self.cost([*made, Move(task, interval, None)]))

    def _has_evidence(self, made: list[Move], task: Task, interval: float) -> bool:
        if not task.understood:
            return False
        if interval < task.today.interval and self.failures_of(task) < FEWEST_FAILURES:
            return False
        if interval > task.today.interval and not task.today.regular:
            # Work on condition takes out the parts that were about to fail, so the log hides what it prevents.
            return False
        plan = {**self.plan(made), task.name: interval}
        if interval < math.inf and any(
            plan[other.name] <= interval for other in self.costing.equipment.covering(task)
        ):
            return False
        return self._is_within_reach(plan)

    def failures_of(self, task: Task) -> int:
        return sum(self.costing.models[part].failures for part in task.parts)

    def _is_within_reach(self, plan: Plan) -> bool:
        equipment = self.costing.equipment
        for part, reach in self._reaches.items():
            task = equipment.renewing(part, plan)
            if task is not None and plan[task.name] > reach and plan[task.name] != task.today.interval:
                return False
            if task is None and reach < math.inf and equipment.renewing(part, equipment.today):
                return False
        return True

    @cached_property
    def _reaches(self) -> dict[str, float]:
        """For each part, the longest interval of which its records say enough."""
        reaches = {}
        for part, model in self.costing.models.items():
            reached = model.evidence.ages.reached()
            is_seen_through = (
                not model.evidence.repaired and model.life.survival(reached).mean() <= _SEEN_THROUGH
            )
            reaches[part] = math.inf if is_seen_through else STEP * reached
        return reaches

    def edge_of_records(self, parts: Iterable[str]) -> float:
        """The age past which too little is known of some of these parts. It may be infinite."""
        return min(self._reaches[part] for part in parts) / STEP

    def unrounded(self, moves: list[Move], move: Move) -> Move:
        """The best of all intervals for one of the `moves`. Its saving is over the rounded one."""
        if math.isinf(move.interval):
            return move._replace(saving=0 * move.saving)
        others = [other for other in moves if other is not move]
        shorter = max(
            (step for step in self.intervals.allowed if step < move.interval), default=move.interval / 8
        )
        longer = min(
            (step for step in self.intervals.allowed if step > move.interval), default=move.interval * 8
        )
        count = max(math.ceil(math.log(longer / shorter) / 0.05), 3)
        near = [move.interval, *np.geomspace(shorter, longer, count + 2)[1:-1].tolist()]
        reachable = [
            interval for interval in near if self._is_within_reach({**self.plan(moves), move.task: interval})
        ]
        best = max(
            (self._move(others, move.task, interval) for interval in reachable),
            key=lambda one: one.saving.mean(),
        )
        return best._replace(saving=self.cost(moves) - self.cost([*others, best]))

    def value_of_watching(self, moves: list[Move]) -> float | None:
        """What knowing the later life would add a year at most, if the records stop some task short. Else None."""
        plan = self.plan(moves)
        values = []
        for name in self.costing.job_costs:
            longer = [
                step for step in self.intervals.allowed if step > plan[name] and not alike(step, plan[name])
            ]
            steps = [*longer[:_STEPS_BEYOND], math.inf]
            task = self.costing.equipment.tasks[name]
            is_open = task.understood and task.today.regular and plan[name] < math.inf
            if not is_open or self._is_within_reach({**plan, name: steps[0]}):
                continue
            costs = [self.costing.cost({**plan, name: interval}) for interval in (plan[name], *steps)]
            values.append(float(np.mean(costs[0] - np.min(costs, axis=0))))
        return sum(values) if sum(values) > self.least_saving else None


def _is_change(task: Task, interval: float) -> bool:
    """Giving a task to the assets that lack it is a change too."""
    return not alike(interval, task.today.interval) or (task.today.share < 1 and interval < math.inf)


def _lapses(today: Practice) -> Iterator[tuple[float, float]]:
    """Each gap that is longer than today's interval, and the share of the assets' time that is spent in such gaps."""
    if today.share < 1:
        yield math.inf, 1 - today.share
    for multiple in (2, 3, 4) if today.skipped else ():
        of_gaps = (1 - today.skipped) * today.skipped ** (multiple - 1)
        yield multiple * today.interval, today.share * of_gaps * multiple * (1 - today.skipped)
