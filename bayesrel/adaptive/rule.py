"""A plan for one unit as a `Rule`, which remembers the line that each unit has reached."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesrel.adaptive.candidates import with_neglect_barred
from bayesrel.adaptive.equipment import Equipment
from bayesrel.adaptive.plan import INSPECT, NOTHING, REPAIR
from bayesrel.adaptive.settings import plan_in
from bayesrel.adaptive.tracking import Tracker, last_known, last_readings
from bayesrel.core.errors import InputError
from bayesrel.decision.costs import at_mean_costs
from bayesrel.decision.policy import Settings
from bayesrel.decision.rule import ConditionBasedRule, Following, Jobs, Work, next_multiple
from bayesrel.decision.stepping import Sightings, Stepper
from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.futures import Futures, chosen
from bayesrel.maths import Array

_UNREAD = -1


class AdaptiveRule(ConditionBasedRule):
    """Its readings are places in the names of the conditions. Work takes no time, though the plan allows a step."""

    renewal = "repair"
    remembers = True

    _state: FleetState | None = None
    _equipment: Equipment | None = None

    def at(self, settings: Settings, repaired: bool) -> Self:
        if len(settings["readings"]) > 1:
            raise InputError(
                "An adaptive plan for a system is no rule for one unit at a time, so it has no forecast, work plan "
                "or next action. Follow its table."
            )
        return super().at(settings, repaired)

    def for_fleet(self, state: FleetState, subject: Equipment) -> Self:
        subject.require_readings(self.settings["readings"])
        self._state = state
        self._equipment = subject
        return self

    @cached_property
    def _stepper(self) -> Stepper:
        assert self._equipment is not None
        return Stepper.of(self._equipment.processes[0])

    @property
    def _upkeep(self) -> Any:
        return self.policy.parts[0] if self.policy.parts else self.policy

    @cached_property
    def _jobs(self) -> Array:
        return np.array([line["jobs"][0] for line in self.settings["lines"]])

    @cached_property
    def _waits(self) -> Array:
        """The time from the start of each line to its job."""
        waits = np.array([line["wait"] for line in self.settings["lines"]])
        return np.where(self._jobs == INSPECT, waits + self.settings["step"], waits)

    @cached_property
    def _links(self) -> Array:
        """The next line, for each line and outcome. The last column has that for a failure which is seen."""
        rows = [np.array(line["next"]) - 1 for line in self.settings["lines"]]
        width = max(map(len, rows))
        return np.array([np.pad(row, (0, width - len(row)), "edge") for row in rows])

    def _following(self, starts: Array, lines: Array) -> Following:
        due = starts + self._waits[lines]
        jobs = self._jobs[lines]
        return Following(
            np.where(jobs == INSPECT, due, math.inf), np.where(jobs == REPAIR, due, math.inf), lines
        )

    @property
    def inspects(self) -> bool:
        """Any planned job counts, since a plan that only repairs has its dates from its lines too."""
        is_planned = np.isfinite(self._waits) & (self._waits > 0)
        return bool(self._jobs[0] != NOTHING or is_planned.any())

    @property
    def repair_success(self) -> float:
        return self._upkeep.repair_success

    def inspection(self) -> Work:
        return Work(self._upkeep.inspection_cost + self.policy.setup_cost)

    def replacement(self, ages: Array, readings: Any = None) -> Work:
        return Work(self._upkeep.preventive_cost + self.policy.setup_cost)

    def failure(self, ages: Array, sudden: Array) -> Work:
        """One that is seen waits for the next step, and is then tried in each until it is mended. These are means."""
        price = self._upkeep._failure_price + self.policy.setup_cost
        if self.hides_failures:
            return Work(price)
        tries = 1 / self.repair_success
        downtime = (tries - 0.5) * self.settings["step"]
        return Work(tries * price + self.downtime_cost * downtime, downtime)

    def calendar_inspection(self, ages: Array) -> Array:
        """Only roughly, to count the jobs that a work plan will list."""
        if not self.inspects:
            return super().calendar_inspection(ages)
        return next_multiple(ages, max(self._waits[self._jobs != NOTHING].mean(), self.settings["step"]))

    def read(self, futures: Futures, slots: Array, time: Array, is_down: Array) -> Array:
        (names,) = self.settings["readings"].values()
        conditions = np.full(len(slots), len(names) - 1)
        readings = conditions.copy()
        seen = self._stepper.inspect(futures, slots[~is_down], time[~is_down], self._upkeep._detection)
        conditions[~is_down] = seen.conditions
        readings[~is_down] = seen.readings
        if self._upkeep.readings is None:
            return readings
        return chosen(np.array(self._upkeep.readings)[conditions], futures.rng.random(len(slots)))

    def after_inspection(self, ages: Array, readings: Array | None, lines: Array) -> Following:
        return self._following(ages, self._links[lines, 0 if readings is None else np.maximum(readings, 0)])

    def after_repair(self, ages: Array, lines: Array) -> Following:
        """A unit whose line has no repair has been seen to fail."""
        repairs = np.where(self._jobs[lines] == REPAIR, lines, self._links[lines, -1])
        return self._following(ages + self.settings["step"], self._links[repairs, 0])

    def recorded_readings(self, units: pd.DataFrame, process: Any) -> Array:
        return last_readings(self._sightings(units))

    def next_jobs(
        self, units: pd.DataFrame, process: Any, inspected_at: Array, replacement_ages: Array
    ) -> Jobs:
        ages = units["age"].to_numpy(float)
        sightings = self._sightings(units)
        starts = last_known(sightings)
        if "rule" in self.settings:
            lines = self._by_last_reading(last_readings(sightings))
            if not np.any(self._jobs == INSPECT):
                starts = np.nan_to_num(sightings.new_at)
        else:
            lines, is_late = self._tracker(process).lines(sightings, ages)
            starts = np.where(is_late, -1e300, starts)
        following = self._following(starts, lines)
        replacement = np.maximum(following.replacement - ages, 0)
        inspection = np.maximum(following.inspection - ages, 0)
        price = np.broadcast_to(self.replacement(ages).cost, len(ages))
        return Jobs(replacement, inspection, np.full(len(ages), math.inf), replacement == 0, price, lines)

    def _by_last_reading(self, readings: Array) -> Array:
        """A simple rule starts with a line that inspects, unless it has none, and all such lines link alike."""
        if self._jobs[0] != INSPECT:
            return np.zeros(len(readings), int)
        return np.where(readings == _UNREAD, 0, self._links[0, readings])

    def _tracker(self, process: Any) -> Tracker:
        equipment = self._equipment or Equipment.of(process, at_mean_costs(self.policy))
        equipment = equipment.in_steps_of(self.settings["step"])
        prices = with_neglect_barred(equipment.prices(equipment.policy))
        return Tracker(plan_in(self.settings), equipment.plant.averaged(), equipment.step, prices)

    def _sightings(self, units: pd.DataFrame) -> Sightings:
        """A unit with no record of the model's own kind has run from new with no inspection."""
        if self._on_record is None:
            none = np.zeros(0, int)
            return Sightings(np.zeros(len(units)), none, none, none)
        return self._on_record.of_rows(units.index.to_numpy())

    @cached_property
    def _on_record(self) -> Sightings | None:
        state = self._state
        if state is None or not isinstance(state.records, state.lead.model.reads):
            return None
        return self._stepper.sightings(state.lead.model, state)
