"""Gates in which the order of failures matters: spares and priority gates, by numerical integration."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.tabulated import Tabulated
from bayesrel.maths import Array

_KNOTS = np.concatenate([np.geomspace(1e-7, 0.01, 8)[:-1], np.geomspace(0.01, 80, 36)])[:, None]
_EARLY = np.array([1e-6, 1e-4, 0.003, 0.03, 0.15, 0.45])[:, None]
_LATE = np.array([1, 2, 3.5, 6, 9, 13, 18, 24, 32, 45])[:, None]
_SHARES = np.array([0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 1])[:, None]


@dataclass(frozen=True, eq=False)
class _Table(Tabulated):
    """`initial` is the cumulative hazard at age 0, from units that fail on demand."""

    tail: Array
    initial: Array

    def cumulative_hazard(self, age: Array) -> Array:
        return np.maximum(super().cumulative_hazard(age), self.initial)

    @property
    def tail_index(self) -> Array:
        return self.tail


def spare(first: Lifetime, second: Lifetime, dormancy: float) -> Lifetime:
    """`second` takes over when `first` fails. Until then it ages at `dormancy` times its working pace."""

    def at(age: Array) -> tuple[Array, Array]:
        turns = (age - _marks(second, age)) / max(1 - dormancy, 1e-9)
        failed, working = _over(
            first, age, turns, lambda end: second.cumulative_hazard(age - (1 - dormancy) * end)
        )
        return failed, working + first.survival(age)

    return _tabulated(first, second, at, np.minimum(first.tail_index, second.tail_index))


def priority(first: Lifetime, second: Lifetime) -> Lifetime:
    """It fails with `second`, if `first` has failed by then, and otherwise never."""

    def at(age: Array) -> tuple[Array, Array]:
        failed, working = _over(second, age, _marks(first, age), first.cumulative_hazard)
        return failed, working + second.survival(age)

    return _tabulated(first, second, at, 0.0)


def _marks(life: Lifetime, age: Array) -> Array:
    """Ages between which a life's distribution is smooth, up to an age."""
    reached = np.clip(life.cumulative_hazard(age), 1e-280, 1)
    return np.vstack([life.rough_age_at(reached * _EARLY), life.rough_age_at(_LATE) + 0 * age])


def _over(life: Lifetime, age: Array, turns: Array, hazard: Callable[[Array], Array]) -> Array:
    """The integrals of 1 - exp(-hazard) and of exp(-hazard), over the ends of a life up to an age.

    They are Romberg's rule in the life's own probability, which needs no density and so allows for failures at age 0.
    """
    edges = np.sort(
        np.clip(np.nan_to_num(np.vstack([_marks(life, age), turns, age * _SHARES])), 0, age), axis=0
    )
    edges = edges[np.append(True, np.diff(edges, axis=0).any(axis=1))]
    ends = np.vstack(
        [
            (edges[:-1, None] + np.diff(edges, axis=0)[:, None] * np.arange(4)[:, None] / 4).reshape(
                -1, len(age)
            ),
            age,
        ]
    )
    own, other = np.minimum(life.cumulative_hazard(ends), 1e300), hazard(ends)
    kernels, alive = np.array([-np.expm1(-other), np.exp(-other)]), np.exp(-own)
    total = -np.expm1(-own[0]) * kernels[:, 0]
    for step, weight in ((1, 64 / 45), (2, -20 / 45), (4, 1 / 45)):
        masses = alive[:-1:step] * -np.expm1(np.minimum(own[:-1:step] - own[step::step], 0))
        total += weight / 2 * (masses * (kernels[:, :-1:step] + kernels[:, step::step])).sum(axis=1)
    return total


@np.errstate(all="ignore")
def _tabulated(
    first: Lifetime, second: Lifetime, at: Callable[[Array], tuple[Array, Array]], tail: Array
) -> Lifetime:
    ones = np.ones(max(first.size, second.size))
    one, other = (np.minimum(life.rough_age_at(_KNOTS), life.end) * ones for life in (first, second))
    logs = np.log(np.vstack([one, other, one + other]))
    logs = np.where(np.abs(logs) < 300, logs, np.nan)
    least, most = np.fmin.reduce(logs, axis=0), np.fmax.reduce(logs, axis=0)
    # Spread the knots out, and let those for which there was no finite age reach further.
    spare_knots = np.nan_to_num(most) + 0.3 * np.cumsum(np.isnan(logs), axis=0)
    logs = np.sort(np.vstack([np.nan_to_num(least) - 1, np.where(np.isnan(logs), spare_knots, logs)]), axis=0)
    logs = (logs[:-2] + logs[1:-1] + logs[2:]) / 3 + 1e-4 * np.arange(len(logs) - 2)[:, None]
    failed, working = np.stack([at(age) for age in np.exp(logs)], axis=1)
    hazards = np.log(
        np.fmin(np.fmax(np.where(failed < 0.5, -np.log1p(-failed), -np.log(working)), 1e-300), 700)
    )
    hazards = np.maximum.accumulate(hazards) + 1e-9 * np.arange(len(logs))[:, None]
    # The last knots may be level, from rounding. Unless a life can be endless, one more carries on their rise.
    before = np.argmax(hazards > hazards[-1] - 0.5, axis=0).clip(1) - 1, np.arange(len(ones))
    rise = np.where(tail > 0, (hazards[-1] - hazards[before]) / (logs[-1] - logs[before]), 1e-9)
    logs, hazards = np.vstack([logs, logs[-1] + 1]), np.vstack([hazards, hazards[-1] + rise])
    widths = np.diff(logs, axis=0)
    chords = np.diff(hazards, axis=0) / widths
    inner = (chords[:-1] * widths[1:] + chords[1:] * widths[:-1]) / (widths[:-1] + widths[1:])
    initial = np.minimum(-np.log1p(-first.cdf(0 * ones) * second.cdf(0 * ones)), 700)
    return _Table(
        logs, hazards, np.maximum(np.vstack([chords[0], inner, chords[-1]]), 1e-6), tail * ones, initial
    )
