"""Very many lifetimes as a few weighted rows, over which any smooth function of age has the same sum.

The ages of each kind of row are cut into panels, and the rows of a panel give way to the Gauss rule for their own
distribution in log age (Golub and Welsch, 1969). A late entry becomes a survivor of negative weight.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records.lifetimes import Lifetimes

FEWEST = 3000
"""Fewer distinct rows than this are left as they are."""
_NODES, _PANELS, _KEPT = 5, 12, 16


def condensed(records: Lifetimes, cuts: Array = ()) -> Lifetimes:
    """From merged records with no covariates. The function may jump or bend at the ages `cuts`.

    Rows that are truncated, or failed in an interval that opens after age 0, have two ages and are kept.
    """
    if len(records) < FEWEST:
        return records
    table, ages, counts = records.table, records.last_seen, records["count"].astype(float)
    whole = np.isfinite(records["truncation"]) if "truncation" in table else np.zeros(len(table), bool)
    whole |= records.failed & ~records.exact & (records["lower"] > 0)
    modes, names = pd.factorize(table["mode"]) if "mode" in table else (np.zeros(len(table), int), [""])
    parts, late = [table[whole]], ~whole & (records["entry"] > 0)
    entries, which = np.unique(records["entry"][late], return_inverse=True)
    nodes, weights = _gauss(entries, np.bincount(which, counts[late]), cuts)
    parts.append(pd.DataFrame({"lower": nodes, "upper": math.inf, "count": -weights, "mode": ""}))
    kinds = np.where(whole, -1, 3 * modes + records.failed + records.exact)
    for kind in np.flatnonzero(np.bincount(kinds[~whole])):
        distinct, which = np.unique(ages[kinds == kind], return_inverse=True)
        nodes, weights = _gauss(distinct, np.bincount(which, counts[kinds == kind]), cuts)
        lower, upper = [(nodes, math.inf), (0.0, nodes), (nodes, nodes)][kind % 3]
        parts.append(
            pd.DataFrame({"lower": lower, "upper": upper, "count": weights, "mode": names[kind // 3]})
        )
    joined = pd.concat([part for part in parts if len(part)], ignore_index=True).reindex(
        columns=table.columns
    )
    return replace(records, table=joined.fillna({"entry": 0.0, "truncation": math.inf}))


@np.errstate(all="ignore")
def _gauss(ages: Array, counts: Array, cuts: Array) -> tuple[Array, Array]:
    """Nodes and weights, from sorted ages. Panels shrink towards both ends, where a law may be steep or may begin."""
    if len(ages) < _KEPT * _PANELS:
        return ages, counts
    size, logs = len(ages), np.log(ages)
    doubling = _KEPT * 2 ** np.arange(int(math.log2(size / _KEPT)))
    evenly = (
        np.searchsorted(logs, np.linspace(logs[0], logs[-1], _PANELS)),
        np.arange(_PANELS) * size // _PANELS,
    )
    starts = np.unique(
        np.concatenate([doubling, size - doubling, *evenly, np.searchsorted(ages, cuts, "right")])
    )
    starts = starts[starts < size]
    sizes = np.diff(starts, append=size)
    first, last = starts, starts + sizes - 1
    x = logs - np.repeat(logs[first], sizes)
    # The Lanczos recurrence gives each panel's Jacobi matrix.
    totals, jacobi = np.add.reduceat(counts, starts), np.zeros((len(starts), _NODES + 1, _NODES + 1))
    now, before = np.sqrt(counts / np.repeat(totals, sizes)), 0.0
    for k in range(_NODES):
        jacobi[:, k, k] = np.add.reduceat(x * now**2, starts)
        after = (x - np.repeat(jacobi[:, k, k], sizes)) * now - before
        jacobi[:, k + 1, k] = np.sqrt(np.add.reduceat(after**2, starts))
        norms = np.repeat(jacobi[:, k + 1, k], sizes)
        now, before = after / np.maximum(norms, 1e-300), now * norms
    places, vectors = np.linalg.eigh(jacobi[:, :-1, :-1])
    nodes = np.clip(ages[first, None] * np.exp(places), ages[first, None], ages[last, None])
    many, kept = sizes > _KEPT, np.repeat(sizes <= _KEPT, sizes)
    weights = totals[:, None] * vectors[:, 0] ** 2
    return np.append(nodes[many], ages[kept]), np.append(weights[many], counts[kept])
