"""What the models of a repairable system share: the likelihood of the gaps between repairs, and simulation."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.priors import POSITIVE, Domain, Prior, describe, log_normal
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Values
from bayesrel.laws.distributions import Weibull
from bayesrel.laws.drift import SlotRates
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.records import gaps
from bayesrel.records.base import Records
from bayesrel.records.histories import Histories
from bayesrel.records.periods import days_in_unit, watch_of_gaps
from bayesrel.zoo.drift import accrual
from bayesrel.zoo.drift.accrual import Accrual
from bayesrel.zoo.drift.option import DriftingModel
from bayesrel.zoo.effects import fixed as fixed_values
from bayesrel.zoo.effects.fixed import Fixed
from bayesrel.zoo.repairable.processes.repairable import Repairable, Units

NEW = 1e-200
"""Stands for age 0, whose log has no slope."""


class RecurrentModel(DriftingModel):
    """Repairs at a power law in the virtual age. An observation is a life, from a start or replacement to the next.

    Covariates, groups and exposure multiply the rate. A row's values hold for the time up to that row.
    """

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
        return self.model_dump(exclude={"fixed", *DriftingModel.model_fields, *self.fixable})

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

    def process_at(self, parameters: Values, conditions: Mapping[str, Any]) -> Process:
        if not self._effects.present:
            return super().process_at(parameters, conditions)
        factor = self._effects.acceleration_in_use(parameters, conditions)
        return self._effects.in_use(self.process(parameters).times(factor), conditions)

    def opening_ages(self, parameters: Values, data: Values) -> Array:
        """The virtual age at the start of each gap in `data`, under these `parameters`."""
        return data["age"]

    def _gaps(self, records: Histories) -> pd.DataFrame:
        return gaps.cut(records)

    def _fewest_gaps(self, records: Histories) -> pd.DataFrame:
        """Gaps with the same likelihood for each life, which are quicker to work on."""
        return self._gaps(records)

    def check(self, records: Histories) -> Histories:
        self._gaps(records)
        self._effects.check(records)
        return records

    def free_priors(self, records: Histories) -> dict[str, Prior]:
        priors = self.unit_free_priors | self._effects.priors(records) | self._drift_priors()
        priors |= self.stated_priors() | fixed_values.as_priors(self.fixed)
        position = Prior("Normal", (0.0, 4.0))
        return fixed_values.left_to_fit(
            self.fixed,
            {
                name if name in priors else "position": priors.get(name, position)
                for name in self.all_domains()
            },
        )

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        values = fixed_values.beside(self.fixed, free, data)
        effects = self._all_effects(values, data)
        if "position" in values:
            log_count = values.pop("position") + data["log_count"]
            if self._effects.covariates:
                log_count = log_count - maths.log(self._effects.middle_acceleration(effects, data))
            values["scale"] = data["reference"] * maths.exp(-log_count / values["shape"])
        return {name: values[name] for name in self.domains()} | effects

    def prepare(self, records: Histories) -> dict[str, Array]:
        return self._prepared(records, self._gaps(records))

    def _prepared(self, records: Histories, table: pd.DataFrame) -> dict[str, Array]:
        oldest, counts = (table["age"] + table["length"]).max(), np.bincount(table["life"], table["count"])
        count = (counts.sum() + 0.5) / table["length"].sum() * oldest
        shrink = max(count, 1) ** self.rejuvenation
        # Effects are centred where the repairs are, so that the position is nearly independent of them.
        weights = table["count"] / max(counts.sum(), 1) + 0.01 * table["length"] / table["length"].sum()
        data = {
            **self._effects.terms(records, table["place"].to_numpy(), weights),
            **self._terms(table),
            **self._drift_terms(records, table),
            "observed": counts,
            "weight": np.ones(len(counts)),
            "reference": oldest / shrink,
            "log_count": math.log(count / shrink),
            **self.fixed_values(),
            **fixed_values.as_data(self.fixed),
        }
        return self._with_walk(data, table["count"])

    def _drift_terms(self, records: Histories, table: pd.DataFrame) -> dict[str, Array]:
        """Where some gaps lie on the calendar. `opening_time` counts from 1970, in units of `days_in_unit` days."""
        if not self.drift:
            return {}
        self._watch(records)
        watch = watch_of_gaps(records, table)
        days = days_in_unit(records)
        cohorts = self._cohorts(watch.opens - table["age"].to_numpy() * days)
        terms = accrual.terms(self._drift_periods, watch, cohorts, days)
        return terms | {"opening_time": watch.opens / days, "days_in_unit": np.array(days)}

    def _cohorts(self, births: Array) -> Array:
        """The gaps that have the same virtual age on any one day, from the day on which each one's life began."""
        return np.arange(len(births))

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

    def _log_rates(self, parameters: Values, data: Values) -> Array:
        """The log of the factor on the rate in each gap, apart from the unit's own. It is None if there is none."""
        return self._effects.log_acceleration(parameters, data) if self._effects.present else None

    def _means(self, parameters: Values, data: Values) -> tuple[Array, Array]:
        """The virtual age at the end of each gap, and the mean count in it for a unit whose own factor is 1."""
        life = Weibull(parameters["shape"], parameters["scale"])
        opened = self.opening_ages(parameters, data) + NEW
        reached, log_rates = opened + data["length"], self._log_rates(parameters, data)
        if "ages" in data:
            hazards = life.cumulative_hazard(data["ages"])
            opening = hazards[data["opening_age"]]
            closing = hazards[data["closing_age"]]
        else:
            opening = life.cumulative_hazard(opened)
            closing = life.cumulative_hazard(reached)
        means = self._accrual(parameters, data).whole(opening, closing) if self.drift else closing - opening
        return reached, means if log_rates is None else means * maths.exp(log_rates)

    def _accrual(self, parameters: Values, data: Values) -> Accrual:
        life = Weibull(parameters["shape"], parameters["scale"])
        ages = self.opening_ages(parameters, data)[data["crossing_row"]] + data["crossing_time"] + NEW
        return Accrual(parameters["drift_effect"], data, life.cumulative_hazard(ages))

    def _rates_from(self, parameters: Values, data: Values, rows: Array) -> SlotRates | None:
        """The fleet's past factors under one draw, for units whose clocks start as these gaps open."""
        if not self.drift:
            return None
        paths = self._past_rates(parameters, float(data["days_in_unit"]))
        return paths.for_slots((len(rows),), data["opening_time"][rows])

    def pointwise(self, parameters: Values, data: Values) -> Array:
        (reached, means), none, rows = self._means(parameters, data), 0 * data["weight"], data["repaired"]
        process, log_rates = self.process(parameters), self._log_rates(parameters, data)
        logs = process.life.log_hazard(reached[rows]) + (0.0 if log_rates is None else log_rates[rows])
        if self.drift:
            logs = logs + parameters["drift_effect"][data["last_period"][rows]]
        total = process.variation.log_mixing(data["observed"], maths.add_at(none, data["life"], means))
        if process.bursts is not None:
            expected = maths.add_at(0 * data["burst_count"], data["burst_of_gap"], means[data["burst_gaps"]])
            total = maths.add_at(
                total, data["burst_life"], process.bursts.log_bursts(data["burst_count"], expected)
            )
        return maths.add_at(total, data["life"][rows], data["count"][rows] * logs)

    def _random_means(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """The mean count in each gap, for new draws of each unit's factor and of its bursts."""
        variation, means = self.process(parameters).variation, self._means(parameters, data)[1]
        factors, cell = variation.unit_factors(rng, 0 * data["weight"]), data.get("cell", data["life"])
        owners = data["life"][np.unique(cell, return_index=True)[1]]
        return np.minimum(
            means * variation.period_factors(rng, factors[owners], np.bincount(cell, means))[cell], 1e15
        )

    def owners(self, records: Histories) -> Array:
        return gaps.cut(records).groupby("life")["unit"].first().to_numpy()

    @np.errstate(all="ignore")
    def _simulate(self, parameters: Values, data: Values, rng: np.random.Generator) -> Units:
        """Each life from its first window of watch to the end of its last, with its services."""
        process, life = self.process(parameters), data["life"]
        first = np.flatnonzero(data["carried"] == 0)
        opened, since = self.opening_ages(parameters, data)[first], data["age"] - data["age"][first][life]
        log_rates, factors = self._log_rates(parameters, data), process.variation.unit_factors(rng, 0 * first)
        if log_rates is not None:
            factors = factors * np.exp(log_rates[first])
        units = Units(process, opened, opened, factors, rng, self._rates_from(parameters, data, first))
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
        since, process = (
            data["age"] - data["age"][data["carried"] == 0][data["life"]],
            self.process(parameters),
        )
        if process.repair_restoration is None:
            gap = np.repeat(
                np.arange(len(since)),
                gaps.checked_counts(rng.poisson(self._random_means(parameters, data, rng))),
            )
            return data["life"][gap], since[gap] + self._times_within(parameters, data, gap, rng)
        log = self._simulate(parameters, data, rng).log or [(np.empty(0, int), np.empty(0))]
        life, times = map(np.concatenate, zip(*log, strict=True))
        ends, seen = since + data["length"], np.ones(len(life), dtype=bool)
        for row in np.flatnonzero((data["carried"] > 0) & (since > np.roll(ends, 1) * (1 + 1e-9))):
            seen &= ~((life == data["life"][row]) & (times > ends[row - 1]) & (times <= since[row]))
        return life[seen], times[seen]

    def _times_within(self, parameters: Values, data: Values, rows: Array, rng: np.random.Generator) -> Array:
        """How far into each of these gaps a minimal repair comes, given that it comes there."""
        life = self.process(parameters).life
        opened = data["age"][rows]
        ends = opened + data["length"][rows]
        if (rates := self._rates_from(parameters, data, rows)) is None:
            ages = ends * rng.uniform((opened / ends) ** life.shape, 1) ** (1 / life.shape)
        else:
            opening = life.cumulative_hazard(data["age"] + NEW)
            closing = life.cumulative_hazard(data["age"] + data["length"] + NEW)
            needed = self._accrual(parameters, data).whole(opening, closing)[rows] * rng.random(len(rows))
            hazards = rates.steady_hazard(
                np.arange(len(rows)),
                0.0,
                needed,
                lambda places, times: life.cumulative_hazard(opened[places] + times + NEW),
            )
            ages = np.minimum(life.age_at(hazards), ends)
        return np.maximum(ages, 1e-12 * ends) - opened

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
        return rng.poisson(np.bincount(data["life"], self._random_means(parameters, data, rng))).astype(float)

    def replicate(self, parameters: Values, records: Histories, rng: np.random.Generator) -> Histories:
        """Each unit keeps its windows of watch, its services and its replacements."""
        lives = gaps.cut(records).groupby("life").first()
        life, times = self._repairs(parameters, self.prepare(records), rng)
        return gaps.with_repairs(
            records, lives["place"].to_numpy()[life], lives["time"].to_numpy()[life] + times
        )

    def _by_draw(self, records: Histories, table: pd.DataFrame) -> dict[str, Array]:
        """The terms of some gaps, as columns that broadcast over draws."""
        terms = accrual.as_columns(self._terms(table) | self._drift_terms(records, table))
        scores = (
            self._effects.row_scores(records, {}, table["place"].to_numpy()) if self._effects.present else {}
        )
        return terms | scores | self.fixed_values()
