"""Simulated lives of units with an index of health, watched as those in some records were."""

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records import censoring
from bayesrel.records.signals import Signals
from bayesrel.zoo.degradation.processes.curves import IndexWear

_MOST_ADDED = 3
"""A unit that outlives its model is read at most so many times as often again."""


@np.errstate(all="ignore")
def lives(process: IndexWear, records: Signals, rng: np.random.Generator) -> pd.DataFrame:
    """Rows of `unit`, `time`, `level`, `failed` and `row`, under the one draw of the `process`."""
    ages = records["time"][records.closes]
    failed = records.unit_failed
    units = process.take(np.zeros(len(ages), int))
    point = units.random_point(None, rng)
    watched = np.where(failed, censoring._ends(0 * ages, ages, failed, rng), ages)
    ends = np.minimum(point.time_scale, watched)
    table = _schedule(records, ends)
    place = table.groupby("unit").cumcount().to_numpy(), table["unit"].to_numpy()
    times = np.zeros((place[0].max() + 1, len(ages)))
    times[place] = table["time"]
    levels = []
    for time in np.maximum.accumulate(times):
        point = units.moved(point, time, time, rng)
        levels.append(rng.normal(point.wear, units.noise))
    return pd.DataFrame(
        {
            "unit": records["unit"][records.opens][place[1]],
            "time": table["time"].to_numpy(),
            "level": np.where(table["is_read"], np.array(levels)[place], np.nan),
            "failed": table["is_last"].to_numpy() & (point.time_scale <= watched)[place[1]],
            "row": np.arange(len(table)) + 2,
        }
    )


def _schedule(records: Signals, ends: Array) -> pd.DataFrame:
    """Each unit's own rows up to its new end, then more at its mean gap, and a last one like its own last."""
    unit = np.cumsum(records.opens) - 1
    is_read = ~np.isnan(records["level"])
    ages = records["time"][records.closes]
    counts = np.bincount(unit)
    kept = pd.DataFrame({"unit": unit, "time": records["time"], "is_read": is_read})
    gaps = np.maximum(ages, ends / (1 + _MOST_ADDED)) / counts
    further = np.repeat(
        np.arange(len(ages)), np.floor(np.nan_to_num((ends - ages) / gaps)).clip(0).astype(int)
    )
    turn = 1 + np.arange(len(further)) - np.searchsorted(further, further)
    added = pd.DataFrame({"unit": further, "time": ages[further] + turn * gaps[further], "is_read": True})
    earlier = pd.concat([kept, added])
    earlier = earlier[earlier["time"] < ends[earlier["unit"]]].assign(is_last=False)
    last = pd.DataFrame({"unit": np.arange(len(ages)), "time": ends, "is_read": is_read[records.closes]})
    table = pd.concat([earlier, last.assign(is_last=True)])
    return table.sort_values(["unit", "time"], kind="stable", ignore_index=True)
