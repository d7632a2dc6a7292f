"""The remaining life of the units that have not yet failed."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.inference.prediction import Predictor, UnitPrediction, UnitsInService
from bayesrel.laws.compound import Proportional
from bayesrel.laws.drift import Drift
from bayesrel.laws.futures import LifeFutures
from bayesrel.laws.lifetime import Lifetime, Remaining
from bayesrel.maths import Array
from bayesrel.records.lifetimes import Lifetimes, running
from bayesrel.zoo.effects import groups
from bayesrel.zoo.lifetime.likelihood import CensoredLifetimeModel


@dataclass(eq=False)
class _InOwnConditions(UnitPrediction):
    """Units at equivalent `ages`, with the `acceleration`, hazard `ratio` and `columns` that `LifeFutures` takes."""

    life: Lifetime
    ages: Array
    acceleration: Array
    ratio: Array
    columns: Array
    draws: int
    _drift: Drift | None = None

    def hazard(self, places: Array, times: Array) -> Array:
        life = self.life if self.columns is None else self.life.take(self.columns[places])
        further = times[:, None] * self.acceleration[places]
        return Remaining(life, self.ages[places]).cumulative_hazard(further) * self.ratio[places]

    def renewed(self) -> UnitPrediction:
        return replace(self, ages=np.zeros((len(self.ages), 1)))

    def futures(self, places: Array, span: float, rng: np.random.Generator) -> LifeFutures:
        columns = None if self.columns is None else self.columns[places]
        conditions = self.ages[places], self.acceleration[places], self.ratio[places], columns
        fleet_rates = self._fleet_rates(places, span, rng)
        return LifeFutures((*places.shape, self.draws), rng, span, self.life, *conditions, fleet_rates)


class LifetimePredictor(Predictor):
    model: CensoredLifetimeModel

    def units_in_service(self, records: Lifetimes) -> UnitsInService:
        serving = np.flatnonzero(records.in_service)

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            ages, effects = records["lower"][serving[rows], None], self.model._effects
            some, places = records.with_history(serving[rows])
            life, columns, ratio = self._lives(estimate, some)
            past, future, columns, ratio = (
                np.broadcast_to(each, (len(some), np.shape(each)[-1]))[places]
                for each in (*effects.accelerations(estimate, some), columns, ratio)
            )
            own_columns = columns if effects.shape_by else None
            drift = self.model._drift_ahead(estimate.draws)
            return _InOwnConditions(life, ages * past, future, ratio, own_columns, estimate.size, drift)

        return UnitsInService(running(records), given)

    def by_age(self, estimate: Any, ages: Array) -> UnitPrediction:
        if not self.model.drift:
            return super().by_age(estimate, ages)
        ones = np.ones((len(ages), 1))
        drift = self.model._drift_ahead(estimate.draws)
        return _InOwnConditions(
            estimate.process.lifetime(), ages[:, None], ones, ones, None, estimate.size, drift
        )

    def _lives(self, estimate: Any, records: Lifetimes) -> tuple[Lifetime, Array, Array]:
        """A lifetime with a run of the draws for each shape. Then each row's columns in it, and its hazard ratios."""
        effects, columns, ratio = self.model._effects, np.zeros(1, int), np.ones(1)
        if not (effects.shape_by or effects.multiplies_hazard):
            return self.model.process(estimate.draws), columns, ratio
        own = effects.own_parameters(estimate.draws, effects.row_scores(records, estimate.conditions))
        draws, runs = estimate.draws, 1
        if effects.shape_by:
            shapes = np.broadcast_to(own["shape"], (len(records), estimate.size))
            _, first, run = np.unique(effects.shape_places(records, estimate.conditions), True, True)
            runs, columns = len(first), run[:, None] * estimate.size + np.arange(estimate.size)
            draws = {name: np.tile(draws[name], runs) for name in self.model.domains()}
            draws["shape"] = shapes[first].ravel()
        life = self.model.process(draws)
        if effects.multiplies_hazard:
            # A forecast tabulates this life, and would lose its digits at a reference far from the units.
            middle = own["log_ratio"].mean(axis=0) * np.ones(estimate.size)
            life, ratio = Proportional(life, np.tile(middle, runs)), np.exp(own["log_ratio"] - middle)
        return life, columns, ratio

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
        for name in self.model._effects.label_columns():
            levels = self.model.levels[name]
            ours, theirs = (groups.places(own.covariate(name), levels) for own in (some, fitted))
            if name == self.model.shape_by:
                ours = self.model._effects.shape_places(some, estimate.conditions)
            limits = np.fmin(limits, reached.groupby(theirs).max().reindex(ours).to_numpy())
        past, future = (
            acceleration.ravel() for acceleration in self.model._effects.accelerations(point, some)
        )
        return (some["lower"] + (limits - some["lower"] * past) / future)[places]
