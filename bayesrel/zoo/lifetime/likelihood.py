"""The base of all lifetime models: the censored likelihood, simulation, and life in the conditions of use."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from bayesrel import maths
from bayesrel.core import limits
from bayesrel.core.errors import InputError
from bayesrel.core.priors import Prior
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Values
from bayesrel.laws.compound import Accelerated
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.censoring import CensoringScheme
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.periods import days_in_unit
from bayesrel.zoo.drift import accrual
from bayesrel.zoo.drift.accrual import Accrual
from bayesrel.zoo.drift.option import DriftingModel
from bayesrel.zoo.effects import fixed as fixed_values
from bayesrel.zoo.effects.fixed import Fixed
from bayesrel.zoo.lifetime import exposure
from bayesrel.zoo.lifetime.condensing import condensed
from bayesrel.zoo.lifetime.effects import LifetimeEffects

_ONE_SHAPE = (
    "The {} model has no single shape for shape_by to vary. Choose a model that has, such as weibull, or fit each "
    "category by itself."
)


class CensoredLifetimeModel(DriftingModel):
    """Independent lifetimes, with any censoring and truncation. An observation is a row."""

    reads: ClassVar[tuple[type[Records], ...]] = (Lifetimes,)
    _elementwise: ClassVar[bool] = True
    _position_follows_hazard: ClassVar[bool] = True
    """Whether a hazard ratio moves each free `position` by about its log, as it does exactly for a Weibull."""

    fixed: Fixed = Field(default_factory=dict)
    effects_on: Literal["age", "hazard"] = "age"
    """Whether covariates and groups speed up age (accelerated life) or multiply the hazard (proportional hazards)."""
    shape_by: str | None = None
    """A column of categories, such as make or batch. Each gets its own shape, and its own effect as a covariate."""

    _check_fixed = model_validator(mode="after")(fixed_values.checked)

    @model_validator(mode="after")
    def _check_shape_by(self) -> Self:
        if (column := self.shape_by) and "shape" not in self.domains():
            raise InputError(_ONE_SHAPE.format(self.name))
        numeric = self.covariates.get(column or "") not in (None, "categorical", "log-linear")
        if column and (numeric or column in (self.group, self.exposure)):
            raise InputError(
                f"shape_by makes {column} a categorical covariate, so it cannot also be the group or the exposure, or "
                "have a stress law. Keep one of the two."
            )
        return self

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        """A model with no single shape makes `shape_by` a class variable, so that `auto` passes over it."""
        absent = problem["type"] == "extra_forbidden" and problem["loc"] == ("shape_by",)
        return _ONE_SHAPE.format(cls.name) if absent else super()._explain(problem)

    @abstractmethod
    def process(self, parameters: Values) -> Lifetime:
        """The lifetime at the reference conditions."""

    @abstractmethod
    def life_priors(self, stated: Mapping[str, Prior], records: Lifetimes) -> dict[str, Prior]:
        """The priors of the lifetime's free parameters: those `stated` by the user, or defaults for `records`."""

    @abstractmethod
    def life_parameters(self, free: Values, ages: Values) -> dict[str, Array]:
        """The lifetime's parameters, from the `free` ones and the `ages` that `reference_ages` gives."""

    def reference_ages(self, records: Lifetimes) -> dict[str, float]:
        """Ages amid the `records` by which the default priors shed their unit. Each key starts with `reference`."""
        return {"reference": reference_age(records)}

    @property
    def _effects(self) -> LifetimeEffects:
        return LifetimeEffects.of(self)

    def structure(self) -> dict[str, Any]:
        own = self.model_dump(exclude={*CensoredLifetimeModel.model_fields, *self.fixable})
        return own | ({"effects_on": "hazard"} if self._effects.on_hazard else {})

    def given(self, /, **parameters: Any) -> Estimate:
        fixed_values.refuse(self.fixed)
        return super().given(**parameters)

    def process_at(self, parameters: Values, conditions: Mapping[str, Any]) -> Any:
        if not self._effects.present:
            return super().process_at(parameters, conditions)
        return self._effects.in_use(self._effects.life_in_use(parameters, conditions), conditions)

    def free_priors(self, records: Lifetimes) -> dict[str, Prior]:
        stated = self.stated_priors() | fixed_values.as_priors(self.fixed)
        effects = self._effects.priors(records) | self._drift_priors()
        own = self.life_priors(
            {name: prior for name, prior in stated.items() if name not in effects}, records
        )
        return fixed_values.left_to_fit(
            self.fixed, own | {name: stated.get(name, effects[name]) for name in effects}
        )

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        free = fixed_values.beside(self.fixed, free, data)
        effects = self._all_effects(free, data)
        acceleration = self._effects.middle_acceleration(effects, data)
        ages = {key: age * acceleration for key, age in data.items() if key.startswith("reference")}
        own = {name: value for name, value in free.items() if name not in (*effects, "latent")}
        if self._effects.multiplies_hazard and self._position_follows_hazard:
            middle = self._effects.middle_log_ratio(effects, data)
            own |= {name: value - middle for name, value in own.items() if name.endswith("position")}
        return self.life_parameters(own, ages) | effects

    def check(self, records: Lifetimes) -> Lifetimes:
        self._effects.check(records)
        return records.noted(*self.mode_notes(records))

    def mode_notes(self, records: Lifetimes) -> list[str]:
        """Notes on how any failure modes in the `records` are treated."""
        return ["All failure modes count alike."] * ("mode" in records.table)

    def prepare(self, records: Lifetimes) -> dict[str, Array]:
        lower, exact, failed = records["lower"], records.exact, records.failed
        rows = {
            "exact": exact,
            "survived": (exact | ~failed) & (lower > 0),
            "left": failed & (lower == 0),
            "interval": failed & ~exact & (lower > 0),
            "late": records["entry"] > 0,
        }
        limits = {}
        if "truncation" in records.table:
            limits, cut = {"truncation": records["truncation"]}, np.isfinite(records["truncation"])
            rows |= {
                "truncated": cut & ~rows["late"],
                "windowed": cut & rows["late"],
                "late": ~cut & rows["late"],
            }
            # An infinite age would spoil the gradient, even in a row that does not use it.
            limits["limit"] = np.where(cut, limits["truncation"], 0)
        data = {
            **limits,
            **fixed_values.as_data(self.fixed),
            **{kind: np.flatnonzero(chosen) for kind, chosen in rows.items()},
            "observed": records.last_seen,
            "lower": lower,
            "entry": records["entry"],
            "weight": records["count"].astype(float),
            **self.reference_ages(records),
            **self._effects.terms(records),
            **self._drift_terms(records),
        }
        return self._with_walk(data, records["count"] * failed)

    def _merged(self, records: Lifetimes) -> Lifetimes:
        return records._merged(by_date=self.drift)

    def _drift_terms(self, records: Lifetimes) -> dict[str, Array]:
        """Where the rows lie on the calendar. Those of a cohort were new on one day, and have the same conditions.

        `birth_time` counts from 1970, in units of `days_in_unit` days.
        """
        if not self.drift:
            return {}
        watch = self._watch(records)
        days = days_in_unit(records)
        births = watch.opens - records["entry"] * days
        conditions = [pd.factorize(records.covariate(name))[0] for name in self._effects.columns()]
        cohorts = accrual.cohorts_by(np.round(births, 4), *conditions)
        if self._effects.on_age and records.episodes.several:
            cohorts = np.arange(len(records))
        terms = accrual.terms(self._drift_periods, watch, cohorts, days)
        return terms | {"birth_time": births / days, "days_in_unit": np.array(days)}

    def _abridged(self, records: Lifetimes, data: Values) -> Values | None:
        # A hazard with `nodes` has a corner at each of those log ages.
        corners = np.exp(data.get("nodes", ()))
        if self._effects.present or 2 * len(fewer := condensed(records, corners)) > len(records):
            return None
        with np.errstate(all="ignore"):
            return {key: rows if np.ndim(rows) else data[key] for key, rows in self.prepare(fewer).items()}

    def pointwise(self, parameters: Values, data: Values) -> Array:
        total, effects = 0 * data["weight"], self._effects
        ages = {key: data[key] for key in ("observed", "lower", "entry", "limit") if key in data}
        if self.drift:
            ages["crossing_age"] = data["entry"][data["crossing_row"]] + data["crossing_time"]
        if effects.on_age:
            log_factor = effects.log_acceleration(parameters, data)
            total = maths.add_at(total, data["exact"], log_factor[data["exact"]])
            ages = _equivalent_ages(ages, maths.exp(log_factor), data)
        own = effects.own_parameters(parameters, data)
        by_row = [name for name in (*self.domains(), "log_ratio") if np.ndim(own.get(name, 0))]

        def life(kind: str) -> Lifetime:
            return effects.own_life(own | {name: own[name][data[kind]] for name in by_row})

        lives = life if by_row else effects.own_life(own)
        terms = self.terms(lives, {**data, **ages})
        for kind, term in terms.items():
            total = maths.add_at(total, data[kind], term)
        if self.drift:
            at_crossings = by_key(lives)("crossing_row").cumulative_hazard(ages["crossing_age"])
            total = total + _added_by_drift(parameters["drift_effect"], terms, at_crossings, data)
        return total

    def terms(self, life: Any, data: Values) -> dict[str, Array]:
        """The terms of the log-likelihood of `data`, each by the key of the rows to which it belongs.

        `life` is a lifetime or, if that differs by row, a function from such a key to the lifetime of its rows.
        """
        life, age, interval = by_key(life), data["observed"], data["interval"]
        terms = {
            "exact": life("exact").log_hazard(age[data["exact"]]),
            "survived": -life("survived").cumulative_hazard(age[data["survived"]]),
            "left": life("left").log_cdf(age[data["left"]]),
            "interval": life("interval").log_between(data["lower"][interval], age[interval]),
            "late": life("late").cumulative_hazard(data["entry"][data["late"]]),
        }
        if "limit" in data:
            # Given that the unit failed by its truncation, and after any entry.
            limit, windowed = data["limit"], data["windowed"]
            terms["truncated"] = -life("truncated").log_cdf(limit[data["truncated"]])
            terms["windowed"] = -life("windowed").log_between(data["entry"][windowed], limit[windowed])
        return terms

    def row_life(self, parameters: Values, terms: Values) -> Lifetime:
        """The lifetime under `parameters` in the conditions of each row of `terms`.

        From its entry on, it counts the unit's earlier rows too.
        """
        effects = self._effects
        life = effects.own_life(effects.own_parameters(parameters, terms))
        if not effects.on_age:
            return life
        acceleration = np.exp(effects.log_acceleration(parameters, terms))
        if "episode_order" in terms:
            return exposure.Exposed(life, acceleration, exposure.shifts(acceleration, terms))
        return Accelerated(life, acceleration)

    @np.errstate(divide="ignore", over="ignore", invalid="ignore")
    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """The age at failure of a unit from each row, given that it lies after the entry and by any truncation."""
        life, entry, limit = self.row_life(parameters, data), data["entry"], data.get("truncation")
        spent, further = life.cumulative_hazard(entry), rng.exponential(size=len(entry))
        if limit is not None:
            room = np.where(
                np.isinf(limit), math.inf, life.cumulative_hazard(np.minimum(limit, 1e300)) - spent
            )
            further = -np.log1p(np.expm1(-room) * -np.expm1(-further))
        hazard = self._steady_hazard(parameters, data, life, further) if self.drift else spent + further
        ages = np.maximum(life.age_at(hazard), np.nextafter(entry, math.inf))
        return ages if limit is None else np.fmin(ages, limit)

    def _steady_hazard(self, parameters: Values, data: Values, life: Lifetime, needed: Array) -> Array:
        """The cumulative hazard of `life` once each row has run up what is `needed`, at the fleet's past rates."""
        entry = data["entry"]

        def cumulative(places: Array, ages: Array) -> Array:
            of_all_rows = entry.copy()
            of_all_rows[places] = ages
            return life.cumulative_hazard(of_all_rows)[places]

        rates = self._past_rates(parameters, float(data["days_in_unit"])).for_slots(
            entry.shape, data["birth_time"]
        )
        return rates.steady_hazard(np.arange(len(entry)), entry, needed, cumulative)

    def replicate(self, parameters: Values, records: Lifetimes, rng: np.random.Generator) -> Lifetimes:
        if records["count"].sum() > limits.SIMULATED_UNITS:
            raise InputError(
                f"{records.source}: over {limits.SIMULATED_UNITS:,} units are too many to simulate. Use fewer."
            )
        if not records["count"].any():
            raise InputError(
                f"{records.source}: every count is 0, so there is no unit to simulate. Add some."
            )
        observation = CensoringScheme.like(records, rng)
        rows = np.repeat(np.arange(len(records)), records["count"])
        units = replace(records, table=records.table.iloc[rows])
        terms = self._effects.terms(units) | self._drift_terms(units) | {"entry": observation.entry}
        terms |= {} if observation.truncation is None else {"truncation": observation.truncation}
        ages = self.draw(parameters, terms, rng)
        kept = {key: units[key] for key in (*units.covariate_keys, *["row"] * bool(units.covariate_keys))}
        table = observation.of(ages).assign(**kept, **self.replicate_labels(parameters, terms, ages, rng))
        if records._days is not None:
            last_seen = np.where(np.isfinite(table["upper"]), table["upper"], table["lower"])
            table["day"] = units._row_days + (last_seen - units.last_seen) * days_in_unit(records)
        if records.episodes.several:
            # A life ends with the first of its rows in which it fails.
            life, failed = records.episodes.first[rows], np.isfinite(table["upper"])
            linked = np.isin(life, life[records.episodes.before[rows] >= 0])
            ended = table["entry"].where(failed).groupby(life).transform("min")
            table = table.assign(unit=np.where(linked, life.astype(str), ""))[~(table["entry"] > ended)]
        table = table.reset_index(drop=True)
        days = table.pop("day") if "day" in table else None
        return replace(records, table=table, source="simulated records", notes=(), warnings=(), _days=days)

    def replicate_labels(
        self, parameters: Values, terms: Values, ages: Array, rng: np.random.Generator
    ) -> Values:
        """Any further columns, drawn with `rng` under `parameters`, of rows of `terms` that fail at `ages`."""
        return {}


LifetimeEffects.serve(CensoredLifetimeModel)


def by_key(life: Any) -> Callable[[str], Lifetime]:
    return life if callable(life) else lambda _: life


def _equivalent_ages(ages: Values, acceleration: Array, data: Values) -> dict[str, Array]:
    """Each of the `ages` at the reference conditions, from the `acceleration` of each row."""
    shifts = exposure.shifts(acceleration, data) if "episode_order" in data else None
    equivalent = {}
    for key, values in ages.items():
        rows = data["crossing_row"] if key == "crossing_age" else None
        equivalent[key] = values * (acceleration if rows is None else acceleration[rows])
        if shifts is not None:
            equivalent[key] = equivalent[key] + (shifts if rows is None else shifts[rows])
    return equivalent


def _added_by_drift(effect: Array, terms: Values, at_crossings: Array, data: Values) -> Array:
    """What the fleet's past rates add to each row's log-likelihood, whose `terms` are at today's rate."""
    zeros = 0 * data["weight"]
    opening = maths.add_at(zeros, data["late"], terms["late"]) if "late" in terms else zeros
    closing = maths.add_at(zeros, data["survived"], -terms["survived"])
    further = Accrual(effect, data, at_crossings).whole(opening, closing) - (closing - opening)
    return maths.add_at(-further, data["exact"], effect[data["last_period"][data["exact"]]])


def reference_age(records: Lifetimes, of_failures: bool = False) -> float:
    """An age amid the records: a geometric mean of the failure ages or, if later, of the ages watched."""
    age = records.last_seen
    logs = np.log(np.where(age > 0, age, 1))
    weights = [records["count"] * records.failed, records["count"] * (age - records["entry"])]
    means = [np.average(logs, weights=weight) for weight in weights if weight.any()] or [0.0]
    return math.exp(means[0] if of_failures else max(means))
