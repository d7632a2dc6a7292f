import math
from typing import Any

import numpy as np

from bayesrel.core.options import Level, NonNegative
from bayesrel.core.wording import duration
from bayesrel.decision.advice import Adviser
from bayesrel.decision.costs import Cost
from bayesrel.decision.policy import (
    Outcomes,
    Policy,
    Routine,
    Setting,
    Settings,
    Space,
    Span,
    median_life,
)
from bayesrel.decision.rule import Rule, Work, next_multiple
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array

_SUMMED = 96


class ProofTest(Policy):
    """Test every `interval` for a hidden failure, as of a relief valve or a standby pump, and replace what has failed.

    A failed unit is down until the next test. Limit the mean unavailability with the constraint `min_availability`,
    or price it with `downtime_cost`. For a constant failure rate it is close to rate * interval / 2.
    """

    name = "proof-test"
    _routine = Routine("inspection", "interval")
    baseline_name = "never testing"
    cycle = "a test interval"
    shown = ("unavailability",)

    inspection_cost: Cost
    """The cost of one inspection."""
    failure_cost: Cost = 0
    """The whole cost of a failure, with its repair or replacement."""
    interval: Setting = None
    """The time between tests. Optimised unless given."""
    downtime_cost: Cost = 0
    """The cost of each unit of time spent down."""
    inspection_downtime: NonNegative = 0
    """The time that an inspection takes."""
    failure_downtime: NonNegative = 0
    """The time that a replacement after a failure takes."""
    renews: bool = False
    """Each test leaves the unit as new, as an overhaul does."""
    failure_level: Level | None = None
    """The level of wear at which a unit has failed."""

    def space(self, life: Lifetime) -> Space:
        return {"interval": Span(life.typical_ages(32))}

    def outcomes(self, life: Lifetime, interval: float) -> Outcomes:
        if math.isinf(interval):
            lost = life.cdf(interval)
            return Outcomes(self.downtime_cost * lost, 1.0, lost, lost)
        if self.renews:
            found, hidden = life.cdf(interval), np.maximum(interval - life.restricted_mean(interval), 0)
        else:
            wait = _wait(life, interval)
            found = interval / (life.mean() + wait)
            hidden = found * wait
        stopped = self.inspection_downtime + self.failure_downtime * found
        downtime, length = hidden + stopped, interval + stopped
        cost = self.inspection_cost + self.failure_cost * found + self.downtime_cost * downtime
        return Outcomes(cost, length, found, downtime, details={"unavailability": downtime / length})


class ProofTestAdviser(Adviser):
    policy: ProofTest

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        if math.isfinite(interval := settings["interval"]):
            return f"Test every {duration(interval, time_unit)}, and replace a unit that has failed."
        if self.policy.interval or self.policy.downtime_cost:
            return "Do not test."
        return (
            "Nothing here makes a test pay. Limit the time down with min_availability, or give downtime_cost."
        )

    def reach(self, life: Lifetime, settings: Settings) -> float:
        if math.isinf(settings["interval"]):
            return 0.0
        return settings["interval"] if self.policy.renews else median_life(life)


class ProofTestRule(Rule):
    policy: ProofTest

    @property
    def inspects(self) -> bool:
        return math.isfinite(self.settings["interval"])

    @property
    def hides_failures(self) -> bool:
        return True

    @property
    def replaces_findings(self) -> bool:
        return self.policy.renews

    @property
    def renews_at_inspection(self) -> bool:
        return self.policy.renews

    @property
    def downtime_cost(self) -> Array:
        return self.policy.downtime_cost

    def inspection(self) -> Work:
        downtime = self.policy.inspection_downtime
        return Work(self.policy.inspection_cost + self.downtime_cost * downtime, downtime)

    def failure(self, ages: Array, sudden: Array) -> Work:
        downtime = self.policy.failure_downtime
        return Work(self.policy.failure_cost + self.downtime_cost * downtime, downtime)

    def calendar_inspection(self, ages: Array) -> Array:
        """If tests renew, a unit that is older than the interval is overdue."""
        interval = self.settings["interval"]
        return np.maximum(ages, interval) if self.policy.renews else next_multiple(ages, interval)

    def next_inspection(self, ages: Array, readings: Any) -> Array:
        return self.calendar_inspection(ages) if self.policy.renews else ages + self.settings["interval"]


def _wait(life: Lifetime, interval: float) -> Array:
    """The mean time from the failure to the next test: a sum over the first tests, and Euler-Maclaurin for the rest."""
    end = _SUMMED * interval
    early = interval * (1 + life.survival(interval * np.arange(1, _SUMMED)[:, None]).sum(axis=0))
    alive = life.survival(end)
    late = interval * alive * (1 / 2 + np.minimum(interval * life.hazard(end), 1) / 12)
    return np.clip(early - life.restricted_mean(end) + late, 0, interval)
