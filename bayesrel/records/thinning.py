"""Thin dense readings of wear to a wider spacing."""

from dataclasses import replace

import numpy as np

from bayesrel.maths import Array
from bayesrel.records.readings import Readings


def key_readings(readings: Readings) -> Array:
    """Whether each reading is its unit's first or last, or the last before its conditions change."""
    conditions = readings.table[readings.covariate_keys]
    return readings.opens | readings.closes | (conditions != conditions.shift(-1)).any(axis=1).to_numpy()


def spaced(readings: Readings, gap: float) -> Readings:
    """The `key_readings`, and other readings about `gap` apart."""
    time = readings["time"]
    unit = np.cumsum(readings.opens) - 1
    start = time[readings.opens][unit]
    end = time[readings.closes][unit]
    fresh = np.append(True, np.diff(np.floor((time - start) / gap + 1e-9)) != 0) & (end - time >= gap / 2)
    return replace(readings, table=readings.table[key_readings(readings) | fresh])
