"""The future wear of each unit, given its own readings."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayesrel.inference.prediction import Predictor, UnitPrediction, UnitsInService
from bayesrel.inference.preposterior import StudyOutcomes, between, in_service
from bayesrel.maths import Array
from bayesrel.records.base import covariate_key
from bayesrel.records.readings import Readings
from bayesrel.zoo.degradation.likelihood import DegradationModel

_OBSERVES = "one reading of each unit, at the end"


class DegradationPredictor(Predictor):
    model: DegradationModel

    def units_in_service(self, records: Readings) -> UnitsInService:
        working = records.table[~records.table.groupby("unit")["failed"].transform("any")]
        if working.empty:
            return UnitsInService(working, lambda *_: UnitPrediction(np.asarray))
        readings = self.model.anchored(replace(records, table=working))
        edges = np.append(np.flatnonzero(readings.opens), len(readings))
        last = readings.table.iloc[edges[1:] - 1]

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            some = replace(readings, table=readings.table.iloc[edges[rows[0]] : edges[rows[-1] + 1]])
            terms = {
                key: array if array.dtype.kind == "i" else array[..., None]
                for key, array in self.model.terms(some).items()
            }
            process, shape = estimate.process, (len(rows), estimate.size)
            states = self.model.states(estimate.draws, terms | {"zeros": np.zeros(shape)})
            factor = process.acceleration_factor
            if process.gauge.unset:
                now = {
                    name: last[covariate_key(name)].to_numpy()[rows, None] for name in self.model.covariates
                }
                effects = self.model._effects
                factor = np.exp(effects.log_acceleration(estimate.draws, effects.scores(now)))

            def hazard(places: Array, times: Array) -> Array:
                units = replace(process, acceleration_factor=np.broadcast_to(factor, shape)[places])
                return -np.log1p(
                    -np.minimum(units.failing(_picked(states, places, shape), times[:, None]), 1)
                )

            return UnitPrediction(hazard, lambda: self.model.facts(states))

        return UnitsInService(last[["unit", "time", "level"]].rename(columns={"time": "age"}), given)

    @np.errstate(all="ignore")
    def study_outcomes(self, estimate: Any, time: float, units: int | None) -> StudyOutcomes:
        """The next readings are cut into classes. To pass the edge of one is to fail, were that the failure level."""
        process, few = estimate.process, estimate.thinned(20)
        start, sign, failure, _ = process.gauge
        reach = np.ptp(estimate.own_records().measured()["level"] if failure is None else [start, failure])
        serving: Any = estimate.units_in_service(estimate.own_records()) if units is None else None

        def short_of(some: Any, levels: Array, row: int | None) -> Array:
            each = (some.at(failure_level=level) for level in levels)
            if row is None:
                return 1 - np.array(
                    [own.process.failing(own.process.new(), time) * np.ones(some.size) for own in each]
                )
            place, times = np.zeros(1, int), np.array([time])
            return np.exp(
                -np.vstack([serving.given(own, np.array([row])).hazard(place, times) for own in each])
            )

        def results(row: int | None) -> Array:
            now = start if row is None else sign * max(sign * serving.units["level"].iloc[row], sign * start)
            steps = reach * np.geomspace(1e-3, 4, 20)
            shares = np.maximum.accumulate(
                np.nan_to_num(short_of(few, now + sign * steps, row), nan=1).mean(axis=1)
            )
            levels = now + sign * np.interp(special.ndtr(np.linspace(-2.4, 2.4, 15)), shares, steps)
            true = between(short_of(estimate, levels, row))
            if process.noise is None:
                return true
            edges = process.wear_at(levels[:, None]) * np.ones(estimate.size)
            wider = np.vstack([2 * edges[0] - edges[1], edges, 2 * edges[-1] - edges[-2]])
            below = special.ndtr((edges[:, None] - (wider[1:] + wider[:-1]) / 2) / process.noise)
            return between((below * true).sum(axis=1))

        if units is not None:
            process.time_at(1.0)
            return StudyOutcomes(_OBSERVES, results(None)[None], np.array([units]))
        return StudyOutcomes(_OBSERVES, *in_service(serving.units, results, 25))


def _picked(state: Any, places: Array, shape: tuple[int, int]) -> Any:
    if isinstance(state, tuple):
        return type(state)(*(_picked(part, places, shape) for part in state))
    return state if state is None else np.broadcast_to(state, shape)[places]
