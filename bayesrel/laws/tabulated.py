"""A lifetime that is costly to evaluate, interpolated from a table."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array


@dataclass(frozen=True, eq=False)
class Tabulated(Lifetime):
    """The log cumulative hazard against the log age: cubic between the rows, and straight beyond them.

    Each field has shape (rows, draws), and the first two rise down the rows.
    """

    log_ages: Array
    log_hazards: Array
    slopes: Array

    @classmethod
    def through(cls, ages: Array, hazards: Array, rates: Array) -> Self:
        """From the cumulative `hazards` at some `ages`, and the failure `rates` there."""
        rising, slopes = (
            1e-9 * np.arange(len(ages))[:, None],
            np.maximum(np.nan_to_num(ages * rates / hazards), 1e-6),
        )
        logs = np.maximum.accumulate(np.log(hazards)) + rising
        return cls(np.log(ages) + rising + 0 * logs, logs, slopes)

    @np.errstate(divide="ignore", over="ignore")
    def cumulative_hazard(self, age: Array) -> Array:
        return np.exp(_hermite(np.log(age), self.log_ages, self.log_hazards, self.slopes)[0])

    def log_hazard(self, age: Array) -> Array:
        value, slope = _hermite(np.log(age), self.log_ages, self.log_hazards, self.slopes)
        return value + np.log(np.maximum(slope, 1e-300)) - np.log(age)

    @np.errstate(divide="ignore", over="ignore")
    def rough_age_at(self, cumulative_hazard: Array) -> Array:
        log_age, _ = _hermite(np.log(cumulative_hazard), self.log_hazards, self.log_ages, 1 / self.slopes)
        return np.exp(log_age)


def _hermite(x: Array, xs: Array, ys: Array, slopes: Array) -> tuple[Array, Array]:
    """The value and slope at `x`. SciPy's splines cannot give each draw knots of its own."""
    inside, draw = np.clip(x, xs[0], xs[-1]), np.arange(xs.shape[1])
    row = _knots_passed(inside, xs[1:-1])
    width = np.maximum(xs[row + 1, draw] - xs[row, draw], 1e-12)
    share, chord = (inside - xs[row, draw]) / width, (ys[row + 1, draw] - ys[row, draw]) / width
    # Slopes of at most three times the chord's keep a cubic monotone.
    left, right = (np.clip(slopes[end, draw], 1e-12, 3 * chord + 1e-12) for end in (row, row + 1))
    square, cube = 3 * chord - 2 * left - right, left + right - 2 * chord
    slope = left + share * (2 * square + 3 * share * cube)
    value = ys[row, draw] + width * share * (left + share * (square + share * cube))
    return value + slope * (x - inside), slope


def _knots_passed(x: Array, knots: Array) -> Array:
    """How many of each draw's rising `knots` lie at or below `x`."""
    if knots.shape[1] == 1:
        return np.searchsorted(knots[:, 0], x, side="right")
    return sum((knot <= x for knot in knots), np.zeros(x.shape, dtype=np.int16))
