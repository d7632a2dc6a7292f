"""The time until each working unit is next down."""

from typing import Any

import numpy as np

from bayesrel.inference.prediction import OfLifetime, Predictor, UnitPrediction, UnitsInService
from bayesrel.maths import Array
from bayesrel.records.states import States
from bayesrel.records.stops import Stops
from bayesrel.zoo.states.models.availability import Availability
from bayesrel.zoo.states.models.markov import Markov


class _Ageless(Predictor):
    def oldest(self, estimate: Any) -> float:
        return np.inf


class MarkovPredictor(_Ageless):
    """A unit's future follows from the state in which its log ends. One with no output is left out."""

    model: Markov

    def units_in_service(self, records: States) -> UnitsInService:
        last = records.table.drop_duplicates("unit", keep="last")
        last = last[last["state"].map(self.model.states) > 0]
        states = self.model.places(last["state"])

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            process, own = estimate.process, states[rows]
            lives = {state: process.until_down(state) for state in np.unique(own)}

            def hazard(places: Array, times: Array) -> Array:
                result = np.zeros((len(places), estimate.size))
                for state, life in lives.items():
                    result[own[places] == state] = life.cumulative_hazard(
                        times[own[places] == state, None] + 0 * result[:1]
                    )
                return result

            return UnitPrediction(hazard)

        return UnitsInService(
            last[["unit"]].assign(age=last["time"] + last["length"]).reset_index(drop=True), given
        )


class AvailabilityPredictor(_Ageless):
    """Times are running times."""

    model: Availability

    def units_in_service(self, records: Stops) -> UnitsInService:
        windows = records.windows

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            return OfLifetime(estimate.process.lifetime(), np.zeros((len(rows), 1)), estimate.size)

        return UnitsInService(
            windows[["unit"]].assign(age=windows["time"] + windows["length"]).reset_index(drop=True), given
        )
