"""The delay-time process of one component, and what periodic inspection does to it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.laws.distributions import Weibull
from bayesrel.laws.lifetime import Lifetime, WithShocks
from bayesrel.laws.quadrature import series
from bayesrel.maths import Array
from bayesrel.zoo.delay_time.processes.component import Component
from bayesrel.zoo.delay_time.processes.inspected import Schedule, Tally, chances
from bayesrel.zoo.delay_time.processes.phases import DEAD, Phases
from bayesrel.zoo.delay_time.processes.stages import Stage, stage

MOST_INSPECTIONS = 2000


@dataclass(frozen=True, eq=False)
class TwoStage(Component):
    """A defect appears after `defect`, and fails the unit `delay` later.

    Each inspection finds it with probability `detection`, and the unit is then renewed. Failures that give
    no warning come at `sudden_rate`, with or without a defect.
    """

    noun = "a component with a warning stage"
    offers = frozenset({"first", "age"})

    defect: Weibull
    delay: Weibull
    detection: Array
    sudden_rate: Array = None

    @property
    def stages(self) -> tuple[Weibull, ...]:
        return self.defect, self.delay

    def lifetime(self) -> Lifetime:
        return self._shocked(super().lifetime())

    def highlights(self) -> dict[str, Array]:
        return {
            "mean_time_to_defect": self.defect.mean(),
            "mean_delay": self.delay.mean(),
            "mean_life": self._in_batches(TwoStage._left_alone).running,
        }

    def tally(self, schedule: Schedule) -> Tally:
        if math.isinf(schedule.inspections):
            return self._in_batches(lambda batch: batch._without_end(schedule))
        if math.isinf(schedule.first) and math.isinf(schedule.age):
            return self._in_batches(TwoStage._left_alone)
        if schedule.inspections > MOST_INSPECTIONS:
            raise InputError(
                f"There would be over {MOST_INSPECTIONS:,} inspections before the replacement age. Lengthen the "
                "interval, or leave the age out."
            )
        return self._in_batches(lambda batch: batch._up_to_an_age(schedule))

    def _shocked(self, life: Lifetime) -> Lifetime:
        return life if self.sudden_rate is None else WithShocks(life, self.sudden_rate)

    @cached_property
    def _sound(self) -> Lifetime:
        return self._shocked(self.defect)

    @cached_property
    def _defective(self) -> Lifetime:
        return self._shocked(self.delay)

    @cached_property
    def _resolved(self) -> list[Stage]:
        """Whatever a grid must be fine enough for."""
        return self.aged() + ([] if self.sudden_rate is None else [stage(1.0, 1 / self.sudden_rate, 0.0)])

    def _left_alone(self) -> Tally:
        sound = self._sound.mean()
        reached = 1 if self.sudden_rate is None else 1 - self.sudden_rate * sound
        return Tally(sound + reached * self._defective.mean(), 0, 0, 0, 1, 1)

    def _arrivals(self, grid: Phases, starts: Array) -> Array:
        """The probability that a defect appears in each gap, at each time before the gap closes."""
        arrivals = grid.endings(self._resolved[0], starts)
        if self.sudden_rate is None:
            return arrivals
        return arrivals * np.exp(-self.sudden_rate * (starts[:, None, None] + grid.times[::-1]))

    def _lasting(self, grid: Phases, offsets: Array) -> Array:
        """For a defect at each node: whether it lasts until each offset past the gap, and how long of that."""
        survival = self._defective.survival(offsets[:, None, None] + grid.times)
        before = self._defective.restricted_mean(offsets[:, None])[:, None]
        return np.array([survival, before + grid.running(survival)])

    def _without_end(self, schedule: Schedule) -> Tally:
        """A defect's fate depends only on the time to the next inspection, so all gaps fold into one."""
        interval, first = schedule.interval, schedule.first
        gaps, counts = series((self._sound.rough_age_at(DEAD) - first) / interval + 1, self.defect.shape)
        lasts = self._defective.rough_age_at(DEAD) / interval + 2
        misses, weights = series(chances(self.detection, lasts), self.delay.shape)
        odds = weights[:, None] * self.detection * (1 - self.detection) ** misses[:, None]
        # By the last term, a defect that is still missed has either failed or is very rare.
        odds[np.argmax(misses)] += 1 - odds.sum(axis=0)

        def fate(grid: Phases, arrivals: Array) -> Array:
            return (arrivals * (odds[:, None] * self._lasting(grid, misses * interval)).sum(axis=1)).sum(
                axis=1
            )

        grid, starts = Phases(interval, self._resolved), first + gaps * interval
        folded = np.tensordot(counts, self._arrivals(grid, starts), 1)
        opening = grid if first == interval else Phases(first, self._resolved)
        early = self._arrivals(opening, np.zeros(1))[0]
        found, time = (
            fate(grid, folded + early) if opening is grid else fate(grid, folded) + fate(opening, early)
        )
        passes = counts @ self._sound.survival(starts[:, None])
        return self._tally(self._sound.mean() + time, passes, found, 0)

    def _up_to_an_age(self, schedule: Schedule) -> Tally:
        count, first, age = int(schedule.inspections), schedule.first, schedule.age
        if math.isinf(age):
            age = 2 * (first + np.max(sum(part.age_at(DEAD) for part in self.stages)))
        step = schedule.interval if count > 1 else 0.0
        dates, misses = first + step * np.arange(count), np.arange(count)
        last = dates[-1] if count else 0.0
        # The last gap ends in the replacement, with no inspection.
        grid = Phases(age - last, self._resolved)
        reached, time = (self._arrivals(grid, np.array([last])) * self._lasting(grid, np.zeros(1))).sum(
            (1, 2)
        )
        found, missed = np.zeros(self.size), (1 - self.detection) * np.ones((count, 1, 1))
        for gap, starts, ahead in ((first, np.zeros(1), misses[-1:]), (step, dates[:-1], misses[-2::-1])):
            if len(ahead):
                # A defect in each of these gaps meets `ahead` + 1 inspections.
                grid = Phases(gap, self._resolved)
                arrivals = self._arrivals(grid, starts)
                odds = self.detection * missed ** misses[:, None, None]
                caught = np.cumsum(odds * self._lasting(grid, step * misses), axis=1)[:, ahead]
                escaped = missed[ahead] ** (ahead[:, None, None] + 1) * self._lasting(
                    grid, age - last + step * ahead
                )
                found += (arrivals * caught[0]).sum((0, 1))
                reached += (arrivals * escaped[0]).sum((0, 1))
                time += (arrivals * (caught[1] + escaped[1])).sum((0, 1))
        passes = self._sound.survival(dates[:, None]).sum(axis=0)
        return self._tally(
            self._sound.restricted_mean(age) + time, passes, found, reached + self._sound.survival(age)
        )

    def _tally(self, running: Array, passes: Array, found: Array, reached: Array) -> Tally:
        failures = np.clip(1 - found - reached, 0, 1)
        return Tally(running, passes + found / self.detection, 0, found + reached, failures, failures)
