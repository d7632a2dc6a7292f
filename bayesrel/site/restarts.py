"""The long-run rates of parts that depend on each other: a failure restarts a task's count, or renews another part."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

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
        """A part's failures are counted by the hazard that it runs up, which has the same mean and less noise."""
        names = sorted(parts)
        shape = (_PATHS, DRAWS)
        ages = {name: np.zeros(shape) for name in names}
        fails_at = {name: self.new_lives[name][0] for name in names}
        waits = {task.name: np.full(shape, plan[task.name]) for task in tasks}
        jobs = dict.fromkeys(waits, 0.0)
        failures = dict.fromkeys(names, 0.0)
        time = np.zeros(shape)
        for event in range(1, _EVENTS + 1):
            left = {name: fails_at[name] - ages[name] for name in names}
            step = np.minimum.reduce([*left.values(), *waits.values()])
            time += step
            failed = {name: left[name] <= step for name in names}
            done = {name: wait <= step * (1 + 1e-9) for name, wait in waits.items()}
            for task in tasks:
                is_covered = _any(done.get(larger.name, False) for larger in self.equipment.covering(task))
                jobs[task.name] += done[task.name] & ~is_covered
                restarts = done[task.name] | is_covered
                if task.today.by_age:
                    restarts = restarts | _any(failed[part] for part in task.parts & failed.keys())
                waits[task.name] = np.where(restarts, plan[task.name], waits[task.name] - step)
            for name in names:
                reached = self.lives[name].cumulative_hazard(ages[name] + step)
                failures[name] += reached - self.lives[name].cumulative_hazard(ages[name])
                renewed = self._is_renewed(name, tasks, done, failed)
                ages[name] = np.where(renewed, 0.0, ages[name] + step)
                fails_at[name] = np.where(renewed, self.new_lives[name][event], fails_at[name])
                if self.repaired[name]:
                    next_failure = self.lives[name].age_at(reached + self.hazards[name][event])
                    fails_at[name] = np.where(failed[name] & ~renewed, next_failure, fails_at[name])
        whole_time = time.sum(axis=0)
        return Rates(
            {name: np.sum(count, axis=0) / whole_time for name, count in jobs.items()},
            {name: np.sum(count, axis=0) / whole_time for name, count in failures.items()},
        )

    def _is_renewed(
        self, part: str, tasks: Sequence[Task], done: Mapping[str, Array], failed: Mapping[str, Array]
    ) -> Array:
        renewers = set(self.equipment.parts[part].renewers)
        if not self.repaired[part]:
            renewers.add(part)
        by_task = _any(done[task.name] for task in tasks if part in task.parts)
        return by_task | _any(failed[name] for name in renewers)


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
