import math
from typing import Any

import numpy as np
from scipy import special

from bayesrel.core.errors import InputError
from bayesrel.core.options import Level, NonNegative, Positive, Share
from bayesrel.core.wording import counted, duration, number
from bayesrel.decision.advice import Adviser
from bayesrel.decision.policy import Outcomes, Policy, Settings, Space
from bayesrel.decision.rule import Rule, next_date
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array

_MOST_DATES, _SHOWN = 2000, 24


class InspectionCalendar(Policy):
    """Inspect whenever the chance of having survived since the last inspection falls to a set level.

    The nth date solves R(t) = conditional_reliability^n, where R is the mean reliability over the draws. Each gap
    is then scaled by `risk_factor`, and raised to `min_interval` (Sobral and Ferreira, 2015). It is a rule, with
    no costs. Its failure probability is that of the riskiest gap, for a unit that is working when the gap opens.
    """

    name = "inspection-calendar"
    baseline_name = "never inspecting"
    cycle = "the riskiest gap"

    conditional_reliability: Share
    """The probability of surviving from one inspection to the next, such as 0.9."""
    horizon: Positive
    """The age up to which to plan."""
    risk_factor: Positive = 1
    """Scales every gap: 0.8 for a high-risk item, and 1.2 for a low-risk one."""
    min_interval: NonNegative = 0
    """The shortest gap between inspections, such as the time needed to act on a finding."""
    failure_level: Level | None = None
    """The level of wear at which a unit has failed."""

    def space(self, life: Lifetime) -> Space:
        return {}

    @np.errstate(over="ignore")
    def settings(self, life: Lifetime, /, **point: Any) -> Settings:
        step = -math.log(self.conditional_reliability)
        hazards = life.cumulative_hazard(self.horizon / self.risk_factor)
        hazard = math.log(life.size) - special.logsumexp(-hazards)
        count = min(hazard / step, self.horizon / self.min_interval if self.min_interval else math.inf)
        if count > _MOST_DATES:
            raise InputError(
                f"There would be over {_MOST_DATES:,} inspections. Shorten the horizon, or set a min_interval."
            )
        gaps = self.risk_factor * np.diff(life.pooled_age_at(step * np.arange(1, int(count) + 2)), prepend=0)
        dates = np.cumsum(np.maximum(gaps, self.min_interval))
        dates = dates[dates <= self.horizon * (1 + 1e-9)]
        floored = gaps < self.min_interval
        overhauls = dates[np.flatnonzero((floored[1:] & ~floored[:-1])[: len(dates)])]
        return {"dates": dates.tolist(), "overhaul_age": float(min(overhauls, default=math.inf))}

    def baseline(self, life: Lifetime) -> Settings:
        return {"dates": [], "overhaul_age": math.inf}

    def may_do_nothing(self, life: Lifetime) -> bool:
        return False

    def outcomes(self, life: Lifetime, dates: list[float], overhaul_age: float) -> Outcomes:
        hazards = np.minimum(life.cumulative_hazard(np.array([*dates, self.horizon])[:, None]), 1e300)
        return Outcomes(0, self.horizon, -np.expm1(-np.diff(hazards, axis=0, prepend=0).max(axis=0)))


class InspectionCalendarAdviser(Adviser):
    policy: InspectionCalendar

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        dates, horizon = settings["dates"], duration(self.policy.horizon, time_unit)
        if not dates:
            return f"No inspection falls due by age {horizon}."
        ages = "; ".join(number(date, 4) for date in dates[:_SHOWN])
        more = f"; and {len(dates) - _SHOWN} more, which --json lists" if len(dates) > _SHOWN else ""
        advice = f"Inspect {counted(len(dates), 'time')} by age {horizon}, at: {ages}{more}."
        if math.isfinite(settings["overhaul_age"]):
            age = number(settings["overhaul_age"], 4)
            advice += f" After {age} the rule asks for gaps below the minimum, so consider an overhaul then."
        return advice

    def reach(self, life: Lifetime, settings: Settings) -> float:
        return max(settings["dates"], default=0.0)


class InspectionCalendarRule(Rule):
    """A unit is replaced when it fails, and the new one starts the calendar afresh."""

    policy: InspectionCalendar

    @property
    def inspects(self) -> bool:
        return True

    def calendar_inspection(self, ages: Array) -> Array:
        return next_date(ages, self.settings["dates"])
