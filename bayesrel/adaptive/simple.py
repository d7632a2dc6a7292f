"""Rules of the usual kind, which go by an interval and the last reading; and the search for the best."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesrel.adaptive.costing import Followed
from bayesrel.adaptive.plan import INSPECT, NEVER, NOTHING, REPAIR, Line, Plan, Task
from bayesrel.adaptive.plant import Plant
from bayesrel.maths import Array

_MOST_INTERVALS = 5
"""One unit may have an interval for each reading, unless it has more working conditions than this."""


class SimpleRule(NamedTuple):
    """Visit all the units after a wait, and repair each whose reading is at or past its limit.

    The `limits` are ranks, as in `Unit.ranks`. A unit whose limit is 0 is repaired at every visit with no inspection,
    and one whose limit is past its last rank is left alone. The `waits` are in steps, after each rank of the first
    unit's reading. The first also serves after a repair, and the last for all later ranks. A seen failure is repaired.
    """

    limits: tuple[int, ...]
    waits: tuple[int, ...]

    @classmethod
    def never(cls, plant: Plant) -> "SimpleRule":
        return cls(tuple(len(unit.ranks) for unit in plant.units), (NEVER,))

    def hastened(self, factor: float) -> "SimpleRule":
        """The rule with its intervals this many times as short."""
        return self._replace(waits=tuple(max(round((wait + 1) / factor) - 1, 0) for wait in self.waits))

    def stricter(self) -> "SimpleRule":
        """The rule that repairs one rank sooner, where it can and still inspect."""
        return self._replace(limits=tuple(limit - 1 if limit > 1 else limit for limit in self.limits))

    def visit(self, plant: Plant) -> tuple[str, ...]:
        """The job of each unit at a visit."""
        pairs = zip(self.limits, plant.units, strict=True)
        return tuple({0: REPAIR, len(unit.ranks): NOTHING}.get(limit, INSPECT) for limit, unit in pairs)

    def plan(self, plant: Plant) -> Plan:
        """Each task needs only one line, since what follows it goes by its outcome alone."""
        tasks = [self._after_wait(plant, 0)]
        lines = []
        for task in tasks:
            following = list(self._following(plant, task))
            tasks += [later for later in dict.fromkeys(following) if later not in tasks]
            lines.append(Line(task, tuple(map(tasks.index, following))))
        return Plan.of(lines)

    def _after_wait(self, plant: Plant, rank: int) -> Task:
        wait = self.waits[min(rank, len(self.waits) - 1)]
        if wait == NEVER or self.visit(plant) == plant.idle:
            return Task(NEVER, plant.idle)
        if len(plant.units) == 1 or not wait:
            return Task(wait, self.visit(plant))
        return Task(wait - 1, plant.idle)

    def _following(self, plant: Plant, task: Task) -> Iterator[Task]:
        visit = self.visit(plant)
        ranks = [unit.ranks_seen(job, plant.hidden) for unit, job in zip(plant.units, task.jobs, strict=True)]
        # A system that is inspected in every step goes on with that while some of it is repaired.
        meanwhile = plant.idle if self.waits[0] else visit
        for seen in itertools.product(*ranks):
            due = [rank >= limit for rank, limit in zip(seen, self.limits, strict=True)]
            if any(due):
                yield Task(0, tuple(np.where(due, REPAIR, meanwhile).tolist()))
            elif task.jobs == plant.idle and task.wait != NEVER:
                yield Task(0, visit)
            else:
                yield self._after_wait(plant, max(seen[0], 0))


@dataclass(frozen=True, eq=False)
class RuleSearch:
    """Finds the cheapest rules for a `plant` with one draw, at some `prices`."""

    plant: Plant
    prices: Array
    _rates: dict[SimpleRule, float] = field(default_factory=dict)

    def rate(self, rule: SimpleRule) -> float:
        if rule not in self._rates:
            self._rates[rule] = float(Followed(rule.plan(self.plant), self.plant).rates[0] @ self.prices)
        return self._rates[rule]

    def inspecting(self, near: SimpleRule | None = None) -> SimpleRule:
        """The best rule that inspects. It is sought by one unit's limit at a time, from a rule that is `near` it."""
        rule = self._best_wait(near._replace(waits=near.waits[:1]) if near else self.first_guess(), 0)
        while True:
            before = rule
            for place in range(len(rule.limits)):
                rule = self._best_limit(rule, place)
            if rule == before or len(rule.limits) == 1:
                break
        if len(rule.limits) > 1 or len(self.plant.units[0].ranks) > _MOST_INTERVALS + 1:
            return rule
        limits = sorted({*near.limits, *rule.limits}) if near else range(1, len(self.plant.units[0].ranks))
        return min((self._by_reading(limit, rule.waits[0]) for limit in limits), key=self.rate)

    def by_age(self) -> SimpleRule:
        """The best rule that repairs all the units with no inspection."""
        life = self.plant.shortest_life
        return self._best_wait(SimpleRule((0,) * len(self.plant.units), (round(life / 2),)), 0)

    def caring_for_all(self, rule: SimpleRule) -> SimpleRule:
        """The rule with no unit left alone. One that is would stay failed, and a solver would never learn its use."""
        choices = zip(rule.limits, self.first_guess().limits, rule.visit(self.plant), strict=True)
        return rule._replace(
            limits=tuple(guess if job == NOTHING else limit for limit, guess, job in choices)
        )

    def first_guess(self) -> SimpleRule:
        life = self.plant.shortest_life
        limits = tuple(max(len(unit.ranks) * 2 // 3 - 1, 1) for unit in self.plant.units)
        return SimpleRule(limits, (round(life / 6),))

    def _best_limit(self, rule: SimpleRule, place: int) -> SimpleRule:
        def with_limit(limit: int) -> SimpleRule:
            other = rule._replace(limits=(*rule.limits[:place], limit, *rule.limits[place + 1 :]))
            return self._best_wait(other, 0) if INSPECT in other.visit(self.plant) else rule

        count = len(self.plant.units[place].ranks) + 1
        if count <= _MOST_INTERVALS + 2:
            return min([rule, *map(with_limit, range(count))], key=self.rate)
        return with_limit(_lowest(lambda limit: self.rate(with_limit(limit)), rule.limits[place], count, 2))

    def _by_reading(self, limit: int, wait: int) -> SimpleRule:
        rule = SimpleRule((limit,), (wait,) * limit)
        for place in 2 * list(reversed(range(limit))):
            rule = self._best_wait(rule, place)
        return rule

    def _best_wait(self, rule: SimpleRule, place: int) -> SimpleRule:
        waits = self.plant.waits

        def with_wait(rung: int) -> SimpleRule:
            return rule._replace(waits=(*rule.waits[:place], waits[rung], *rule.waits[place + 1 :]))

        first = min(int(np.searchsorted(waits, rule.waits[place])), len(waits) - 1)
        stride = min(math.ceil((first + 1) / 4), 4)
        return with_wait(_lowest(lambda rung: self.rate(with_wait(rung)), first, len(waits), stride))


def _lowest(cost: Callable[[int], float], place: int, count: int, stride: int) -> int:
    """A local minimum over `range(count)`, by strides from a first `place` that halve when they gain nothing."""
    while stride:
        near = [other for other in (place, place - stride, place + stride) if 0 <= other < count]
        best = min(near, key=cost)
        if best == place:
            stride //= 2
        place = best
    return place
