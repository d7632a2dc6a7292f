"""Where each unit in service stands in a plan for one unit, from its own record."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesrel.adaptive.costing import Followed
from bayesrel.adaptive.plan import INSPECT, NEVER, NOTHING, REPAIR, Plan, Task
from bayesrel.adaptive.plant import STEPS, Plant
from bayesrel.decision.stepping import Sightings
from bayesrel.maths import Array

_STRAYED = -1
_SLACK = 0.15
"""The share of its gap by which an inspection may be early or late, and still keep to the plan."""


@dataclass(frozen=True, eq=False)
class Tracker:
    """A `plan` on a `plant` of one unit with one draw, in steps of `step`, at these `prices`."""

    plan: Plan
    plant: Plant
    step: float
    prices: Array

    def lines(self, sightings: Sightings, ages: Array) -> tuple[Array, Array]:
        """The line that each unit was on after the last thing on record, and whether it is overdue for its job.

        One that strayed from the plan joins it at the line that costs least at its belief. One that is overdue gets
        the line whose job is best done now.
        """
        beliefs = self._filtered(sightings)
        lines = (beliefs @ self._values.T).argmin(axis=1)
        # A unit that was new may have begun at the first line, or in the step after a repair.
        after_repairs = dict.fromkeys(line.next[0] for line in self.plan.lines if line.task.jobs == (REPAIR,))
        for first, delay in [*((line, 1) for line in after_repairs), (0, 0)]:
            reached = self._reached(sightings, first, delay)
            lines = np.where(reached == _STRAYED, lines, reached)
        elapsed = np.round((ages - last_known(sightings)) / self.step).astype(int)
        waits = np.array([line.task.wait for line in self.plan.lines])
        late = elapsed > waits[lines] + 1
        now = self._aged(beliefs[late], elapsed[late])
        lines[late] = (now @ self._values_with_no_wait.T).argmin(axis=1)
        return lines, late

    def _reached(self, sightings: Sightings, first: int, delay: int) -> Array:
        """The line of each unit that kept to the plan from a `first` line, begun `delay` steps after it was new."""
        gaps = np.array(
            [line.task.wait + 1 if line.task.jobs == (INSPECT,) else -np.inf for line in self.plan.lines]
        )
        first_links = np.searchsorted(self.plan.sources, np.arange(len(self.plan)))
        lines = np.where(np.isnan(sightings.new_at), _STRAYED, first)
        clocks = sightings.new_at / self.step + delay
        for places in _turns(sightings):
            # What is read of a new unit is no inspection of the plan.
            places = places[sightings.ages[places] > sightings.new_at[sightings.rows[places]]]
            rows = sightings.rows[places]
            steps = sightings.ages[places] / self.step
            due = gaps[lines[rows]]
            kept = (lines[rows] != _STRAYED) & (
                np.abs(steps - clocks[rows] - due) <= np.maximum(_SLACK * due, 0.5)
            )
            links = first_links[lines[rows]] + sightings.readings[places]
            lines[rows] = _STRAYED
            lines[rows[kept]] = self.plan.targets[links[kept]]
            clocks[rows] = steps
        return lines

    def _filtered(self, sightings: Sightings) -> Array:
        chain = self.plant.units[0].chain
        likelihoods = self.plant.outcomes((INSPECT,))[0].T
        # Of a unit that is met in service, each condition is as likely as any other.
        unknown = 1 / np.bincount(chain.conditions)[chain.conditions]
        beliefs = np.where(np.isnan(sightings.new_at)[:, None], unknown, chain.entries[0])
        clocks = np.round(sightings.new_at / self.step)
        for places in _turns(sightings):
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


def _turns(sightings: Sightings) -> list[Array]:
    """The places of all the units' first inspections, then those of their second, and so on."""
    turns = pd.Series(sightings.rows).groupby(sightings.rows).cumcount()
    return list(turns.groupby(turns).indices.values())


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
