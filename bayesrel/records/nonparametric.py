"""Nonparametric estimates of survival: Kaplan-Meier and Turnbull."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.readings import Readings


class Steps(NamedTuple):
    """A survival curve, for a unit working at `start`. It falls to `survival[i]` within (`lower[i]`, `upper[i]`]."""

    name: str
    start: float
    lower: Array
    upper: Array
    survival: Array
    at_risk: Array


def survival_curve(records: Lifetimes) -> Steps:
    """Turnbull's estimate with late entry. It is Kaplan and Meier's when every failure time is exact.

    Each round of EM shares every failure among the steps in its interval, and takes the product limit.
    """
    records = records.merged()
    failed = records.failed
    count = records["count"]
    entry = records["entry"]
    # An exact failure at t is the interval from just before t.
    opens = np.where(records.exact, np.nextafter(records["lower"], 0), records["lower"])
    lower, upper = _innermost(opens, records["upper"][failed], entry)
    size = len(upper)
    first = np.searchsorted(upper, opens, side="right")
    end = np.searchsorted(upper, records["upper"][failed], side="right")

    def running(positions: Array, weights: Array) -> Array:
        return np.cumsum(np.bincount(positions, weights, size + 1))[:size]

    entered = running(np.searchsorted(upper, entry, side="right"), count)
    present = entered - running(first[~failed], count[~failed])
    hazard = np.full(size, 1 / (size + 1))
    for _ in range(5000):
        # Flooring the factors keeps later steps defined where all who were then at risk have failed.
        mass = hazard * np.cumprod(np.append(1, np.maximum(1 - hazard, 1e-3 / (size + 1))))[:size]
        beyond = np.append(np.cumsum(mass[::-1])[::-1], 0)
        alone = end == first[failed] + 1
        share = np.where(alone, 0, count[failed] / np.maximum(beyond[first[failed]] - beyond[end], 1e-300))
        failures = mass * np.maximum(running(first[failed], share) - running(end, share), 0)
        failures += np.bincount(first[failed][alone], count[failed][alone], size)
        at_risk = present - (np.cumsum(failures) - failures)
        before = hazard
        hazard = np.clip(failures / np.maximum(at_risk, 1e-300), 0, 1)
        if np.allclose(hazard, before, rtol=0, atol=1e-9):
            break
    name = "Kaplan-Meier" if np.array_equal(failed, records.exact) else "Turnbull"
    return Steps(name, float(entry.min()), lower, upper, np.cumprod(1 - hazard), at_risk)


def share_failed(records: Lifetimes, age: float) -> tuple[float, float] | None:
    """The share failed by `age`, and its effective sample size.

    That size is from Greenwood's variance. The result is None if the units were not observed from new up to that age,
    if many failed in an interval around it, or if they are on record only because they failed.
    """
    records = records.merged()
    count = records["count"]
    entry = records["entry"]
    watched = [count @ ((entry < at) & (records.last_seen >= at)) for at in age * np.linspace(0.1, 1, 10)]
    if not all(watched) or "truncation" in records.table:
        return None
    steps = survival_curve(records)
    before = steps.upper <= age
    survival = np.append(1, steps.survival[before])
    units = float(min(watched))
    if 0 < survival[-1] < 1:
        variance = np.sum((survival[:-1] / survival[1:] - 1) / np.maximum(steps.at_risk[before], 1))
        units = (1 - survival[-1]) / survival[-1] / variance
    unknown = count @ (records.failed & (records["lower"] < age) & (records["upper"] > age))
    if unknown > 0.1 * (count @ (records["upper"] <= age)):
        return None
    return float(1 - survival[-1]), float(units)


def first_passages(readings: Readings, sign: float, level: float) -> Lifetimes:
    """When each unit failed suddenly or, by a straight line between two readings, reached the level.

    `sign` is -1 if the level falls with wear. A unit that was past the level at its first reading is left-censored.
    """
    table = readings.table.assign(room=sign * (level - readings["level"]))
    units = table.groupby("unit", sort=False)
    table = table.assign(earlier=units["time"].shift(), was=units["room"].shift())
    ends = table[(table["room"] <= 0) | table["failed"] | readings.closes].drop_duplicates("unit")
    time = ends["time"].to_numpy()
    worn = (ends["room"] <= 0).to_numpy()
    crossed = (time + (time - ends["earlier"]) * ends["room"] / (ends["was"] - ends["room"])).to_numpy()
    age = np.where(worn & ~np.isnan(crossed), crossed, time)
    lower = np.where(worn & np.isnan(crossed), 0, age)
    upper = np.where(worn | ends["failed"], age, np.inf)
    columns = {"lower": lower, "upper": upper, "entry": 0.0, "count": 1, "unit": ends["unit"].to_numpy()}
    return Lifetimes(pd.DataFrame(columns), readings.time_unit)


def _innermost(opens: Array, closes: Array, entries: Array) -> tuple[Array, Array]:
    """The intervals that can hold failures: from an opening bound to a closing one, with no bound between."""
    if not len(closes):
        return np.empty(0), np.empty(0)
    # A late entry closes an interval too: failures just before it cost the entrant nothing.
    opens = np.unique(opens)
    closes = np.unique(np.append(closes, entries[entries < closes.max()]))
    closes = closes[closes > opens[0]]
    before: Array = np.searchsorted(opens, closes, side="left") - 1
    fresh = np.append(True, np.diff(before) > 0)
    return opens[before[fresh]], closes[fresh]
