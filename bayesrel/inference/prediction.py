"""What a model says of the units in service, each given its own record."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core import released
from bayesrel.core.errors import InputError
from bayesrel.core.pieces import Piece
from bayesrel.inference.draws import ParameterDraws
from bayesrel.inference.model import Model
from bayesrel.inference.preposterior import StudyOutcomes, failures
from bayesrel.laws.drift import SlotRates
from bayesrel.laws.futures import Futures, HazardFutures, LifeFutures
from bayesrel.laws.lifetime import Lifetime, Remaining
from bayesrel.maths import Array

EXTRAPOLATION = 1.2
"""A result that depends on ages beyond this multiple of the oldest on record is flagged."""
_CERTAIN, _MOST_SPENT = 1e300, 1e6


class UnitPrediction(released.ThreeFunctions):
    """The future of a run of units, under some draws. Write these as the methods of a subclass, or pass functions.

    `hazard(places, times)` is the cumulative hazard of the units at those places in the run, each over its further
    time. `facts()` gives other quantities to report for all of them. If the units are repaired when they fail,
    `counts(time, rng)` gives random numbers of repairs, and `mean_repairs(places, times)` their means. Each array has
    the shape (units, draws).

    The rest serve forecasts and work plans, and have defaults that suit units which are all alike when new.
    `renewed()` is the prediction for a new unit in the place of each. `futures(places, span, rng)` simulates the units
    at `places`, which has the shape (copies, units), for a time of up to `span`. `levels(times, rng)` simulates their
    wear, from rising times of shape (times, units) to levels of shape (times, units, draws).

    What a model does not give is None. It unpacks as `hazard`, `facts` and `counts`.
    """

    hazard: Any = None
    facts: Any = dict
    counts: Any = None
    mean_repairs: Any = None
    renewed: Any = None
    futures: Any = None
    levels: Any = None
    _running_costs: Any = None
    """Like `mean_repairs`, for a model of running costs."""
    _simulates_means: Any = False
    """Whether `mean_repairs` comes from one random path for each draw."""
    _drift: Any = None
    """The `Drift` of the whole fleet's rate, if it has one. `hazard` and `mean_repairs` keep to today's level."""

    def __init__(
        self,
        hazard: Callable[..., Array],
        facts: Callable[[], dict[str, Array]] = dict,
        counts: Any = None,
        mean_repairs: Any = None,
        renewed: Any = None,
        futures: Any = None,
        levels: Any = None,
    ) -> None:
        self.hazard = hazard
        self.facts = facts
        self.counts = counts
        self.mean_repairs = mean_repairs
        self.renewed = renewed
        self.futures = futures
        self.levels = levels

    def _drifting_hazard(self, places: Array, times: Array) -> Array:
        """`hazard`, in one future of the fleet's rate under each draw."""
        if self._drift is None:
            return self.hazard(places, times)
        return self._drift.paths(times.max()).accrued(partial(self.hazard, places), times)

    def _fleet_rates(self, places: Array, span: float, rng: np.random.Generator) -> SlotRates | None:
        """For `futures`: a future of the fleet's rate for each copy and draw."""
        if self._drift is None:
            return None
        paths = self._drift.paths(span, rng, copies=len(places))
        return paths.for_slots((*places.shape, paths.factors.shape[-1]))


class UnitsInService(NamedTuple):
    """Units in service. `units` has a row for each, with the columns `unit` and `age` at least."""

    units: pd.DataFrame
    given: Callable[[Any, Array], UnitPrediction]
    """From an estimate and a run of consecutive rows, to the prediction for those units."""


class Predictor(Piece):
    """The piece that follows the units of a `model` into the future. By default a model predicts no single units."""

    module = "prediction"
    model: Model

    def units_in_service(self, records: Any) -> UnitsInService:
        """The units that are still in service at the end of the `records`, and how to predict them.

        Unless a subclass gives them, this raises `InputError`.
        """
        raise InputError(f"The {self.model.name} model makes no predictions for single units.")

    def _unused_rows(self, estimate: ParameterDraws, records: Any) -> list[str]:
        """Warnings about what some `records` of the units in service say, and the predictions leave out."""
        return []

    def by_age(self, estimate: ParameterDraws, ages: Array) -> UnitPrediction:
        """The prediction from `estimate` for working units of which only the `ages` are known."""
        return OfLifetime(estimate.process.lifetime(), ages[:, None], estimate.size)

    def study_outcomes(self, estimate: Any, time: float, units: int | None) -> StudyOutcomes:
        """What `estimate` expects a study to show within `time`: of so many new `units`, or those in service."""
        return failures(estimate, time, units)

    def oldest(self, estimate: ParameterDraws) -> float:
        """The greatest age, in the conditions of use of `estimate`, at which its records say anything."""
        return math.inf if estimate.records is None else estimate.records.oldest

    def oldest_by_unit(self, estimate: ParameterDraws, records: Any) -> Array:
        """`oldest` for each unit in service in `records`, by the like units among those of `estimate`."""
        return self.oldest(estimate)


@dataclass(eq=False)
class OfLifetime(UnitPrediction):
    """Units with one lifetime distribution, whose `ages` are a column."""

    life: Lifetime
    ages: Array
    draws: int

    def hazard(self, places: Array, times: Array) -> Array:
        return Remaining(self.life, self.ages[places]).cumulative_hazard(times[:, None])

    def renewed(self) -> UnitPrediction:
        return OfLifetime(self.life, np.zeros_like(self.ages), self.draws)

    def futures(self, places: Array, span: float, rng: np.random.Generator) -> Futures:
        return LifeFutures((*places.shape, self.draws), rng, span, self.life, self.ages[places])


@dataclass(eq=False)
class FromNow:
    """A model's `prediction` under some `draws`, for units that still work `lags` after the ends of their records.

    Times count from now, and must be above 0. It has every ability, by a default where the model gives none.
    """

    prediction: UnitPrediction
    draws: ParameterDraws
    lags: Array

    @property
    def repaired(self) -> bool:
        """Whether the model repairs a failed unit in place."""
        return bool(self.prediction.mean_repairs or self.prediction.counts)

    def hazard(self, places: Array, times: Array) -> Array:
        return self._rise(self.prediction.hazard, places, times)

    def mean_repairs(self, places: Array, times: Array) -> Array:
        """Unless the model says otherwise, a repair is minimal."""
        return self._rise(self.prediction.mean_repairs or self.prediction.hazard, places, times)

    def running_costs(self, places: Array, times: Array) -> Array:
        if self.prediction._running_costs is None:
            return np.zeros((len(places), self.draws.size))
        return self._rise(self.prediction._running_costs, places, times)

    def counts(self, time: float, rng: np.random.Generator) -> Array:
        """Random numbers of repairs. Of all since a record ended, each is kept with the chance that it is to come."""
        if self.prediction.counts is None:
            raise InputError(f"The {self.draws.model.name} model does not count repairs. Use predict.")
        if not self.lags.any():
            return self.prediction.counts(time, rng)
        places = np.arange(len(self.lags))
        mean_count = self.prediction.mean_repairs or self.prediction.hazard
        to_come = self.mean_repairs(places, np.full(len(places), time)) / mean_count(places, self.lags + time)
        counts = self.prediction.counts((self.lags + time)[:, None], rng)
        return rng.binomial(counts.astype(np.int64), np.clip(np.nan_to_num(to_come), 0, 1))

    @cached_property
    def successor(self) -> "FromNow":
        """A new unit in the place of each."""
        zeros = np.zeros(len(self.lags))
        if self.prediction.renewed is None:
            return FromNow(Predictor.of(self.draws.model).by_age(self.draws, zeros), self.draws, zeros)
        return FromNow(self.prediction.renewed(), self.draws, zeros)

    def futures(self, places: Array, span: float, rng: np.random.Generator) -> Futures:
        """Sample paths for a `span` from now. Their own times count from the ends of the records."""
        span += self.lags.max()
        if self.prediction.futures is not None:
            return self.prediction.futures(places, span, rng)
        every = np.arange(len(self.lags))

        def first_hazard(time: float) -> Array:
            return self.prediction.hazard(every, np.full(len(every), time))[places]

        life = self.draws.process.lifetime()
        return HazardFutures((*places.shape, self.draws.size), rng, span, life, first_hazard)

    @np.errstate(all="ignore")
    def _rise(self, cumulative: Callable[..., Array], places: Array, times: Array) -> Array:
        lags = self.lags[places]
        later = np.fmin(cumulative(places, lags + times), _CERTAIN)
        if len(stale := np.flatnonzero(lags)):
            later[stale] -= np.fmin(cumulative(places[stale], lags[stale]), _MOST_SPENT)
        return np.broadcast_to(np.maximum(later, 0), (len(places), self.draws.size))


@dataclass(eq=False)
class Pooled(UnitPrediction):
    """The predictions of several models for the same units, with their draws side by side."""

    members: Sequence[Any]

    def hazard(self, places: Array, times: Array) -> Array:
        return self._joined("hazard", places, times)

    def mean_repairs(self, places: Array, times: Array) -> Array:
        return self._joined("mean_repairs", places, times)

    def running_costs(self, places: Array, times: Array) -> Array:
        return self._joined("running_costs", places, times)

    def counts(self, time: float, rng: np.random.Generator) -> Array:
        return self._joined("counts", time, rng)

    def facts(self) -> dict[str, Array]:
        """Those that all the models give."""
        by_model = [member.prediction.facts() for member in self.members]
        shared = [name for name in by_model[0] if all(name in facts for facts in by_model)]
        return {name: np.hstack([facts[name] for facts in by_model]) for name in shared}

    def renewed(self) -> "Pooled":
        return Pooled([member.successor for member in self.members])

    def _joined(self, method: str, *arguments: Any) -> Array:
        results = [getattr(member, method)(*arguments) for member in self.members]
        return results[0] if len(results) == 1 else np.hstack(results)
