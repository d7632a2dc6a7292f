"""The next failure and the further repairs of each unit, given its own history."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted, some
from bayesrel.inference.prediction import Predictor, UnitPrediction, UnitsInService
from bayesrel.inference.preposterior import StudyOutcomes, failures
from bayesrel.laws.distributions import Weibull
from bayesrel.laws.drift import Drift, SlotRates
from bayesrel.laws.futures import Futures
from bayesrel.laws.lifetime import Remaining
from bayesrel.maths import Array
from bayesrel.records import gaps
from bayesrel.records.base import Records
from bayesrel.records.histories import Histories
from bayesrel.records.readings import Readings
from bayesrel.zoo.repairable.futures import CostFutures, RepairFutures
from bayesrel.zoo.repairable.likelihood import NEW, RecurrentModel
from bayesrel.zoo.repairable.models.poisson import Poisson
from bayesrel.zoo.repairable.models.running_cost import RunningCost
from bayesrel.zoo.repairable.processes.repairable import CommonNumbers, Repairable, Units
from bayesrel.zoo.repairable.processes.running_costs import RunningCosts


class RecurrentPredictor(Predictor):
    model: RecurrentModel

    def units_in_service(self, records: Histories) -> UnitsInService:
        table, effects = self.model._fewest_gaps(records), self.model._effects
        table = table[table["life"] == table.groupby("unit")["life"].transform("max")]
        edges = np.append(np.flatnonzero(~table["life"].duplicated()), len(table))
        last = table.iloc[edges[1:] - 1]

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            terms = self.model._by_draw(records, table.iloc[edges[rows[0]] : edges[rows[-1] + 1]])
            firsts, ends = edges[rows] - edges[rows[0]], edges[rows + 1] - 1 - edges[rows[0]]
            reached, means = self.model._means(estimate.draws, terms)
            shown = np.add.reduceat(terms["count"], firsts), np.add.reduceat(means, firsts)
            rates = effects.row_accelerations(
                estimate.draws, records, estimate.conditions, last["place"].to_numpy()[rows]
            )
            state = (reached - terms["length"])[ends], reached[ends], rates, *shown
            drift = self.model._drift_ahead(estimate.draws)
            return _Repaired(
                self.model.process(estimate.draws), (len(rows), estimate.size), *state, drift=drift
            )

        return UnitsInService(
            pd.DataFrame({"unit": last["unit"], "age": last["age"] + last["length"]}), given
        )

    def by_age(self, estimate: Any, ages: Array) -> UnitPrediction:
        process = estimate.process.view(lambda own: own)
        if process.repair_restoration is not None and ages.any():
            raise InputError(
                "A unit's virtual age depends on its past repairs. Give the units' histories, not their ages."
            )
        drift = self.model._drift_ahead(estimate.draws)
        return _Repaired(process, (len(ages), estimate.size), ages[:, None], ages[:, None], drift=drift)

    def study_outcomes(self, estimate: Any, time: float, units: int | None) -> StudyOutcomes:
        process = self.model.process(estimate.draws)
        return failures(
            estimate,
            time,
            units,
            counted=process.first is process.life and process.repair_restoration is None,
        )

    def oldest(self, estimate: Any) -> float:
        if not isinstance(estimate.records, Histories):
            return math.inf
        return float(gaps.cut(estimate.records)[["age", "length"]].sum(axis=1).max())


class _Repaired(UnitPrediction):
    """Units of a repairable `process`, with arrays that broadcast to the `shape` (units, draws).

    Each had the virtual age `opened` after its last work, and has `age` now. `rates` are the factors of its conditions.
    It has had `count` repairs, where those conditions alone would give `expected`.
    """

    def __init__(
        self,
        process: Repairable,
        shape: tuple[int, int],
        opened: Array = 0.0,
        age: Array = 0.0,
        rates: Array = 1.0,
        count: Array = 0.0,
        expected: Array = 0.0,
        drift: Drift | None = None,
    ) -> None:
        self.process = process
        self._drift = drift
        self._simulates_means = process.repair_restoration is not None
        self.shape = shape
        self.opened = np.broadcast_to(opened, shape)
        self.age = np.broadcast_to(age, shape)
        self.rates = np.broadcast_to(rates, shape)
        self.seen = np.broadcast_to(count, shape)
        self.expected = np.broadcast_to(expected, shape)
        # Where the age is the same under every draw, its log is then taken once.
        self.narrow_age = self.age[:, : np.shape(np.atleast_1d(age))[-1]]

    def hazard(self, places: Array, times: Array) -> Array:
        steady = self._steady(places, times[:, None])
        return self.process.variation.cumulative_hazard(steady, self.seen[places], self.expected[places])

    def counts(self, time: Array, rng: np.random.Generator) -> Array:
        paths = None if self._drift is None else self._drift.paths(np.max(time))
        if self.process.repair_restoration is not None:
            fleet_rates = None if paths is None else paths.for_slots(self.shape)
            return self._simulated(slice(None), time, rng, fleet_rates).count.reshape(self.shape)
        steady = partial(self._steady, slice(None))
        means = steady(time) if paths is None else paths.accrued(steady, time)
        factors = self.process.variation.period_factors(rng, self._unit_factors(slice(None), rng), means)
        return rng.poisson(np.clip(means * factors, 0, 1e15))

    def mean_repairs(self, places: Array, times: Array) -> Array:
        if self.process.repair_restoration is None:
            reached = self.process.life.cumulative_hazard(self.narrow_age[places] + times[:, None] + NEW)
            return (reached - self._spent[places]) * self._mean_rates[places]
        units = self._simulated(places, times[:, None], CommonNumbers(self.shape[1]))
        return units.integrated(times[:, None])[0].reshape(len(places), -1)

    def renewed(self) -> UnitPrediction:
        return _Repaired(self.process, self.shape, rates=self.rates, drift=self._drift)

    def futures(self, places: Array, span: float, rng: np.random.Generator) -> Futures:
        factors = self._unit_factors(places, rng)
        state = self.opened[places], self.age[places], self.rates[places]
        return RepairFutures(self.process, *state, factors, rng, self._fleet_rates(places, span, rng))

    @cached_property
    def _spent(self) -> Array:
        return self.process.life.cumulative_hazard(self.narrow_age + NEW)

    @cached_property
    def _mean_rates(self) -> Array:
        return self.rates * self.process.variation.mean_factor(self.seen, self.expected)

    def _unit_factors(self, places: Array, rng: np.random.Generator) -> Array:
        return self.process.variation.unit_factors(rng, self.seen[places], self.expected[places])

    def _steady(self, places: Array, times: Array) -> Array:
        """The mean count, were the unit's own factor 1 and its repairs minimal."""
        ahead = Remaining(self.process.life, self.narrow_age[places])
        return self.rates[places] * ahead.cumulative_hazard(times)

    @np.errstate(all="ignore")
    def _simulated(self, places: Array, time: Array, rng: Any, fleet_rates: SlotRates | None = None) -> Units:
        factors = self.rates[places] * self._unit_factors(places, rng)
        units = Units(self.process, self.opened[places], self.age[places], factors, rng, fleet_rates)
        units.run_to(time)
        return units


class PoissonPredictor(Predictor):
    model: Poisson

    def units_in_service(self, records: Records) -> UnitsInService:
        table = self.model._tallies(records)
        last = np.flatnonzero(~table["unit"].duplicated(keep="last"))
        units = table.iloc[last].assign(age=table.groupby("unit")["exposure"].transform("sum"))

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            rates = self.model._rates(estimate.draws, records, table, last[rows], estimate.conditions)
            plain = self.model._effects.row_accelerations(
                estimate.draws, records, estimate.conditions, table["place"].to_numpy()[last[rows]]
            )
            # A factor that is a unit's own goes with the unit, and that of a group stays with its place.
            new = estimate.draws["rate"] * plain if self.model.random_effects else rates
            cv = estimate.draws["rate_cv"] if self.model.random_effects else None
            return _Steady(rates, new, cv, self.model._drift_ahead(estimate.draws))

        return UnitsInService(units[["unit", "age"]], given)

    def _unused_rows(self, estimate: Any, records: Records) -> list[str]:
        if not self.model.random_effects or estimate.records is None:
            return []
        fitted = self.model._tallies(estimate.records).groupby("unit")["count"].sum()
        given = self.model._tallies(records).groupby("unit")["count"].sum()
        changed = given.index[
            given.index.isin(fitted.index) & (given > 0) & (given != fitted.reindex(given.index))
        ]
        if changed.empty:
            return []
        return [
            f"A unit that the fit knows keeps its fitted rate, so the other counts in {records.name} are not used for "
            f"{counted(len(changed), 'unit')}: {some(changed.tolist(), 10)}. To use them, update the fit."
        ]

    def by_age(self, estimate: Any, ages: Array) -> UnitPrediction:
        rates = np.ones((len(ages), estimate.size)) / estimate.process.lifetime().scale
        return _Steady(rates, rates, None, self.model._drift_ahead(estimate.draws))

    def study_outcomes(self, estimate: Any, time: float, units: int | None) -> StudyOutcomes:
        return failures(estimate, time, units, counted=True)

    def oldest(self, estimate: Any) -> float:
        return np.inf


class _Steady(UnitPrediction):
    """Units with constant `rates`, whose successors have `new` rates that vary by `cv`."""

    def __init__(self, rates: Array, new: Array, cv: Array, drift: Drift | None) -> None:
        self.rates = rates
        self._drift = drift
        self.new = np.broadcast_to(new, rates.shape)
        self.process = Repairable(Weibull(1.0, 1.0), cv)

    def hazard(self, places: Array, times: Array) -> Array:
        return self.rates[places] * times[:, None]

    def facts(self) -> dict[str, Array]:
        return {"rate": self.rates}

    def counts(self, time: Array, rng: np.random.Generator) -> Array:
        if self._drift is not None:
            time = self._drift.paths(np.max(time)).accrued(np.asarray, time)
        return rng.poisson(np.minimum(self.rates * time, 1e15))

    def renewed(self) -> UnitPrediction:
        return _Repaired(self.process, self.rates.shape, rates=self.new, drift=self._drift)

    def futures(self, places: Array, span: float, rng: np.random.Generator) -> Futures:
        factors = (self.rates / self.new)[places]
        fleet_rates = self._fleet_rates(places, span, rng)
        return RepairFutures(self.process, 0.0, 0.0, self.new[places], factors, rng, fleet_rates)


class RunningCostPredictor(Predictor):
    model: RunningCost

    def units_in_service(self, records: Readings) -> UnitsInService:
        data = self.model.prepare(records)
        mean_ages = np.bincount(data["unit"], data["age"]) / data["rows"]
        units = pd.DataFrame({"unit": records["unit"], "age": records["time"]})[records.closes]
        ages = units["age"].to_numpy()

        @np.errstate(invalid="ignore")
        def given(estimate: Any, rows: Array) -> UnitPrediction:
            draws = estimate.draws
            usual = draws["initial_rate"] + draws["rise"] * mean_ages[rows, None]
            between = data["rows"][rows, None] * draws["unit_sd"] ** 2
            trust = np.nan_to_num(between / (between + draws["noise_sd"] ** 2))
            offsets = trust * (data["observed"][rows, None] - usual)
            return _Running(estimate.process, ages[rows, None], offsets)

        return UnitsInService(units, given)

    def by_age(self, estimate: Any, ages: Array) -> UnitPrediction:
        return _Running(estimate.process, ages[:, None], np.zeros((len(ages), estimate.size)))


@dataclass(eq=False)
class _Running(UnitPrediction):
    """Units that never fail. Each is taken to cost its mean `offsets` more to run than is usual at its age."""

    costs: RunningCosts
    ages: Array
    offsets: Array

    def hazard(self, places: Array, times: Array) -> Array:
        return np.zeros_like(self.offsets[places])

    def facts(self) -> dict[str, Array]:
        usual = self.costs.initial_rate + self.costs.rise * self.ages
        return {"cost_rate": np.maximum(usual, 0) + self.offsets}

    def _running_costs(self, places: Array, times: Array) -> Array:
        ages = self.ages[places]
        usual = self.costs.total(ages + times[:, None]) - self.costs.total(ages)
        return usual + self.offsets[places] * times[:, None]

    def renewed(self) -> UnitPrediction:
        return _Running(self.costs, np.zeros_like(self.ages), np.zeros_like(self.offsets))

    def futures(self, places: Array, span: float, rng: np.random.Generator) -> Futures:
        return CostFutures(self.costs, self.ages[places], self.offsets[places], rng)
