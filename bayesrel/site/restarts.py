"""The long-run rates of parts that depend on each other: a failure restarts a task's count, or renews another part."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesrel.decision.rule import TIE
from bayesrel.maths import Array
from bayesrel.site.borrowing import DRAWS
from bayesrel.site.equipment import Equipment, Plan, Task
from bayesrel.site.modes import PartModel

_EVENTS = 48
_PATHS = 10


class Rates(NamedTuple):
    """The `jobs` of each task and the `failures` of each part, on one asset in unit time, under each draw."""

    jobs: dict[str, Array]
    failures: dict[str, Array]


class Restarts:
    """A simulation of one asset under each draw. Every plan meets the same random numbers."""

    def __init__(
        self, equipment: Equipment, models: Mapping[str, PartModel], rng: np.random.Generator
    ) -> None:
        self.equipment = equipment
        self.repaired = {name: model.evidence.repaired for name, model in models.items()}
        self.lives = {name: model.life for name, model in models.items()}
        self.hazards = {name: _stratified_hazards(rng) for name in models}
        with np.errstate(all="ignore"):
            self.new_lives = {name: life.age_at(self.hazards[name]) for name, life in self.lives.items()}

    @np.errstate(all="ignore")
    def rates(self, parts: Collection[str], tasks: Sequence[Task], plan: Plan) -> Rates:
        paths = _Paths(self, sorted(parts), tasks, plan)
        for event in range(1, _EVENTS + 1):
            paths.advance(event)
        time = paths.time.sum(axis=0)
        return Rates(
            {name: count.sum(axis=0) / time for name, count in paths.jobs.items()},
            {name: count.sum(axis=0) / time for name, count in paths.failures.items()},
        )


class _Paths:
    """The asset under one plan, on every path and draw. Each part has its age, and the age at which it will fail."""

    def __init__(self, chance: Restarts, parts: Sequence[str], tasks: Sequence[Task], plan: Plan) -> None:
        self.chance = chance
        self.tasks = tasks
        self.plan = plan
        self.time = np.zeros((_PATHS, DRAWS))
        self.ages = {part: np.zeros_like(self.time) for part in parts}
        self.fails_at = {part: chance.new_lives[part][0] for part in parts}
        self.waits = {task.name: np.full_like(self.time, plan[task.name]) for task in tasks}
        self.jobs = {task.name: np.zeros_like(self.time) for task in tasks}
        self.failures = {part: np.zeros_like(self.time) for part in parts}

    def advance(self, event: int) -> None:
        """To the next failure or job, which is the `event` in number."""
        left = {part: self.fails_at[part] - age for part, age in self.ages.items()}
        step = np.minimum.reduce([*left.values(), *self.waits.values()])
        failed = {part: time <= step for part, time in left.items()}
        done = {task: wait <= step * (1 + TIE) for task, wait in self.waits.items()}
        self.time += step
        for task in self.tasks:
            self._count_down(task, step, done, failed)
        for part in self.ages:
            self._age(part, step, failed[part], self._is_renewed(part, done, failed), event)

    def _count_down(
        self, task: Task, step: Array, done: Mapping[str, Array], failed: Mapping[str, Array]
    ) -> None:
        is_covered = _any(done.get(larger.name, False) for larger in self.chance.equipment.covering(task))
        self.jobs[task.name] += done[task.name] & ~is_covered
        restarts = done[task.name] | is_covered
        if task.today.by_age:
            restarts = restarts | _any(failed[part] for part in task.parts & failed.keys())
        self.waits[task.name] = np.where(restarts, self.plan[task.name], self.waits[task.name] - step)

    def _is_renewed(self, part: str, done: Mapping[str, Array], failed: Mapping[str, Array]) -> Array:
        renewers = set(self.chance.equipment.parts[part].renewers)
        if not self.chance.repaired[part]:
            renewers.add(part)
        by_task = _any(done[task.name] for task in self.tasks if part in task.parts)
        return by_task | _any(failed[name] for name in renewers)

    def _age(self, part: str, step: Array, failed: Array, renewed: Array, event: int) -> None:
        """A part's failures are counted by the hazard that it runs up, which has the same mean and less noise."""
        life = self.chance.lives[part]
        reached = life.cumulative_hazard(self.ages[part] + step)
        self.failures[part] += reached - life.cumulative_hazard(self.ages[part])
        self.ages[part] = np.where(renewed, 0.0, self.ages[part] + step)
        self.fails_at[part] = np.where(renewed, self.chance.new_lives[part][event], self.fails_at[part])
        if self.chance.repaired[part]:
            next_failure = life.age_at(reached + self.chance.hazards[part][event])
            self.fails_at[part] = np.where(failed & ~renewed, next_failure, self.fails_at[part])


def _any(conditions: Iterable[Array]) -> Array:
    either = np.False_
    for condition in conditions:
        either = either | condition
    return either


def _stratified_hazards(rng: np.random.Generator) -> Array:
    """The cumulative hazard at which a part next fails: (events, paths, draws). Each draw meets every quantile once."""
    count = (_EVENTS + 1) * _PATHS
    strata = rng.permuted(np.tile(np.arange(count)[:, None], DRAWS), axis=0)
    return -np.log1p(-(strata + rng.random(strata.shape)) / count).reshape(_EVENTS + 1, _PATHS, DRAWS)
