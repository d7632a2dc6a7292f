"""The dates of outages in a network whose units must each be renewed once, by few crews."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field

from bayesrel.core import progress
from bayesrel.core.errors import InputError, unknown, warn
from bayesrel.core.options import NonNegative, Options, Positive
from bayesrel.core.summary import jsonable
from bayesrel.core.wording import aligned, chance, counted, duration, label, number
from bayesrel.fleet.units import horizon_warnings, in_service, state_warnings
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.futures import first_failures
from bayesrel.maths import Array
from bayesrel.report.fleet_result import FleetResult
from bayesrel.systems.system import System

_MOST_UNITS, _DRAWS, _ROUGH, _FINE, _FRESH = 20, 1000, 1000, 6000, 100_000
_TIMES = ("down", "late", "early", "off_plan")
_DEARER = (
    "These dates cost more than waiting for each failure, which has no dates to miss and so pays no change_cost. "
    "Follow them only if each job must have a date."
)


def _in_order(ends: tuple[float, ...]) -> tuple[float, ...]:
    if len(ends) != 3 or sorted(ends) != list(ends):
        raise ValueError("should be one number, or the least, the most likely and the greatest")
    return ends


Triangle = Annotated[
    tuple[Positive, ...],
    BeforeValidator(lambda value: [value] * 3 if np.isscalar(value) else value),
    AfterValidator(_in_order),
]
Unit = Annotated[str, BeforeValidator(label)]


class Crews(Options):
    """The options of a work plan for few crews. Each cost is for unit time."""

    crews: Annotated[int, Field(ge=1)]
    """The number of jobs that can be under way at once."""
    horizon: Positive
    """The time to plan for."""
    duration: Triangle
    """How long a job takes: one number, or the least, the most likely and the greatest."""
    late_duration: Triangle | None = None
    """The same, once the unit has failed."""
    downtime_cost: NonNegative
    """The cost while the network is down."""
    late_cost: NonNegative = 0
    """The cost while a failed unit waits for a crew."""
    early_cost: NonNegative = 0
    """The cost of the life before any defect that a renewal throws away."""
    change_cost: NonNegative = 0
    """The cost of the time by which a job starts before or after its date."""
    cut_sets: tuple[Annotated[tuple[Unit, ...], Field(min_length=1)], ...] | None = None
    """The sets of units that stop the network when all are out. By default, a system's own, or else each unit."""
    ages: Mapping[Unit, NonNegative] = Field(default_factory=dict)
    """For a system: the ages of the units that are not new."""
    dates: Mapping[Unit, NonNegative] | None = None
    """A plan to cost in place of the search: the time from now of each unit's job."""

    @classmethod
    def label(cls) -> str:
        return "schedule"


class Samples(NamedTuple):
    """By history and unit: the times of the defect and the failure, and the length of a timely and a late job."""

    defect: Array
    failure: Array
    timely: Array
    late: Array

    def played(self, dates: Array, crews: int, horizon: float, down: Array) -> tuple[Array, Array, Array]:
        """The `_TIMES` of each history, and the start and end of each job.

        `down` is indexed by the units out, as bits.
        """
        asked, rows = np.minimum(dates, self.failure), np.arange(len(self.failure))
        starts, ends, free = asked.copy(), asked.copy(), np.zeros((min(crews, len(dates)), len(rows)))
        for cell in np.argsort(asked, axis=1, kind="stable").T + rows * len(dates):
            start = np.maximum(asked.take(cell), free[0])
            end = start + np.where(
                start < self.failure.take(cell), self.timely.take(cell), self.late.take(cell)
            )
            starts.put(cell, start)
            ends.put(cell, end)
            # The crews stay in the order in which they come free.
            for crew in range(len(free) - 1):
                free[crew], end = np.minimum(free[crew + 1], end), np.maximum(free[crew + 1], end)
            free[-1] = end
        defect, failure, starts, ends = (
            np.minimum(own, horizon) for own in (self.defect, self.failure, starts, ends)
        )
        edges, bits = np.hstack([np.minimum(starts, failure), ends]), 1 << np.arange(len(dates))
        out = np.append(bits, -bits)[np.argsort(edges, axis=1)].cumsum(axis=1)[:, :-1]
        parts = (
            down[out] * np.diff(np.sort(edges, axis=1)),
            np.maximum(starts - failure, 0),
            np.maximum(defect - starts, 0),
        )
        return np.array([own.sum(axis=1) for own in (*parts, np.abs(dates - starts))]), starts, ends


@dataclass(frozen=True, eq=False, repr=False)
class OutagePlan(FleetResult):
    """The outage dates that `schedule` plans for a few crews, with its `options` and any `warnings`.

    `units` has the time from now, in `time_unit`, for which each job is `planned`, the `risk` that the unit fails
    before it starts, and its mean `start` and `end`. A job that is planned at the horizon is done only on failure.

    `total` has the mean `cost` with its `standard_error`; the mean times `down`, `late`, `early` and `off_plan`; the
    `cost_with_no_plan`, which has no dates to miss; and the `cost_with_another_crew`. All are from histories that the
    search did not see.
    """

    _key, _title = "schedule", "Outage plan"

    options: Crews
    units: pd.DataFrame
    total: dict[str, float]
    time_unit: str | None
    warnings: tuple[str, ...] = ()

    def table(self) -> pd.DataFrame:
        """The `units`, in the order of the work."""
        return self.units

    def to_dict(self) -> dict[str, Any]:
        """The plan as `--json` prints it."""
        rows = self.units.reset_index().to_dict("records")
        return jsonable({"options": self.options.model_dump(), "total": self.total, "units": rows})

    def lines(self) -> list[str]:
        """The plan in words, without its warnings."""
        total, options = self.total, self.options
        rows = [
            [
                str(name),
                number(planned) if planned < options.horizon else "on failure",
                chance(risk),
                number(start),
                number(end),
            ]
            for name, planned, risk, start, end in self.units.itertuples()
        ]
        down, late, early, off = (duration(total[key], self.time_unit) for key in _TIMES)
        return [
            f"Outages of {counted(len(rows), 'unit')} by {counted(options.crews, 'crew')} over "
            f"{duration(options.horizon, self.time_unit)}: a mean cost of {number(total['cost'], 4)}, with a standard "
            f"error of {number(total['standard_error'], 2)}.",
            f"The network is down for {down}. In all, failed units wait for {late}, {early} of life is thrown away, "
            f"and jobs start {off} off their dates.",
            f"Waiting for each failure would cost {number(total['cost_with_no_plan'], 4)}. Another crew would save "
            f"{number(max(total['cost'] - total['cost_with_another_crew'], 0))}.",
            "The dates are as given."
            if options.dates
            else "The dates are the best found by a local search, and may not be the best of all.",
            *(
                f"  {row}"
                for row in aligned([["unit", "planned", "fails first", "mean start", "mean end"], *rows])
            ),
        ]


@progress.task("Searching for the dates")
def plan_outages(estimate: Estimate, units: Any, options: Crews) -> OutagePlan:
    """The work plan that `schedule` gives for few crews."""
    fleets, names, down = _network(estimate, units, options)
    rng, horizon = np.random.default_rng(0), options.horizon
    prices = np.array([options.downtime_cost, options.late_cost, options.early_cost, options.change_cost])
    rough, fine, fresh = (_histories(fleets, count, options, rng) for count in (_ROUGH, _FINE, _FRESH))

    def improved(dates: Array, histories: Samples, crews: int, tries: int) -> tuple[float, Array]:
        def cost(dates: Array) -> float:
            return float(prices @ histories.played(dates, crews, horizon, down)[0].mean(axis=1))

        best = cost(dates)
        for _ in range(tries * len(dates)):
            trial = np.clip(_neighbour(dates, options.duration[1], horizon, rng), 0, horizon)
            best, dates = min((best, dates), (cost(trial), trial), key=lambda pair: pair[0])
        return best, dates

    if options.dates is None:
        starts = np.quantile(np.minimum(rough.failure, horizon), [0.03, 0.1, 0.25, 0.5], axis=0)
        found = sorted((improved(own, rough, options.crews, 70) for own in starts), key=lambda pair: pair[0])
        dates = improved(improved(found[0][1], rough, options.crews, 100)[1], fine, options.crews, 50)[1]
        other = improved(improved(dates, rough, options.crews + 1, 60)[1], fine, options.crews + 1, 10)[1]
    else:
        for name in options.dates.keys() ^ set(names):
            raise InputError(
                f"dates needs one time for each unit, but differs in {name}. The units are: {', '.join(names)}."
            )
        dates = other = np.minimum([options.dates[name] for name in names], horizon)
    times, starts, ends = fresh.played(dates, options.crews, horizon, down)
    total = {
        "cost": np.mean(prices @ times),
        # The histories under one draw are not independent.
        "standard_error": np.std((prices @ times).reshape(-1, _DRAWS).mean(axis=0)) / np.sqrt(_DRAWS),
    }
    total |= dict(zip(_TIMES, times.mean(axis=1), strict=True))
    waiting = fresh.played(0 * dates + horizon, options.crews, horizon, down)[0]
    total["cost_with_no_plan"] = np.mean(prices[:3] @ waiting[:3])
    more = (
        np.mean(prices @ fresh.played(own, options.crews + 1, horizon, down)[0]) for own in (dates, other)
    )
    total["cost_with_another_crew"] = min(more)
    columns = {
        "planned": dates,
        "risk": np.mean(fresh.failure <= starts, axis=0),
        "start": starts.mean(axis=0),
    }
    table = pd.DataFrame(columns | {"end": ends.mean(axis=0)}, pd.Index(names, name="unit")).sort_values(
        "planned"
    )
    messages = (
        message
        for fleet in fleets
        for message in (*state_warnings(fleet), *horizon_warnings(fleet, fleet.lead, horizon))
    )
    dearer = [_DEARER] * bool(total["cost"] > total["cost_with_no_plan"] + 3 * total["standard_error"])
    warn(warnings := tuple(dict.fromkeys([*estimate.warnings, *messages, *dearer])))
    tables = {"schedule": options.model_dump(exclude_unset=True)}
    return OutagePlan(options, table, total, estimate.time_unit, warnings, _estimate=estimate, _tables=tables)


def _neighbour(dates: Array, length: float, horizon: float, rng: np.random.Generator) -> Array:
    """Move one date, its cluster or all from it on; or put it at or beside another's; or swap the two."""
    (one, other), trial, kind = rng.integers(len(dates), size=2), dates.copy(), int(rng.integers(6))
    if kind < 4 or one == other:
        moved = {2: np.abs(dates - dates[one]) < length / 2, 3: dates >= dates[one]}.get(kind, one)
        trial[moved] += rng.normal() * horizon * 10 ** rng.uniform(-2.7, -0.7 if kind else 0)
    elif kind == 4:
        trial[one] = dates[other] + length * rng.integers(-1, 2)
    else:
        trial[[one, other]] = dates[[other, one]]
    return trial


def _network(estimate: Estimate, units: Any, options: Crews) -> tuple[list[FleetState], list[str], Array]:
    """The units, their names, and whether the network is down for each set of them that may be out."""
    if isinstance(estimate, System):
        root = estimate._process.root
        if units is not None or options.cut_sets or root.gates - {"unit", "vote"}:
            raise InputError(
                "With crews, a system is a plain structure of its units. Give no units or cut_sets, but ages."
            )
        (diagram,), fleets = estimate._process.diagrams(), []
        names = [each.node.name for each in diagram.variables]
        for node in (each.node for each in diagram.variables):
            if (part := estimate.sources()[node.kind]).members:
                raise InputError(f"With crews, {node.kind} cannot be a mixture of models. Use one of them.")
            own = part._with({key: estimate.draws[f"{node.kind}.{key}"] for key in part.draws})
            fleets.append(in_service(own, [options.ages.get(node.name, 0)]))
    else:
        fleets = [in_service(estimate, units)]
        names = [label(name) for name in fleets[0].units["unit"].repeat(fleets[0].counts)]
    if len(names) > _MOST_UNITS or len(set(names)) < len(names):
        raise InputError(
            f"A plan for crews takes up to {_MOST_UNITS} units, each with a name, but there are {len(names):,}."
        )
    named = {name for own in options.cut_sets or () for name in own}
    for name in (named | options.ages.keys()) - set(names):
        raise InputError(unknown("unit", name, names))
    if options.ages and not isinstance(estimate, System):
        raise InputError("ages are for the units of a system. Give these as units.")
    out = [(np.arange(1 << len(names)) >> at & 1).astype(bool) for at in range(len(names))]
    if isinstance(estimate, System):
        return fleets, names, diagram.fold(True, False, lambda at, low, high: np.where(out[at], low, high))
    cuts = options.cut_sets or [[name] for name in names]
    return (
        fleets,
        names,
        np.any([np.all([out[names.index(name)] for name in own], axis=0) for own in cuts], axis=0),
    )


def _histories(fleets: list[FleetState], count: int, options: Crews, rng: np.random.Generator) -> Samples:
    """Each history has one draw for all the units."""
    defects, failures = (
        np.hstack([_lives(fleet, count // _DRAWS, options.horizon, rng) for fleet in fleets])
        .swapaxes(1, 2)
        .copy()
    )
    shares = rng.random(failures.shape)

    def lengths(least: float, likely: float, most: float) -> Array:
        rising = least + np.sqrt(shares * (most - least) * (likely - least))
        return np.where(
            rising < likely, rising, most - np.sqrt((1 - shares) * (most - least) * (most - likely))
        )

    return Samples(
        defects, failures, lengths(*options.duration), lengths(*(options.late_duration or options.duration))
    )


def _lives(fleet: FleetState, copies: int, horizon: float, rng: np.random.Generator) -> Array:
    """The times from now to each unit's defect and to its failure, of shape (2, units, histories)."""
    rows = np.repeat(np.arange(len(fleet)), fleet.counts)
    lags = fleet.lags[rows]
    found = []
    for part, draws in fleet.shares(_DRAWS):
        prediction = fleet.predicted(part, draws, np.arange(len(fleet)))
        futures = prediction.futures(np.tile(rows, (copies, 1)), horizon, rng)
        futures.working_at(futures.flat(lags[:, None]))
        defects, (failures, _) = futures.defects(), first_failures(futures, horizon + lags.max())
        both = np.reshape([np.minimum(defects, failures), failures], (2, *futures.shape))
        found.append(both.swapaxes(1, 2))
    return np.maximum(np.concatenate(found, axis=-1).reshape(2, len(lags), -1) - lags[:, None], 0)
