"""Events counted in cells, against the numbers that a fit expects there.

Given who was at risk and for how long, the count in a cell scatters about its expectation as a Poisson count does.
The replicates are such counts, less the part of their scatter that fitting has used up. By the law of total variance
that part is the posterior covariance of the differences, so no replicate needs a fit of its own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from bayesrel.core.wording import number
from bayesrel.inference.checks.adequacy import Contrast
from bayesrel.inference.checks.checker import Evidence
from bayesrel.maths import Array

REPLICATES = 1000
TOLERANCE = 0.2
"""A count within this share of its expectation is too near to matter."""
_LEAST_LATER = 0.02
"""Past the first cells, so is a difference under this share of all the events."""
_LEAST_SCATTER, _SHOWN = 0.05, 10


class Cells(NamedTuple):
    """A run of neighbouring cells. `seen` and `means` have the shape (cells, draws), or `seen` (cells, 1).

    `where(first, last)` names some of the cells, and `positions` lays them out for a smooth curve. `withheld` is
    covariance that the counts lack, as when a failure is known only to lie between two inspections.
    """

    seen: Array
    means: Array
    where: Callable[[int, int], str]
    positions: Array = None
    withheld: Array = None


class Events(NamedTuple):
    """What is counted: a `noun`, and `happened`, which follows a count in a sentence.

    A difference under the share `least` of all the events does not matter.
    """

    noun: str
    happened: str
    least: float = 0.05


FAILURES = Events("failure", "failures came")


def compared(title: str, runs: list[Cells], events: Events, rng: np.random.Generator) -> list[Evidence]:
    """Two tests share the chance of a false alarm: the worst run of cells, and a smooth curve through them."""
    means = np.concatenate([run.means for run in runs])
    excess = np.concatenate([run.seen - run.means for run in runs])
    kept = np.isfinite(excess).all(axis=0)
    if kept.sum() < 2 or not means[:, kept].any():
        return []
    expected, excess = np.maximum(means[:, kept].mean(axis=1), 1e-9), excess[:, kept]
    withheld = [np.zeros((len(run.means),) * 2) if run.withheld is None else run.withheld for run in runs]
    fitted = np.atleast_2d(np.cov(excess)) + linalg.block_diag(*withheld)
    both = np.column_stack([excess.mean(axis=1), _replicates(expected, fitted, rng)])
    starts = np.cumsum([0, *(len(run.means) for run in runs)])
    spans = [
        (place, first, last)
        for place, run in enumerate(runs)
        for first in range(len(run.means))
        for last in range(first, len(run.means))
    ]
    place, first, last = np.transpose(spans)

    def summed(values: Array) -> Array:
        sums = np.cumsum(np.concatenate([0 * values[:1], values]), axis=0)
        return sums[starts[place] + last + 1] - sums[starts[place] + first]

    due, differences = np.maximum(summed(expected), 1e-9), summed(both)
    seen, sd = np.maximum(due + differences[:, 0], 0), differences[:, 1:].std(axis=1)
    counts = np.maximum(due[:, None] + differences, 0)
    deviance = 2 * (special.xlogy(counts, counts / due[:, None]) - counts + due[:, None])
    scores = np.sqrt(np.abs(deviance) * np.where(due > 5, due / sd**2, 1)[:, None])
    curves: Array = sum(
        _curved(run, expected[at:to], both[at:to])
        for run, at, to in zip(runs, starts, starts[1:], strict=False)
    )
    tests = [scores.max(axis=0), *[curves] * bool(np.any(curves))]
    p_value = len(tests) * min(float(np.mean(test >= test[0])) for test in tests)
    total = expected.sum() + both[:, 0].sum()
    least = np.maximum(events.least, _LEAST_LATER * (first > 0))
    beyond = np.abs(seen - due) - sd > np.maximum(TOLERANCE * due, least * total)
    # Of runs that are about as telling, one from the start is the easiest to read.
    telling = np.where(beyond & (scores[:, 0] > 2), scores[:, 0] * np.where(first == 0, 1.15, 1), 0)
    worst = int(np.argmax(telling))

    def contrast(row: int) -> Contrast:
        lower, upper = np.quantile(counts[row, 1:], [0.05, 0.95])
        label = runs[place[row]].where(first[row], last[row])
        return Contrast(label, float(seen[row]), float(due[row]), float(lower), float(upper))

    shown = runs[place[worst]] if len(runs) > _SHOWN // 2 else None
    rows = [
        spans.index((at, int(part[0]), int(part[-1])))
        for at, run in enumerate(runs)
        if shown is None or run is shown
        for part in np.array_split(
            np.arange(len(run.means)), min(len(run.means), _SHOWN // (1 if shown else len(runs)))
        )
    ]
    misfit, where = "", contrast(worst).label
    if telling.any():
        rows = [worst, *(row for row in rows if row != worst)]
        misfit = (
            f"{where[0].upper()}{where[1:]}, {seen[worst]:,.0f} {events.happened} where this model expects "
            f"{f'{due[worst]:,.0f}' if due[worst] >= 10 else number(due[worst], 2)}."
        )
    return [Evidence(title, min(p_value, 1.0), misfit, tuple(map(contrast, rows)), total, events.noun)]


def _replicates(expected: Array, fitted: Array, rng: np.random.Generator) -> Array:
    """Random differences between counts and their expectations, of shape (cells, replicates)."""
    sd = np.sqrt(expected)
    used, directions = np.linalg.eigh(fitted / np.outer(sd, sd))
    left = directions * np.sqrt(np.clip(1 - used, _LEAST_SCATTER, 1)) @ directions.T
    counts = rng.poisson(np.minimum(expected, 1e15), (REPLICATES - 1, len(expected)))
    return sd[:, None] * (left @ ((counts - expected) / sd).T)


def _curved(run: Cells, expected: Array, differences: Array) -> Array:
    """Neyman's smooth test: the squared level, slope and curvature of the differences, where fitting left them free."""
    if expected.sum() < 3:
        return np.zeros(differences.shape[1])
    positions = np.cumsum(expected) - expected / 2 if run.positions is None else run.positions
    sd = np.sqrt(expected)
    scaled = (positions - positions.mean()) / (np.ptp(positions) or 1)
    terms = np.linalg.qr(sd[:, None] * np.vander(scaled, min(3, len(sd)), increasing=True))[0]
    scores = terms.T @ (differences / sd[:, None])
    variances = scores[:, 1:].var(axis=1)
    free = variances > 0.3
    return (scores[free] ** 2 / variances[free, None]).sum(axis=0)


def levels(total: float, early: bool, count: int = 10) -> Array:
    """The numbers of expected events at which to begin a new cell. With `early`, the first few get many cells."""
    count = int(np.clip(total // 3, 2, count))
    even = total * np.arange(1, count) / count
    first = even[0] / 2.0 ** np.arange(12, 0, -1)
    return np.concatenate([first[first > max(0.05, total / 2000)] if early else [], even])


def off_ties(edges: Array, times: Array, counts: Array) -> Array:
    """If the times of events are rounded, the edges are moved to halfway between the values that they can take."""
    distinct = np.unique(times[counts > 0].astype("float32")).astype(float)
    if len(distinct) < 2 or len(distinct) > 0.85 * counts.sum():
        return edges
    step = np.diff(distinct).min()
    moved = np.unique(distinct[0] + step * (np.floor((edges - distinct[0]) / step) + 0.5))
    return moved[moved > 0.4 * step + (distinct[0] > 0) * 0.6 * step]


def between(
    edges: Array, first_words: str, last_words: str, span: str, factor: float = 1.0, whole: str = "in all"
) -> Callable[[int, int], str]:
    """Names for runs of the cells that these edges part. Each template has a place for a number or two."""

    def where(first: int, last: int) -> str:
        lower, upper = (
            number(factor * edges[at]) if 0 <= at < len(edges) else None for at in (first - 1, last)
        )
        if lower and upper:
            return span.format(lower, upper)
        return last_words.format(lower) if lower else first_words.format(upper) if upper else whole

    return where


def by_age(edges: Array, factor: float = 1.0) -> Callable[[int, int], str]:
    return between(edges, "by age {}", "after age {}", "from age {} to {}", factor)


def binned(values: Array, seen: Array, means: Array, edges: Array, where: Callable[[int, int], str]) -> Cells:
    """Cells from pieces of exposure, each of which goes whole to the cell of its value."""
    member = (np.searchsorted(edges, values) == np.arange(len(edges) + 1)[:, None]).astype(float)
    return Cells((member @ seen)[:, None], member @ means, where)


def even_edges(values: Array, means: Array, count: int = 6) -> Array:
    """Edges between the values that give each cell about the same expected count."""
    order, expected = np.argsort(values), np.nan_to_num(means).mean(axis=1)
    places = np.searchsorted(np.cumsum(expected[order]), levels(expected.sum(), False, count))
    edges = np.unique(values[order][np.minimum(places, len(values) - 1)])
    return edges[edges < values.max()]
