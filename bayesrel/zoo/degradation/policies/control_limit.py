import math
from typing import Any

import numpy as np
from pydantic import model_validator

from bayesrel.core.errors import InputError
from bayesrel.core.options import Finite, NonNegative
from bayesrel.core.wording import duration, number, percent
from bayesrel.decision.policy import (
    Extra,
    ExtraLevel,
    Outcomes,
    Policy,
    Settings,
    Space,
    Span,
    median_life,
)
from bayesrel.laws.process import Process
from bayesrel.laws.wear import Wear
from bayesrel.maths import Array
from bayesrel.zoo.degradation.futures import Reading
from bayesrel.zoo.degradation.policies.wear_limit import WearLimitAdviser, WearLimitPolicy, WearLimitRule
from bayesrel.zoo.degradation.processes.lattice import InspectedWear, WearLimits
from bayesrel.zoo.degradation.processes.simulated import FINEST, Simulated
from bayesrel.zoo.degradation.processes.two_phase import TwoPhaseWear
from bayesrel.zoo.lifetime.policies.age_replacement import AgeReplacement

_EXTRAS = ("late_limit", "late_interval", "shrink", "constant_risk")


class ControlLimit(WearLimitPolicy):
    """Read the wear at every interval, and replace the unit when the reading is past a limit.

    The inspections are timed from each renewal, and each that is made is paid for. The options give a late phase
    its own limit and interval, or shrink the gaps (Ni, Zhao, Song, Guo and Li, 2016); or they set each gap from
    the last reading.
    """

    name = "control-limit"

    limit: Finite | None = None
    """The level past which a unit is replaced. Optimised unless given."""
    late_limit: ExtraLevel = None
    """The limit once a two-phase unit has changed: a level, or 'optimise'."""
    late_interval: Extra = None
    """The interval once a two-phase unit has changed: a time, or 'optimise'."""
    shrink: Extra = None
    """Each gap is this share of the one before: a number up to 1, or 'optimise'."""
    constant_risk: Extra = None
    """Set each gap from the last reading, to hold this probability of a failure in it: a number, or 'optimise'."""
    min_interval: NonNegative = 0
    """The shortest gap between inspections, such as the time needed to act on a finding."""

    @model_validator(mode="after")
    def _consistent(self) -> "ControlLimit":
        for key, example in (("shrink", 0.8), ("constant_risk", 0.01)):
            value = getattr(self, key)
            if isinstance(value, float) and (value > 1 or (value == 1 and key != "shrink")):
                raise InputError(f"{key} is a share, such as {example}, but is {value:g}.")
        if self.constant_risk and (self.interval or self.late_interval or self.shrink):
            raise InputError("constant_risk sets every gap. Leave out interval, late_interval and shrink.")
        if self.interval and self.interval < self.min_interval:
            raise InputError("interval is below min_interval. Correct one of them.")
        return self

    @property
    def baseline_name(self) -> str:  # type: ignore[override]
        if not self.hidden_failure:
            return "running to failure"
        return "replacing only failed units" if self.interval else "never inspecting"

    @property
    def _extras(self) -> list[str]:
        return [key for key in _EXTRAS if getattr(self, key) is not None]

    def check(self, process: Process) -> None:
        super().check(process)
        assert isinstance(process, Wear) and process.gauge.failure is not None
        if not isinstance(process, TwoPhaseWear) and (self.late_limit is not None or self.late_interval):
            raise InputError("late_limit and late_interval need a model with two phases, such as two-phase.")
        start, sign, failure = process.gauge.start, process.gauge.sign, process.gauge.failure
        for key, level in (("limit", self.limit), ("late_limit", self.late_limit)):
            if isinstance(level, float) and not sign * start < sign * level <= sign * failure:
                raise InputError(
                    f"{key} {level:g} must lie between the new level {start:g} and failure_level {failure:g}."
                )

    def subject(self, process: Process) -> InspectedWear:
        return self.watched(process, periodic=not self._extras)

    def ranges(self, watched: InspectedWear) -> dict[str, Span]:
        start, sign, failure, _ = watched.wear.gauge
        assert failure is not None
        intervals, distance = self.intervals(watched), abs(failure - start)
        if (least := self.min_interval) > intervals.lower:
            grid = np.unique(np.maximum(intervals.grid, least))
            intervals = Span(grid, least, max(intervals.upper, 2 * least))
        shares = np.array([0.3, 0.5, 0.65, 0.8, 0.92])
        levels = Span(distance * shares, 0.01 * distance, distance, start, sign)
        spans = {
            "interval": intervals,
            "limit": levels,
            "late_limit": levels,
            "late_interval": intervals,
            "shrink": Span(np.array([0.6, 0.9]), 0.05, 1.0, origin=0.0),
            "constant_risk": Span(np.geomspace(0.001, 0.1, 4), 2e-4, 0.5, origin=0.0),
        }
        return {key: spans[key] for key in [*["interval"] * (not self.constant_risk), "limit", *self._extras]}

    def space(self, watched: InspectedWear) -> Space:
        """Limits are searched as distances from the new level, and those of a late phase as shares of the early."""
        spans = self.ranges(watched)
        space = {f"{key}_": span for key, span in spans.items() if key not in self.fixed(spans)}
        relative = {
            "late_limit_": Span(np.array([0.9]), 0.05, 20),
            "late_interval_": Span(np.array([0.5]), 0.02, 20),
        }
        return space | {key: span for key, span in relative.items() if key in space}

    def settings(self, watched: InspectedWear, /, **point: Any) -> Settings:
        spans, settings = self.ranges(watched), dict[str, Any]()
        for key, span in spans.items():
            value = point.get(f"{key}_")
            if value is not None and key.startswith("late_"):
                early = span.coordinate(settings[key.removeprefix("late_")])
                value = float(np.clip(value * early, span.lower, span.upper))
            settings[key] = getattr(self, key) if value is None else span.value(value)
        if self.constant_risk:
            levels, gaps = self._schedule(watched, settings["constant_risk"])
            settings["schedule"] = {"levels": levels.tolist(), "gaps": gaps.tolist()}
        return settings

    def _schedule(self, watched: InspectedWear, risk: float) -> tuple[Any, Any]:
        assert isinstance(watched, Simulated) and watched.forecast is not None
        least = self._least_gap(self.intervals(watched).lower)
        return watched.forecast.levels, np.maximum(watched.forecast.gaps(risk), least)

    def _least_gap(self, finest: float) -> float:
        fixed = [gap for gap in (self.interval, self.late_interval) if isinstance(gap, float)]
        return self.min_interval or min([finest, *fixed])

    def baseline(self, watched: InspectedWear) -> Settings:
        nothing = dict.fromkeys(self.ranges(watched), math.inf)
        return nothing | {"interval": self.interval} if self.hidden_failure and self.interval else nothing

    def may_do_nothing(self, watched: InspectedWear) -> bool:
        return not self.fixed(self.ranges(watched))

    def outcomes(
        self, watched: InspectedWear, limit: float, interval: float = math.inf, **extras: Any
    ) -> Outcomes:
        given = {key: value for key, value in extras.items() if key in _EXTRAS and math.isfinite(value)}
        if risk := given.pop("constant_risk", None):
            given["schedule"] = self._schedule(watched, risk)
            interval = given["schedule"][1][0]
        least = self._least_gap(self.intervals(watched).lower)
        rule = WearLimits(interval, (limit,), self.hidden_failure, min_interval=least, **given)
        return self.priced(watched, rule)

    def alternative(self, watched: InspectedWear) -> Policy | None:
        if self.hidden_failure or self.sudden_failure_cost not in (None, self.failure_cost):
            return None
        return AgeReplacement(**self.model_dump(include=set(AgeReplacement.model_fields)))


class ControlLimitAdviser(WearLimitAdviser):
    policy: ControlLimit

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        if math.isinf(settings["limit"]):
            return "Do not inspect: it does not pay."
        policy, late = self.policy, []
        first = settings["schedule"]["gaps"][0] if policy.constant_risk else settings["interval"]
        gap = duration(first, time_unit)
        timing = f"every {gap}"
        if policy.constant_risk:
            risk = percent(settings["constant_risk"])
            timing = f"first at age {gap}, and then as each reading calls for, holding the risk in each gap at {risk}"
        elif policy.shrink:
            timing = f"first at age {gap}, and make each gap {percent(settings['shrink'])} of the one before"
        if policy.late_interval:
            late.append(f"inspect every {duration(settings['late_interval'], time_unit)}")
        if policy.late_limit is not None:
            late.append(f"replace past {number(settings['late_limit'], 4)}")
        advice = f"Inspect {timing}. Replace at a reading past {number(settings['limit'], 4)}."
        return advice + f" Once the wear has sped up, {' and '.join(late)}." * bool(late)


class ControlLimitRule(WearLimitRule):
    policy: ControlLimit

    def limit(self, ages: Array, reading: Reading) -> Array:
        limit = self.settings["limit"]
        return np.where(reading.late, self.settings.get("late_limit", limit), limit)

    def calendar_inspection(self, ages: Array) -> Array:
        """Where the gaps are uneven, a unit that is past its first inspection with no reading is read at once."""
        if "schedule" in self.settings:
            return np.maximum(ages, self.settings["schedule"]["gaps"][0])
        if self._shrink < 1:
            return np.maximum(ages, self.settings["interval"])
        return super().calendar_inspection(ages)

    def next_inspection(self, ages: Array, readings: Reading | None) -> Array:
        if "schedule" in self.settings:
            return ages + self._gap_by_level(readings)
        first = self.settings["interval"]
        gap: Array = first
        # In the baseline the optional settings are infinite.
        if readings is not None and math.isfinite(late := self.settings.get("late_interval", math.inf)):
            gap = np.where(readings.late, late, first)
        if self._shrink < 1:
            # On the shrinking calendar, the gap that opens at an age is the first less (1 - shrink) times that age.
            life = first / (1 - self._shrink) if readings is None else median_life(readings.wear)
            shrunk = (1 - (1 - self._shrink) * ages / first) * gap
            gap = np.maximum(shrunk, self.policy._least_gap(FINEST * life))
        return ages + np.maximum(gap, self.policy.min_interval)

    @property
    def _shrink(self) -> float:
        return self.settings.get("shrink", math.inf)

    def _gap_by_level(self, readings: Reading | None) -> Array:
        levels, gaps = map(np.array, self.settings["schedule"].values())
        if readings is None:
            return gaps[0]
        sign = readings.wear.gauge.sign
        return np.interp(sign * readings.level, sign * levels, gaps)
