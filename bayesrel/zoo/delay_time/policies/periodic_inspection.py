import math
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import model_validator

from bayesrel.core.errors import InputError
from bayesrel.core.options import NonNegative
from bayesrel.core.wording import counted, duration
from bayesrel.decision.advice import Adviser
from bayesrel.decision.costs import Cost, or_zero
from bayesrel.decision.policy import (
    Choice,
    Extra,
    Outcomes,
    Policy,
    Routine,
    Setting,
    Settings,
    Space,
    Span,
)
from bayesrel.decision.rule import Rule, Work, next_multiple
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.zoo.delay_time import rule_of_thumb
from bayesrel.zoo.delay_time.futures import MINOR, WORST
from bayesrel.zoo.delay_time.processes.inspected import Inspected, Schedule

_MOST_INSPECTIONS = 300
_NEEDS = {
    "first_inspection": "first",
    "replacement_age": "age",
    "halve_after_minor": "service",
    "service_cost": "service",
    "service_downtime": "service",
}


class PeriodicInspection(Policy):
    """Inspect at a fixed interval, and put right whatever is found.

    For one component the inspections are timed from each renewal, and each is paid for, the one that finds a
    defect too. For a machine of many parts the cycle is one interval of the steady state.
    """

    name = "periodic-inspection"
    _routine = Routine("inspection", "interval")
    baseline_name = "never inspecting"

    inspection_cost: Cost | None = None
    """The cost of one inspection."""
    preventive_cost: Cost | None = None
    """The whole cost of a planned replacement, or of mending a defect that is found."""
    failure_cost: Cost | None = None
    """The whole cost of a failure, with its repair or replacement."""
    service_cost: Cost | None = None
    """The cost of a service after a minor finding."""
    objective: Literal["cost", "downtime"] = "cost"
    """What to minimise: cost or downtime."""
    interval: Setting = None
    """The time between inspections. Optimised unless given."""
    first_inspection: Extra = None
    """The age at the first inspection: a time, or 'optimise'. One interval unless given."""
    replacement_age: Extra = None
    """The age at which to replace regardless: a time, or 'optimise'. Never unless given."""
    halve_after_minor: bool = False
    """After a minor finding, inspect twice as often in place of a service."""
    inspection_downtime: NonNegative = 0
    """The time that an inspection takes."""
    service_downtime: NonNegative = 0
    """The time that a service takes."""
    preventive_downtime: NonNegative = 0
    """The time that a planned replacement or repair takes."""
    failure_downtime: NonNegative = 0
    """The time that a failure takes to put right."""
    downtime_cost: Cost = 0
    """The cost of each unit of time spent down."""

    @model_validator(mode="after")
    def _consistent(self) -> "PeriodicInspection":
        costs = ("inspection_cost", "preventive_cost", "failure_cost")
        missing = [key for key in costs if getattr(self, key) is None]
        if missing and (self.objective == "cost" or len(missing) < len(costs)):
            raise InputError(
                f"{self.name} needs {' and '.join(missing)}. Give all three costs, or none with the downtime objective."
            )
        if self.objective == "downtime" and not self.failure_downtime:
            raise InputError(
                "The downtime objective needs failure_downtime: the time that a failure takes to put right."
            )
        first, age = self.first_inspection, self.replacement_age
        if self.interval == math.inf and (first or age):
            raise InputError(
                "With an infinite interval there are no inspections to time. Use age-replacement."
            )
        if isinstance(first, float) and isinstance(age, float) and first >= age:
            raise InputError("first_inspection must come before replacement_age. Correct one of them.")
        return self

    def subject(self, process: Process) -> Inspected:
        if not isinstance(process, Inspected):
            raise InputError(
                f"{self.name} needs a model of defects that give warning, such as delay-time, but this one describes "
                f"{process.noun}. For a lifetime, use inspection-calendar or age-replacement."
            )
        for key, feature in _NEEDS.items():
            if getattr(self, key) and feature not in process.offers:
                raise InputError(f"{key} does not apply to {process.noun}. Leave it out.")
        services = "service" in process.offers and not self.halve_after_minor
        if services and self.service_cost is None and self.failure_cost is not None:
            raise InputError(f"{self.name} needs service_cost: the cost of a service after a minor finding.")
        return process

    def ranges(self, process: Inspected) -> dict[str, Span]:
        warning, life = process.time_scales()
        span = Span(np.geomspace(min(warning, life) / 16, life, 16))
        optional = [key for key in ("first_inspection", "replacement_age") if getattr(self, key)]
        return dict.fromkeys(["interval", *optional], span)

    def space(self, process: Inspected) -> Space:
        """The cost jumps with the number of inspections before a replacement, so that number is a coordinate.

        `head` and `tail` are the first and the last gap, in intervals.
        """
        space: dict[str, Span | Choice] = {"interval": self.ranges(process)["interval"]}
        if self.first_inspection == "optimise":
            space["head"] = Span(np.array([1.0, 3.0]), lower=1e-3, upper=1e4)
        if self.replacement_age == "optimise" or (self.replacement_age and self.interval is None):
            fewest = int(self.interval is not None or self._first is not None)
            counts: list[float] = list(range(fewest, _MOST_INSPECTIONS))
            if self.replacement_age == "optimise":
                counts.append(math.inf)
            else:
                del space["interval"]
            starts = sorted({counts[0], 1, 3, 8, 20, 60, counts[-1]} - {_MOST_INSPECTIONS - 1})
            space["inspections"] = Choice(counts, starts)
            space["tail"] = Span(np.array([1.0]), lower=0.01, upper=1.0)
        return space

    @property
    def _first(self) -> float | None:
        return self.first_inspection if isinstance(self.first_inspection, float) else None

    def settings(self, process: Inspected, /, **point: Any) -> Settings:
        head, count = point.get("head", 1.0), point.get("inspections", math.inf)
        age = self.replacement_age if isinstance(self.replacement_age, float) else None
        # The time from the first inspection to the replacement, in intervals.
        rest = count - 1 + point.get("tail", 1.0)
        if "interval" in point:
            interval = point["interval"]
        else:
            assert age is not None
            interval = (age - self._first) / rest if self._first else age / (head + rest * bool(count))
        first = self._first or head * interval
        age = age or (first + rest * interval if count else first)
        if not count:
            interval = first = math.inf
        values = {"interval": interval, "first_inspection": first, "replacement_age": age}
        return {key: own for key, own in values.items() if key == "interval" or getattr(self, key)}

    def baseline(self, process: Inspected) -> Settings:
        return dict.fromkeys(self.ranges(process), math.inf)

    def may_do_nothing(self, process: Inspected) -> bool:
        return not self.fixed(self.ranges(process))

    def _schedule(self, settings: Settings) -> Schedule:
        first = settings.get("first_inspection") or settings["interval"]
        age = settings.get("replacement_age", math.inf)
        return Schedule(settings["interval"], first, age, self.halve_after_minor)

    def outcomes(self, process: Inspected, **settings: float) -> Outcomes:
        tally = process.tally(self._schedule(settings))
        planned = (
            self.inspection_downtime * tally.inspections
            + self.service_downtime * tally.services
            + self.preventive_downtime * tally.repairs
        )
        downtime = planned + self.failure_downtime * tally.failures
        cost = (
            or_zero(self.inspection_cost) * tally.inspections
            + or_zero(self.service_cost) * tally.services
            + or_zero(self.preventive_cost) * tally.repairs
            + or_zero(self.failure_cost) * tally.failures
            + self.downtime_cost * downtime
        )
        length = tally.running + (downtime if process.failures_stop_the_clock else planned)
        events = ("inspection", "service", "repair", "failure")
        details = {f"{event}_rate": getattr(tally, f"{event}s") / length for event in events}
        return Outcomes(cost, length, tally.failure_probability, downtime, details=details)

    @property
    def measure(self) -> str:
        return "cost rate" if self.objective == "cost" else "downtime"

    def loss(self, outcomes: Outcomes) -> Array:
        return outcomes.cost_rate if self.objective == "cost" else outcomes.unavailability


class PeriodicInspectionAdviser(Adviser):
    policy: PeriodicInspection

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        schedule = self.policy._schedule(settings)
        age = f"age {duration(schedule.age, time_unit)}"
        if not schedule.inspections:
            if math.isfinite(schedule.age):
                return f"Do not inspect. Replace at {age}, or at failure if that comes first."
            return "Do not inspect." if self.policy.interval else "Do not inspect: it does not pay."
        often = f"every {duration(schedule.interval, time_unit)}"
        first = f"at age {duration(schedule.first, time_unit)}"
        advice = f"Inspect {often}."
        if schedule.inspections == 1:
            advice = f"Inspect once, {first}."
        elif self.policy.first_inspection:
            advice = f"Inspect first {first}, and then {often}."
        if math.isfinite(schedule.age):
            advice += f" Replace regardless at {age}, after {counted(schedule.inspections, 'inspection')}."
        elif self.policy.replacement_age:
            advice += " Replacing at a set age does not pay."
        return advice + " After a minor finding, halve the interval." * self.policy.halve_after_minor

    def reach(self, process: Inspected, settings: Settings) -> float:
        return max((value for value in settings.values() if math.isfinite(value)), default=0.0)

    def _supplements(self, estimate: Any, problem: Any, settings: Settings) -> dict[str, Any]:
        if self.policy.interval is not None:
            return {}
        try:
            return {"rule_of_thumb": rule_of_thumb.weigh(estimate, problem, settings)}
        except InputError:  # Too many inspections before a fixed replacement age.
            return {}


class PeriodicInspectionRule(Rule):
    """A machine is repaired at each breakdown, and each of its defects that is mended counts as a service."""

    policy: PeriodicInspection

    @property
    def schedule(self) -> Schedule:
        return self.policy._schedule(self.settings)

    @property
    def replacement_age(self) -> float:
        return self.schedule.age

    @property
    def repairs_failures(self) -> bool:
        return self.repaired

    @property
    def inspects(self) -> bool:
        return bool(self.schedule.inspections)

    @property
    def replaces_findings(self) -> bool:
        return self.inspects and not self.repaired

    @property
    def services(self) -> bool:
        priced = self.policy.service_cost is not None or self.policy.failure_cost is None
        return self.inspects and (self.repaired or (priced and not self.schedule.halve))

    def inspection(self) -> Work:
        return self._work(self.policy.inspection_cost, self.policy.inspection_downtime)

    def replacement(self, ages: Array, readings: Any = None) -> Work:
        return self._work(self.policy.preventive_cost, self.policy.preventive_downtime)

    def service(self) -> Work:
        if self.repaired:
            return self._work(self.policy.preventive_cost, self.policy.preventive_downtime)
        return self._work(self.policy.service_cost, self.policy.service_downtime)

    def failure(self, ages: Array, sudden: Array) -> Work:
        """A machine's breakdown does not stop the clock of its inspections."""
        work = self._work(self.policy.failure_cost, self.policy.failure_downtime)
        return Work(work.cost) if self.repaired else work

    def _work(self, cost: Array, downtime: float) -> Work:
        return Work(or_zero(cost) + self.policy.downtime_cost * downtime, downtime)

    def calendar_inspection(self, ages: Array) -> Array:
        return next_multiple(ages, self.schedule.interval, self.schedule.first)

    def next_inspection(self, ages: Array, readings: Any) -> Array:
        interval, first, _, halve = self.schedule
        usual = np.where(ages > 0, np.maximum(ages + interval, first), first)
        return np.where(readings == MINOR, ages + interval / 2, usual) if halve else usual

    def calls_for_replacement(self, ages: Array, readings: Any) -> Array:
        return (readings == WORST) & self.replaces_findings

    def services_called_for(self, ages: Array, readings: Any) -> Array:
        return readings if self.repaired else (readings == MINOR) & self.services

    def recorded_readings(self, units: pd.DataFrame, process: Any) -> Any:
        if "finding" not in units:
            return None
        return np.select([units["finding"] == "", units["finding"] == "minor"], [0, MINOR], WORST)
