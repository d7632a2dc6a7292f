"""The future grades and the remaining life of each unit, given its own grades."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.inference.prediction import Predictor, UnitPrediction, UnitsInService
from bayesrel.inference.preposterior import StudyOutcomes, in_service
from bayesrel.laws.futures import Futures
from bayesrel.maths import Array
from bayesrel.records.grades import Grades
from bayesrel.zoo.condition.futures import GradeFutures
from bayesrel.zoo.condition.models.condition import Condition
from bayesrel.zoo.condition.process import Graded, cumulative_hazard
from bayesrel.zoo.condition.visits import GOES_ON, first_weights, forward


def ahead(process: Graded, states: Array, times: Array) -> Array:
    """The probabilities of the hidden `states`, of shape (units, draws, states), after `times`: (units, draws or 1)."""
    runs = np.array_split(
        np.arange(len(times)), len(times) * process.size * process.states**2 // 4_000_000 + 1
    )
    return np.concatenate(
        [(states[run, :, None] @ process.transitions(times[run]))[..., 0, :] for run in runs if len(run)]
    )


class ConditionPredictor(Predictor):
    model: Condition

    def present_states(
        self, records: Grades
    ) -> tuple[pd.DataFrame, Callable[[Any, Array], tuple[Array, Array]]]:
        """The units that have not failed, and a function of some draws and rows that gives their states and factors."""
        model, visits = self.model, self.model._visits(records)
        closes, scale = np.flatnonzero(np.roll(records.opens, -1)), model._scale
        last = closes[(visits.after[closes] >= 0) & (visits.after[closes] < len(scale.grades))]
        steps, first = np.arange(len(records)), first_weights(visits, scale)
        begins = np.maximum.accumulate(np.where(visits.start != GOES_ON, steps, 0))[last]
        renewed = (
            pd.Series(np.where(visits.reset == 0, records["time"], 0))
            .groupby(visits.unit)
            .cummax()
            .to_numpy()
        )

        def present(estimate: Any, rows: Array) -> tuple[Array, Array]:
            counts = last[rows] - begins[rows] + 1
            own = visits.take(np.repeat(last[rows] + 1 - np.cumsum(counts), counts) + np.arange(counts.sum()))
            past = model._effects.row_accelerations(estimate.draws, records, {}, own.row)
            future = model._effects.row_accelerations(
                estimate.draws, records, estimate.conditions, last[rows]
            )
            states = forward(model.process(estimate.draws), own, first, past).after[np.cumsum(counts) - 1]
            states[..., -1] = 0
            return states / states.sum(axis=-1, keepdims=True), future * np.ones((len(rows), 1))

        grades = np.array(scale.grades, dtype=object)[visits.after[last]]
        return pd.DataFrame(
            {"unit": records["unit"][last], "age": (records["time"] - renewed)[last], "grade": grades}
        ), present

    def units_in_service(self, records: Grades) -> UnitsInService:
        table, present = self.present_states(records)

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            return _InStates(self.model.process(estimate.draws), *present(estimate, rows))

        return UnitsInService(table, given)

    def by_age(self, estimate: Any, ages: Array) -> UnitPrediction:
        process = estimate.process.view(lambda own: own)
        states = process.transitions(1.0 * ages[:, None])[:, :, 0] * (
            np.arange(process.states) < process.states - 1
        )
        return _InStates(process, states / states.sum(axis=-1, keepdims=True), np.ones((len(ages), 1)))

    def study_outcomes(self, estimate: Any, time: float, units: int | None) -> StudyOutcomes:
        observes, process = "the grade of each unit at the end", self.model.process(estimate.draws)
        if units is not None:
            states = estimate.process.transitions(np.array([[time]]))[:, :, 0]
            return StudyOutcomes(
                observes, np.einsum("uds,srd->urd", states, process.reading), np.array([units])
            )
        table, present = self.present_states(estimate.own_records().current())

        def results(row: int) -> Array:
            states, factors = present(estimate, np.array([row]))
            return np.einsum("ds,srd->rd", ahead(process, states, time * factors)[0], process.reading)

        # Units in one grade stand for each other.
        return StudyOutcomes(
            observes, *in_service(table.assign(age=pd.factorize(table["grade"])[0]), results, 60)
        )

    def oldest(self, estimate: Any) -> float:
        """Units of all ages share the rates, so no age is beyond the records."""
        return np.inf


@dataclass(eq=False)
class _InStates(UnitPrediction):
    """Units with these probabilities of the hidden `states`, whose moves are faster by their `factors`."""

    process: Graded
    states: Array
    factors: Array

    def hazard(self, places: Array, times: Array) -> Array:
        later = ahead(self.process, self.states[places], times[:, None] * self.factors[places])
        return cumulative_hazard(later)

    def renewed(self) -> UnitPrediction:
        return replace(self, states=np.broadcast_to(np.eye(self.process.states)[0], self.states.shape))

    def futures(self, places: Array, span: float, rng: np.random.Generator) -> Futures:
        return GradeFutures(self.process, self.states, places, self.factors[places], rng)
