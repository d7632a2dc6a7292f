"""What the delay-time models say of components and machines in service."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel.inference.model import Values
from bayesrel.inference.prediction import UnitPrediction
from bayesrel.laws.futures import Futures
from bayesrel.maths import Array
from bayesrel.zoo.delay_time.component import ComponentModel
from bayesrel.zoo.delay_time.effects import RowParameters
from bayesrel.zoo.delay_time.futures import ComponentFutures, MachineFutures
from bayesrel.zoo.delay_time.intervals import Interval
from bayesrel.zoo.delay_time.models.delay_time_system import DelayTimeSystem, breakdowns_between
from bayesrel.zoo.delay_time.periods import Period
from bayesrel.zoo.effects.random_rates import cumulative_hazard, mean_factor


@dataclass(eq=False)
class Components(UnitPrediction):
    """Components, each in the last of its `periods`."""

    model: ComponentModel
    parameters: RowParameters
    periods: list[Period]

    def hazard(self, places: Array, times: Array) -> Array:
        periods = (self.periods[place] for place in places)
        later = [
            period.until(period.length + time, period.readings)
            for period, time in zip(periods, times, strict=True)
        ]
        return self._so_far[places] - self.model._logs(self.parameters, later)

    def facts(self) -> dict[str, Array]:
        findings = self.model._findings(self.parameters, self.periods)
        detection = getattr(self.model.process(self._by_unit), "detection", 1)
        worst = {f"{word}_probability": findings[word] for word in self.model.rules.findings[1:]}
        return {"defect_probability": np.minimum(sum(findings.values()) / detection, 1), **worst}

    def renewed(self) -> UnitPrediction:
        return self._new(self.parameters)

    def futures(self, places: Array, span: float, rng: np.random.Generator) -> Futures:
        return ComponentFutures(self.model, self._by_unit, places, rng, self.periods)

    def _new(self, parameters: RowParameters) -> UnitPrediction:
        periods = [Period(period.unit, 0, 0.0, row=period.row) for period in self.periods]
        return Components(self.model, parameters, periods)

    @cached_property
    def _so_far(self) -> Array:
        return self.model._logs(self.parameters, self.periods)

    @cached_property
    def _by_unit(self) -> Values:
        return self.parameters([period.row for period in self.periods])


@dataclass(eq=False)
class MovedComponents(Components):
    """Components that go on in `stated` conditions, which matter only to one that is still sound.

    The age of its first stage is `ratio` times as great in those conditions.
    """

    stated: RowParameters
    ratio: Array

    @np.errstate(all="ignore")
    def hazard(self, places: Array, times: Array) -> Array:
        ratio = np.broadcast_to(self.ratio, self._sound.shape)[places]
        moved = self._survival_if_sound(places, times, self.stated, ratio)
        staying = self._survival_if_sound(places, times, self.parameters, 1.0)
        survival = np.exp(-super().hazard(places, times)) + self._sound[places] * (moved - staying)
        return -np.log(np.clip(survival, 1e-300, 1))

    def renewed(self) -> UnitPrediction:
        return self._new(self.stated)

    @cached_property
    def _sound(self) -> Array:
        return 1 - self.facts()["defect_probability"]

    def _survival_if_sound(
        self, places: Array, times: Array, parameters: RowParameters, ratio: Array
    ) -> Array:
        periods = [self.periods[place] for place in places]
        process: Any = self.model.process(parameters([period.row for period in periods]))
        opened = (1 - process.restoration) * np.array([[period.since] for period in periods])
        age = opened + np.array([[period.length] for period in periods])
        return process.survival_if_sound(opened, age * ratio, times[:, None])


class Machines(UnitPrediction):
    """Machines, each in one of these `intervals`, in which defects arise at `rate` from now on.

    Each has shown `events`, where a rate of 1 would give `exposure`.
    """

    def __init__(
        self,
        model: DelayTimeSystem,
        parameters: Values,
        rate: Array,
        intervals: list[Interval],
        events: Array,
        exposure: Array,
    ) -> None:
        self.model = model
        self.parameters = parameters
        self.intervals = intervals
        self.events = events
        self.exposure = exposure
        self.process = model.process(parameters)
        self.past_rate = np.broadcast_to(self.process.rate, (len(intervals), self.process.size))
        self.rate = np.broadcast_to(rate, self.past_rate.shape)
        self.expected = self.past_rate * exposure

    def hazard(self, places: Array, times: Array) -> Array:
        return cumulative_hazard(self._breakdowns(places, times), *self._shown(places))

    def mean_repairs(self, places: Array, times: Array) -> Array:
        return self._breakdowns(places, times) * mean_factor(*self._shown(places))

    def facts(self) -> dict[str, Array]:
        lags = [[(interval.clean, interval.end, 1)] for interval in self.intervals]
        defects = self.past_rate * self.process.at_lags(0, lags)
        shown = self._shown(slice(None))
        return {
            "defect_rate": self.rate * mean_factor(*shown),
            "defect_probability": -np.expm1(-cumulative_hazard(defects, *shown)),
        }

    def renewed(self) -> UnitPrediction:
        """As in the records, a machine keeps its own rate through a replacement."""
        cleared = [replace(interval, clean=[interval.end]) for interval in self.intervals]
        return Machines(self.model, self.parameters, self.rate, cleared, self.events, self.exposure)

    def futures(self, places: Array, span: float, rng: np.random.Generator) -> Futures:
        return MachineFutures(
            self.model, self.parameters, places, rng, self.intervals, self.events, self.expected
        )

    def _shown(self, places: Array) -> tuple[Array, Array, Array]:
        return self.process.rate_cv, self.events[places], self.expected[places]

    def _breakdowns(self, places: Array, times: Array) -> Array:
        intervals = (self.intervals[place] for place in places)
        lags = [
            breakdowns_between(interval, interval.end, interval.end + time)
            for interval, time in zip(intervals, times, strict=True)
        ]
        steady = self.past_rate[places] * self.process.at_lags(1, lags)
        change = (self.rate - self.past_rate)[places]
        if not change.any():
            return steady
        return steady + change * self.process.at_lags(1, [[([0.0], time, 1)] for time in times])
