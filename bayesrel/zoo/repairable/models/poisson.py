import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy import special

from bayesrel import maths
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.priors import POSITIVE, Domain, Prior, describe, log_normal
from bayesrel.core.wording import label
from bayesrel.inference.description import Describer
from bayesrel.inference.effects import Effects
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model, Values
from bayesrel.laws.distributions import Weibull
from bayesrel.maths import Array
from bayesrel.records import gaps
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.zoo.effects import groups
from bayesrel.zoo.effects.groups import Group, Levels
from bayesrel.zoo.effects.random_rates import log_mixing, random_factors

_CV_PRIOR = log_normal(0.6, 0.9)
_ONLY_A_LIMIT = "give only an upper limit on the rate. The rest comes from"


class Poisson(Model):
    """Failures at a constant `rate`, from counts and exposure or from a history of repairs.

        factor of a group ~ Gamma(mean 1, cv rate_cv), if pooled; otherwise 1
        count ~ Poisson(rate * factor * exposure)

    An observation is a group, or else a unit.
    """

    name = "poisson"
    reads: ClassVar[tuple[type[Records], ...]] = (Counts, Histories)
    _elementwise: ClassVar[bool] = True

    group: Group = None
    random_effects: bool = False
    """Let each unit have its own rate, pooled with the others'."""
    levels: Levels = Field(default_factory=dict)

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
        if not self._pool:
            return self
        return self.with_options(
            levels={self._pool: groups.pooled(records, self._pool, self._labels(records))}
        )

    def check(self, records: Records) -> Records:
        if not self._tallies(records)["exposure"].any():
            raise InputError(f"{records.source}: every exposure is 0. Enter the times watched.")
        return records

    def _labels(self, records: Records) -> Array:
        return records.covariate(self.group) if self.group else records["unit"]

    def _tallies(self, records: Records) -> pd.DataFrame:
        """Rows of `unit`, `label`, `exposure`, `count`, and the log-likelihood's `constant`."""
        labels = self._labels(records)
        if isinstance(records, Histories):
            table = gaps.cut(records).rename(columns={"length": "exposure"})
            table = table.assign(label=labels[table["place"]], constant=0.0)
        else:
            count = records["count"]
            constant = special.xlogy(count, records["exposure"]) - special.gammaln(count + 1)
            table = records.table.assign(label=labels, constant=constant)
        return table.assign(owner=groups.places(table["label"], groups.names_in(table["label"])))

    def prepare(self, records: Records) -> dict[str, Array]:
        sums = self._tallies(records).groupby("owner")[["count", "exposure", "constant"]].sum()
        arrays = {key: sums[key].to_numpy(dtype=float) for key in sums}
        return {"observed": arrays.pop("count"), "weight": np.ones(len(sums)), **arrays}

    def owners(self, records: Records) -> Array:
        return np.array(groups.names_in(self._labels(records)), dtype=object)

    def free_priors(self, records: Records) -> dict[str, Prior]:
        data = self.prepare(records)
        rate = log_normal((data["observed"].sum() + 0.5) / data["exposure"].sum(), 3.0)
        priors = {"rate": rate, "rate_cv": _CV_PRIOR} | self.stated_priors()
        return {name: priors[name] for name in self.domains()}

    def pointwise(self, parameters: Values, data: Values) -> Array:
        rate, count = parameters["rate"], data["observed"]
        mixing = log_mixing(count, rate * data["exposure"], parameters.get("rate_cv"))
        return data["constant"] + count * maths.log(rate) + mixing

    def completed(
        self, draws: Values, data: Values, rng: np.random.Generator, seen: bool
    ) -> dict[str, Array]:
        if not self._pool:
            return dict(draws)
        count, exposure = (seen * np.append(data[key], 0)[:, None] for key in ("observed", "exposure"))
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
        if not self._pool:
            return super().process_at(parameters, conditions)
        for name in conditions.keys() - {self._pool}:
            raise InputError(unknown("condition", name, [self._pool]))
        place = groups.place(self._pool, conditions[self._pool], self._names, True) if conditions else -1
        return self.process({"rate": parameters["rate"] * np.exp(parameters["group_effect"][place])})

    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        factors = random_factors(parameters.get("rate_cv"), rng, 0 * data["exposure"])
        means = parameters["rate"] * factors * data["exposure"]
        return rng.poisson(np.minimum(means, 1e15)).astype(float)

    def replicate(self, parameters: Values, records: Records, rng: np.random.Generator) -> Records:
        """Groups that the fit knows keep their rates."""
        table = self._tallies(records)
        draws = {name: np.asarray(value)[..., None] for name, value in parameters.items()}
        means = self._rates(draws, table, np.arange(len(table)))[:, 0] * table["exposure"]
        counts = rng.poisson(np.minimum(means, 1e15))
        if not isinstance(records, Histories):
            table = records.table.assign(count=counts)
            return replace(records, table=table, source="simulated records", notes=(), warnings=())
        gap = np.repeat(np.arange(len(table)), gaps.checked_counts(counts))
        times = table["time"].to_numpy()[gap] + table["exposure"].to_numpy()[gap] * rng.random(len(gap))
        return gaps.with_repairs(records, table["place"].to_numpy()[gap], times)

    def _rates(self, draws: Values, table: pd.DataFrame, rows: Array) -> Array:
        """The rate in some rows of the tallies. That of a group which the fit has not seen follows its rows there."""
        if not self._pool:
            return draws["rate"] * np.ones((len(rows), 1))
        places = groups.places(table["label"].to_numpy()[rows], self._names)
        factors, owners = np.exp(draws["group_effect"][places]), table["owner"].to_numpy()
        for owner in np.unique(owners[rows][places == len(self._names)]):
            own = table[owners == owner]
            rng = np.random.default_rng(zlib.crc32(str(own["label"].iloc[0]).encode()))
            factors[owners[rows] == owner] = random_factors(
                draws["rate_cv"], rng, own["count"].sum(), draws["rate"] * own["exposure"].sum()
            )
        return draws["rate"] * factors


class PoissonEffects(Effects):
    model: Poisson

    def columns(self) -> tuple[str, ...]:
        return (self.model.group,) if self.model.group else ()

    def label_columns(self) -> tuple[str, ...]:
        return self.columns()

    def conditions(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return {name: label(value) for name, value in given.items()}

    def use_warnings(self, records: Any, conditions: Mapping[str, Any]) -> list[str]:
        if records is None or self.model._pool is None or self.model._pool not in conditions:
            return []
        table, name = self.model._tallies(records), conditions[self.model._pool]
        own = table[groups.places(table["label"].to_numpy(), [name]) == 0]
        return [
            f"There is no failure for {self.model._pool} {name}, so its own records {_ONLY_A_LIMIT} the other groups."
        ] * bool(len(own) and not own["count"].any())

    def by_group(self, draws: Values) -> dict[str, dict[str, Array]]:
        return {
            name: {"rate": draws["rate"] * np.exp(draws["group_effect"][place])}
            for place, name in enumerate(self.model._names)
        }


class PoissonDescriber(Describer):
    model: Poisson

    def notes(self) -> list[str]:
        return groups.notes(self.model._pool, self.model._names)

    def assumptions(self, records: Any, of_state: bool = False) -> list[str]:
        none = not (of_state or self.model._tallies(records)["count"].any())
        return [*records.warnings, *[f"No unit has failed, so the records {_ONLY_A_LIMIT} the prior."] * none]
