"""The blend of several signals into one index of health, which is 0 in a usual new unit and 1 at a usual failure."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted
from bayesrel.maths import Array
from bayesrel.records.signals import Signals, signal_key
from bayesrel.zoo.degradation.curves import shape

FEWEST_FAILURES = 3
_CURVATURES = np.array([-2.0, 0.0, 1.0, 2.0, 3.0, 4.5, 6.5, 9.0, 13.0, 20.0])
_LEAST_COVER = 0.25
"""A life teaches the blend only if its readings span this share of its wear."""
_MOST_FOLDS = 50
_DIGITS = 4


class Blend(NamedTuple):
    """The index is the sum of each signal's weight times its excess over its baseline."""

    weights: Mapping[str, float]
    baselines: Mapping[str, float]

    def index_of(self, records: Signals) -> Array:
        """That of each row, or NaN if it has no reading."""
        terms = (
            weight * (records.signal(name) - self.baselines[name]) for name, weight in self.weights.items()
        )
        return np.where(np.isnan(records["level"]), np.nan, sum(terms))

    def require_fitting(self, records: Signals) -> None:
        """Raise `InputError` unless the index runs from about 0 to about 1 in the lives of these `records`."""
        index = pd.Series(self.index_of(records)).groupby(records["unit"], sort=False)
        ends = index.last()[records.unit_failed].dropna()
        if ends.empty:
            _require_failures(records, 0, "failed after a reading")
        first = index.first().median()
        if not (abs(first) < 0.5 and 0.3 < ends.median() < 2):
            raise InputError(
                f"{records.source}: by these weights and baselines the index runs from about {first:.3g} to "
                f"{ends.median():.3g}, and not from 0 when new to 1 at failure. Rescale them, or leave them out."
            )

    def signals_at(self, index: Array) -> dict[str, Array]:
        """Standard columns of signals that have this `index`, each with an equal share of it."""
        return {
            signal_key(name): self.baselines[name] + index / weight / len(self.weights)
            for name, weight in self.weights.items()
        }

    def formula(self) -> str:
        terms = []
        for name, weight in self.weights.items():
            baseline = self.baselines[name]
            excess = f"{name} {'+' if baseline < 0 else '-'} {abs(baseline):.15g}"
            terms.append(f"{'-' if weight < 0 else '+'} {abs(weight):.15g} * ({excess})")
        return " ".join(terms).removeprefix("+ ")


class _Lives(NamedTuple):
    """For each failed unit, on the first axis: its signals at its `start` and its `end`, from a curve through them.

    `squares` are the sums of the products of its residuals, which have so many degrees of `freedom`.
    """

    start: Array
    end: Array
    squares: Array
    freedom: Array

    def take(self, index: Array) -> "_Lives":
        return _Lives(*(values[index] for values in self))

    @property
    def rise(self) -> Array:
        return (self.end - self.start).mean(axis=0)

    def direction(self) -> Array:
        """Fisher's discriminant: the weights under which a reading at failure scatters least, for its rise.

        That scatter is of the units' ends, and of a reading about its curve. Each covariance is shrunk towards its
        diagonal, by more if there are few units or readings for so many signals.
        """
        freedom = self.freedom.sum()
        noise = _shrunk(self.squares.sum(axis=0) / max(freedom, 1), freedom)
        ends = _shrunk(np.atleast_2d(np.cov(self.end.T)), len(self.end) - 1)
        return np.linalg.solve(noise + ends + 1e-6 * np.eye(len(noise)), self.rise)


class Learning(NamedTuple):
    """A `blend`, with the jackknife's standard `errors` of its weights, and each signal's share of the rise.

    `left_out` has, for each unit that taught the blend, the one that was learnt without it. `unused` says why a
    signal has no weight.
    """

    blend: Blend
    errors: dict[str, float]
    shares: dict[str, float]
    left_out: dict[str, Blend]
    unused: dict[str, str]

    def cross_fitted(self, records: Signals) -> Array:
        """The index of each row, by a blend that did not see its unit.

        A blend flatters the lives that taught it. These scatter as a new unit's will, so they carry its doubt.
        """
        index = self.blend.index_of(records)
        rows = records.table.groupby("unit", sort=False).indices
        for unit, blend in self.left_out.items():
            index[rows[unit]] = blend.index_of(replace(records, table=records.table.iloc[rows[unit]]))
        return index


def learn(records: Signals, signals: Sequence[str]) -> Learning:
    """Raises `InputError` if too few units have failed, or no signal changes."""
    read = records.measured()
    lives = records.table[records.table["failed"]].groupby("unit")["time"].min()
    _require_failures(records, len(lives), "failed")
    shares = read.table["time"] / read.table["unit"].map(lives)
    table = pd.DataFrame({name: read.signal(name) for name in signals}, read.table.index)[shares.notna()]
    unused = _unused(table)
    table = table.drop(columns=list(unused))
    if table.empty:
        raise InputError(f"{records.source}: no signal changes in the units that failed. Name others.")
    sds = table.std().to_numpy()
    standard = (table - table.mean()) / sds
    units, taught = _fitted_lives(
        standard.to_numpy(), shares.dropna().to_numpy(), read.table["unit"][table.index]
    )
    _require_failures(records, len(units), "failed after readings both early and late in life")
    if np.abs(taught.rise).max() < 1e-9:
        raise InputError(f"{records.source}: no signal changes between new and failed. Name others.")
    baselines = table.mean().to_numpy() + sds * taught.start.mean(axis=0)
    return _jackknifed(units, taught, pd.DataFrame({"baseline": baselines, "sd": sds}, table.columns), unused)


def _jackknifed(units: Array, lives: _Lives, signals: pd.DataFrame, unused: dict[str, str]) -> Learning:
    """`signals` has the `baseline` of each, and the `sd` by which the `lives` were scaled."""
    names = signals.index.tolist()
    sds = signals["sd"].to_numpy()
    baselines = {
        name: round(float(row.baseline), _DIGITS - 1 - math.floor(math.log10(row.sd)))
        for name, row in signals.iterrows()
    }

    def weights_from(index: Array) -> Array:
        direction = lives.take(index).direction()
        return direction / (direction @ lives.rise) / sds

    def blend_of(weights: Array) -> Blend:
        rounded = (float(f"{weight:.{_DIGITS}g}") for weight in weights)
        return Blend(dict(zip(names, rounded, strict=True)), baselines)

    fold = np.arange(len(units)) % _MOST_FOLDS
    whole = weights_from(slice(None))
    partial = np.array([weights_from(fold != number) for number in np.unique(fold)])
    errors = partial.std(axis=0) * math.sqrt(len(partial) - 1)
    return Learning(
        blend_of(whole),
        dict(zip(names, errors.tolist(), strict=True)),
        dict(zip(names, (whole * sds * lives.rise).tolist(), strict=True)),
        {unit: blend_of(partial[number]) for unit, number in zip(units, fold, strict=True)},
        unused,
    )


def _require_failures(records: Signals, count: int, what: str) -> None:
    if count < FEWEST_FAILURES:
        raise InputError(
            f"{records.source}: {counted(count, 'unit')} {what}, but health-index needs {FEWEST_FAILURES} or more to "
            "learn from. Add such lives, with 1 in the column 'failed' of their last rows. If you know the level at "
            "which one signal means failure, fit that signal alone, with --model auto and --failure-level."
        )


def _unused(table: pd.DataFrame) -> dict[str, str]:
    """The signals that are constant, or that repeat an earlier one in other units."""
    spread = table.max() - table.min()
    unused = {name: "never changes" for name in table if not spread[name] > 1e-12 * table[name].abs().max()}
    likeness = table.drop(columns=list(unused)).corr().abs()
    for first, second in itertools.combinations(likeness.columns, 2):
        if likeness.loc[first, second] > 1 - 1e-6:
            unused.setdefault(second, f"repeats {first}")
    return unused


def _fitted_lives(values: Array, shares: Array, units: pd.Series) -> tuple[Array, _Lives]:
    """The units that can teach the blend, and their curves at the one curvature that fits them best."""
    codes, names = pd.factorize(units)
    counts = np.bincount(codes)

    def means(columns: Array) -> Array:
        return pd.DataFrame(columns).groupby(codes).mean().to_numpy()

    def regressed(curvature: float) -> tuple[Array, Array, Array]:
        worn = shape.bent_share(shares, curvature)[:, None]
        centred = worn - means(worn)[codes]
        rises = means(centred * values) / np.maximum(means(centred**2), 1e-30)
        starts = means(values) - rises * means(worn)
        return starts, rises, values - starts[codes] - rises[codes] * worn

    def misfit(curvature: float) -> float:
        return np.log(np.mean(regressed(curvature)[2] ** 2, axis=0) + 1e-9).sum()

    # With two readings a unit, every curvature fits alike, and the first is taken.
    curvature = min(
        sorted(_CURVATURES, key=lambda value: abs(value - 2)), key=lambda value: round(misfit(value), 6)
    )
    starts, rises, residuals = regressed(curvature)
    squares = np.array([part.T @ part for part in np.split(residuals, np.cumsum(counts)[:-1])])
    worn = pd.Series(shape.bent_share(shares, curvature)).groupby(codes)
    teaches = (worn.max() - worn.min()).to_numpy() >= _LEAST_COVER
    return names[teaches].to_numpy(), _Lives(starts, starts + rises, squares, counts - 2).take(teaches)


def _shrunk(covariance: Array, freedom: float) -> Array:
    share = len(covariance) / (len(covariance) + freedom)
    return (1 - share) * covariance + share * np.diag(np.diag(covariance))
