"""The time for which each asset of a site was watched. All times here are days."""

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, some
from bayesrel.records.readers import windows
from bayesrel.site.orders import INSTALLED
from bayesrel.tables import dates
from bayesrel.tables.table import Table

_ENOUGH_GAPS = 30
_SLACK = 0.05
"""An asset installed within this share of the log's span before its first order was watched from new."""


def of_units(
    table: Table, orders: pd.DataFrame, register: pd.DataFrame, began: float, now: float
) -> pd.DataFrame:
    """By unit: when it was `installed`, when its watch `opens` and `closes`, whether it was `new` as that opened, and
    whether it is `in_service`. `began` is NaN unless the user gave it.
    """
    units = _dates_on_record(table, orders, register)
    if np.isnan(began):
        began = _beginning(table, orders, units["installed"], now)
    units["opens"] = np.fmax(np.fmax(units["installed"], units["start"]), began)
    units["closes"] = np.fmin(units["removed"], now)
    units["in_service"] = ~(units["removed"] <= now)
    if table.options.own_windows:
        units["opens"] = units["first"].where(~(units["installed"] >= began), units["opens"])
        units["closes"] = units["last"]
    else:
        units = _without_silences(table, orders, units, register.index)
    units["new"] = units["installed"] >= units["opens"]
    is_watched = units["closes"] >= units["opens"]
    if not is_watched.all():
        table.notes.append(f"Not in service during the records: {counted(np.sum(~is_watched), 'asset')}.")
    units = units[is_watched]
    if not units["new"].all():
        table.notes.append(
            "Not watched from new, so that the age of each part counts only from its first renewal on record: "
            f"{counted(np.sum(~units['new']), 'asset')}."
        )
    if table.register is None:
        table.notes.append("With no register, an asset that has had no order is not counted.")
    return units[["installed", "opens", "closes", "new", "in_service"]]


def _dates_on_record(table: Table, orders: pd.DataFrame, register: pd.DataFrame) -> pd.DataFrame:
    """Each unit's `first` and `last` order, and when it was `installed`, given a `start` row or `removed`."""
    by_unit = orders.groupby("unit")
    firsts = by_unit.head(1).set_index("unit")
    lasts = by_unit.tail(1).set_index("unit")
    units = register[["installed", "removed"]].reindex(register.index.union(firsts.index, sort=False))
    units["first"] = firsts["time"]
    units["last"] = lasts["time"]
    units["start"] = firsts["time"].where(firsts["event"] == "start")
    units["installed"] = units["installed"].fillna(by_unit["installed"].min())
    units["installed"] = units["installed"].fillna(firsts["time"].where(firsts["event"] == INSTALLED))
    units["removed"] = units["removed"].fillna(lasts["time"].where(lasts["event"] == "end"))
    is_early = units["first"] < units["installed"]
    is_late = np.floor(units["last"]) > units["removed"]
    if (is_early | is_late).any():
        names = units.index[is_early | is_late]
        table.warnings.append(
            f"With orders before their installation or after their removal: {counted(len(names), 'asset')} "
            f"({some(names, 10)}). The orders were believed. Correct one of the two."
        )
    units["installed"] = units["installed"].mask(is_early)
    units["removed"] = units["removed"].mask(units["last"] > units["removed"], units["last"])
    return units


def _beginning(table: Table, orders: pd.DataFrame, installed: pd.Series, now: float) -> float:
    first = orders["time"][orders["event"] != INSTALLED].min()
    recent = installed[installed >= first - _SLACK * (now - first)]
    began = float(np.fmin(first, recent.min()))
    table.notes.append(f"Recorded from {dates.iso(began)}. Give an earlier date with --records-began.")
    return began


def _without_silences(
    table: Table, orders: pd.DataFrame, units: pd.DataFrame, listed: pd.Index
) -> pd.DataFrame:
    """An asset whose orders begin late or stop early, far beyond chance, was not in use or not recorded then."""
    times = orders.drop_duplicates(["unit", "time"])
    longest = windows.longest_silence(times["time"], times["unit"]).reindex(units.index)
    longest = np.fmin(
        longest, _longest_in_class(times).reindex(units.index.difference(listed)).reindex(units.index)
    )
    begins_late = (units["first"] - units["opens"] > longest) & ~(units["installed"] >= units["opens"])
    stops_early = (units["closes"] - units["last"] > longest) & units["in_service"]
    if (doubted := stops_early & units.index.isin(listed)).any():
        table.warnings.append(
            f"Silent for far longer than usual, but in service by the register: {counted(doubted.sum(), 'asset')} "
            f"({some(units.index[doubted], 10)}). If they have gone, give their dates of removal there."
        )
    stops_early &= ~doubted
    if stops_early.any():
        table.warnings.append(
            f"Silent for far longer than usual, and so taken to be out of service since their last order: "
            f"{counted(stops_early.sum(), 'asset')} ({some(units.index[stops_early], 10)}). If they still run, list "
            "them in a register, or give --own-windows."
        )
    if begins_late.any():
        table.notes.append(f"Watched only from a late first order: {some(units.index[begins_late], 10)}.")
    return units.assign(
        opens=units["opens"].mask(begins_late, units["first"]),
        closes=units["closes"].mask(stops_early, units["last"]),
        in_service=units["in_service"] & ~stops_early,
    )


def _longest_in_class(orders: pd.DataFrame) -> pd.Series:
    """By unit, twice the longest wait between orders that any asset of its class has had, if there were many."""
    classes = orders.groupby("unit")["class"].max()
    gaps = orders.groupby("unit")["time"].diff().groupby(orders["unit"].map(classes))
    return classes.map(2 * gaps.max().where(gaps.count() >= _ENOUGH_GAPS))
