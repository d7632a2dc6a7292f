import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import model_validator
from scipy import special

from bayesrel import maths
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.priors import POSITIVE, Domain, Prior, describe, log_normal
from bayesrel.core.wording import label
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.knowledge import ModelWithKnowledge, mean_life_in, without_knowledge
from bayesrel.inference.model import Values
from bayesrel.laws.distributions import Weibull
from bayesrel.maths import Array
from bayesrel.records import gaps
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.records.periods import Watch, days_in_unit, watch_of_gaps
from bayesrel.zoo.drift import accrual
from bayesrel.zoo.drift.accrual import Accrual
from bayesrel.zoo.drift.description import DriftingDescriber
from bayesrel.zoo.drift.option import DriftingModel
from bayesrel.zoo.effects import groups
from bayesrel.zoo.effects.covariates import Covariates
from bayesrel.zoo.effects.random_rates import log_mixing, random_factors

_CV_PRIOR = log_normal(0.6, 0.9)
_ONLY_A_LIMIT = "give only an upper limit on the rate. The rest comes from"


class Poisson(ModelWithKnowledge, DriftingModel):
    """Failures at a constant `rate`, from counts and exposure or from a history of repairs.

        factor of a group ~ Gamma(mean 1, cv rate_cv), if pooled; otherwise 1
        count ~ Poisson(rate * factor * exposure)

    An observation is a group, or else a unit. Covariates multiply the rate, as does the option `exposure`, which names
    a size such as a length.
    """

    name = "poisson"
    reads: ClassVar[tuple[type[Records], ...]] = (Counts, Histories)
    _elementwise: ClassVar[bool] = True

    random_effects: bool = False
    """Let each unit have its own rate, pooled with the others'."""

    @model_validator(mode="after")
    def _one_pooling(self) -> "Poisson":
        if self.group and self.random_effects:
            raise InputError("Rates are pooled either by group or, with random_effects, by unit. Keep one.")
        return self

    @property
    def _pool(self) -> str | None:
        return "unit" if self.random_effects else self.group

    @property
    def _names(self) -> tuple[str, ...]:
        return self.levels.get(self._pool or "", ())

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        rate = "lognormal about the rate of events, 90% within a factor of 140"
        return {"rate": rate, "rate_cv": describe(_CV_PRIOR)}

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        if isinstance(records, Histories):
            return [{}] * (not records.has_findings)
        return [{}, *[{"random_effects": True}] * (records.totals()["units"] > 2)]

    def domains(self) -> dict[str, Domain]:
        return {"rate": POSITIVE} | ({"rate_cv": POSITIVE} if self._pool else {})

    def structure(self) -> dict[str, Any]:
        return {}

    def adapted(self, records: Records) -> Self:
        model = super().adapted(records)
        if not self._pool:
            return model
        return model.with_options(
            levels={**model.levels, self._pool: groups.pooled(records, self._pool, self._labels(records))}
        )

    def check(self, records: Records) -> Records:
        if not self._tallies(records)["exposure"].any():
            raise InputError(f"{records.source}: every exposure is 0. Enter the times watched.")
        self._effects.check(records)
        if (
            self.exposure
            and isinstance(records, Counts)
            and np.all(records.covariate(self.exposure) == records["exposure"])
        ):
            raise InputError(f"{records.source}: {self.exposure} is the time watched. Leave the option out.")
        return records._by_fleet() if isinstance(records, Counts) and not self.random_effects else records

    def _labels(self, records: Records) -> Array:
        return records.covariate(self.group) if self.group else records["unit"]

    def _tallies(self, records: Records) -> pd.DataFrame:
        """Rows of `unit`, `label`, `exposure`, `count`, `place` in the records, and the likelihood's `constant`."""
        labels = self._labels(records)
        if isinstance(records, Histories):
            table = gaps.cut(records).rename(columns={"length": "exposure"})
            table = table.assign(label=labels[table["place"]], constant=0.0)
        else:
            count = records["count"]
            constant = special.xlogy(count, records["exposure"]) - special.gammaln(count + 1)
            table = records.table.assign(label=labels, constant=constant, place=np.arange(len(records)))
        return table.assign(owner=groups.places(table["label"], groups.names_in(table["label"])))

    def prepare(self, records: Records) -> dict[str, Array]:
        table = self._tallies(records)
        return self._with_walk(self._totals(records, table, "owner"), table["count"])

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        own = self._from_knowledge(free)
        return {name: own[name] for name in self.domains()} | self._all_effects(free, data)

    def _replaced_by(self, key: str) -> list[str]:
        return ["rate"]

    def _from_knowledge(self, values: Values) -> dict[str, Array]:
        life = mean_life_in(values)
        return dict(values) if life is None else without_knowledge(values) | {"rate": 1 / life}

    def _drift_terms(self, records: Records, watch: Watch) -> dict[str, Array]:
        """A steady hazard is the time itself, so one cohort serves all. `opening_time` counts from its first day."""
        if isinstance(records, Counts):
            terms = accrual.terms(self._drift_periods, watch, np.arange(len(watch.opens)), 1.0)
            return terms | {"opening_time": np.zeros(len(watch.opens))}
        days = days_in_unit(records)
        terms = accrual.terms(self._drift_periods, watch, np.zeros(len(watch.opens), int), days)
        return terms | {"opening_time": (watch.opens - watch.opens.min()) / days}

    def _exposures(self, draws: Values, records: Records, table: pd.DataFrame) -> Array:
        """The exposure of each of the tallies, as a column; with drift, at today's level under each draw."""
        exposure = table[["exposure"]].to_numpy()
        if not self.drift:
            return exposure
        watch = self._watch(records)
        if isinstance(records, Histories):
            watch = watch_of_gaps(records, table.assign(length=table["exposure"]))
        terms = accrual.as_columns(self._drift_terms(records, watch))
        return _at_level_of_today(draws, terms, exposure)

    def _totals(self, records: Records, table: pd.DataFrame, by: str) -> dict[str, Array]:
        """The sums of the tallies by one of their columns, and with covariates or drift, the tallies themselves."""
        sums = table.groupby(by)[["count", "exposure", "constant"]].sum()
        arrays = {key: sums[key].to_numpy(dtype=float) for key in sums}
        if self.drift:
            arrays |= self._drift_terms(records, self._watch(records))
        if self._effects.present:
            arrays |= self._effects.terms(records, table["place"].to_numpy(), table["count"] + 1e-3)
            arrays |= {f"row_{key}": table[key].to_numpy(float) for key in ("count", "exposure")}
            arrays["row_owner"] = table[by].to_numpy()
        return {"observed": arrays.pop("count"), "weight": np.ones(len(sums)), **arrays}

    def _weighted(self, parameters: Values, data: Values) -> tuple[Array, Array]:
        """Each observation's exposure and `constant`, once every row counts by its covariates and its dates."""
        if not self._effects.present:
            return data["exposure"], data["constant"]
        logs = self._effects.log_acceleration(parameters, data)
        exposures = data["row_exposure"]
        if self.drift:
            exposures = _at_level_of_today(parameters, data, exposures)
        exposure = maths.add_at(0 * data["exposure"], data["row_owner"], exposures * maths.exp(logs))
        if self.drift:
            logs = logs + parameters["drift_effect"][data["last_period"]]
        return exposure, maths.add_at(data["constant"], data["row_owner"], data["row_count"] * logs)

    def owners(self, records: Records) -> Array:
        return np.array(groups.names_in(self._labels(records)), dtype=object)

    def free_priors(self, records: Records) -> dict[str, Prior]:
        data = self.prepare(records)
        rate = log_normal((data["observed"].sum() + 0.5) / data["exposure"].sum(), 3.0)
        priors = {"rate": rate, "rate_cv": _CV_PRIOR} | self._effects.priors(records)
        priors |= self._drift_priors() | self.stated_priors()
        return self._with_knowledge({name: priors[name] for name in self.all_domains()}, records.time_unit)

    def pointwise(self, parameters: Values, data: Values) -> Array:
        return self._logs(parameters, data["observed"], *self._weighted(parameters, data))

    def _logs(self, parameters: Values, count: Array, exposure: Array, constant: Array) -> Array:
        rate = parameters["rate"]
        return (
            constant + count * maths.log(rate) + log_mixing(count, rate * exposure, parameters.get("rate_cv"))
        )

    def completed(
        self, draws: Values, data: Values, rng: np.random.Generator, seen: bool
    ) -> dict[str, Array]:
        if not self._pool:
            return dict(draws)
        size = len(draws["rate"]) if self._effects.present else 1
        each = [
            self._weighted({key: own[..., at] for key, own in draws.items()}, data)[0] for at in range(size)
        ]
        count, exposure = (
            seen * np.pad(own, ((0, 1), (0, 0))) for own in (data["observed"][:, None], np.transpose(each))
        )
        return {
            **draws,
            "group_effect": np.log(random_factors(draws["rate_cv"], rng, count, draws["rate"] * exposure)),
        }

    def given(self, /, **parameters: Any) -> Estimate:
        if self._pool:
            raise InputError(
                "Pooled rates are learnt from records. With a known rate, leave the pooling out."
            )
        return super().given(**parameters)

    def process(self, parameters: Values) -> Weibull:
        return Weibull(1.0, 1 / parameters["rate"])

    def process_at(self, parameters: Values, conditions: Mapping[str, Any]) -> Any:
        if not (self._pool or self._effects.present):
            return super().process_at(parameters, conditions)
        for name in conditions.keys() - {self._pool, *self._effects.covariates}:
            raise InputError(
                unknown("condition", name, [*filter(None, [self._pool]), *self._effects.covariates])
            )
        own = {name: value for name, value in conditions.items() if name != self._pool}
        rate = parameters["rate"] * self._effects.acceleration_in_use(parameters, own)
        if self._pool:
            named = self._pool in conditions
            place = groups.place(self._pool, conditions[self._pool], self._names, True) if named else -1
            rate = rate * np.exp(parameters["group_effect"][place])
        return self._effects.in_use(self.process({"rate": rate}), conditions)

    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        factors = random_factors(parameters.get("rate_cv"), rng, 0 * data["exposure"])
        means = parameters["rate"] * factors * self._weighted(parameters, data)[0]
        return rng.poisson(np.minimum(means, 1e15)).astype(float)

    def replicate(self, parameters: Values, records: Records, rng: np.random.Generator) -> Records:
        """Groups that the fit knows keep their rates."""
        table = self._tallies(records)
        draws = {name: np.asarray(value)[..., None] for name, value in parameters.items()}
        exposures = self._exposures(draws, records, table)[:, 0]
        means = self._rates(draws, records, table)[:, 0] * exposures
        counts = rng.poisson(np.minimum(means, 1e15))
        if not isinstance(records, Histories):
            table = records.table.assign(count=counts)
            return replace(records, table=table, source="simulated records", notes=(), warnings=())
        gap = np.repeat(np.arange(len(table)), gaps.checked_counts(counts))
        times = exposures[gap] * rng.random(len(gap))
        if self.drift:
            days = days_in_unit(records)
            rates = self._past_rates(parameters, days).for_slots(
                gap.shape, self._watch(records).opens[gap] / days
            )
            times = rates.steady_hazard(np.arange(len(gap)), 0.0, times, lambda _, times: times)
        return gaps.with_repairs(
            records, table["place"].to_numpy()[gap], table["time"].to_numpy()[gap] + times
        )

    def _rates(
        self, draws: Values, records: Records, table: pd.DataFrame, rows: Array = slice(None), use: Any = None
    ) -> Array:
        """The rate in some rows of the tallies, in any conditions of `use`, and at today's level of any drift.

        That of a group which the fit has not seen follows its rows there.
        """

        def plain(rows: Array, conditions: Mapping[str, Any]) -> Array:
            places = table["place"].to_numpy()[rows]
            factors = self._effects.row_accelerations(draws, records, conditions, places)
            return draws["rate"] * factors * np.ones((len(places), 1))

        if not self._pool:
            return plain(rows, use or {})
        places = groups.places(table["label"].to_numpy()[rows], self._names)
        factors, owners = np.exp(draws["group_effect"][places]), table["owner"].to_numpy()
        strangers = np.unique(owners[rows][places == len(self._names)])
        exposures: Array = self._exposures(draws, records, table) if len(strangers) else None
        for owner in strangers:
            own = table[owners == owner]
            rng = np.random.default_rng(zlib.crc32(str(own["label"].iloc[0]).encode()))
            expected = np.sum(exposures[owners == owner] * plain(owners == owner, {}), axis=0)
            factors[owners[rows] == owner] = random_factors(
                draws["rate_cv"], rng, own["count"].sum(), expected
            )
        return plain(rows, use or {}) * factors


def _at_level_of_today(parameters: Values, terms: Values, exposures: Array) -> Array:
    """The time that each exposure is worth at today's rate."""
    opening = terms["opening_time"]
    at_crossings = opening[terms["crossing_row"]] + terms["crossing_time"]
    return Accrual(parameters["drift_effect"], terms, at_crossings).whole(opening, opening + exposures)


class PoissonEffects(Covariates):
    """The groups have gamma factors, which the model integrates out itself."""

    model: Poisson

    def __init__(self, model: Poisson) -> None:
        super().__init__(model)
        self.group = None

    def columns(self) -> tuple[str, ...]:
        return (*self.covariates, *filter(None, [self.model.group]))

    def conditions(self, given: Mapping[str, Any]) -> dict[str, Any]:
        pooled = {name: label(value) for name, value in given.items() if name == self.model._pool}
        return (
            super().conditions({name: value for name, value in given.items() if name not in pooled}) | pooled
        )

    def use_warnings(self, records: Any, conditions: Mapping[str, Any]) -> list[str]:
        if records is None or self.model._pool is None or self.model._pool not in conditions:
            return super().use_warnings(records, conditions)
        table, name = self.model._tallies(records), conditions[self.model._pool]
        own = table[groups.places(table["label"].to_numpy(), [name]) == 0]
        return super().use_warnings(records, conditions) + [
            f"There is no failure for {self.model._pool} {name}, so its own records {_ONLY_A_LIMIT} the other groups."
        ] * bool(len(own) and not own["count"].any())

    def by_group(self, draws: Values) -> dict[str, dict[str, Array]]:
        return {
            name: {"rate": draws["rate"] * np.exp(draws["group_effect"][place])}
            for place, name in enumerate(self.model._names)
        }


class PoissonDescriber(DriftingDescriber):
    model: Poisson

    def notes(self) -> list[str]:
        pooled = groups.notes(self.model._pool, self.model._names)
        return self.model._effects.notes("raises the rate") + pooled + super().notes()

    def assumptions(self, records: Any, of_state: bool = False) -> list[str]:
        none = not (of_state or self.model._tallies(records)["count"].any())
        return [*records.warnings, *[f"No unit has failed, so the records {_ONLY_A_LIMIT} the prior."] * none]
