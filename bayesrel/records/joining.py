"""Join new records to the old ones of a fit, so that nothing is counted twice."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted
from bayesrel.records.base import Records
from bayesrel.records.episodes import Episodes
from bayesrel.tables.faults import SHOWN, raise_faults

_OPTIONAL = {"truncation": np.inf, "removed": False}
"""Columns that records have only if some row needs them, and what the other rows hold."""
_COSTS = ("cost_", "bill_")
_FAULTS = {
    "younger": "it was working at age {seen_old:g}, but is now {seen:g}. Add how that life ended, or rename the new "
    "unit.",
    "other_count": "it stood for {count_old:g} units, and now for {count:g}. Fit the whole of the present table "
    "afresh.",
    "other_reading": "the fit has another reading at {time:g}. Correct it, or rename the unit.",
    "after_failure": "it had failed before {time:g}. Give its replacement a new name, and count its age from 0.",
    "inserted_event": "its {event} at {time:g} is not in the old records, which run to {end:g}. Use the same clock in "
    "both, or fit the present table afresh.",
    "gap": "nothing is known from {end:g} to its start at {time:g}. Give the whole of its history, with its earlier "
    "windows of watch.",
}


class Joined(NamedTuple):
    records: Records
    warnings: list[str]


def require_joinable(old: Records | None) -> None:
    if old is None or old.kind not in _KINDS:
        what = "A system" if old is None else f"A fit of a log of {old.kind}"
        raise InputError(
            f"{what} cannot be updated. Add the new rows to the old records, and fit them afresh."
        )


def joined(old: Records, new: Records) -> Joined:
    """The old and the new records as one. A row of a named unit that both tables have is kept once."""
    if type(old) is not type(new):
        raise InputError(
            f"{new.source}: these are {new.kind}, but the fit is of {old.kind}. Give the same kind."
        )
    lone = set(old.table).symmetric_difference(new.table)
    dated, costs = (
        old._days is not None and new._days is not None,
        [key for key in lone if key[:5] in _COSTS],
    )
    cautions = [
        f"Only one of the old and the new records has the costs in '{key[5:]}', so they are no longer kept. Read both "
        "with that column among their costs."
        for key in sorted(costs)
    ] + _left_behind(old, new)
    old, new = (replace(each, table=each.table.drop(columns=costs, errors="ignore")) for each in (old, new))
    for column in set(old.table).symmetric_difference(new.table) - {"unit", "row", *_OPTIONAL}:
        raise InputError(
            f"{new.source}: only one of the old and the new records has the column "
            f"{column.removeprefix('covariate_')}. Give both the same columns."
        )
    keys = [
        key
        for key in new.table
        if key not in ("row", *_OPTIONAL) and key in old.table and key[:5] not in _COSTS
    ]
    optional = {key: empty for key, empty in _OPTIONAL.items() if key in old.table or key in new.table}
    parts = (
        each.table.assign(
            new=at > 0, day=each._days, **{k: v for k, v in optional.items() if k not in each.table}
        )
        for at, each in enumerate((old, new))
    )
    table = pd.concat(parts, ignore_index=True)
    table["unit"] = table["unit"].fillna("") if "unit" in table else ""
    if "row" in table:
        table["row"] = table["row"].fillna("").astype(str)
    # Equal rows within one table are different events, so the nth of them matches the nth in the other.
    turn = table.groupby([*keys, "new"], dropna=False, sort=False).cumcount()
    matches = table[keys].assign(turn=turn)
    repeated, named, totals = matches.duplicated(), table["unit"] != "", new.kind == "counts"
    if repeated.sum() == len(new) and (len(new) == len(old) or (named.all() and not totals)):
        known = "the fit already has all of these records. Give only a table with new ones."
        problem = "these are the records of the fit. Give the totals since then." if totals else known
        raise InputError(f"{new.source}: {problem}")
    repeated &= named & (not totals)
    table["confirmed"] = matches.duplicated(keep="last") & named
    # What a later table says of a row that both have is the newer.
    same = matches.groupby([*keys, "turn"], dropna=False, sort=False).ngroup()
    for key in optional:
        table[key] = table[key].mask(table["confirmed"], table[key].groupby(same).transform("last"))
    table, notes, warnings = _KINDS[new.kind](table[~repeated], new.source)
    if "removed" in table and new.kind != "lifetimes":
        table = table.assign(removed=table.groupby("unit")["removed"].transform("any"))
    if repeated.any():
        notes.append(f"Kept once, as both tables have them: {counted(repeated.sum(), 'row')}.")
    unnamed = ["unit"] * ("unit" not in old.table and "unit" not in new.table)
    records = replace(
        old,
        table=table.drop(columns=["new", "confirmed", "day", *unnamed]).reset_index(drop=True),
        source=f"{old.name} and {new.name}",
        time_unit=old.time_unit or new.time_unit,
        notes=tuple(dict.fromkeys([*old.notes, *new.notes, f"Added {new.name}: {new}.", *notes])),
        options={},
        _days=table["day"].reset_index(drop=True) if dated else None,
        _from_register=None,
        warnings=tuple(dict.fromkeys([*old.warnings, *new.warnings])),
    )
    return Joined(records, [*warnings, *cautions])


def _left_behind(old: Records, new: Records) -> list[str]:
    """A warning if a later as-of date reaches only the units that have new rows."""
    if (
        not new.options.get("as_of")
        or old._days is None
        or old.kind not in ("histories", "readings", "grades")
    ):
        return []
    last = old.current().table.drop_duplicates("unit", keep="last")
    watched = last["event"] == "end" if "event" in last else last["level"].isna() & ~last["failed"]
    watched, named = watched & (old._days[last.index] >= old._days.max()), last["unit"].isin(new["unit"])
    return [
        f"With no new row, and so watched only up to the old date: {counted(np.sum(watched & ~named), 'unit')}. If "
        "they have worked on, failures look more frequent than they are: give the whole of the present table."
    ] * bool(named.any() and np.any(watched & ~named))


Merged = tuple[pd.DataFrame, list[str], list[str]]


def _lifetimes(table: pd.DataFrame, source: str) -> Merged:
    """A unit that was running is superseded by the first of its new rows that reaches its age."""
    named, running = table["unit"] != "", np.isinf(table["upper"])
    table = table.assign(seen=np.where(running, table["lower"], table["upper"]))
    old = table[~table["new"]]
    current = Episodes.of(old).last & ~old.get("removed", np.False_) & ~old["confirmed"]
    last = old[current & named[old.index] & running[old.index]].drop_duplicates("unit", keep="last")
    pairs = last.reset_index().merge(table[table["new"]].reset_index(), on="unit", suffixes=("_old", ""))
    updates = pairs[pairs["seen"] >= pairs["seen_old"]]
    updates = updates.sort_values("entry", kind="stable").drop_duplicates("unit")
    _refuse(pairs[~pairs["unit"].isin(updates["unit"])].drop_duplicates("unit"), source, "younger")
    _refuse(updates[updates["count"] != updates["count_old"]], source, "other_count")
    # A row that goes on in other conditions is a further episode of the lifetime, and leaves the old one as it was.
    keys = [key for key in table if key.startswith("covariate_")]
    alike = (updates[keys].to_numpy() == updates[[f"{key}_old" for key in keys]].to_numpy()).all(axis=1)
    entry, seen = updates["entry"], updates["seen_old"]
    updates = updates[(entry < seen) | ((entry == seen) & alike)]
    table.loc[updates["index"], "entry"] = np.minimum(updates["entry"], updates["entry_old"]).to_numpy()
    table.loc[updates["index"], "lower"] = np.maximum(updates["lower"], updates["seen_old"]).to_numpy()
    notes, warnings = [], []
    if len(updates):
        notes.append(f"Brought up to date by name: {counted(len(updates), 'unit')} that had been running.")
    if (running & ~table["new"]).any() and not named.all():
        warnings.append(
            "The new records are taken to be of other units, as not every row has a unit name. If they follow up "
            "units that were running, those now count twice: name the units, or fit the present table afresh."
        )
    if "truncation" in table and np.any(np.isfinite(old["truncation"]) & ~old["confirmed"]):
        warnings.append(
            "The old failures keep their old right truncation, which is too early if the new records go on from them. "
            "Fit the whole of the present table afresh."
        )
    return table.drop(index=updates["index_old"], columns="seen"), notes, warnings


def _readings(table: pd.DataFrame, source: str) -> Merged:
    table = _in_order(table, ["time", "failed"])
    keys = [key for key in ("unit", "time", "indicator") if key in table]
    read = table[table["level"].notna()]
    _refuse(read[read.duplicated(keys)], source, "other_reading")
    end = table["time"].where(table["failed"]).groupby(table["unit"]).transform("min")
    _refuse(table[table["time"] > end], source, "after_failure")
    return table, [], []


def _grades(table: pd.DataFrame, source: str) -> Merged:
    table = _in_order(table, ["time"])
    read = table[(table["grade"] != "") & (table["event"] == "pass")]
    _refuse(read[read.duplicated(["unit", "time"])], source, "other_reading")
    return table, [], []


def _histories(table: pd.DataFrame, source: str) -> Merged:
    """A unit's new events follow on from its old ones."""
    end = table["time"].where(~table["new"]).groupby(table["unit"]).transform("max")
    table = table.assign(end=end)
    known, starts = table["new"] & end.notna(), table["event"] == "start"
    final = (table["event"] == "end") & (table["time"] == end)
    # A start opens a further observation window, if the new table has the end before it.
    closed = table["unit"].isin(table["unit"][table["confirmed"] & final])
    starts &= (table["time"] <= end) | ~(closed | table.duplicated(["unit", "new"]))
    _refuse(table[known & (table["time"] < end)], source, "inserted_event")
    _refuse(table[known & starts & (table["time"] > end)], source, "gap")
    goes_on = table["unit"].isin(table["unit"][known]) & ~closed
    table = table[~(known & starts) & ~(goes_on & ~table["new"] & final)]
    return _in_order(table.drop(columns="end"), ["time"]), [], []


def _counts(table: pd.DataFrame, source: str) -> Merged:
    numbered = table["new"] & table["unit"].str.fullmatch(r"row \d+")
    suffix = f" of update at {np.sum(~table['new'])}"
    table = table.assign(unit=table["unit"].mask(numbered, table["unit"] + suffix))
    shared = table["unit"][table["new"]].isin(table["unit"][~table["new"]]).any()
    note = "The new totals of a unit are added to its old ones, so they must cover only the time since."
    return table, [], [note] * bool(shared)


def _in_order(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return table.iloc[np.lexsort([*(table[key] for key in reversed(keys)), pd.factorize(table["unit"])[0]])]


def _refuse(rows: pd.DataFrame, source: str, key: str) -> None:
    shown, fault = rows.head(SHOWN).to_dict("records"), _FAULTS[key]
    raise_faults(
        [f"{source}, unit '{row['unit']}': {fault.format(**row)}" for row in shown], rows["unit"].tolist()
    )


_KINDS = {
    "lifetimes": _lifetimes,
    "readings": _readings,
    "histories": _histories,
    "counts": _counts,
    "grades": _grades,
}
