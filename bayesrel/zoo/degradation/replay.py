"""The real readings of units that a fit has not seen, as the inspections of a replayed rule would have found them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.backtesting.lives import Lives, NotReplayableError, Replayer
from bayesrel.core.wording import duration
from bayesrel.decision.policy import Settings
from bayesrel.inference.estimate import Estimate
from bayesrel.laws.wear import Wear
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.nonparametric import first_passages
from bayesrel.records.readings import Readings
from bayesrel.zoo.degradation.futures import Reading
from bayesrel.zoo.degradation.likelihood import DegradationModel


@dataclass(frozen=True, eq=False)
class WornLives(Lives):
    """Lives with their `readings`: a table of `unit`, `time` and `level`, by unit and age. `wear` is the fit's."""

    readings: pd.DataFrame
    wear: Wear
    time_unit: str | None

    @cached_property
    def _paths(self) -> tuple[Array, Array, Array]:
        """All paths end to end on one axis: the place of each reading on it, and each unit's start and last age."""
        rows = pd.Index(self.owner).get_indexer(self.readings["unit"])
        times = self.readings["time"].to_numpy()
        last_ages = np.zeros(len(self.owner))
        np.maximum.at(last_ages, rows, times)
        starts = 2 * max(times.max(), 1.0) * np.arange(len(self.owner))
        return starts[rows] + times, starts, last_ages

    def read(self, rows: Array, ages: Array) -> Reading:
        """The level on a straight line between the readings on either side. After a unit's last reading, that one."""
        places, starts, last_ages = self._paths
        levels = np.interp(starts[rows] + np.minimum(ages, last_ages[rows]), places, self._levels)
        return Reading(levels, np.zeros(len(rows), bool), self.wear)

    @cached_property
    def _levels(self) -> Array:
        return self.readings["level"].to_numpy(copy=True)

    def warnings(self, first_inspection: float) -> list[str]:
        gaps = self.readings.groupby("unit")["time"].diff().dropna().to_numpy()
        usual_gap = float(gaps @ gaps / gaps.sum()) if gaps.any() else math.inf
        if first_inspection >= usual_gap / 1.5:
            return []
        return [
            f"The replay may flatter the rule. It inspects every {duration(first_inspection, self.time_unit)}, and the "
            f"readings are about {duration(usual_gap, self.time_unit)} apart. Between them it takes the wear to be "
            "straight, which hides any jump."
        ]

    def joined(self, others: list[Any]) -> "WornLives":
        readings = pd.concat([part.readings for part in (self, *others)], ignore_index=True)
        lives = super().joined(others)
        assert isinstance(lives, WornLives)
        return replace(lives, readings=readings)


class WearReplayer(Replayer):
    model: DegradationModel

    def readings(self, fit: Estimate, records: Any) -> Readings:
        """The one level that the policy goes by, for some `records` that the `fit` has not seen.

        A model that works its level out, as from several signals, does so here, with what the `fit` learnt.
        """
        return records

    def owners(self, records: Records) -> Array:
        return records["unit"]

    def counts(self, records: Records) -> Array:
        return np.ones(len(records), int)

    def with_counts(self, records: Records, counts: Array) -> Records:
        return replace(records, table=records.table[counts > 0])

    def check(self, settings: Settings) -> None:
        if late := [name for name in settings if name.startswith("late_")]:
            raise NotReplayableError(
                f"the records do not say when a unit's wear sped up, which {late[0]} goes by. Leave it out."
            )

    def lives(self, fit: Estimate, records: Any) -> WornLives:
        """A unit fails in its `failed` row, or else as its readings first pass a failure level that was stated."""
        wear = fit.process.members[0]
        assert isinstance(wear, Wear)
        readings = self.readings(fit, records)
        sign = wear.gauge.sign
        level = fit.conditions.get("failure_level", sign * math.inf)
        paths = _from_new(readings.table, wear.gauge.start)
        ends = first_passages(replace(readings, table=_with_endings(paths, readings.table)), sign, level)
        failed_at = readings.table[readings["failed"]].groupby("unit")["time"].min().reindex(ends["unit"])
        sudden = (failed_at.to_numpy() <= ends.last_seen) & (wear.shocks is not None)
        return WornLives(
            owner=ends["unit"],
            count=ends["count"],
            entry=ends["entry"],
            end=ends.last_seen,
            failed=ends.failed,
            sudden=sudden,
            readings=paths,
            wear=wear,
            time_unit=readings.time_unit,
        )


def _from_new(table: pd.DataFrame, new_level: float) -> pd.DataFrame:
    """The readings by unit and age. A unit that was not read at age 0 is taken to have been at the new level then."""
    origins = pd.DataFrame({"unit": table["unit"].unique(), "time": 0.0, "level": new_level})
    measured = table.loc[table["level"].notna(), ["unit", "time", "level"]]
    return _in_order(pd.concat([measured, origins]).drop_duplicates(["unit", "time"]), table)


def _with_endings(paths: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The paths, and after them the rows that say only when a unit failed or was last known to work."""
    last = table.drop_duplicates("unit", keep="last")[["unit", "time"]]
    failed = table.groupby("unit")["failed"].any()
    endings = last.assign(level=np.nan, failed=failed[last["unit"]].to_numpy())
    return _in_order(pd.concat([paths.assign(failed=False), endings]), table)


def _in_order(rows: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """By the order of the units in the `table`, and then by age."""
    places = pd.Index(table["unit"].unique()).get_indexer(rows["unit"])
    return rows.iloc[np.lexsort([rows["time"], places])].reset_index(drop=True)
