"""What all models of lifetimes share: the censored likelihood, and simulation."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from bayesrel import maths
from bayesrel.core import limits
from bayesrel.core.errors import InputError
from bayesrel.core.priors import Prior
from bayesrel.core.summary import Summary
from bayesrel.core.wording import duration, number
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import LeftOut, Values
from bayesrel.inference.prediction import UnitPrediction, UnitsInService
from bayesrel.laws.compound import Accelerated
from bayesrel.laws.lifetime import Lifetime, Remaining
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.censoring import Observation
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.zoo.effects import groups
from bayesrel.zoo.effects.covariates import PaceModel
from bayesrel.zoo.lifetime import exposure, sparse_records

if TYPE_CHECKING:
    from bayesrel.inference.fit import Fit


class CensoredLifetimeModel(PaceModel):
    """Independent lifetimes, with any censoring and truncation. An observation is a row."""

    reads: ClassVar[tuple[type[Records], ...]] = (Lifetimes,)

    @abstractmethod
    def life_priors(self, stated: Mapping[str, Prior], records: Lifetimes) -> dict[str, Prior]:
        """The free parameters of the lifetime with their priors, given those that the user has stated for it."""

    @abstractmethod
    def life_parameters(self, free: Values, ages: Values) -> dict[str, Array]:
        """Its parameters, from the free ones and from the `reference_ages`."""

    def reference_ages(self, records: Lifetimes) -> dict[str, float]:
        """The ages amid the records by which the default priors shed their unit. Each key starts with `reference`."""
        return {"reference": reference_age(records)}

    def free_priors(self, records: Lifetimes) -> dict[str, Prior]:
        stated, effects = self._stated(), self.effect_priors(records)
        own = {name: prior for name, prior in stated.items() if name not in effects}
        return self._unfixed(
            self.life_priors(own, records)
            | {name: stated.get(name, prior) for name, prior in effects.items()}
        )

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        free = self._with_fixed(free, data)
        effects = self.effects(free)
        acceleration = self.middle_pace(effects, data)
        ages = {key: age * acceleration for key, age in data.items() if key.startswith("reference")}
        own = {name: value for name, value in free.items() if name not in (*effects, "latent")}
        return self.life_parameters(own, ages) | effects

    def check(self, records: Lifetimes) -> Lifetimes:
        self.check_covariates(records)
        return records.noted(*self.mode_notes(records))

    def assumptions(self, records: Any, of_state: bool = False) -> list[str]:
        own = (
            []
            if of_state
            else [*sparse_records.one_sided(self, records), *sparse_records.unlinked(self, records)]
        )
        return [*super().assumptions(records, of_state), *own]

    def check_mode(self, parameters: Values, data: Values) -> None:
        """Refuse a posterior mode at which the life has shrunk onto one age, where no sampler can move."""
        if tie := sparse_records.tie(
            self, self.process(parameters), parameters, data, sparse_records.NO_WIDTH
        ):
            raise sparse_records.collapse(self, *tie)

    def mode_notes(self, records: Lifetimes) -> list[str]:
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
        return {
            **limits,
            **self._fixed_data(),
            **{kind: np.flatnonzero(chosen) for kind, chosen in rows.items()},
            "observed": records.last_seen,
            "lower": lower,
            "entry": records["entry"],
            "weight": records["count"].astype(float),
            **self.reference_ages(records),
            **self.pace_terms(records),
        }

    def pace_terms(self, records: Records) -> dict[str, Array]:
        terms = super().pace_terms(records)
        return terms | exposure.terms(records) if terms and isinstance(records, Lifetimes) else terms

    def pointwise(self, parameters: Values, data: Values) -> Array:
        total = 0 * data["weight"]
        ages = {key: data[key] for key in ("observed", "lower", "entry", "limit") if key in data}
        if self.paced:
            log_pace = self.log_pace(parameters, data)
            total, acceleration = (
                maths.add_at(total, data["exact"], log_pace[data["exact"]]),
                maths.exp(log_pace),
            )
            ages = {key: values * acceleration for key, values in ages.items()}
            if "episode_order" in data:
                shifts = exposure.shifts(acceleration, data)
                ages = {key: values + shifts for key, values in ages.items()}
        for kind, term in self.terms(self.process(parameters), {**data, **ages}).items():
            total = maths.add_at(total, data[kind], term)
        return total

    def terms(self, life: Any, data: Values) -> dict[str, Array]:
        """The terms of the log-likelihood, each by the key of the rows to which it belongs."""
        age = data["observed"]
        terms = {
            "exact": life.log_hazard(age[data["exact"]]),
            "survived": -life.cumulative_hazard(age[data["survived"]]),
            "left": life.log_cdf(age[data["left"]]),
            "interval": life.log_between(data["lower"][data["interval"]], age[data["interval"]]),
            "late": life.cumulative_hazard(data["entry"][data["late"]]),
        }
        if "limit" in data:
            # Given that the unit failed by its truncation, and after any entry.
            limit, windowed = data["limit"], data["windowed"]
            terms["truncated"] = -life.log_cdf(limit[data["truncated"]])
            terms["windowed"] = -life.log_between(data["entry"][windowed], limit[windowed])
        return terms

    def row_life(self, parameters: Values, terms: Values) -> Lifetime:
        """The lifetime in the conditions of each row. From its entry on, it counts the unit's earlier rows too."""
        life = self.process(parameters)
        if not self.paced:
            return life
        acceleration = np.exp(self.log_pace(parameters, terms))
        several = "episode_order" in terms
        return (
            exposure.Exposed(life, acceleration, exposure.shifts(acceleration, terms))
            if several
            else Accelerated(life, acceleration)
        )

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
        ages = np.maximum(life.age_at(spent + further), np.nextafter(entry, math.inf))
        return ages if limit is None else np.fmin(ages, limit)

    def replicate(self, parameters: Values, records: Lifetimes, rng: np.random.Generator) -> Lifetimes:
        if records["count"].sum() > limits.SIMULATED_UNITS:
            raise InputError(
                f"{records.source}: over {limits.SIMULATED_UNITS:,} units are too many to simulate. Use fewer."
            )
        if not records["count"].any():
            raise InputError(
                f"{records.source}: every count is 0, so there is no unit to simulate. Add some."
            )
        observation, rows = (
            Observation.like(records, rng),
            np.repeat(np.arange(len(records)), records["count"]),
        )
        units = replace(records, table=records.table.iloc[rows])
        terms = self.pace_terms(units) | {"entry": observation.entry}
        terms |= {} if observation.truncation is None else {"truncation": observation.truncation}
        ages = self.draw(parameters, terms, rng)
        kept = {key: units[key] for key in (*units.covariate_keys, *["row"] * bool(units.covariate_keys))}
        table = observation.of(ages).assign(**kept, **self.replicate_labels(parameters, terms, ages, rng))
        if records.episodes.several:
            # A life ends with the first of its rows in which it fails.
            life, failed = records.episodes.first[rows], np.isfinite(table["upper"])
            linked = np.isin(life, life[records.episodes.before[rows] >= 0])
            ended = table["entry"].where(failed).groupby(life).transform("min")
            table = table.assign(unit=np.where(linked, life.astype(str), ""))[~(table["entry"] > ended)]
        return replace(
            records, table=table.reset_index(drop=True), source="simulated records", notes=(), warnings=()
        )

    def replicate_labels(
        self, parameters: Values, terms: Values, ages: Array, rng: np.random.Generator
    ) -> Values:
        """Any further columns of units that fail at these ages."""
        return {}

    def left_out(self, records: Lifetimes) -> LeftOut:
        data, count = self.prepare(records), records["count"]
        names = records["unit"] if "unit" in records.table else np.full(len(records), "")
        several = pd.Series(names).duplicated(keep=False).to_numpy() & (names != "")
        place = pd.factorize(np.where(several, pd.factorize(names)[0], -1 - np.arange(len(records))))[0]
        counts = pd.Series(np.where(several, 1, count)).groupby(place).first()

        def logs(parameters: Values) -> Array:
            return np.bincount(place, np.where(several, count, count > 0) * self.pointwise(parameters, data))

        return LeftOut(counts, logs)

    def outlook(self, records: Lifetimes) -> UnitsInService:
        table = records.table.assign(age=records["lower"])
        if "unit" not in table:
            table = table.assign(unit=[f"record {place + 1}" for place in range(len(table))])
        serving = np.flatnonzero(records.in_service)
        running = table.iloc[serving]

        def given(estimate: Estimate, rows: Array) -> UnitPrediction:
            ages, life = records["lower"][serving[rows], None], self.process(estimate.draws)
            some, places = records.with_history(serving[rows])
            past, future = (
                np.broadcast_to(acceleration, (len(some), np.shape(acceleration)[-1]))[places]
                for acceleration in self.accelerations(estimate, some)
            )
            return UnitPrediction(
                lambda places, times: Remaining(life, ages[places] * past[places]).cumulative_hazard(
                    times[:, None] * future[places]
                )
            )

        return UnitsInService(
            running[["unit", "age", *(["count"] if np.any(records["count"] != 1) else [])]], given
        )

    def accelerations(self, estimate: Estimate, records: Records) -> tuple[Array, Array]:
        """For a life of several rows, the pace so far is the mean over those up to each."""
        past, future = super().accelerations(estimate, records)
        if self.paced and isinstance(records, Lifetimes) and records.episodes.several:
            past = (
                past
                + exposure.shifts(past, exposure.terms(records))
                / np.maximum(records.last_seen, 1e-300)[:, None]
            )
        return past, future

    def equivalent(self, estimate: Estimate) -> Lifetimes:
        """The records, with each age turned into the one that would have done as much harm in the conditions of use."""
        assert isinstance(estimate.records, Lifetimes)
        if not self.paced:
            return estimate.records
        point = estimate.at_point().draws
        terms = self.pace_terms(estimate.records)
        own = np.exp(self.log_pace({key: value[..., 0] for key, value in point.items()}, terms))
        factors = own / self.use_pace(point, estimate.conditions)
        return estimate.records.rescaled(factors, exposure.shifts(factors, terms))

    def oldest(self, estimate: Estimate) -> float:
        """Only the records of the category or group in use count: those of another speak through a fitted effect."""
        if estimate.records is None:
            return math.inf
        records = self.equivalent(estimate)
        return min(each.oldest for each in sparse_records.in_use(self, records, estimate.conditions))

    def _oldest_like(self, estimate: Estimate, records: Lifetimes) -> Array:
        fitted, point = estimate.records, estimate.at_point()
        if not (self.paced and isinstance(fitted, Lifetimes)):
            return self.oldest(estimate)
        reached = pd.Series(fitted.last_seen * self.accelerations(point, fitted)[0].ravel())
        some, places = records.with_history(np.flatnonzero(records.in_service))
        limits = np.full(len(some), reached.max())
        for name, levels in self.levels.items():
            ours, theirs = (groups.places(own.covariate(name), levels) for own in (some, fitted))
            limits = np.fmin(limits, reached.groupby(theirs).max().reindex(ours).to_numpy())
        past, future = (acceleration.ravel() for acceleration in self.accelerations(point, some))
        return (some["lower"] + (limits - some["lower"] * past) / future)[places]

    def use_cautions(self, records: Any, conditions: Mapping[str, Any]) -> list[str]:
        return [
            *super().use_cautions(records, conditions),
            *sparse_records.unfailed_group(self, records, conditions),
        ]

    def cautions(self, fit: "Fit") -> list[str]:
        assert isinstance(fit.records, Lifetimes)
        if not fit.records.totals()["failures"]:
            return [
                "No unit has failed, so the records give only a lower limit on life. The rest is the prior."
            ]
        life = Summary.of(self.process(fit.draws).quantile(0.5))
        if "truncation" in fit.records.table and np.isfinite(fit.records["truncation"]).all():
            few, latest = fit.thinned(400), self.equivalent(fit)["truncation"].max()
            acceleration = self.use_pace(few.draws, fit.conditions) if self.covariates else 1.0
            if np.quantile(self.process(few.draws).cdf(latest * acceleration), 0.05) < 0.25:
                return [
                    "The records hold only failures, and cannot tell what share of all units those are. The shape "
                    "holds, but the length of life rests on the prior. Add the survivors, or how many there are."
                ]
        if life.upper > 100 * life.lower:
            return [
                f"The records say little about how long most units last: the median life may be anything from "
                f"{number(life.lower)} to {duration(life.upper, fit.time_unit)}. Do not rely on results for "
                f"ages past {duration(fit.records.oldest, fit.time_unit)}."
            ]
        return []


def reference_age(records: Lifetimes, of_failures: bool = False) -> float:
    """An age amid the records: a geometric mean of the failure ages or, if later, of the ages watched."""
    age = records.last_seen
    logs = np.log(np.where(age > 0, age, 1))
    weights = [records["count"] * records.failed, records["count"] * (age - records["entry"])]
    means = [np.average(logs, weights=weight) for weight in weights if weight.any()] or [0.0]
    return math.exp(means[0] if of_failures else max(means))
