"""The censoring scheme behind a set of lifetimes, so that simulated ones can be censored in the same way."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.tables import dates


@dataclass(frozen=True)
class CensoringScheme:
    """For each unit: the ages at which observation began and ended, and whether it was `continuous`.

    If not, a failure shows only at `inspections`. A lifetime of several episodes has an entry for each. `truncation` is
    there if some units had to fail to be seen.
    """

    entry: Array
    end: Array
    continuous: Array
    inspections: Array
    truncation: Array | None = None

    @classmethod
    def like(cls, records: Lifetimes, rng: np.random.Generator) -> Self:
        """Draw a censoring scheme that could have given these records.

        How long a failed unit would have been observed is unknown. It is drawn from the reverse Kaplan-Meier
        estimate of the time under observation, given that it lasted until the failure. If no failure has both
        bounds, each unit was inspected once, at its own age.
        """
        row = np.repeat(np.arange(len(records)), records["count"])
        failed = records.failed[row]
        exact = records.exact[row]
        entry = records["entry"][row]
        seen = records.last_seen[row]
        bounded = failed & ~exact
        continuous = exact | (~failed & (rng.random(len(row)) >= bounded.sum() / max(failed.sum(), 1)))
        lower = records["lower"][row]
        ends = seen.copy()
        # A lifetime is censored as a whole. Its rows before the last end when its conditions changed.
        first = records.episodes.first[row]
        last = np.flatnonzero(records.episodes.last[row])
        for alike in (last[stratum] for stratum in _strata(records, first[last])):
            ends[alike] = _ends(records["entry"][first[alike]], seen[alike], failed[alike], rng)
        if records._days is not None:
            # No unit can have been watched past the last day on record.
            days_left = records._row_days.max() - records._row_days[row]
            ends = np.minimum(ends, seen + days_left / dates.DAYS_IN[records.time_unit or "days"])
        inspections = np.empty(0)
        end = np.where(exact, ends, seen)
        if np.any(bounded & (lower > entry)):
            inspections = np.unique(np.append(lower[bounded], seen[bounded]))
            end = np.where(failed, ends, seen)
            end = np.where(bounded & np.isinf(end), seen.max(), end)
        if "truncation" not in records.table:
            return cls(entry, end, continuous, inspections)
        limit = records["truncation"][row]
        inspections = np.unique(seen[bounded]) if not len(inspections) else inspections
        return cls(entry, np.where(np.isfinite(limit), limit, end), continuous, inspections, limit)

    def of(self, ages: Array) -> pd.DataFrame:
        """The table in which units that fail at these ages would be recorded."""
        grid = np.concatenate([[0], self.inspections, [np.inf]])
        after = np.clip(np.searchsorted(grid, ages), 1, len(grid) - 1)
        lower = np.where(self.continuous, ages, np.maximum(grid[after - 1], self.entry))
        upper = np.where(self.continuous, ages, np.minimum(grid[after], self.end))
        running = ages > self.end
        bounds = {"lower": np.where(running, self.end, lower), "upper": np.where(running, np.inf, upper)}
        limits = {} if self.truncation is None else {"truncation": self.truncation}
        return pd.DataFrame({**bounds, "entry": self.entry, "count": 1, **limits})


def _strata(records: Lifetimes, row: Array) -> list[Array]:
    """Group the units by their covariates, if there are few groups: each leg of a test may end at its own time."""
    keys = records.covariate_keys
    kinds = records.table.groupby(keys).ngroup().to_numpy()[row] if keys else 0 * row
    kinds = kinds if kinds.max() < len(row) / 5 else 0 * row
    return list(pd.Series(kinds).groupby(kinds).indices.values())


def _ends(entry: Array, seen: Array, failed: Array, rng: np.random.Generator) -> Array:
    observed = seen - entry
    spans, ended = np.unique(observed[~failed], return_counts=True)
    at_risk = ended + len(observed) - np.searchsorted(np.sort(observed), spans, side="right")
    staying = np.append(1, np.cumprod(1 - ended / at_risk))
    level = staying[np.searchsorted(spans, observed, side="left")] * rng.random(len(observed))
    span = np.append(spans, np.inf)[np.searchsorted(-staying[1:], -level, side="left")]
    return np.maximum(entry + span, seen)
