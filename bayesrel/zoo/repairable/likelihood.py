"""What the models of a repairable system share: the likelihood of the gaps between repairs, and simulation."""

import math
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.priors import POSITIVE, Domain, Prior, describe, log_normal
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model, Values
from bayesrel.laws.distributions import Weibull
from bayesrel.maths import Array
from bayesrel.records import gaps
from bayesrel.records.base import Records
from bayesrel.records.histories import Histories
from bayesrel.zoo.effects import fixed as fixed_values
from bayesrel.zoo.effects.fixed import Fixed
from bayesrel.zoo.effects.random_rates import log_mixing, random_factors
from bayesrel.zoo.repairable.processes.repairable import Repairable, Units

NEW = 1e-200
"""Stands for age 0, whose log has no slope."""


class RecurrentModel(Model):
    """Repairs at a power law in the virtual age. An observation is a life, from a start or replacement to the next."""

    reads: ClassVar[tuple[type[Records], ...]] = (Histories,)
    unit_free_priors: ClassVar[dict[str, Prior]] = {
        "shape": log_normal(1.2, 0.9),
        "rate_cv": log_normal(0.5, 0.8),
    }
    rejuvenation: ClassVar[float] = 0.0
    """Where the default prior places the scale: from the ages watched (0) to the gaps between repairs (1)."""

    fixed: Fixed = Field(default_factory=dict)
    random_effects: bool = False
    """Let each unit have its own rate, pooled with the others'."""

    _check_fixed = model_validator(mode="after")(fixed_values.checked)

    def structure(self) -> dict[str, Any]:
        return self.model_dump(exclude={"priors", "fixed", *self.fixable})

    def given(self, /, **parameters: Any) -> Estimate:
        fixed_values.refuse(self.fixed)
        return super().given(**parameters)

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        words = {name: describe(prior) for name, prior in cls.unit_free_priors.items()}
        return words | {"scale": "follows the records, through the mean count of repairs at an age amid them"}

    def domains(self) -> dict[str, Domain]:
        return {"shape": POSITIVE, "scale": POSITIVE} | ({"rate_cv": POSITIVE} if self.random_effects else {})

    def process(self, parameters: Values) -> Repairable:
        return Repairable(Weibull(parameters["shape"], parameters["scale"]), parameters.get("rate_cv"))

    def opening_ages(self, parameters: Values, data: Values) -> Array:
        """The virtual age at the start of each gap."""
        return data["age"]

    def check(self, records: Histories) -> Histories:
        gaps.cut(records)
        return records

    def free_priors(self, records: Histories) -> dict[str, Prior]:
        priors = self.unit_free_priors | self.stated_priors() | fixed_values.as_priors(self.fixed)
        position = Prior("Normal", (0.0, 4.0))
        return fixed_values.left_to_fit(
            self.fixed,
            {name if name in priors else "position": priors.get(name, position) for name in self.domains()},
        )

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        values = fixed_values.beside(self.fixed, free, data)
        if "position" in values:
            log_count = values.pop("position") + data["log_count"]
            values["scale"] = data["reference"] * maths.exp(-log_count / values["shape"])
        return {name: values[name] for name in self.domains()}

    def prepare(self, records: Histories) -> dict[str, Array]:
        table = gaps.cut(records)
        oldest, counts = (table["age"] + table["length"]).max(), np.bincount(table["life"], table["count"])
        count = (counts.sum() + 0.5) / table["length"].sum() * oldest
        shrink = max(count, 1) ** self.rejuvenation
        return self._terms(table) | {
            "observed": counts,
            "weight": np.ones(len(counts)),
            "reference": oldest / shrink,
            "log_count": math.log(count / shrink),
            **self.fixed_values(),
            **fixed_values.as_data(self.fixed),
        }

    def _terms(self, table: pd.DataFrame) -> dict[str, Array]:
        carried = table["life"].duplicated().to_numpy()
        return {
            "life": pd.factorize(table["life"])[0],
            "repaired": np.flatnonzero(table["count"]),
            **{key: table[key].to_numpy(dtype=float) for key in ("age", "length", "count")},
            "carried": carried.astype(float),
            "gained": np.where(carried, table["age"].diff(), table["age"]),
            "serviced": (table["opener"] == "service").to_numpy(dtype=float),
        }

    def _means(self, parameters: Values, data: Values) -> tuple[Array, Array]:
        """The virtual age at the end of each gap, and the mean count in it for a unit whose factor is 1."""
        life = Weibull(parameters["shape"], parameters["scale"])
        opened = self.opening_ages(parameters, data) + NEW
        reached = opened + data["length"]
        return reached, life.cumulative_hazard(reached) - life.cumulative_hazard(opened)

    def pointwise(self, parameters: Values, data: Values) -> Array:
        (reached, means), none, rows = self._means(parameters, data), 0 * data["weight"], data["repaired"]
        logs = data["count"][rows] * Weibull(parameters["shape"], parameters["scale"]).log_hazard(
            reached[rows]
        )
        mixing = log_mixing(
            data["observed"], maths.add_at(none, data["life"], means), parameters.get("rate_cv")
        )
        return maths.add_at(mixing, data["life"][rows], logs)

    def owners(self, records: Histories) -> Array:
        return gaps.cut(records).groupby("life")["unit"].first().to_numpy()

    @np.errstate(all="ignore")
    def _simulate(self, parameters: Values, data: Values, rng: np.random.Generator) -> Units:
        """Each life from its first window of watch to the end of its last, with its services."""
        process, life = self.process(parameters), data["life"]
        first = np.flatnonzero(data["carried"] == 0)
        opened, since = self.opening_ages(parameters, data)[first], data["age"] - data["age"][first][life]
        units = Units(process, opened, opened, random_factors(process.rate_cv, rng, 0 * first), rng)
        units.log, ends = [], np.maximum.reduceat(since + data["length"], first)
        services = np.flatnonzero(
            data["serviced"] * data["carried"] * (process.service_restoration is not None)
        )
        rounds = np.arange(len(services)) - np.searchsorted(life[services], life[services])
        for turn in np.unique(rounds):
            rows, until = services[rounds == turn], np.zeros(len(ends))
            until[life[rows]] = since[rows]
            units.run_to(until)
            units.work(life[rows], since[rows], process.service_restoration)
        units.run_to(ends)
        return units

    def _repairs(self, parameters: Values, data: Values, rng: np.random.Generator) -> tuple[Array, Array]:
        """The life and the time within it of each simulated repair that comes while its unit is watched."""
        log = self._simulate(parameters, data, rng).log or [(np.empty(0, int), np.empty(0))]
        life, times = map(np.concatenate, zip(*log, strict=True))
        since = data["age"] - data["age"][data["carried"] == 0][data["life"]]
        ends, seen = since + data["length"], np.ones(len(life), dtype=bool)
        for row in np.flatnonzero((data["carried"] > 0) & (since > np.roll(ends, 1) * (1 + 1e-9))):
            seen &= ~((life == data["life"][row]) & (times > ends[row - 1]) & (times <= since[row]))
        return life[seen], times[seen]

    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """The number of repairs in each life."""
        process = self.process(parameters)
        if process.repair_restoration is not None:
            try:
                return np.bincount(
                    self._repairs(parameters, data, rng)[0], minlength=len(data["weight"])
                ).astype(float)
            except InputError:
                return np.full(len(data["weight"]), math.inf)
        means = np.bincount(data["life"], self._means(parameters, data)[1])
        factors = random_factors(process.rate_cv, rng, np.zeros(len(means)))
        return rng.poisson(np.minimum(means * factors, 1e15)).astype(float)

    def replicate(self, parameters: Values, records: Histories, rng: np.random.Generator) -> Histories:
        """Each unit keeps its windows of watch, its services and its replacements."""
        lives = gaps.cut(records).groupby("life").first()
        life, times = self._repairs(parameters, self.prepare(records), rng)
        return gaps.with_repairs(
            records, lives["place"].to_numpy()[life], lives["time"].to_numpy()[life] + times
        )

    def _by_draw(self, table: pd.DataFrame) -> dict[str, Array]:
        terms = {
            key: array if array.dtype.kind == "i" else array[:, None]
            for key, array in self._terms(table).items()
        }
        return terms | self.fixed_values()
