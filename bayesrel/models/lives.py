"""What all models of lifetimes share: the censored likelihood, and simulation."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from bayesrel import limits, maths
from bayesrel.errors import InputError
from bayesrel.estimate import Estimate
from bayesrel.inference.model import LeftOut, Values
from bayesrel.maths import Array
from bayesrel.models.pace import PaceModel
from bayesrel.outlook import Outlook, Prospect
from bayesrel.priors import Prior
from bayesrel.processes.compound import Paced
from bayesrel.processes.lifetime import Lifetime, Remaining
from bayesrel.records.base import Records
from bayesrel.records.censoring import Observation
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.summary import Summary
from bayesrel.words import duration, number

if TYPE_CHECKING:
    from bayesrel.inference.fit import Fit


class LivesModel(PaceModel):
    """Independent lifetimes, with any censoring and late entry. An observation is a row."""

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
        stated, effects = self.stated_priors(), self.effect_priors(records)
        own = {name: prior for name, prior in stated.items() if name not in effects}
        return self.life_priors(own, records) | {
            name: stated.get(name, prior) for name, prior in effects.items()
        }

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        effects = self.effects(free)
        pace = self.middle_pace(effects, data)
        ages = {key: age * pace for key, age in data.items() if key.startswith("reference")}
        own = {name: value for name, value in free.items() if name not in (*effects, "latent")}
        return self.life_parameters(own, ages) | effects

    def check(self, records: Lifetimes) -> Lifetimes:
        self.check_covariates(records)
        return records.noted(*self.mode_notes(records))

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
        return {
            **{kind: np.flatnonzero(chosen) for kind, chosen in rows.items()},
            "observed": records.last_seen,
            "lower": lower,
            "entry": records["entry"],
            "weight": records["count"].astype(float),
            **self.reference_ages(records),
            **self.pace_terms(records),
        }

    def pointwise(self, parameters: Values, data: Values) -> Array:
        total, ages = 0 * data["weight"], {key: data[key] for key in ("observed", "lower", "entry")}
        if self.paced:
            log_pace = self.log_pace(parameters, data)
            total, pace = maths.add_at(total, data["exact"], log_pace[data["exact"]]), maths.exp(log_pace)
            ages = {key: values * pace for key, values in ages.items()}
        for kind, term in self.terms(self.process(parameters), {**data, **ages}).items():
            total = maths.add_at(total, data[kind], term)
        return total

    def terms(self, life: Any, data: Values) -> dict[str, Array]:
        """The terms of the log-likelihood, each by the key of the rows to which it belongs."""
        age = data["observed"]
        return {
            "exact": life.log_hazard(age[data["exact"]]),
            "survived": -life.cumulative_hazard(age[data["survived"]]),
            "left": life.log_cdf(age[data["left"]]),
            "interval": life.log_between(data["lower"][data["interval"]], age[data["interval"]]),
            "late": life.cumulative_hazard(data["entry"][data["late"]]),
        }

    def row_life(self, parameters: Values, terms: Values) -> Lifetime:
        """The lifetime in the conditions of each row."""
        life = self.process(parameters)
        return Paced(life, np.exp(self.log_pace(parameters, terms))) if self.paced else life

    @np.errstate(divide="ignore", over="ignore")
    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """The age at failure of a unit from each row, given that it was working at its entry."""
        life, entry = self.row_life(parameters, data), data["entry"]
        ages = life.age_at(life.cumulative_hazard(entry) + rng.exponential(size=len(entry)))
        return np.maximum(ages, np.nextafter(entry, math.inf))

    def replicate(self, parameters: Values, records: Lifetimes, rng: np.random.Generator) -> Lifetimes:
        if records["count"].sum() > limits.SIMULATED_UNITS:
            raise InputError(
                f"{records.source}: over {limits.SIMULATED_UNITS:,} units are too many to simulate. Use fewer."
            )
        observation, rows = (
            Observation.like(records, rng),
            np.repeat(np.arange(len(records)), records["count"]),
        )
        units = replace(records, table=records.table.iloc[rows])
        terms = self.pace_terms(units) | {"entry": observation.entry}
        ages = self.draw(parameters, terms, rng)
        kept = {key: units[key] for key in (*units.covariate_keys, *["row"] * bool(units.covariate_keys))}
        table = observation.of(ages).assign(**kept, **self.replicate_labels(parameters, terms, ages, rng))
        return replace(records, table=table, source="simulated records", notes=())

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

    def outlook(self, records: Lifetimes) -> Outlook:
        table = records.table.assign(age=records["lower"])
        if "unit" not in table:
            table = table.assign(unit=[f"record {place + 1}" for place in range(len(table))])
        running = table[~records.failed & (records["count"] > 0)]

        def given(estimate: Estimate, rows: Array) -> Prospect:
            some = replace(records, table=running.iloc[rows])
            ages, life = some["age"][:, None], self.process(estimate.draws)
            past, future = (
                np.broadcast_to(pace, (len(rows), np.shape(pace)[-1])) for pace in self.paces(estimate, some)
            )
            return Prospect(
                lambda places, times: Remaining(life, ages[places] * past[places]).cumulative_hazard(
                    times[:, None] * future[places]
                )
            )

        return Outlook(running[["unit", "age", *(["count"] if np.any(records["count"] != 1) else [])]], given)

    def equivalent(self, estimate: Estimate) -> Lifetimes:
        """The records, with each age turned into the one that would have done as much harm in the conditions of use."""
        assert isinstance(estimate.records, Lifetimes)
        if not self.paced:
            return estimate.records
        point = estimate.at_point().draws
        own = np.exp(
            self.log_pace(
                {key: value[..., 0] for key, value in point.items()}, self.pace_terms(estimate.records)
            )
        )
        return estimate.records.rescaled(own / self.use_pace(point, estimate.conditions))

    def oldest(self, estimate: Estimate) -> float:
        return math.inf if estimate.records is None else self.equivalent(estimate).oldest

    def cautions(self, fit: "Fit") -> list[str]:
        assert isinstance(fit.records, Lifetimes)
        if not fit.records.totals()["failures"]:
            return [
                "No unit has failed, so the records give only a lower limit on life. The rest is the prior."
            ]
        life = Summary.of(self.process(fit.draws).quantile(0.5))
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
