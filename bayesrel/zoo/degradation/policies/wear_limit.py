"""The costs and the renewal cycle of the policies that replace a unit at a level of wear."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.options import Finite, NonNegative
from bayesrel.decision.advice import Adviser
from bayesrel.decision.costs import Cost
from bayesrel.decision.policy import (
    Outcomes,
    Policy,
    Setting,
    Settings,
    Span,
)
from bayesrel.decision.rule import ConditionBasedRule, Work, next_multiple
from bayesrel.laws.first_passage import HORIZON
from bayesrel.laws.process import Process
from bayesrel.laws.wear import Wear
from bayesrel.maths import Array
from bayesrel.zoo.degradation.futures import Reading
from bayesrel.zoo.degradation.processes.curves import CurveWear
from bayesrel.zoo.degradation.processes.lattice import InspectedWear, Lattice, WearLimits
from bayesrel.zoo.degradation.processes.simulated import FINEST, Simulated


class WearLimitPolicy(Policy):
    """Inspections read the wear, and a reading past a limit brings a planned replacement."""

    inspection_cost: Cost
    """The cost of one inspection."""
    preventive_cost: Cost
    """The whole cost of a planned replacement, or of mending a defect that is found."""
    failure_cost: Cost
    """The whole cost of a failure, with its repair or replacement."""
    sudden_failure_cost: Cost | None = None
    """The whole cost of a sudden failure. The same as failure_cost unless given."""
    failure_level: Finite | None = None
    """The level of wear at which a unit has failed."""
    interval: Setting = None
    """The time between inspections. Optimised unless given."""
    hidden_failure: bool = False
    """A unit that has worn out is found only at the next inspection."""
    preventive_downtime: NonNegative = 0
    """The time that a planned replacement or repair takes."""
    failure_downtime: NonNegative = 0
    """The time that a failure takes to put right."""
    downtime_cost: Cost = 0
    """The cost of each unit of time spent down."""

    @property
    def _sudden_cost(self) -> Array:
        return self.failure_cost if self.sudden_failure_cost is None else self.sudden_failure_cost

    def check(self, process: Process) -> None:
        if not isinstance(process, Wear):
            raise InputError(
                f"{self.name} needs a model of one wear indicator, but this one describes {process.noun}."
            )
        if self.sudden_failure_cost is not None and process.shocks is None:
            raise InputError(
                "sudden_failure_cost needs a model with sudden failures, such as wear-and-shock."
            )
        if self.hidden_failure and self.interval is None and not self.downtime_cost:
            raise InputError(
                "A hidden failure costs nothing until it is found, so the best plan would be never to look. Give "
                "downtime_cost, or fix the interval."
            )
        process.nominal_life()

    def watched(self, process: Process, periodic: bool = True) -> InspectedWear:
        """The `process` with its method of evaluation: a lattice if `periodic` and one applies, or simulation.

        Raises `InputError` if the process does not suit the policy, or the interval is too short to work out.
        """
        self.check(process)
        assert isinstance(process, Wear)
        watched = (Lattice.of(process) if periodic else None) or Simulated.of(process)
        # A curve is smooth between the stored times, so it may be read as often as a sensor is.
        least = self.intervals(watched).lower / (40 if isinstance(process, CurveWear) else 4)
        if self.interval is not None and self.interval < least:
            raise InputError(
                f"An interval below {least:.3g} is too short beside the life to work out. Lengthen it."
            )
        return watched

    def intervals(self, watched: InspectedWear) -> Span:
        """The inspection intervals to search, for the wear that is `watched`."""
        life = float(np.median(watched.life))
        longest = life * (HORIZON if self.hidden_failure else 1.2)
        shortest = life * (FINEST if isinstance(watched, Simulated) else FINEST / 4)
        return Span(life * np.geomspace(0.04, 1, 7), lower=shortest, upper=longest)

    def priced(self, watched: InspectedWear, rule: WearLimits) -> Outcomes:
        """The outcomes of one renewal cycle of the `watched` wear under a `rule`."""
        if rule.hidden and np.isinf(rule.interval):
            return Outcomes(self.downtime_cost, 1.0, 1.0, 1.0)
        tally = watched.tally(rule)
        failures = np.minimum(tally.worn_out + tally.sudden, 1)
        planned = 1 - failures
        downtime = tally.unnoticed + self.failure_downtime * failures + self.preventive_downtime * planned
        cost = (
            self.inspection_cost * tally.inspections
            + self.preventive_cost * planned
            + self.failure_cost * tally.worn_out
            + self._sudden_cost * tally.sudden
            + self.downtime_cost * downtime
        )
        length = tally.working + downtime
        details = {"cycle_length": length, "inspections": tally.inspections}
        details |= {} if watched.wear.shocks is None else {"sudden_failure_probability": tally.sudden}
        outcomes = Outcomes(cost, length, failures, downtime, details=details)
        return _averaged(outcomes) if np.ndim(cost) == 2 else outcomes


class WearLimitAdviser(Adviser):
    policy: WearLimitPolicy

    def reach(self, watched: InspectedWear, settings: Settings) -> float:
        return float(np.median(watched.life))


class WearLimitRule(ConditionBasedRule):
    policy: WearLimitPolicy
    shows_sudden_failures = True

    @property
    def inspects(self) -> bool:
        return "schedule" in self.settings or math.isfinite(self.settings.get("interval", math.inf))

    def inspection(self) -> Work:
        return Work(self.policy.inspection_cost)

    def replacement(self, ages: Array, readings: Any = None) -> Work:
        downtime = self.policy.preventive_downtime
        return Work(self.policy.preventive_cost + self.downtime_cost * downtime, downtime)

    def failure(self, ages: Array, sudden: Array) -> Work:
        cost = np.where(sudden, self.policy._sudden_cost, self.policy.failure_cost)
        downtime = self.policy.failure_downtime
        return Work(cost + self.downtime_cost * downtime, downtime)

    def limit(self, ages: Array, reading: Reading) -> Array:
        """The level past which each unit is replaced."""
        return self.settings["limit"]

    def calendar_inspection(self, ages: Array) -> Array:
        return next_multiple(ages, self.settings["interval"])

    def next_inspection(self, ages: Array, readings: Reading | None) -> Array:
        return ages + self.settings["interval"]

    def calls_for_replacement(self, ages: Array, readings: Reading) -> Array:
        return is_past(readings.wear, readings.level, self.limit(ages, readings))

    def recorded_readings(self, units: pd.DataFrame, process: Wear) -> Reading | None:
        if "level" not in units:
            return None
        late = np.asarray(units.get("late_probability", np.zeros(len(units)))) > 0.5
        return Reading(units["level"].to_numpy(float), late, process)


def _averaged(cycles: Outcomes) -> Outcomes:
    """The means of simulated cycles, with the standard error of the cost rate."""
    cost, length = np.mean(cycles.cost, axis=0), np.mean(cycles.length, axis=0)
    failures, downtime = np.mean(cycles.failures, axis=0), np.mean(cycles.downtime, axis=0)
    error = np.std(cycles.cost - cost / length * cycles.length, axis=0) / length / np.sqrt(len(cycles.cost))
    details = {name: np.mean(each, axis=0) for name, each in cycles.details.items()}
    return Outcomes(cost, length, failures, downtime, details=details, error=error)


def is_past(wear: Wear, level: Array, limit: Array) -> Array:
    """Whether a level is at or beyond a limit."""
    return np.isfinite(limit) & (wear.gauge.sign * (level - limit) >= 0)
