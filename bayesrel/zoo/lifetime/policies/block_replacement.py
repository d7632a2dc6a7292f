import math
from typing import Any

from bayesrel.core.options import Level
from bayesrel.core.wording import duration
from bayesrel.decision.advice import Adviser
from bayesrel.decision.costs import Cost
from bayesrel.decision.policy import Outcomes, Policy, Routine, Setting, Settings, Space, Span, median_life
from bayesrel.decision.rule import Rule, Work
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.renewal import renewals
from bayesrel.maths import Array


class BlockReplacement(Policy):
    """Replace every `interval`, whatever the age, and at each failure in between.

    It costs more than age replacement, but needs no record of ages. The cost rate is (preventive_cost +
    failure_cost M(interval)) / interval, where M is the renewal function.
    """

    name = "block-replacement"
    _routine = Routine("replacement", "interval", by_age=False)
    cycle = "an interval"
    shown = ("failures_per_interval",)
    most_draws = 4000

    preventive_cost: Cost
    """The whole cost of a planned replacement, or of mending a defect that is found."""
    failure_cost: Cost
    """The whole cost of a failure, with its repair or replacement."""
    interval: Setting = None
    """The time between planned replacements. Optimised unless given."""
    failure_level: Level | None = None
    """The level of wear at which a unit has failed."""

    def space(self, life: Lifetime) -> Space:
        return {"interval": Span(life.typical_ages(32))}

    def outcomes(self, life: Lifetime, interval: float) -> Outcomes:
        if math.isinf(interval):
            return Outcomes(self.failure_cost, life.mean(), life.cdf(interval))
        failures = renewals(life, interval)
        cost = self.preventive_cost + self.failure_cost * failures
        return Outcomes(cost, interval, life.cdf(interval), details={"failures_per_interval": failures})


class BlockReplacementAdviser(Adviser):
    policy: BlockReplacement

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        if math.isinf(settings["interval"]):
            reason = "" if self.policy.interval else ": block replacement does not pay"
            return f"Run to failure{reason}."
        return f"Replace every {duration(settings['interval'], time_unit)}, and at each failure in between."

    def reach(self, life: Lifetime, settings: Settings) -> float:
        return settings["interval"] if math.isfinite(settings["interval"]) else median_life(life)


class BlockReplacementRule(Rule):
    policy: BlockReplacement
    by_date = True

    @property
    def replacement_age(self) -> float:
        return self.settings["interval"]

    def replacement(self, ages: Array, readings: Any = None) -> Work:
        return Work(self.policy.preventive_cost)

    def failure(self, ages: Array, sudden: Array) -> Work:
        return Work(self.policy.failure_cost)
