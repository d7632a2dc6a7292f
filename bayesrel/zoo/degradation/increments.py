"""What the models with independent increments share."""

import math
from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from bayesrel import maths
from bayesrel.core.priors import POSITIVE, Domain, Prior, log_normal
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.records.readings import Readings, gauge_step
from bayesrel.zoo.degradation.likelihood import DegradationModel, Resolution, before_each
from bayesrel.zoo.degradation.processes.filtering import follow
from bayesrel.zoo.degradation.processes.increments import Increments, Past
from bayesrel.zoo.degradation.processes.wear import IncrementWear, State


class StochasticProcessModel(DegradationModel):
    """A stochastic process of wear. The likelihood is of the steps between readings, given each unit's first."""

    monotone: ClassVar[bool] = True

    resolution: Resolution = None
    power_time: bool = False
    """Let wear run on a power of time, so that it speeds up or slows down with age."""
    random_effects: bool = False
    """Give each unit its own rate of wear."""
    measurement_error: bool | None = None
    """Add a normal error to each reading. Inferred unless given."""

    @abstractmethod
    def steps(self, parameters: Values) -> Increments:
        """The distribution of the increments of wear under these `parameters`."""

    @abstractmethod
    def step_domains(self) -> dict[str, Domain]:
        """The parameters of the increments, with that of the random effects if there are any."""

    @abstractmethod
    def step_priors(self, mean: float, variance: float) -> dict[str, Prior]:
        """Their default priors, from the rough `mean` and `variance` of the wear in unit time."""

    @property
    def powered(self) -> bool:
        return self.power_time

    @property
    def _filtered(self) -> bool:
        return bool(self.measurement_error or self.resolution)

    def structure(self) -> dict[str, Any]:
        return super().structure() | {"filtered": self._filtered}

    def own_domains(self) -> dict[str, Domain]:
        return self.step_domains() | ({"noise_sd": POSITIVE} if self.measurement_error else {})

    def own_priors(self, readings: Readings) -> dict[str, Prior]:
        mean, variance, gap = self.rough_moments(readings)
        return self.step_priors(mean, variance) | {"noise_sd": log_normal(math.sqrt(variance * gap) / 2, 1.0)}

    def adapted(self, records: Any) -> Self:
        model = super().adapted(records)
        steps = model.steps_in(records) if self.monotone else np.ones(1)
        noisy = bool(np.any(steps < 0)) if self.measurement_error is None else self.measurement_error
        rounded = np.any(steps == 0) and not noisy and self.resolution is None
        resolution = gauge_step(records.measured()["level"]) if rounded else self.resolution
        model = model.with_options(measurement_error=noisy, resolution=resolution)
        if self.monotone and not noisy:
            faulty = (steps < 0) | ((steps == 0) & (not resolution))
            model.refuse_steps(records, faulty, "Check the reading, or set measurement_error.")
        return model

    def wear(self, parameters: Values, **shared: Any) -> IncrementWear:
        return IncrementWear(steps=self.steps(parameters), noise=parameters.get("noise_sd"), **shared)

    def terms(self, readings: Readings) -> dict[str, Array]:
        terms = self.step_terms(readings)
        if not self._filtered:
            return terms
        opens = terms["unit_start"] == np.arange(len(terms["unit"]))
        lanes, place = _lanes(terms["unit"])
        noisy = (terms["begin"] > 0) | (not self.starts_known)
        scores = [np.exp(terms["offset"]), *(terms[name] for name in self._effects.names())]
        return terms | {
            "lanes": lanes,
            "place": place,
            "opens": np.where(lanes < 0, 1.0, np.append(opens, True)[lanes]),
            "noisy": np.append(noisy, True)[lanes].astype(float),
            "rows": np.column_stack([terms["step"], terms["begin"], terms["end"], opens, noisy, *scores]),
            "rounding": np.array((self.resolution or 0) ** 2 / 12),
        }

    def _follow(self, parameters: Values, terms: Values, spans: Array) -> tuple[Any, Array]:
        lanes, noise = terms["lanes"], terms["rounding"] + parameters.get("noise_sd", 0.0) ** 2
        steps = (each[lanes] for each in (terms["step"], spans, before_each(spans, terms)))
        columns = (*steps, terms["opens"], terms["noisy"])
        return follow(self.steps(parameters), noise, columns)

    def pointwise(self, parameters: Values, data: Values) -> Array:
        spans = self.spans(parameters, data)
        if self._filtered and maths.symbolic(spans):
            noise = data["rounding"] + parameters.get("noise_sd", 0.0) ** 2
            effects = [parameters[name] for name in self._effects.names()]
            shared = parameters["group_effect"][data["group"]] if self.group else None
            logs = maths.SYMBOLIC["log_filtered"](
                self.steps(parameters), noise, parameters.get("time_power"), effects, data["rows"], shared
            )
        elif self._filtered:
            logs = self._follow(parameters, data, spans)[1].ravel()[data["place"]]
        else:
            past = Past(before_each(spans, data), before_each(data["step"], data))
            logs = self.steps(parameters).log_step(data["step"], spans, past)
        return maths.add_at(0 * data["observed"], data["unit"], logs)

    def states(self, parameters: Values, terms: Values) -> State:
        zeros, unit = terms["zeros"], terms["unit"]
        spans = self.spans(parameters, terms) + zeros[:1]
        wear = self.sign * (terms["last_level"] - (self.start_level or 0))
        clock, total = maths.add_at(zeros, unit, spans), maths.add_at(zeros, unit, terms["step"])
        if not self._filtered:
            return State(terms["last_time"], wear, Past(clock, total))
        offset, covariance = zeros.copy(), zeros.copy()
        variance = zeros + terms["rounding"] + parameters.get("noise_sd", 0.0) ** 2
        if len(unit):
            belief, closes = self._follow(parameters, terms, spans)[0], np.append(np.diff(unit) > 0, True)
            parts = belief.offset, belief.total, belief.offset_variance, belief.covariance
            for result, part in zip((offset, total, variance, covariance), parts, strict=True):
                result[unit[closes]] = part.reshape(-1, zeros.shape[1])[terms["place"][closes]]
        sd = np.sqrt(np.maximum(variance, 1e-300))
        return State(terms["last_time"], wear + offset, Past(clock, total), sd, covariance / sd)


def _lanes(unit: Array) -> tuple[Array, Array]:
    """Lay the units' rows down columns, several short units to one, so that a filter takes all columns at once.

    Gives the row in each cell, with -1 for none, and the flat position of each row.
    """
    counts = np.unique(unit, return_counts=True)[1]
    depth, lane, used, starts = counts.max(initial=1), 0, 0, []
    for count in counts.tolist():
        lane, used = (lane + 1, 0) if used + count > depth else (lane, used)
        starts.append((lane, used))
        used += count
    column, top = np.repeat(np.array(starts, int).reshape(-1, 2), counts, axis=0).T
    level = top + np.arange(len(unit)) - np.repeat(np.cumsum(counts) - counts, counts)
    lanes = np.full((depth, lane + 1), -1)
    lanes[level, column] = np.arange(len(unit))
    return lanes, level * (lane + 1) + column
