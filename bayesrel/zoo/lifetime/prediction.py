"""The remaining life of the units that have not yet failed."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.inference.prediction import Predictor, UnitPrediction, UnitsInService
from bayesrel.laws.futures import LifeFutures
from bayesrel.laws.lifetime import Remaining
from bayesrel.maths import Array
from bayesrel.records.lifetimes import Lifetimes, running
from bayesrel.zoo.effects import groups
from bayesrel.zoo.lifetime.likelihood import CensoredLifetimeModel


class LifetimePredictor(Predictor):
    model: CensoredLifetimeModel

    def units_in_service(self, records: Lifetimes) -> UnitsInService:
        serving = np.flatnonzero(records.in_service)

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            ages, life = records["lower"][serving[rows], None], self.model.process(estimate.draws)
            some, places = records.with_history(serving[rows])
            past, future = (
                np.broadcast_to(acceleration, (len(some), np.shape(acceleration)[-1]))[places]
                for acceleration in self.model._effects.accelerations(estimate, some)
            )

            def predicted(ages: Array) -> UnitPrediction:
                return UnitPrediction(
                    lambda places, times: Remaining(life, ages[places]).cumulative_hazard(
                        times[:, None] * future[places]
                    ),
                    renewed=lambda: predicted(0 * ages),
                    futures=lambda places, span, rng: LifeFutures(
                        (*places.shape, estimate.size), rng, span, life, ages[places], future[places]
                    ),
                )

            return predicted(ages * past)

        return UnitsInService(running(records), given)

    def oldest(self, estimate: Any) -> float:
        """Only the records of the category or group in use count: those of another speak through a fitted effect."""
        if estimate.records is None:
            return math.inf
        return min(each.oldest for each in self.model._effects.records_in_use(estimate))

    def oldest_by_unit(self, estimate: Any, records: Lifetimes) -> Array:
        fitted, point = estimate.records, estimate.at_point()
        if not (self.model._effects.present and isinstance(fitted, Lifetimes)):
            return self.oldest(estimate)
        reached = pd.Series(fitted.last_seen * self.model._effects.accelerations(point, fitted)[0].ravel())
        some, places = records.with_history(np.flatnonzero(records.in_service))
        limits = np.full(len(some), reached.max())
        for name, levels in self.model.levels.items():
            ours, theirs = (groups.places(own.covariate(name), levels) for own in (some, fitted))
            limits = np.fmin(limits, reached.groupby(theirs).max().reindex(ours).to_numpy())
        past, future = (
            acceleration.ravel() for acceleration in self.model._effects.accelerations(point, some)
        )
        return (some["lower"] + (limits - some["lower"] * past) / future)[places]
