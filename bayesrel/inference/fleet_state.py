"""The units in service as they are now: the one state from which every prediction, forecast and plan starts."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from bayesrel.core import cores
from bayesrel.core.wording import counted, some
from bayesrel.inference.effects import Effects
from bayesrel.inference.prediction import FromNow, Pooled, Predictor, UnitPrediction
from bayesrel.maths import Array
from bayesrel.records.base import Records, covariate_key
from bayesrel.records.present import Calendar, Present
from bayesrel.tables import dates

Result = TypeVar("Result")
_CELLS, _LARGE, _FACT_DRAWS = 1_500_000, 2000, 200


class Part(NamedTuple):
    """The draws of one model. `given(draws, rows)` predicts a run of the units from the ends of their records."""

    estimate: Any
    given: Callable[[Any, Array], UnitPrediction]


@dataclass(frozen=True, eq=False)
class FleetState:
    """`units` has a row for each unit, or for `count` like ones, with its `age` now and whatever its model adds.

    Each is taken to be working now, `lags` after its record ended. `present` has the rest of what the `records` say of
    it. There is a `calendar` if they have dates. Without records, only the ages are known.
    """

    units: pd.DataFrame
    parts: list[Part]
    lags: Array
    present: Present
    records: Records | None = None
    calendar: Calendar | None = None

    @classmethod
    def of_records(cls, estimate: Any, records: Records) -> "FleetState":
        """Each unit is judged by its own record."""
        runs = estimate._runs
        serving = [run.units_in_service(records) for run in runs]
        parts = [Part(run, units.given) for run, units in zip(runs, serving, strict=True)]
        return cls._at_present(serving[0].units, parts, records)

    @classmethod
    def of_ages(cls, estimate: Any, units: pd.DataFrame, records: Records | None = None) -> "FleetState":
        """Each of the `units` is judged by its age alone."""
        ages = units["age"].to_numpy()

        def given(draws: Any, rows: Array) -> UnitPrediction:
            return Predictor.of(draws.model).by_age(draws, ages[rows])

        return cls._at_present(units, [Part(run, given) for run in estimate._runs], records)

    @classmethod
    def _at_present(cls, units: pd.DataFrame, parts: list[Part], records: Records | None) -> "FleetState":
        units = units.reset_index(drop=True)
        zeros = np.zeros(len(units))
        if records is None or units.empty:
            return cls(units, parts, zeros, Present(zeros.astype(int), zeros + np.nan, zeros), records)
        present = records._present(units["unit"])
        calendar = records._calendar()
        lags = zeros
        if calendar is not None:
            lags = (calendar.today - records._row_days[present.row]) / dates.DAYS_IN[calendar.time_unit]
        return cls(units.assign(age=units["age"] + lags), parts, lags, present, records, calendar)

    def __len__(self) -> int:
        return len(self.units)

    @property
    def lead(self) -> Any:
        """The estimate of the model with the most weight."""
        return self.parts[0].estimate

    @cached_property
    def ages(self) -> Array:
        return self.units["age"].to_numpy(float)

    @cached_property
    def counts(self) -> Array:
        return self.units["count"].to_numpy(int) if "count" in self.units else np.ones(len(self), int)

    @cached_property
    def order(self) -> Array:
        """The rows from the oldest, and then by name. Ties and random numbers follow it, and not the file's order."""
        names = pd.factorize(self.units["unit"].astype(str), sort=True)[0]
        return np.lexsort([names, -self.ages])

    @cached_property
    def rows(self) -> Array:
        """The row of each single unit, in that `order`."""
        return np.repeat(self.order, self.counts[self.order])

    @property
    def _recorded(self) -> list[str]:
        columns = Effects.of(self.lead.model).columns()
        if self.records is None or not all(covariate_key(name) in self.records.table for name in columns):
            return []
        return list(columns)

    @cached_property
    def conditions(self) -> dict[str, Array]:
        """Each unit's present value of the covariates and groups for which none is stated."""
        if self.records is None:
            return {}
        unstated = [name for name in self._recorded if name not in self.lead.conditions]
        return {name: self.records.covariate(name)[self.present.row] for name in unstated}

    @cached_property
    def sample(self) -> FromNow:
        """One unit under one draw, which shows what the model can do."""
        return self.predicted(self.parts[0], self.lead.thinned(1), np.zeros(1, int))

    @property
    def has_running_costs(self) -> bool:
        return self.sample.prediction._running_costs is not None

    @cached_property
    def with_facts(self) -> pd.DataFrame:
        """The `units`, with the mean of whatever else the model infers of each."""

        def facts(rows: Array, prediction: Pooled) -> pd.DataFrame:
            return pd.DataFrame(
                {name: draws.mean(axis=1) for name, draws in prediction.facts().items()}, rows
            )

        return self.units.join(pd.concat(self.by_batch(facts, min(_FACT_DRAWS, self.draws))))

    @property
    def draws(self) -> int:
        return sum(part.estimate.size for part in self.parts)

    def affordable_draws(self, cells: float, least: int, most: int) -> int:
        """As many draws as give so many `cells` over all the rows, within bounds and no more than there are."""
        most = min(most, self.lead.process.most_draws or most)
        return min(self.draws, most, max(int(cells // len(self)), least))

    def shares(self, draws: int) -> list[tuple[Part, Any]]:
        """So many draws in all, shared out between the models. Where a model has fewer, each is repeated."""
        sizes = np.cumsum([0, *(part.estimate.size for part in self.parts)])
        counts = np.diff(np.round(sizes / sizes[-1] * draws)).astype(int)
        shares = []
        for part, count, order in zip(self.parts, counts, self._draw_orders, strict=True):
            middles = (2 * np.arange(count) + 1) * len(order) // max(2 * count, 1)
            if count:
                shares.append((part, part.estimate.subset(order[middles])))
        return shares

    @cached_property
    def _draw_orders(self) -> list[Array]:
        """A large fleet affords few draws. Sorted by the hazard of some of its units, a few still span the doubt."""
        if len(self) < _LARGE:
            return [np.arange(part.estimate.size) for part in self.parts]
        sample = self.order[(np.linspace(0.05, 0.95, 7) * len(self)).astype(int)]
        time = np.array([self.ages.mean() / 2 or 1.0])
        orders = []
        for part in self.parts:
            predictions = (self.predicted(part, part.estimate, row) for row in sample[:, None])
            hazards = sum(
                np.minimum(prediction.hazard(np.zeros(1, int), time)[0], 10) for prediction in predictions
            )
            orders.append(np.argsort(hazards, kind="stable"))
        return orders

    def predicted(self, part: Part, draws: Any, rows: Array) -> FromNow:
        return FromNow(part.given(draws, rows), draws, self.lags[rows])

    def prediction(self, rows: Array, shares: list[tuple[Part, Any]]) -> Pooled:
        """The prediction for a run of rows, under some `shares` of the draws."""
        return Pooled([self.predicted(part, share, rows) for part, share in shares])

    def batches(self, draws: int, depth: int = 1) -> Iterator[tuple[Array, Pooled]]:
        """Runs of rows with their predictions, so short that `depth` numbers can be held for each unit and draw."""
        shares = self.shares(draws)
        for rows in self._runs_of_rows(draws * depth):
            yield rows, self.prediction(rows, shares)

    def by_batch(
        self, work: Callable[[Array, Pooled], Result], draws: int, depth: int = 1, among: Array = None
    ) -> list[Result]:
        """The `work` on each of the `batches` that holds any row `among` these, on all the cores."""
        shares = self.shares(draws)

        @np.errstate(all="ignore")
        def on(rows: Array) -> Result:
            return work(rows, self.prediction(rows, shares))

        runs = self._runs_of_rows(draws * depth)
        return cores.each(on, [rows for rows in runs if among is None or among[rows].any()])

    def _runs_of_rows(self, cells: int) -> list[Array]:
        count = math.ceil(len(self) * max(cells, 10) / _CELLS)
        return np.array_split(np.arange(len(self)), min(len(self), count))

    def risks(self, horizon: float, draws: int = 10_000) -> Array:
        """Each unit's probability of a failure within the `horizon`, if it is left alone."""

        def risk(rows: Array, prediction: Pooled) -> Array:
            hazards = prediction.hazard(np.arange(len(rows)), np.full(len(rows), horizon))
            return np.abs(np.expm1(-hazards)).mean(axis=1)

        return np.concatenate(self.by_batch(risk, self.affordable_draws(4e6, 200, draws), depth=8))

    def when(self, times: Array) -> Array:
        """Times from now as they are shown: as dates if there is a calendar, and empty for never."""
        if self.calendar is None:
            return np.where(np.isfinite(times), times, np.nan)
        return self.calendar.dates(times)

    def stale_warnings(self) -> list[str]:
        if self.calendar is None or self.records is None:
            return []
        days_unseen = self.lags * dates.DAYS_IN[self.calendar.time_unit]
        names = self.units["unit"][days_unseen > max(np.ptp(self.records._row_days) / 4, 1)].tolist()
        if not names:
            return []
        return [
            f"Last seen long before {dates.iso(self.calendar.today)}, and taken to be still in service: "
            f"{counted(len(names), 'unit')} ({some(names, 10)}). If not, give their dates of removal in a register."
        ]
