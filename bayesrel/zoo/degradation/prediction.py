"""The future wear of each unit, given its own readings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayesrel.core.errors import InputError
from bayesrel.inference.prediction import OfLifetime, Predictor, UnitPrediction, UnitsInService
from bayesrel.inference.preposterior import StudyOutcomes, between, in_service
from bayesrel.laws.futures import Futures, LifeFutures
from bayesrel.laws.wear import Wear
from bayesrel.maths import Array
from bayesrel.records.readings import Readings
from bayesrel.zoo.degradation.futures import WearFutures, future_levels, picked
from bayesrel.zoo.degradation.likelihood import DegradationModel

_OBSERVES = "one reading of each unit, at the end"
_LEAST_SURVIVAL, _MOST_SPENT = 0.01, 30.0
_CELLS = 300_000
"""The readings times the draws that are worked on at once. Some likelihoods hold 100 numbers for each."""


class DegradationPredictor(Predictor):
    model: DegradationModel

    def units_in_service(self, records: Readings) -> UnitsInService:
        working = records.table[~records.table.groupby("unit")["failed"].transform("any")]
        if working.empty:
            return UnitsInService(working, lambda *_: UnitPrediction(np.asarray))
        readings = self.model.anchored(replace(records, table=working))
        edges = np.append(np.flatnonzero(readings.opens), len(readings))
        last = readings.table.iloc[edges[1:] - 1]
        # A row with no level says that the unit has worked on since its last reading.
        ages = np.fmax(
            working[working["level"].isna()].groupby("unit")["time"].max().reindex(last["unit"]).to_numpy(),
            last["time"],
        )
        worked = (ages - last["time"]).to_numpy()

        def states_of(estimate: Any, rows: Array) -> Any:
            some = replace(readings, table=readings.table.iloc[edges[rows[0]] : edges[rows[-1] + 1]])
            terms = {
                key: array if array.dtype.kind == "i" else array[..., None]
                for key, array in self.model.terms(some).items()
            }
            shape = len(rows), estimate.size
            return picked(self.model.states(estimate.draws, terms | {"zeros": np.zeros(shape)}), ..., shape)

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            cells, closing = (edges[rows[-1] + 1] - edges[rows[0]]) * estimate.size, edges[rows + 1] - 1
            batches = np.array_split(rows, min(len(rows), 1 + cells // _CELLS))
            states = _joined([states_of(estimate, batch) for batch in batches])
            factors = self.model._effects.row_accelerations(
                estimate.draws, readings, estimate.conditions, closing
            )
            wear = of_units(estimate.process, factors, (len(rows), estimate.size))
            return Wearing(wear, states, self.model.facts(states), worked[rows])

        return UnitsInService(last.assign(age=ages)[["unit", "age", "level"]], given)

    def by_age(self, estimate: Any, ages: Array) -> UnitPrediction:
        return never_read(estimate, ages)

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


def never_read(estimate: Any, ages: Array) -> UnitPrediction:
    """The prediction for wearing units of which only the `ages` are known."""
    process = estimate.process
    life = process.lifetime()
    wear = of_units(process, process.acceleration_factor, (len(ages), estimate.size))
    return _NeverRead(life, ages[:, None], estimate.size, wear)


class _TooOld(LifeFutures):
    """Units so old that their wear cannot be simulated from new. Their failures still can."""

    def read(self, slots: Array, time: Array) -> None:
        raise InputError(
            "Under some draws hardly any unit lasts to the oldest of these ages, so its wear is unknown. Check the "
            "ages, or give the units' readings."
        )


def _joined(states: list[Any]) -> Any:
    if isinstance(first := states[0], tuple):
        return type(first)(*(_joined(list(parts)) for parts in zip(*states, strict=True)))
    return None if first is None else np.concatenate(states)


def of_units(wear: Wear, factors: Array, shape: tuple[int, int]) -> Wear:
    """The wear with an acceleration factor for each unit and draw, which leaves no condition unset."""
    return replace(
        wear, gauge=wear.gauge._replace(unset=()), acceleration_factor=np.broadcast_to(factors, shape)
    )


@dataclass(eq=False)
class Wearing(UnitPrediction):
    """Units that have `worked` for some time since they were in these `states`. `wear` is from `of_units`."""

    wear: Wear
    states: Any
    inferred: dict[str, Array]
    worked: Array

    def hazard(self, places: Array, times: Array) -> Array:
        since = self.worked[places]
        if not since.any():
            return self._since_read(places, times)
        spent = np.where(since[:, None] > 0, self._since_read(places, np.where(since > 0, since, times)), 0)
        return self._since_read(places, since + times) - np.minimum(spent, _MOST_SPENT)

    @np.errstate(divide="ignore")
    def _since_read(self, places: Array, times: Array) -> Array:
        factors = self.wear.acceleration_factor
        units = replace(self.wear, acceleration_factor=factors[places])
        failing = units.failing(picked(self.states, places, factors.shape), times[:, None])
        return -np.log1p(-np.minimum(failing, 1))

    def facts(self) -> dict[str, Array]:
        return self.inferred

    def renewed(self) -> UnitPrediction:
        return Wearing(self.wear, self.wear.new(), {}, np.zeros(len(self.worked)))

    def futures(self, places: Array, span: float, rng: np.random.Generator) -> Futures:
        return WearFutures(self.wear, self.states, places, span, rng, self.worked[places, None])

    def levels(self, times: Array, rng: np.random.Generator) -> Array:
        return future_levels(self.wear, self.states, times + self.worked, rng)


@dataclass(eq=False)
class _NeverRead(OfLifetime):
    """Units of which only the ages are known. `wear` is from `of_units`."""

    wear: Wear

    def renewed(self) -> UnitPrediction:
        return replace(self, ages=np.zeros_like(self.ages))

    def futures(self, places: Array, span: float, rng: np.random.Generator) -> Futures:
        if self.life.survival(self.ages.max()).min() < _LEAST_SURVIVAL:
            return _TooOld((*places.shape, self.draws), rng, span, self.life, self.ages[places])
        return WearFutures(self.wear, self.wear.new(), places, span, rng).aged(self.ages[places])
