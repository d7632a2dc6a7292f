"""The next failure and the further repairs of each unit, given its own history."""

import math
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.inference.prediction import Predictor, UnitPrediction, UnitsInService
from bayesrel.inference.preposterior import StudyOutcomes, failures
from bayesrel.laws.distributions import Weibull
from bayesrel.laws.futures import Futures
from bayesrel.laws.lifetime import Remaining
from bayesrel.maths import Array
from bayesrel.records import gaps
from bayesrel.records.base import Records
from bayesrel.records.histories import Histories
from bayesrel.zoo.repairable.futures import RepairFutures
from bayesrel.zoo.repairable.likelihood import NEW, RecurrentModel
from bayesrel.zoo.repairable.models.poisson import Poisson
from bayesrel.zoo.repairable.processes.repairable import Repairable, Units

_MOST_PERIODS = 2000


class RecurrentPredictor(Predictor):
    model: RecurrentModel

    def units_in_service(self, records: Histories) -> UnitsInService:
        table, effects = self.model._gaps(records), self.model._effects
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
            return _predicted(self.model.process(estimate.draws), (len(rows), estimate.size), *state)

        return UnitsInService(
            pd.DataFrame({"unit": last["unit"], "age": last["age"] + last["length"]}), given
        )

    def by_age(self, estimate: Any, ages: Array) -> UnitPrediction:
        process = estimate.process.view(lambda own: own)
        if process.repair_restoration is not None and ages.any():
            raise InputError(
                "A unit's virtual age depends on its past repairs. Give the units' histories, not their ages."
            )
        return _predicted(process, (len(ages), estimate.size), ages[:, None], ages[:, None], 1.0, 0.0, 0.0)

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


def _predicted(process: Repairable, shape: tuple[int, int], *state: Array) -> UnitPrediction:
    """The `state` is each unit's virtual age after its last work and now, the factor on its rate, and the repairs that
    it has had and that were to be expected."""
    opened, age, rates, count, expected = (np.broadcast_to(each, shape) for each in state)
    # Where the age is the same under every draw, its log is then taken once.
    ages = age[:, : np.shape(np.atleast_1d(state[1]))[-1]]
    spent = cache(lambda: process.life.cumulative_hazard(ages + NEW))
    variation, minimal = process.variation, process.repair_restoration is None

    mean_rates = cache(lambda: rates * variation.mean_factor(count, expected))

    def steady(places: Array, times: Array) -> Array:
        """The mean count, were the unit's own factor 1 and its repairs minimal."""
        return rates[places] * Remaining(process.life, ages[places]).cumulative_hazard(times)

    def hazard(places: Array, times: Array) -> Array:
        return variation.cumulative_hazard(steady(places, times[:, None]), count[places], expected[places])

    @np.errstate(all="ignore")
    def simulated(places: Array, time: Array, rng: np.random.Generator) -> Units:
        factors = rates[places] * variation.unit_factors(rng, count[places], expected[places])
        units = Units(process, opened[places], age[places], factors, rng)
        units.run_to(time)
        return units

    def counts(time: Array, rng: np.random.Generator) -> Array:
        if not minimal:
            return simulated(slice(None), time, rng).count.reshape(shape)
        means = steady(slice(None), time)
        if variation.period_sd is not None:
            # Every run of units must meet the same good and bad periods, so those have a seed of their own.
            steps = min(math.ceil(np.max(time) / variation.period), _MOST_PERIODS)
            for step, factor in enumerate(
                variation.fleet_factors(np.random.default_rng(0), (steps, shape[1]))
            ):
                start, end = (
                    steady(slice(None), np.minimum(time, variation.period * at)) for at in (step, step + 1)
                )
                means = means + (factor - 1) * (end - start)
        factors = variation.period_factors(rng, variation.unit_factors(rng, count, expected), means)
        return rng.poisson(np.clip(means * factors, 0, 1e15))

    def mean_repairs(places: Array, times: Array) -> Array:
        if minimal:
            gained = process.life.cumulative_hazard(ages[places] + times[:, None] + NEW) - spent()[places]
            return gained * mean_rates()[places]
        units = simulated(places, times[:, None], np.random.default_rng(0))
        return units.integrated(times[:, None])[0].reshape(len(places), -1)

    def futures(places: Array, span: float, rng: np.random.Generator) -> Futures:
        factors = variation.unit_factors(rng, count[places], expected[places])
        return RepairFutures(process, opened[places], age[places], rates[places], factors, rng)

    def renewed() -> UnitPrediction:
        return _predicted(process, shape, 0.0, 0.0, rates, 0.0, 0.0)

    return UnitPrediction(hazard, counts=counts, mean_repairs=mean_repairs, renewed=renewed, futures=futures)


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
            return _steady(rates, new, estimate.draws.get("rate_cv") if self.model.random_effects else None)

        return UnitsInService(units[["unit", "age"]], given)

    def by_age(self, estimate: Any, ages: Array) -> UnitPrediction:
        rates = np.ones((len(ages), estimate.size)) / estimate.process.lifetime().scale
        return _steady(rates, rates, None)

    def study_outcomes(self, estimate: Any, time: float, units: int | None) -> StudyOutcomes:
        return failures(estimate, time, units, counted=True)

    def oldest(self, estimate: Any) -> float:
        return np.inf


def _steady(rates: Array, new: Array, cv: Array) -> UnitPrediction:
    """Units with constant `rates`, whose successors have `new` rates that vary by `cv`."""
    process, new = Repairable(Weibull(1.0, 1.0), cv), np.broadcast_to(new, rates.shape)
    return UnitPrediction(
        lambda places, times: rates[places] * times[:, None],
        lambda: {"rate": rates},
        lambda time, rng: rng.poisson(np.minimum(rates * time, 1e15)),
        renewed=lambda: _predicted(process, rates.shape, 0.0, 0.0, new, 0.0, 0.0),
        futures=lambda places, span, rng: RepairFutures(
            process, 0.0, 0.0, new[places], (rates / new)[places], rng
        ),
    )
