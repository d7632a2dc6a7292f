"""The ages of one part over the records of its class, and those ages as records that a model can fit."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records.histories import Histories
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.site.equipment import Equipment, Part
from bayesrel.site.orders import INSTALLED, Site

_SHAPES = np.geomspace(0.3, 12, 60)


def spans_of(equipment: Equipment, part: Part) -> pd.DataFrame:
    """A row for each stretch of an asset's watch, `since` one event of the part and up to the `time` of the next.

    That is a failure if it `failed`, and the end of the watch if it is the `last`. The part was `born` at its latest
    renewal if its own failures renew it, and otherwise was `overhauled` then. Either is NaN where it is not known.
    """
    rows = equipment.timeline
    assets = equipment.assets.loc[rows["unit"].cat.categories]
    units = rows["unit"].cat.codes.to_numpy()
    tasks = [task.name for task in equipment.tasks.values() if part.name in task.parts]
    opens = rows["event"].eq("opens").to_numpy()
    closes = rows["event"].eq("closes").to_numpy()
    failed = rows["part"].eq(part.name).to_numpy()
    worked_on = (rows["task"].isin(tasks) | rows["part"].isin(part.renewers)).to_numpy()
    renewed = worked_on | rows["event"].eq(INSTALLED).to_numpy() | (opens & assets["new"].to_numpy()[units])
    times = rows["time"].to_numpy()

    def latest(marks: Array) -> Array:
        """The time of the last marked row of the same asset before each row."""
        places = np.maximum.accumulate(np.where(marks | opens, np.arange(len(rows)), 0))
        return np.roll(np.where(marks, times, np.nan)[places], 1)

    overhauled = latest(renewed)
    if worked_on.sum() < len(assets) / 2:
        overhauled = np.where(np.isnan(overhauled), _origins(assets, part)[units], overhauled)
    columns = {
        "unit": assets.index.to_numpy(dtype=object)[units],
        "since": latest(renewed | failed | opens),
        "time": times,
        "failed": failed,
        "last": closes,
        "born": latest(renewed | failed),
        "overhauled": overhauled,
    }
    ends_a_span = (renewed | failed | closes) & ~opens
    return pd.DataFrame({name: values[ends_a_span] for name, values in columns.items()})


def _origins(assets: pd.DataFrame, part: Part) -> Array:
    """Where renewals are rare, a part is as old as its asset.

    If that age is not known, a trend in the calendar would pass for wear. So the start of the records stands in only
    where the user has said that repairs do not renew.
    """
    if part.self_renewing is False:
        return assets["installed"].fillna(assets["opens"]).to_numpy()
    return assets["installed"].to_numpy()


class Ages(NamedTuple):
    """Stretches of time at risk, from the age of `entry` to that of `exit`, and whether each `failed` then."""

    entry: Array
    exit: Array
    failed: Array

    @classmethod
    def of(cls, spans: pd.DataFrame, origin: str) -> "Ages":
        """Those of the spans that have an age, counted from the column `origin`."""
        known = with_ages(spans, origin)
        births = known[origin].to_numpy()
        return cls(
            known["since"].to_numpy() - births, known["time"].to_numpy() - births, known["failed"].to_numpy()
        )

    def reached(self) -> float:
        """The age that more than a stray few have reached."""
        if not len(self.exit):
            return 0.0
        strays = min(len(self.exit) // 3, max(2, len(self.exit) // 20), 9)
        return float(np.sort(self.exit)[-1 - strays])


def with_ages(spans: pd.DataFrame, origin: str) -> pd.DataFrame:
    return spans[spans[origin].notna() & (spans["time"] > spans["since"])]


class RoughWeibull(NamedTuple):
    """The best Weibull hazard on a grid of shapes: quick enough to choose how to read the records, before any fit."""

    shape: float
    scale: float
    log_likelihood: float

    @classmethod
    def of(cls, ages: Ages) -> "RoughWeibull":
        count = max(ages.failed.sum(), 0.5)
        oldest = ages.exit.max()
        shapes = _SHAPES[:, None]
        exposure = np.sum((ages.exit / oldest) ** shapes - (ages.entry / oldest) ** shapes, axis=1)
        log_ages = np.log(ages.exit[ages.failed] / oldest).sum()
        logs = count * (np.log(count * _SHAPES / exposure / oldest) - 1) + (_SHAPES - 1) * log_ages
        # A light pull towards a level hazard keeps a shape from a few failures within reason.
        best = np.argmax(logs - np.log(_SHAPES) ** 2)
        scale = oldest * (exposure[best] / count) ** (1 / _SHAPES[best])
        return cls(float(_SHAPES[best]), float(scale), float(logs[best]))

    def log_chance(self, length: float, failed: bool) -> float:
        """That of a life which ends at this `length`, or which outlasts it."""
        share = max(length / self.scale, 1e-9)
        log_survival = -(share**self.shape)
        if not failed:
            return log_survival
        return log_survival + math.log(self.shape / self.scale) + (self.shape - 1) * math.log(share)


def lifetimes(spans: pd.DataFrame, site: Site, source: str) -> Lifetimes:
    """The lives of a part that each failure renews.

    A failure on the day of a planned job is put before it, so that whole day goes to the old life and none to the new.
    Otherwise a part that is renewed often would seem to wear out.
    """
    known = with_ages(spans, "born")
    ages = Ages.of(known, "born")
    half_a_day = site.day / 2
    exits = np.where(ages.failed, ages.exit, ages.exit + half_a_day)
    unseen = np.where(
        known["born"] > known["overhauled"].fillna(-np.inf), max(site.merged, half_a_day), half_a_day
    )
    columns = {
        "lower": exits,
        "upper": np.where(ages.failed, exits, np.inf),
        "entry": np.minimum(unseen, 0.99 * exits),
    }
    days = pd.Series(known["time"].to_numpy() / site.day)
    return Lifetimes(pd.DataFrame(columns).assign(count=1), site.time_unit, source, _days=days)


def histories(spans: pd.DataFrame, site: Site, source: str) -> Histories:
    """The repairs of a part that only planned work renews."""
    known = with_ages(spans, "overhauled")
    firsts = known.drop_duplicates("unit")
    origins = known["unit"].map(firsts.set_index("unit")["overhauled"])
    events = np.select([known["failed"], known["last"]], ["repair", "end"], "replacement")
    starts = firsts.assign(time=firsts["since"], event="start", origin=firsts["overhauled"])
    log = pd.concat([starts, known.assign(event=events, origin=origins)]).sort_values("unit", kind="stable")
    # A renewal on the day of a failure has no span of its own.
    is_unseen = (log["event"] == "repair") & (
        log["overhauled"].groupby(log["unit"]).shift(-1) > log["overhauled"]
    )
    log = pd.concat([log, log[is_unseen].assign(event="replacement")])
    log = log.sort_values(["unit", "time"], kind="stable").reset_index(drop=True)
    table = log[["unit", "event"]].assign(
        time=log["time"] - log["origin"], count=1, row=log.index.astype(str)
    )
    return Histories(table, site.time_unit, source, _days=log["time"] / site.day)
