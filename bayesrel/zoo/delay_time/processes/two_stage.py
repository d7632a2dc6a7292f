"""The two-stage delay-time process of one component, under periodic inspection."""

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
from bayesrel.zoo.delay_time.processes.inspected import CycleMeans, Schedule, missed_inspections
from bayesrel.zoo.delay_time.processes.phases import FINAL_HAZARD, IntervalGrid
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
    restoration = 1.0

    defect: Weibull
    delay: Weibull
    detection: Array
    sudden_rate: Array = None

    def lifetime(self) -> Lifetime:
        return self._with_sudden(super().lifetime())

    def highlights(self) -> dict[str, Array]:
        return {
            "mean_time_to_defect": self.defect.mean(),
            "mean_delay": self.delay.mean(),
            "mean_life": self._in_batches(TwoStage._run_to_failure).running,
        }

    def tally(self, schedule: Schedule) -> CycleMeans:
        if math.isinf(schedule.inspections):
            return self._in_batches(lambda batch: batch._without_age_limit(schedule))
        if math.isinf(schedule.first) and math.isinf(schedule.age):
            return self._in_batches(TwoStage._run_to_failure)
        if schedule.inspections > MOST_INSPECTIONS:
            raise InputError(
                f"There would be over {MOST_INSPECTIONS:,} inspections before the replacement age. Lengthen the "
                "interval, or leave the age out."
            )
        return self._in_batches(lambda batch: batch._with_age_limit(schedule))

    def _with_sudden(self, life: Lifetime) -> Lifetime:
        return life if self.sudden_rate is None else WithShocks(life, self.sudden_rate)

    @cached_property
    def _sound(self) -> Lifetime:
        return self._with_sudden(self.defect)

    @cached_property
    def _defective(self) -> Lifetime:
        return self._with_sudden(self.delay)

    @cached_property
    def _grid_stages(self) -> list[Stage]:
        """The stages, and any sudden failures, that a grid must resolve."""
        return self.aged() + ([] if self.sudden_rate is None else [stage(1.0, 1 / self.sudden_rate, 0.0)])

    def _run_to_failure(self) -> CycleMeans:
        sound = self._sound.mean()
        reached = 1 if self.sudden_rate is None else 1 - self.sudden_rate * sound
        return CycleMeans(sound + reached * self._defective.mean(), 0, 0, 0, 1, 1)

    def _arrivals(self, grid: IntervalGrid, starts: Array) -> Array:
        """The probability that a defect appears in each gap, at each time before the gap closes."""
        arrivals = grid.end_probabilities(self._grid_stages[0], starts)
        if self.sudden_rate is None:
            return arrivals
        return arrivals * np.exp(-self.sudden_rate * (starts[:, None, None] + grid.times[::-1]))

    def _defect_survival(self, grid: IntervalGrid, offsets: Array) -> Array:
        """For a defect at each node: its survival to each offset past the gap, and its mean time alive until then."""
        survival = self._defective.survival(offsets[:, None, None] + grid.times)
        before = self._defective.restricted_mean(offsets[:, None])[:, None]
        return np.array([survival, before + grid.cumulative(survival)])

    def _without_age_limit(self, schedule: Schedule) -> CycleMeans:
        """A defect's fate depends only on the time to the next inspection, so all gaps fold into one."""
        interval, first = schedule.interval, schedule.first
        most_gaps = (self._sound.rough_age_at(FINAL_HAZARD) - first) / interval + 1
        gaps, counts = series(most_gaps, self.defect.shape)
        lasts = self._defective.rough_age_at(FINAL_HAZARD) / interval + 2
        misses, probs = missed_inspections(self.detection, lasts, self.delay.shape)
        # By the last term, a defect that is still missed has either failed or is very rare.
        probs[np.argmax(misses)] += 1 - probs.sum(axis=0)

        def fate(grid: IntervalGrid, arrivals: Array) -> Array:
            survival = (probs[:, None] * self._defect_survival(grid, misses * interval)).sum(axis=1)
            return (arrivals * survival).sum(axis=1)

        grid, starts = IntervalGrid(interval, self._grid_stages), first + gaps * interval
        folded = np.tensordot(counts, self._arrivals(grid, starts), 1)
        if first == interval:
            found, time = fate(grid, folded + self._arrivals(grid, np.zeros(1))[0])
        else:
            opening = IntervalGrid(first, self._grid_stages)
            found, time = fate(grid, folded) + fate(opening, self._arrivals(opening, np.zeros(1))[0])
        passes = counts @ self._sound.survival(starts[:, None])
        return self._tally(self._sound.mean() + time, passes, found, 0)

    def _with_age_limit(self, schedule: Schedule) -> CycleMeans:
        count, first, age = int(schedule.inspections), schedule.first, schedule.age
        if math.isinf(age):
            age = 2 * (first + np.max(sum(part.age_at(FINAL_HAZARD) for part in self.stages)))
        step = schedule.interval if count > 1 else 0.0
        dates, misses = first + step * np.arange(count), np.arange(count)
        last = dates[-1] if count else 0.0
        # The last gap ends in the replacement, with no inspection.
        grid = IntervalGrid(age - last, self._grid_stages)
        arrivals = self._arrivals(grid, np.array([last]))
        reached, time = (arrivals * self._defect_survival(grid, np.zeros(1))).sum((1, 2))
        found, missed = np.zeros(self.size), (1 - self.detection) * np.ones((count, 1, 1))
        probs = self.detection * missed ** misses[:, None, None]
        for gap, starts, later in ((first, np.zeros(1), misses[-1:]), (step, dates[:-1], misses[-2::-1])):
            if len(later):
                # A defect in each of these gaps meets `later` + 1 inspections.
                grid = IntervalGrid(gap, self._grid_stages)
                arrivals = self._arrivals(grid, starts)
                caught = np.cumsum(probs * self._defect_survival(grid, step * misses), axis=1)[:, later]
                survival = self._defect_survival(grid, age - last + step * later)
                escaped = missed[later] ** (later[:, None, None] + 1) * survival
                found += (arrivals * caught[0]).sum((0, 1))
                reached += (arrivals * escaped[0]).sum((0, 1))
                time += (arrivals * (caught[1] + escaped[1])).sum((0, 1))
        passes = self._sound.survival(dates[:, None]).sum(axis=0)
        running = self._sound.restricted_mean(age) + time
        return self._tally(running, passes, found, reached + self._sound.survival(age))

    def _tally(self, running: Array, passes: Array, found: Array, reached: Array) -> CycleMeans:
        failures = np.clip(1 - found - reached, 0, 1)
        return CycleMeans(running, passes + found / self.detection, 0, found + reached, failures, failures)
