"""The shapes of wear paths, against those of simulated units that are read and stopped as the real ones were."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted, number, percent
from bayesrel.inference.checks.adequacy import Contrast
from bayesrel.inference.checks.checker import Checker, Evidence
from bayesrel.laws.process import evenly
from bayesrel.maths import Array
from bayesrel.records.readings import Readings

_REPLICATES, _MOST_UNITS, _STEPS, _MOST_GRADES = 200, 100, 8, 12


class Feature(NamedTuple):
    """A summary of a set of paths. `sentence` takes its value in the records, and then that under the model.

    A difference matters if it is over `tolerance`: as it stands or, for a `relative` feature, as a ratio.
    """

    label: str
    sentence: str
    tolerance: float
    relative: bool = False
    share: bool = True


def _part(part: str) -> Feature:
    return Feature(
        f"share of the wear in the {part} of the watch",
        f"The paths curve: {{}} of the wear came in the {part} of each unit's watch, where this model expects {{}}.",
        0.05,
    )


_FEATURES = (
    _part("first quarter"),
    _part("first half"),
    _part("last quarter"),
    Feature(
        "median rate of wear",
        "The median unit wore by {} in unit time, where this model expects {}.",
        0.15,
        True,
        False,
    ),
    Feature(
        "scatter between units' rates",
        "Units' rates of wear scatter by {} of the median rate, where this model expects {}.",
        0.3,
        True,
    ),
    Feature(
        "departures from the common shape",
        "Paths depart from their common shape by {} of a step, where this model expects {}.",
        0.4,
        True,
    ),
    Feature(
        "correlation of one step with the next",
        "One step of wear follows the last with a correlation of {}, where this model expects {}.",
        0.2,
        share=False,
    ),
)


class PathChecker(Checker):
    """A checker for any model of readings, which needs only its `replicate`."""

    def as_planned(self, records: Readings) -> tuple[Readings, Readings, float]:
        """The readings to check, those at which to simulate, and the wear at which units were taken off test."""
        return records.measured(), records.measured(), np.inf

    def wear(self, table: pd.DataFrame) -> Array:
        """The level in each row, on a scale on which it builds up."""
        return table["level"].to_numpy()

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        model, records = self.model, estimate.records.measured()
        if grades := _grades(records):
            return grades
        names = records.table["unit"].unique()
        rows = estimate.records.table
        rows = rows[rows["unit"].isin(names[evenly(len(names), _MOST_UNITS)])]
        records, plan, stop = self.as_planned(replace(records, table=rows))
        # All the replicates are simulated as one large sample. The posterior's width would only blunt the test.
        table, place = plan.table, pd.factorize(plan["unit"])[0]
        count = int(np.clip(400_000 // len(table), 100, _REPLICATES))
        copies = pd.DataFrame(
            {key: np.tile(table[key].to_numpy(), count) for key in table if key not in ("unit", "row")}
        )
        copies["unit"] = np.tile(place, count) + (place.max() + 1) * np.repeat(np.arange(count), len(table))
        middle = {name: np.median(values, axis=-1) for name, values in estimate.draws.items()}
        try:
            made: Array = model.replicate(middle, replace(plan, table=copies.assign(row=0)), rng)
        except InputError:
            return []
        made = made.measured().table
        real, found = records.table.assign(unit=pd.factorize(records["unit"])[0]), []
        for name in real["indicator"].unique() if records.several_indicators else [None]:
            seen, simulated = (own if name is None else own[own["indicator"] == name] for own in (real, made))
            size, units = len(seen) - seen["unit"].nunique(), place.max() + 1
            if not size:
                seen, simulated = (_cross_section(own, units) for own in (seen, simulated))
                size, units = units, 1
            steps = int(np.clip(seen.groupby("unit").size().median() - 1, 1, _STEPS))
            ours, theirs = (
                _features(*_paths(own, self.wear(own), stop, steps, units * sets), sets)
                for own, sets in ((seen, 1), (simulated, count))
            )
            found += _compared(ours[:, 0], theirs, name, size)
        return found


def _grades(records: Readings) -> list[Evidence]:
    """Readings that take a few values and mostly repeat are a rating, which no model of measured wear describes."""
    steps, levels = np.diff(records["level"])[~records.opens[1:]], len(np.unique(records["level"]))
    repeats = int(np.sum(steps == 0))
    if levels > _MOST_GRADES or len(steps) < 30 or repeats < len(steps) / 2 or records.several_indicators:
        return []
    misfit = (
        f"The readings take only {levels} values, and {repeats:,} of {counted(len(steps), 'step')} are zero: they are "
        "grades, not measurements."
    )
    remedy = "Fit them with --model condition, and name their column with --column grade=NAME."
    contrast = Contrast("readings that repeat the last", repeats, 0, 0, 0)
    return [Evidence("Steps of wear", 0.0, misfit, (contrast,), len(steps), "step", remedy=remedy)]


def _cross_section(table: pd.DataFrame, units: int) -> pd.DataFrame:
    """Units that were each read once, as one path through the mean readings of five bands of age in each sample."""
    bands = np.minimum(table["time"].rank(pct=True) * 5 // 1, 4)
    return (
        table.groupby([table["unit"] // units, bands.rename("band")])[["time", "level"]].mean().reset_index()
    )


def _paths(table: pd.DataFrame, level: Array, stop: float, steps: int, units: int) -> tuple[Array, Array]:
    """The wear of each unit in equal steps of its watch, which ends at the `stop` level; and its length."""
    unit, time = table["unit"].to_numpy(), table["time"].to_numpy()
    level, ids = np.clip(np.nan_to_num(level), -1e100, 1e100), np.arange(units)
    first = np.minimum(np.searchsorted(unit, ids), len(unit) - 1)
    last = np.maximum(np.searchsorted(unit, ids, side="right") - 1, first)
    start, end = time[first], time[last]
    past = np.flatnonzero((level >= stop) & (np.arange(len(unit)) > first[unit]))
    past = past[np.unique(unit[past], return_index=True)[1]]
    share = np.clip((stop - level[past - 1]) / (level[past] - level[past - 1]), 0, 1)
    end[unit[past]] = time[past - 1] + np.nan_to_num(share) * (time[past] - time[past - 1])
    period = 2 * time.max()
    levels = np.interp(
        np.linspace(start, end, steps + 1).T + period * ids[:, None], time + period * unit, level
    )
    return np.diff(levels), end - start


def _features(steps: Array, watched: Array, sets: int) -> Array:
    """The `_FEATURES` of each set of paths, of shape (features, sets). Those that need more readings are NaN."""
    steps, watched = steps.reshape(sets, -1, steps.shape[1]), watched.reshape(sets, -1)
    count, totals = steps.shape[2], steps.sum(axis=2)
    shape = steps.sum(axis=1) / totals.sum(axis=1)[:, None]
    curve = np.cumsum(np.column_stack([np.zeros(sets), shape]), axis=1)
    quarter, half, most = (
        curve @ np.maximum(1 - np.abs(np.arange(count + 1) - share * count), 0) for share in (0.25, 0.5, 0.75)
    )
    rates = np.ma.masked_invalid(np.where(watched > 0, totals / watched, np.nan))
    rate = np.ma.median(rates, axis=1)
    scatter = np.arcsinh(rates / np.abs(rate)[:, None]).std(axis=1) * np.sqrt(2)
    departures = steps - totals[..., None] * shape[:, None]
    squares = (departures**2).sum(axis=(1, 2))
    roughness = np.sqrt(squares / departures[0].size) / np.abs(steps.mean(axis=(1, 2)))
    likeness = (departures[..., 1:] * departures[..., :-1]).sum(axis=(1, 2)) / squares
    several = steps.shape[1] > 2
    known = count > 3, count > 1, count > 3, True, several, several and count > 1, several and count > 3
    values = quarter, half, 1 - most, rate.filled(np.nan), scatter.filled(np.nan), roughness, likeness
    return np.where(np.array(known)[:, None], values, np.nan)


def _compared(seen: Array, made: Array, indicator: str | None, size: int) -> list[Evidence]:
    """The p-value is that of the feature that lies furthest out, each measured against its own spread on that side."""
    rows = np.flatnonzero(np.isfinite(seen) & (np.isfinite(made).mean(axis=1) > 0.9))
    if not len(rows):
        return []
    both = np.column_stack([seen, made])[rows]
    lower, middle, upper = np.nanquantile(both[:, 1:], [0.05, 0.5, 0.95], axis=1)[..., None]
    scores = np.nan_to_num(
        np.abs(both - middle) / (np.where(both > middle, upper - middle, middle - lower) + 1e-12)
    )
    worst = scores.max(axis=0)
    features, misfits = [_FEATURES[row] for row in rows], []
    for feature, ours, theirs, score in zip(features, seen[rows], middle[:, 0], scores[:, 0], strict=True):
        gap = abs(ours - theirs) / (min(abs(ours), abs(theirs)) if feature.relative else 1)
        if gap > feature.tolerance and score > 1.3:
            written = map(percent if feature.share else lambda value: number(value, 2), (ours, theirs))
            misfits.append((score, feature.sentence.format(*written)))
    contrasts = tuple(
        Contrast(feature.label, *map(float, values))
        for feature, *values in zip(features, seen[rows], middle[:, 0], lower[:, 0], upper[:, 0], strict=True)
    )
    title = "Paths of wear" + f" in {indicator}" * bool(indicator)
    p_value = float(np.mean(worst >= worst[0]))
    return [Evidence(title, p_value, _in_words(misfits, indicator), contrasts, size, "step")]


def _in_words(misfits: list[tuple[float, str]], indicator: str | None) -> str:
    """Each misfit, from the highest score down. Of those with one opening, such as the curve's, one is enough."""
    by_subject: dict[str, str] = {}
    for _, sentence in sorted(misfits, reverse=True):
        by_subject.setdefault(sentence.partition(":")[0], sentence)
    sentences = " ".join(by_subject.values())
    return f"In {indicator}: {sentences}" if indicator and sentences else sentences
