import math
from typing import Any

import numpy as np

from bayesrel.core.wording import duration
from bayesrel.decision.advice import Adviser
from bayesrel.decision.costs import Cost
from bayesrel.decision.policy import Outcomes, Policy, Routine, Setting, Settings, Space, Span
from bayesrel.decision.rule import Rule, Work
from bayesrel.laws.process import Process
from bayesrel.laws.repairs import Repairs
from bayesrel.maths import Array


class PeriodicReplacement(Policy):
    """Repair each failure, and replace every `interval`.

    The cost rate is (preventive_cost + repair_cost N(interval)) / interval, where N is the mean number of repairs
    from new. Repairs are minimal, so that N is the cumulative hazard, unless the model says what they restore.
    """

    name = "periodic-replacement"
    _routine = Routine("replacement", "interval")
    baseline_name = "never replacing"
    cycle = "an interval"
    shown = ("repairs_per_interval",)

    preventive_cost: Cost
    """The whole cost of a planned replacement, or of mending a defect that is found."""
    repair_cost: Cost
    """The whole cost of a failure that is repaired in place."""
    interval: Setting = None
    """The time between planned replacements. Optimised unless given."""

    def subject(self, process: Process) -> Repairs:
        return process.repairs()

    def space(self, repairs: Repairs) -> Space:
        return {"interval": Span(repairs.typical_ages(32))}

    def outcomes(self, repairs: Repairs, interval: float) -> Outcomes:
        if math.isinf(interval):
            cost_rate = self.repair_cost * repairs.final_rate() if np.any(self.repair_cost) else 0.0
            return Outcomes(cost_rate, 1.0, 1.0)
        count = repairs.mean_count(interval)
        return Outcomes(
            cost=self.preventive_cost + self.repair_cost * count,
            length=interval,
            failures=repairs.first.cdf(interval),
            details={"repairs_per_interval": count},
            error=None if repairs.error is None else self.repair_cost * count * repairs.error / interval,
        )


class PeriodicReplacementAdviser(Adviser):
    policy: PeriodicReplacement

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        if math.isinf(settings["interval"]):
            return "Keep repairing." if self.policy.interval else "Keep repairing: replacing does not pay."
        return f"Replace every {duration(settings['interval'], time_unit)}, and repair failures in between."

    def reach(self, repairs: Repairs, settings: Settings) -> float:
        return settings["interval"] if math.isfinite(settings["interval"]) else 0.0


class PeriodicReplacementRule(Rule):
    policy: PeriodicReplacement

    @property
    def replacement_age(self) -> float:
        return self.settings["interval"]

    @property
    def weighs_each_unit(self) -> bool:
        return self.policy.interval is None

    @property
    def repairs_failures(self) -> bool:
        return True

    def replacement(self, ages: Array, readings: Any = None) -> Work:
        return Work(self.policy.preventive_cost)

    def failure(self, ages: Array, sudden: Array) -> Work:
        return Work(self.policy.repair_cost)
