"""Sums over a machine's earlier inspections, weighted by the probability that each was the last to find a defect.

A defect is found by each inspection with probability r. So a machine that has had n of them is, for any one
defect, clean as of m inspections ago with probability r (1 - r)^m, and as of when it was new with (1 - r)^n.
Every mean count is such a mixture of one function of the lag, which is looked up in a table.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesrel import maths
from bayesrel.maths import Array

MEMORY = 25
"""So many clean times are kept, and the machine counts as new at the earliest."""
_STEP, _MOST_EXACT = 0.004, 1500

Query = tuple[Sequence[float], float, float]
"""The times at which the machine was new and inspected, a later time, and a coefficient."""


def lag_terms(queries: Mapping[str, Sequence[Sequence[Query]]]) -> dict[str, Array]:
    """The table's `lags` and, for each name, arrays from which `mixture` gives one sum for each list of queries."""
    parts = {}
    for name, sums in queries.items():
        rows = [
            (row, time - origin, len(clean) - 1 - index + (0 if index else MEMORY), sign)
            for row, terms in enumerate(sums)
            for clean, time, sign in terms
            for index, origin in enumerate(clean)
            if time > origin
        ]
        parts[name] = np.array(rows, dtype=float).reshape(-1, 4).T
    lags = np.unique(np.concatenate([part[1] for part in parts.values()]))
    if len(lags) > _MOST_EXACT:
        # Keep the least lag in each narrow band, and draw straight lines between those.
        bands = np.floor(np.log(lags) / _STEP)
        edge = np.diff(bands, prepend=-math.inf) > 0
        lags = lags[edge | (np.diff(bands, append=math.inf) > 1)]
    terms = {"lags": lags if len(lags) else np.ones(1)}
    for name, (row, lag, weight, sign) in parts.items():
        below = np.searchsorted(lags, lag, side="right") - 1
        above = np.minimum(below + 1, len(lags) - 1)
        share = (lag - lags[below]) / np.maximum(lags[above] - lags[below], 1e-300)
        coefficients = np.concatenate([sign * (1 - share), sign * share])
        used = coefficients != 0
        terms |= {
            f"{name}_row": np.tile(row, 2)[used].astype(int),
            f"{name}_lag": np.concatenate([below, above])[used],
            f"{name}_weight": np.tile(weight, 2)[used].astype(int),
            f"{name}_coefficient": coefficients[used],
        }
    return terms


def mixture(zeros: Array, terms: Mapping[str, Any], name: str, table: Array, detection: Array) -> Array:
    """The sums called `name`, given the function at each lag. `zeros` has their shape, with any draws last."""
    shape = (-1,) + (1,) * (zeros.ndim - 1)
    index = np.arange(2.0 * MEMORY).reshape(shape)
    misses, oldest = index % MEMORY, index >= MEMORY
    missed = maths.exp(misses * maths.log(maths.maximum(1 - detection, 1e-300)))
    weights = missed * (oldest + ~oldest * detection)
    coefficient = terms[f"{name}_coefficient"]
    amounts = table[terms[f"{name}_lag"]] * weights[terms[f"{name}_weight"]]
    amounts = amounts * (coefficient[:, None] if zeros.ndim > 1 else coefficient)
    return maths.add_at(zeros, terms[f"{name}_row"], amounts)
