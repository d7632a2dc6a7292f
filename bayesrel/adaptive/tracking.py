"""Where each unit in service stands in a plan for one unit, from its own record."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesrel.adaptive.costing import Followed
from bayesrel.adaptive.plan import INSPECT, NEVER, NOTHING, Plan, Task
from bayesrel.adaptive.plant import STEPS, Plant
from bayesrel.decision.stepping import Sightings
from bayesrel.maths import Array


@dataclass(frozen=True, eq=False)
class Tracker:
    """A `plan` on a `plant` of one unit with one draw, in steps of `step`, at these `prices`."""

    plan: Plan
    plant: Plant
    step: float
    prices: Array

    def by_belief(self, sightings: Sightings, ages: Array) -> tuple[Array, Array]:
        """The line that costs least at each unit's belief, as it was at the last thing on record.

        A unit that is overdue for that line's job gets the line whose job is best done now. The second array says
        which units those are.
        """
        beliefs = self._filtered(sightings)
        lines = (beliefs @ self._values.T).argmin(axis=1)
        elapsed = np.round((ages - last_known(sightings)) / self.step).astype(int)
        waits = np.array([line.task.wait for line in self.plan.lines])
        late = elapsed > waits[lines] + 1
        now = self._aged(beliefs[late], elapsed[late])
        lines[late] = (now @ self._values_with_no_wait.T).argmin(axis=1)
        return lines, late

    def _filtered(self, sightings: Sightings) -> Array:
        chain = self.plant.units[0].chain
        likelihoods = self.plant.outcomes((INSPECT,))[0].T
        # Of a unit that is met in service, each condition is as likely as any other.
        unknown = 1 / np.bincount(chain.conditions)[chain.conditions]
        beliefs = np.where(np.isnan(sightings.new_at)[:, None], unknown, chain.entries[0])
        clocks = np.round(sightings.new_at / self.step)
        turns = pd.Series(sightings.rows).groupby(sightings.rows).cumcount()
        for places in turns.groupby(turns).indices.values():
            rows = sightings.rows[places]
            steps = np.round(sightings.ages[places] / self.step)
            shown = likelihoods[sightings.readings[places]]
            after = self._aged(beliefs[rows], np.nan_to_num(steps - clocks[rows]).astype(int)) * shown
            # After a reading that the chain cannot explain, go on from that reading alone.
            beliefs[rows] = np.where(after.any(axis=1, keepdims=True), after, unknown * shown)
            clocks[rows] = steps
        return _normalised(beliefs)

    def _aged(self, beliefs: Array, steps: Array) -> Array:
        """After so many steps in which no failure was seen."""
        unit = self.plant.units[0]
        moves = unit.moves(NOTHING)[0] * self.plant.outcomes(self.plant.idle)[0, :, 0]
        aged = _normalised(beliefs)
        steps = np.maximum(steps, 0)
        while steps.any():
            odd = steps % 2 == 1
            aged[odd] = _normalised(aged[odd] @ moves + 1e-300 * aged[odd])
            moves = moves @ moves
            steps = steps // 2
        return aged

    @cached_property
    def _followed(self) -> Followed:
        return Followed(self.plan, self.plant)

    @cached_property
    def _values(self) -> Array:
        return self._followed.values(self.prices)[0]

    @cached_property
    def _values_with_no_wait(self) -> Array:
        rate = self._followed.rates[0] @ self.prices
        table = np.full(self._values.shape, 1e100)
        for place, line in enumerate(self.plan.lines):
            if line.task.wait != NEVER:
                moves, counts = self.plant.effect(Task(0, line.task.jobs))
                at_end = (self._values[list(line.next)].T * self.plant.outcomes(line.task.jobs)[0]).sum(
                    axis=1
                )
                table[place] = counts[0] @ self.prices - rate * counts[0, :, STEPS] + moves[0] @ at_end
        return table


def last_known(sightings: Sightings) -> Array:
    """The age of each unit at its last inspection, or else when it was last as new."""
    ages = np.nan_to_num(sightings.new_at)
    np.maximum.at(ages, sightings.rows, sightings.ages)
    return ages


def last_readings(sightings: Sightings) -> Array:
    """Each unit's last reading, or -1."""
    last = pd.Series(sightings.readings).groupby(sightings.rows).last()
    return last.reindex(range(len(sightings.new_at)), fill_value=-1).to_numpy(int)


def _normalised(beliefs: Array) -> Array:
    return beliefs / np.maximum(beliefs.sum(axis=1, keepdims=True), 1e-307)
