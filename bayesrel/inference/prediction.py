"""Predictions for the units in service, each given its own record."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.pieces import Piece
from bayesrel.core.summary import QUANTILES, Summary
from bayesrel.core.wording import counted, duration
from bayesrel.inference.description import Describer
from bayesrel.inference.draws import ParameterDraws
from bayesrel.inference.model import Model
from bayesrel.inference.preposterior import StudyOutcomes, failures
from bayesrel.laws.futures import Futures, LifeFutures
from bayesrel.laws.lifetime import Lifetime, Remaining, pooled_root
from bayesrel.maths import Array
from bayesrel.records.base import Records

LIVES = ("remaining_life", "remaining_life_lower", "remaining_life_upper")
EXTRAPOLATION = 1.2
"""A result that depends on ages beyond this multiple of the oldest on record is flagged."""
REPAIRS = ("repairs", "repairs_lower", "repairs_upper")


class _Essentials(NamedTuple):
    hazard: Callable[..., Array]
    facts: Callable[[], dict[str, Array]] = dict
    counts: Callable[[float, np.random.Generator], Array] | None = None


class UnitPrediction(_Essentials):
    """The future of a run of units, under some draws.

    `hazard(places, times)` is the cumulative hazard of the units at those places in the run, each over its further
    time. `facts()` gives other quantities to report for all of them. If the units are repaired when they fail,
    `counts(time, rng)` gives random numbers of repairs, and `mean_repairs(places, times)` their means. Each array has
    the shape (units, draws).

    The rest serve forecasts and work plans, and have defaults that suit units which are all alike when new.
    `renewed()` is the prediction for a new unit in the place of each. `futures(places, span, rng)` simulates the units
    at `places`, which has the shape (copies, units), for a time of up to `span`. `levels(times, rng)` simulates their
    wear, from rising times of shape (times, units) to levels of shape (times, units, draws).

    As a tuple, it holds only `hazard`, `facts` and `counts`.
    """

    mean_repairs: Callable[..., Array] | None = None
    renewed: Callable[[], "UnitPrediction"] | None = None
    futures: Callable[[Array, float, np.random.Generator], Futures] | None = None
    levels: Callable[[Array, np.random.Generator], Array] | None = None

    def __new__(
        cls,
        hazard: Callable[..., Array],
        facts: Callable[[], dict[str, Array]] = dict,
        counts: Any = None,
        mean_repairs: Any = None,
        renewed: Any = None,
        futures: Any = None,
        levels: Any = None,
    ) -> "UnitPrediction":
        made = super().__new__(cls, hazard, facts, counts)
        vars(made).update(mean_repairs=mean_repairs, renewed=renewed, futures=futures, levels=levels)
        return made

    def _replace(self, **changes: Any) -> "UnitPrediction":
        return UnitPrediction(**self._asdict() | vars(self) | changes)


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

    def by_age(self, estimate: ParameterDraws, ages: Array) -> UnitPrediction:
        """The prediction from `estimate` for working units of which only the `ages` are known."""
        return of_lifetime(estimate.process.lifetime(), ages[:, None], estimate.size)

    def study_outcomes(self, estimate: Any, time: float, units: int | None) -> StudyOutcomes:
        """What `estimate` expects a study to show within `time`: of so many new `units`, or those in service."""
        return failures(estimate, time, units)

    def oldest(self, estimate: ParameterDraws) -> float:
        """The greatest age, in the conditions of use of `estimate`, at which its records say anything."""
        return math.inf if estimate.records is None else estimate.records.oldest

    def oldest_by_unit(self, estimate: ParameterDraws, records: Any) -> Array:
        """`oldest` for each unit in service in `records`, by the like units among those of `estimate`."""
        return self.oldest(estimate)


def of_lifetime(life: Lifetime, ages: Array, draws: int) -> UnitPrediction:
    """The prediction for units with one lifetime distribution, whose `ages` are a column."""
    return UnitPrediction(
        lambda places, times: Remaining(life, ages[places]).cumulative_hazard(times[:, None]),
        renewed=lambda: of_lifetime(life, 0 * ages, draws),
        futures=lambda places, span, rng: LifeFutures((*places.shape, draws), rng, span, life, ages[places]),
    )


def predictions(
    estimate: ParameterDraws, units: UnitsInService, records: Records, horizon: float | None
) -> pd.DataFrame:
    """The table of `Estimate.predict`, with the warnings that are its own in `attrs`."""
    if units.units.empty:
        raise InputError(f"{records.source}: every unit has failed. Give the records of units in service.")
    oldest = Predictor.of(estimate.model).oldest_by_unit(estimate, records)
    units = units._replace(units=units.units.assign(oldest=oldest))
    table = ranked(units, estimate, horizon, (estimate.records or records).oldest or 1.0)
    assumed = Describer.of(estimate.model).assumptions(records, of_state=True)
    table.attrs["warnings"] = [
        *(message for message in assumed if message not in estimate.warnings),
        *_beyond_records(table.pop("oldest"), table, horizon, estimate.time_unit),
    ]
    return table


@np.errstate(all="ignore")
def ranked(
    units: UnitsInService, estimate: ParameterDraws, horizon: float | None, time_scale: float
) -> pd.DataFrame:
    """A row for each unit, the most at risk first."""
    count, most = len(units.units), estimate.process.most_draws or 10_000
    whole = estimate.thinned(min(most, max(4_000_000 // count, 400)))
    # The scatter between units dwarfs what thinning adds to a predictive quantile.
    few, batches = whole.thinned(min(most // 4, max(400_000 // count, 40))), []
    for rows in np.array_split(np.arange(count), min(count, math.ceil(count * whole.size / 200_000))):
        prediction, places = units.given(whole, rows), np.arange(len(rows))
        columns = {name: draws.mean(axis=1) for name, draws in prediction.facts().items()}
        if horizon is not None:
            failed = -np.expm1(-prediction.hazard(places, np.full(len(rows), horizon)))
            columns["failure_probability"] = np.maximum(failed.mean(axis=1), 0)
        lives = remaining(units.given(few, rows), places, time_scale)
        batches.append(pd.DataFrame(columns | dict(zip(LIVES, lives.T[[1, 0, 2]], strict=True))))
    table = units.units.reset_index(drop=True).join(pd.concat(batches, ignore_index=True))
    if horizon is not None and prediction.counts is not None:
        each, total = repair_counts(units, estimate, horizon)
        table = table.join(each)
        table.attrs["repairs"] = Summary.of(total)
    table = table.sort_values("remaining_life_lower", kind="stable")
    if horizon is not None:
        table = table.sort_values("failure_probability", ascending=False, kind="stable")
    return table.set_index("unit")


def _beyond_records(
    oldest: pd.Series, table: pd.DataFrame, horizon: float | None, unit: str | None
) -> list[str]:
    """A warning if some rows of a prediction depend on ages past the `oldest` on record for such a unit."""
    reaches = {"remaining life": table["age"] + table[LIVES[0]]}
    if horizon is not None:
        reaches = {"chance of failure": table["age"] + np.minimum(horizon, table[LIVES[2]]), **reaches}
    beyond = {what: (reach > EXTRAPOLATION * oldest).to_numpy() for what, reach in reaches.items()}
    counts = table["count"].to_numpy() if "count" in table else np.ones(len(table))
    for what, rows in ((what, rows) for what, rows in beyond.items() if rows.any()):
        row = int(np.argmax(rows))
        return [
            f"For {counts @ rows:,.0f} of {counted(counts.sum(), 'unit')}, the {what} rests on extrapolation. That of "
            f"'{table.index[row]}' depends on ages near {duration(reaches[what].iloc[row], unit)}, and the records of "
            f"such units end at {duration(oldest.iloc[row], unit)}."
        ]
    return []


def repair_counts(
    units: UnitsInService, estimate: ParameterDraws, horizon: float
) -> tuple[pd.DataFrame, Array]:
    """Simulated repairs within the horizon: the mean and 90% interval of each unit's, and draws of their total."""
    count, rng = len(units.units), np.random.default_rng(0)
    many = estimate.repeated(int(np.clip(4_000_000 // count, 1000, 20_000)))
    each, total = [], np.zeros(many.size)
    for rows in np.array_split(np.arange(count), math.ceil(count * many.size / 400_000)):
        simulate = units.given(many, rows).counts
        if simulate is None:
            raise InputError(f"The {estimate.model.name} model does not count repairs. Use predict.")
        counts = simulate(horizon, rng)
        ends = np.quantile(counts, QUANTILES[::2], axis=1, method="inverted_cdf")
        each.append(np.column_stack([counts.mean(axis=1), *ends]))
        total += counts.sum(axis=0)
    return pd.DataFrame(np.vstack(each), columns=list(REPAIRS)), total


def remaining(prediction: UnitPrediction, places: Array, time_scale: float) -> Array:
    """The `QUANTILES` of the remaining life, of shape (places, 3)."""

    def hazards(times: Array, places: Array) -> Array:
        flat = np.broadcast_to(places, times.shape).ravel().astype(int)
        return prediction.hazard(flat, times.ravel()).reshape(*times.shape, -1)

    targets = -np.log1p(-np.array(QUANTILES))
    return pooled_root(hazards, targets, time_scale * targets**0.3 / 2, places[:, None], tolerance=1e-5)
