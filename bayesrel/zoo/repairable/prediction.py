"""The next failure and the further repairs of each unit, given its own history."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.inference.prediction import Predictor, UnitPrediction, UnitsInService
from bayesrel.inference.preposterior import StudyOutcomes, failures
from bayesrel.laws.lifetime import Remaining
from bayesrel.maths import Array
from bayesrel.records import gaps
from bayesrel.records.base import Records
from bayesrel.records.histories import Histories
from bayesrel.zoo.effects.random_rates import cumulative_hazard, random_factors
from bayesrel.zoo.repairable.likelihood import RecurrentModel
from bayesrel.zoo.repairable.models.poisson import Poisson


class RecurrentPredictor(Predictor):
    model: RecurrentModel

    def units_in_service(self, records: Histories) -> UnitsInService:
        table = gaps.cut(records)
        table = table[table["life"] == table.groupby("unit")["life"].transform("max")]
        edges = np.append(np.flatnonzero(~table["life"].duplicated()), len(table))
        last = table.iloc[edges[1:] - 1]

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            terms = self.model._by_draw(table.iloc[edges[rows[0]] : edges[rows[-1] + 1]])
            process, firsts = self.model.process(estimate.draws), edges[rows] - edges[rows[0]]
            ends = edges[rows + 1] - 1 - edges[rows[0]]
            (reached, means) = self.model._means(estimate.draws, terms)
            count, exposure = np.add.reduceat(terms["count"], firsts), np.add.reduceat(means, firsts)
            age, opened = reached[ends], (reached - terms["length"])[ends]

            def hazard(places: Array, times: Array) -> Array:
                mean = Remaining(process.life, age[places]).cumulative_hazard(times[:, None])
                return cumulative_hazard(mean, process.rate_cv, count[places], exposure[places])

            def counts(time: float, rng: np.random.Generator) -> Array:
                factors = random_factors(process.rate_cv, rng, count, exposure)
                return process.counts(opened, age, factors, time, rng)

            return UnitPrediction(hazard, counts=counts)

        return UnitsInService(
            pd.DataFrame({"unit": last["unit"], "age": last["age"] + last["length"]}), given
        )

    def study_outcomes(self, estimate: Any, time: float, units: int | None) -> StudyOutcomes:
        process = self.model.process(estimate.draws)
        return failures(
            estimate, time, units, counted=process.rate_cv is None and process.repair_restoration is None
        )

    def oldest(self, estimate: Any) -> float:
        if not isinstance(estimate.records, Histories):
            return math.inf
        return float(gaps.cut(estimate.records)[["age", "length"]].sum(axis=1).max())


class PoissonPredictor(Predictor):
    model: Poisson

    def units_in_service(self, records: Records) -> UnitsInService:
        table = self.model._tallies(records)
        last = np.flatnonzero(~table["unit"].duplicated(keep="last"))
        units = table.iloc[last].assign(age=table.groupby("unit")["exposure"].transform("sum"))

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            rates = self.model._rates(estimate.draws, table, last[rows])
            return UnitPrediction(
                lambda places, times: rates[places] * times[:, None],
                lambda: {"rate": rates},
                lambda time, rng: rng.poisson(np.minimum(rates * time, 1e15)),
            )

        return UnitsInService(units[["unit", "age"]], given)

    def study_outcomes(self, estimate: Any, time: float, units: int | None) -> StudyOutcomes:
        return failures(estimate, time, units, counted=True)

    def oldest(self, estimate: Any) -> float:
        return np.inf
