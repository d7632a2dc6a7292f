"""What the models of one wear indicator share: direction, starting level, the clock, and its conditions."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field

from bayesrel import maths
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.options import Finite, NonNegative, Positive
from bayesrel.core.priors import POSITIVE, Domain, Prior, log_normal
from bayesrel.inference.model import Values
from bayesrel.laws.wear import Gauge, Wear
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.readings import Readings
from bayesrel.records.thinning import spaced
from bayesrel.zoo.degradation.processes.gaussian import Sums
from bayesrel.zoo.effects import groups
from bayesrel.zoo.effects.options import ModelWithEffects

POWER_PRIOR, SPREAD_PRIOR = log_normal(1.0, 0.6), log_normal(0.25, 0.9)
_TYPICAL = "typical_"
Resolution = Annotated[
    NonNegative | None,
    Field(description="The step to which the gauge rounds. Inferred, where a level repeats, unless given."),
]
PositiveRates = Annotated[
    bool,
    Field(
        description="Make the units' rates of wear lognormal and not normal, so that every unit wears out."
    ),
]


class DegradationModel(ModelWithEffects):
    """Readings of one indicator. An observation is a unit. Options that are left out are settled by the records.

    Covariates, groups and exposure speed up the clock on which the wear runs.
    """

    reads: ClassVar[tuple[type[Records], ...]] = (Readings,)
    ridge: ClassVar[str | None] = "time_power"
    compared_by_default: ClassVar[bool] = False
    """Whether a comparison tries this model unasked."""
    predicts_first: ClassVar[bool] = False
    """Whether the likelihood covers a unit's first reading."""
    per_clock: ClassVar[Mapping[str, float]] = {}
    """The parameters whose unit holds a power of the clock's, each with minus that power."""

    direction: Literal["rising", "falling"] | None = None
    """Which way the level moves with wear: rising or falling. Inferred unless given."""
    start_level: Finite | None = None
    """The level of a new unit. Inferred unless given."""
    known_start: bool | None = None
    """Every unit is exactly at start_level at age 0. Inferred unless given."""
    reading_gap: Positive | None = None
    """Use only readings about this far apart, with each unit's first and last, so that noise does not rule the fit."""

    @abstractmethod
    def own_domains(self) -> dict[str, Domain]:
        """The parameters, less those of the clock."""

    @abstractmethod
    def own_priors(self, readings: Readings) -> dict[str, Prior]:
        """The default priors of `own_domains` for these `readings`, as if the clock kept calendar time."""

    @abstractmethod
    def wear(self, parameters: Values, **shared: Any) -> Wear:
        """The process under these `parameters`. `shared` are the fields that every `Wear` has."""

    @abstractmethod
    def terms(self, readings: Readings) -> dict[str, Array]:
        """The `readings` as arrays. Those of integers are indices, and are not broadcast over draws."""

    def states(self, parameters: Values, terms: Values) -> Any:
        """What `parameters` and `terms` say of each unit at its last reading: arrays of shape (units, draws).

        Only a model with a `Predictor` of its own may leave it out. It then raises `InputError`.
        """
        raise InputError(f"The {self.name} model makes no predictions for single units.")

    @property
    def powered(self) -> bool:
        """Whether the clock is a power of time."""
        return False

    @property
    def sign(self) -> float:
        """1 if the level rises with wear, and -1 if it falls."""
        return -1.0 if self.direction == "falling" else 1.0

    @property
    def starts_known(self) -> bool:
        """Whether every unit is taken to be exactly at `start_level` at age 0."""
        return self.start_level is not None if self.known_start is None else self.known_start

    def domains(self) -> dict[str, Domain]:
        return (
            self.own_domains() | ({"time_power": POSITIVE} if self.powered else {}) | self._effects.domains()
        )

    def structure(self) -> dict[str, Any]:
        return {"parameters": list(self.domains())}

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {
            "each rate, scale and sd": "lognormal, or normal for a signed rate, and very wide about a moment estimate",
            "time_power": "lognormal, 90% between 0.37 and 2.7",
            "each covariate's effect": "normal, with a factor of 12 in the rate for one sd of the covariate",
        }

    def check(self, records: Readings) -> Readings:
        if records.several_indicators:
            raise InputError(
                f"{records.source}: there are several indicators. Use the multi-gamma model, or keep one."
            )
        self._effects.check(records)
        if self.group:
            names = records.covariate(self.group)
            place = groups.places(names, groups.names_in(names))
            records.refuse_where(
                ~records.opens & (place != np.roll(place, 1)),
                f"the unit's {self.group} changes, but a unit belongs to one group. Correct it, or make "
                f"{self.group} a covariate.",
            )
        return records

    def adapted(self, records: Any) -> Self:
        readings = records.measured()
        time, level, opens = readings["time"], readings["level"], readings.opens
        at_zero = level[time == 0]
        known = self.known_start
        if known is None:
            known = self.start_level is not None or (len(at_zero) > 1 and np.ptp(at_zero) == 0)
        # The slope within units if any was read twice; else from the known start, or across units.
        moves, spans = np.diff(level)[~opens[1:]], np.diff(time)[~opens[1:]]
        if len(moves):
            slope = moves.sum() / spans.sum()
        elif self.start_level is not None and time.any():
            slope = (level - self.start_level).sum() / time.sum()
        elif np.ptp(time):
            slope = np.polyfit(time, level, 1)[0]
        else:
            raise InputError(
                f"{records.source}: all readings are at one age. Add later ones, or give start_level."
            )
        start = self.start_level
        if start is None:
            starts = at_zero if len(at_zero) else (level - slope * time)[opens]
            start = at_zero[0] if known and len(at_zero) else np.mean(starts)
            if not len(at_zero) and level.min() > 0 > start:
                start = 0.0
        return self.with_options(
            direction=self.direction or ("falling" if slope < 0 else "rising"),
            start_level=float(start),
            known_start=bool(known),
            **self._effects.settled(records),
        )

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        return [{}] * (cls.compared_by_default and not records.several_indicators)

    def owners(self, records: Readings) -> Array:
        return super().owners(records.measured())

    def anchored(self, records: Readings) -> Readings:
        """The rows of `records` to use, after a row at age 0 for each unit that lacks one but has a known start."""
        readings = spaced(records.measured(), self.reading_gap) if self.reading_gap else records.measured()
        if not self.starts_known:
            return readings
        origins = readings.table[readings.opens & (readings["time"] > 0)].assign(
            time=0.0, level=self.start_level or 0.0
        )
        return replace(readings, table=pd.concat([origins, readings.table]).sort_index(kind="stable"))

    def free_priors(self, records: Readings) -> dict[str, Prior]:
        stated = self.stated_priors()
        defaults = self.own_priors(self.anchored(records)) | self._effects.priors(records)
        defaults["time_power"] = POWER_PRIOR
        # The default prior of a rate is on its mean up to a typical age, whose unit does not hang on the power.
        typical = self.per_clock.keys() - stated.keys() if self.powered else set()
        return {_TYPICAL * (name in typical) + name: (defaults | stated)[name] for name in self.domains()}

    def prior_name(self, free: str) -> str:
        return free.removeprefix(_TYPICAL)

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        parameters = {}
        for key, value in free.items():
            name = self.prior_name(key)
            power = 0 if key == name else (1 - free["time_power"]) * self.per_clock[name]
            parameters[name] = value if key == name else value * maths.exp(power * data["log_age"])
        parameters.pop("latent", None)
        return parameters | self._effects.parameters(free)

    def prepare(self, records: Readings) -> dict[str, Array]:
        readings = self.anchored(records)
        last = readings.closes
        return self.terms(readings) | {
            "observed": self.sign * (readings["level"][last] - readings["level"][readings.opens]),
            "weight": np.ones(last.sum()),
            "watched": readings["time"][last],
            "log_age": math.log(max(np.median(readings["time"][last]), 1e-3 * readings.oldest, 1e-300) / 2),
        }

    def clock_terms(self, readings: Readings, rows: Array) -> dict[str, Array]:
        """Arrays for the time up to these `rows` of `readings`, from the unit's row before or from age 0."""
        time, unit = readings["time"], np.cumsum(readings.opens)[rows] - 1
        effects = self._effects
        scores = effects.scores({name: readings.covariate(name)[rows] for name in effects.columns()})
        if self.group:
            scores["group_sizes"] = np.bincount(scores["group"], minlength=len(effects.group_names) + 1)
        return {
            "unit": unit,
            "unit_start": np.searchsorted(unit, unit),
            "begin": np.where(readings.opens, 0, np.roll(time, 1))[rows],
            "end": time[rows],
            **scores,
            "offset": scores["offset"] + np.zeros(len(unit)),
        }

    def step_terms(self, readings: Readings) -> dict[str, Array]:
        """`clock_terms` and the `step` of wear, for each of the `readings` after its unit's first."""
        rows = np.flatnonzero(~readings.opens)
        return self.clock_terms(readings, rows) | {
            "step": self.sign * (readings["level"][rows] - readings["level"][rows - 1]),
            "zeros": np.zeros(readings.opens.sum()),
            "last_time": readings["time"][readings.closes],
            "last_level": readings["level"][readings.closes],
        }

    def steps_in(self, records: Readings) -> Array:
        """The increments of wear in the `records`, counted towards failure."""
        return self.step_terms(self.anchored(records))["step"]

    def refuse_steps(self, records: Readings, faulty: Array, remedy: str) -> None:
        """Raise `InputError` for the steps of `records` that are `faulty`, with `remedy` as advice."""
        readings = self.anchored(records)
        rows, level, time = np.flatnonzero(~readings.opens)[faulty], readings["level"], readings["time"]
        readings.refuse(
            {
                row: f"the level goes from {level[row - 1]:g} to {level[row]:g} at time {time[row]:g}, but in "
                f"this model it is always {self.direction or 'rising'}. {remedy}"
                for row in rows.tolist()
            }
        )

    def rough_moments(self, readings: Readings) -> tuple[float, float, float]:
        """The mean and the variance of the wear in unit time, and the typical gap between `readings`.

        Raises `InputError` if no level changes.
        """
        terms = self.step_terms(readings)
        step, gap = terms["step"], terms["end"] - terms["begin"]
        if not step.any():
            raise InputError(
                f"{readings.source}: no unit's level changes. Add later readings, or give start_level."
            )
        mean = max(abs(step.sum()), 0.1 * math.sqrt((step**2).sum())) / gap.sum()
        variance = max(((step - mean * gap) ** 2).sum(), 1e-4 * (step**2).sum()) / gap.sum()
        return mean, variance, float(np.median(gap))

    def spans(self, parameters: Values, terms: Values) -> Array:
        """How far the clock runs up to each row of `terms`, under these `parameters`."""
        begin, end = terms["begin"], terms["end"]
        if self.powered:
            begin, end = (
                (time > 0) * maths.exp(parameters["time_power"] * maths.log(maths.where(time > 0, time, 1.0)))
                for time in (begin, end)
            )
        return self._accelerated(end - begin, parameters, terms)

    def _accelerated(self, spans: Array, parameters: Values, terms: Values) -> Array:
        """Spans of time, each sped up by the conditions of its row."""
        if not (self.covariates or self.group or self.exposure):
            return spans
        return spans * maths.exp(self._effects.log_acceleration(parameters, terms))

    def process(self, parameters: Values) -> Wear:
        gauge = Gauge(
            self.start_level or 0.0, self.sign, None, (*self.covariates, *filter(None, [self.exposure]))
        )
        return self.wear(parameters, gauge=gauge, power=parameters.get("time_power"))

    def process_at(self, parameters: Values, conditions: Mapping[str, Any]) -> Wear:
        process, use = self.process(parameters), dict(conditions)
        gauge, failure = process.gauge, use.pop("failure_level", None)
        for name in use.keys() - set(self._effects.columns()):
            raise InputError(unknown("condition", name, ["failure_level", *self._effects.columns()]))
        if failure is not None:
            if isinstance(failure, Mapping):
                raise InputError(
                    f"The {self.name} model has one indicator. Give failure_level as one number."
                )
            gauge = gauge._replace(failure=failure)
            if gauge.sign * (failure - gauge.start) <= 0:
                raise InputError(
                    f"The level is {self.direction or 'rising'} from {gauge.start:g}, so failure_level {failure:g} is "
                    "never reached. Check it, and the options direction and start_level."
                )
        if not (use or self.group):
            return replace(process, gauge=gauge)
        factor = self._effects.acceleration_in_use(parameters, use) * np.ones(process.size)
        unset = tuple(name for name in gauge.unset if name not in use)
        return replace(process, gauge=gauge._replace(unset=unset), acceleration_factor=factor)

    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """The wear of a new unit by the age to which each unit was watched, in that unit's mean conditions."""
        count, times = len(data["watched"]), data["watched"][None]
        units = self.process(_repeated(parameters, count))
        if self._effects.present:
            plain = np.subtract(*(data[key] ** parameters.get("time_power", 1) for key in ("end", "begin")))
            spans = self._accelerated(plain, parameters, data), plain
            own, usual = (np.bincount(data["unit"], each, count) + 1e-300 for each in spans)
            units = replace(units, acceleration_factor=own / usual)
        (end,) = units.walk(times, units.clock(times), rng)
        return self.sign * (units.level_at(end.wear) - units.gauge.start)

    @np.errstate(all="ignore")
    def replicate(self, parameters: Values, records: Readings, rng: np.random.Generator) -> Readings:
        """New units, read at the same ages and conditions."""
        readings = records.measured()
        terms = self.clock_terms(readings, np.arange(len(readings)))
        place = np.arange(len(readings)) - terms["unit_start"], terms["unit"]
        times, clocks = np.zeros((2, place[0].max() + 1, place[1].max() + 1))
        times[place], clocks[place] = terms["end"], self.spans(parameters, terms)
        units = self.process(_repeated(parameters, times.shape[1]))
        wear = np.array(
            [at.wear for at in units.walk(np.maximum.accumulate(times), clocks.cumsum(axis=0), rng)]
        )
        if units.noise is not None:
            wear += rng.normal(0, units.noise, wear.shape) * ((times > 0) | (not self.starts_known))
        level, start = units.level_at(wear)[place], self.start_level or 0.0
        if resolution := getattr(self, "resolution", None):
            level = start + resolution * np.round((level - start) / resolution)
        table = readings.table.assign(level=level, failed=False)
        return replace(records, table=table, source="simulated records", notes=())

    def facts(self, states: Any) -> dict[str, Array]:
        """Whatever else a prediction says of each unit, from its `states`."""
        return {}


def before_each(values: Array, terms: Values) -> Array:
    """The sum over the unit's earlier rows."""
    sums = values.cumsum(axis=0) - values
    return sums - sums[terms["unit_start"]]


def by_unit(sums: Sums, terms: Values) -> Sums:
    """Each unit's sums, from those of its steps."""
    return Sums(*(maths.add_at(terms["zeros"], terms["unit"], each) for each in sums))


def _repeated(parameters: Values, count: int) -> dict[str, Array]:
    return {name: np.full(count, value) for name, value in parameters.items() if name != "group_effect"}
