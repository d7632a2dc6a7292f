"""Join new records to the old ones of a fit, so that nothing is counted twice."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted
from bayesrel.records import advancing, memory, spell_joins
from bayesrel.records.base import Records
from bayesrel.records.episodes import Episodes
from bayesrel.records.lives_as_histories import FROM_LIVES
from bayesrel.records.readers import renewals
from bayesrel.records.spell_joins import Merged
from bayesrel.tables import dates
from bayesrel.tables.faults import SHOWN, raise_faults

_OPTIONAL = {"truncation": np.inf, "removed": False}
"""Columns that records have only if some row needs them, and what the other rows hold."""
_COSTS = ("cost_", "bill_")
_FAULTS = {
    "younger": "it was working at age {seen_old:g}, but is now {seen:g}. Add how that life ended, or rename the new "
    "unit.",
    "other_count": "it stood for {count_old:g} units, and now for {count:g}. Fit the whole of the present table "
    "afresh.",
    "overlap": "the new log reaches back into the old records, but does not tell the same lives. Give only the rows "
    "since the old ones ended, or else the whole log.",
    "after_renewal": "that life had ended before {time:g}. Give the whole of its history, with its renewals.",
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
    if old is None:
        raise InputError(
            "A system cannot be updated. Add the new rows to the old records, and fit them afresh."
        )
    if old._settled.get(FROM_LIVES):
        raise InputError(
            "A fit of lives with a P-F interval cannot be updated. Add the new rows to the old records, and fit them "
            "afresh."
        )


def joined(old: Records, new: Records) -> Joined:
    """The old and the new records as one. A row of a named unit that both tables have is kept once."""
    if type(old) is not type(new):
        raise InputError(
            f"{new.source}: these are {new.kind}, but the fit is of {old.kind}. Give the same kind."
        )
    old, new, cautions = _with_same_columns(old, new)
    is_spells = old.kind in ("stops", "states")
    table, notes, warnings = spell_joins.joined(old, new) if is_spells else _rows(old, new)
    table = table.reset_index(drop=True)
    still_true = [warning for warning in old.warnings if not warning.startswith(memory.NO_AS_OF)]
    records = replace(
        old,
        table=table.drop(columns="day"),
        source=f"{old.name} and {new.name}",
        time_unit=old.time_unit or new.time_unit,
        notes=tuple(dict.fromkeys([*old.notes, *new.notes, f"Added {new.name}: {new}.", *notes])),
        options=_options(old, new),
        warnings=tuple(dict.fromkeys([*still_true, *new.warnings])),
        _days=None if old._days is None or new._days is None else table["day"],
        _from_register=None,
        _settled={**old._settled, **new._settled},
    )
    if not is_spells and advancing.reaches_old_units(old, new):
        records = advancing.advanced(records, advancing.as_of(old), advancing.as_of(new))
    return Joined(records, [*warnings, *cautions])


def _options(old: Records, new: Records) -> dict[str, Any]:
    """The options for a further table. The records began with the old ones, and reach as far as the later do."""
    same_layout = old._settled.get("columns", {}).items() >= new._settled.get("columns", {}).items()
    options = {**old.options, **new.options} if same_layout else dict(new.options)
    options |= {key: old.options[key] for key in ("records_began",) if key in old.options}
    if advancing.as_of(old) > advancing.as_of(new):
        options["as_of"] = old.options["as_of"]
    return options


def _with_same_columns(old: Records, new: Records) -> tuple[Records, Records, list[str]]:
    """Both without the costs that only one has, and warnings of those. Any other lone column is refused."""
    lone = set(old.table).symmetric_difference(new.table)
    costs = sorted(key for key in lone if key.startswith(_COSTS))
    for column in lone - {"unit", "row", *_OPTIONAL, *costs}:
        raise InputError(
            f"{new.source}: only one of the old and the new records has the column "
            f"{column.removeprefix('covariate_')}. Give both the same columns."
        )
    cautions = [
        f"Only one of the old and the new records has the costs in '{key[5:]}', so they are no longer kept. Read both "
        "with that column among their costs."
        for key in costs
    ]
    old = replace(old, table=old.table.drop(columns=costs, errors="ignore"))
    new = replace(new, table=new.table.drop(columns=costs, errors="ignore"))
    return old, new, cautions


def _rows(old: Records, new: Records) -> Merged:
    """The rows of both, each with any `day`; and notes and warnings."""
    keys = [
        key
        for key in new.table
        if key in old.table and key not in ("row", *_OPTIONAL, *new._derived) and not key.startswith(_COSTS)
    ]
    table = _stacked(old, new)
    # Equal rows within one table are different events, so the nth of them matches the nth in the other.
    turn = table.groupby([*keys, "new"], dropna=False, sort=False).cumcount()
    matches = table[keys].assign(turn=turn)
    repeated = matches.duplicated()
    named = table["unit"] != ""
    are_totals = new.kind == "counts"
    if repeated.sum() == len(new) and are_totals and len(new) == len(old):
        raise InputError(f"{new.source}: these are the records of the fit. Give the totals since then.")
    if repeated.sum() == len(new) and not are_totals and (len(new) == len(old) or named.all()):
        raise InputError(
            f"{new.source}: the fit already has all of these records. Give only a table with new ones."
        )
    repeated &= named & (not are_totals)
    table["confirmed"] = matches.duplicated(keep="last") & named
    # What a later table says of a row that both have is the newer.
    same = matches.groupby([*keys, "turn"], dropna=False, sort=False).ngroup()
    for key in _OPTIONAL.keys() & table.keys():
        table[key] = table[key].mask(table["confirmed"], table[key].groupby(same).transform("last"))
    lacking = spell_joins.withdrawn(_withdrawn(table))
    table, notes, warnings = _KINDS[new.kind](table[~repeated], new.source)
    if "removed" in table and new.kind != "lifetimes":
        table = table.assign(removed=table.groupby("unit")["removed"].transform("any"))
    if repeated.any():
        notes.append(f"Kept once, as both tables have them: {counted(repeated.sum(), 'row')}.")
    unnamed = [] if "unit" in old.table or "unit" in new.table else ["unit"]
    return (
        table.drop(columns=["new", "confirmed", "born", "opened", *unnamed], errors="ignore"),
        notes,
        [*warnings, *lacking],
    )


def _withdrawn(table: pd.DataFrame) -> pd.DataFrame:
    """The old events and readings that the new table lacks, though it has earlier ones of their units."""
    if "time" not in table:
        return table[:0]
    is_record = table["level"].notna() if "level" in table else ~table["event"].isin(["start", "end"])
    retold_from = table["time"].where(table["new"] & is_record).groupby(table["unit"]).transform("min")
    return table[~table["new"] & ~table["confirmed"] & is_record & (table["time"] > retold_from)]


def _stacked(old: Records, new: Records) -> pd.DataFrame:
    """The old rows above the `new`. The lives of a dated log get the days on which they were `born` and `opened`."""
    optional = {key: empty for key, empty in _OPTIONAL.items() if key in old.table or key in new.table}
    are_logged_lives = (
        old.kind == "lifetimes" and old._days is not None and "date" in new._settled.get("columns", ())
    )
    parts = []
    for records in (old, new):
        rows = records.table.assign(new=records is new, day=records._days)
        if are_logged_lives:
            rows["born"] = memory.origins(records)
            rows["opened"] = rows["born"] + rows["entry"] * dates.DAYS_IN[records.time_unit or "days"]
        parts.append(rows.assign(**{key: empty for key, empty in optional.items() if key not in rows}))
    table = pd.concat(parts, ignore_index=True)
    table["unit"] = table["unit"].fillna("") if "unit" in table else ""
    if "row" in table:
        table["row"] = table["row"].fillna("").astype(str)
    return table


def _lifetimes(table: pd.DataFrame, source: str) -> Merged:
    """A unit that was running is superseded by the first of its new rows that reaches its age."""
    named = table["unit"] != ""
    running = np.isinf(table["upper"])
    table = table.assign(seen=np.where(running, table["lower"], table["upper"]))
    old = table[~table["new"]]
    current = Episodes.of(old).last & ~old.get("removed", np.False_) & ~old["confirmed"]
    last = old[current & named[old.index] & running[old.index]].drop_duplicates("unit", keep="last")
    pairs = last.reset_index().merge(table[table["new"]].reset_index(), on="unit", suffixes=("_old", ""))
    updates = pairs[pairs["seen"] >= pairs["seen_old"] * (1 - 1e-12)]
    if "born" in table:
        # The clocks of two exports may differ by the hour of summer time.
        updates = updates[np.abs(updates["born"] - updates["born_old"]) < 0.05]
        ended = table["unit"].map(old.groupby("unit")["day"].max())
        overlaps = table["new"] & (table["opened"] < ended - 0.05) & ~table.index.isin(updates["index"])
        _refuse(table[overlaps].drop_duplicates("unit"), source, "overlap")
    updates = updates.sort_values("entry", kind="stable").drop_duplicates("unit")
    _refuse(pairs[~pairs["unit"].isin(updates["unit"])].drop_duplicates("unit"), source, "younger")
    _refuse(updates[updates["count"] != updates["count_old"]], source, "other_count")
    # A row that goes on in other conditions is a further episode of the lifetime, and leaves the old one as it was.
    keys = [key for key in table if key.startswith("covariate_")]
    alike = (updates[keys].to_numpy() == updates[[f"{key}_old" for key in keys]].to_numpy()).all(axis=1)
    entry = updates["entry"]
    seen = updates["seen_old"]
    updates = updates[(entry < seen) | (np.isclose(entry, seen, rtol=1e-9, atol=0) & alike)]
    table.loc[updates["index"], "entry"] = np.minimum(updates["entry"], updates["entry_old"]).to_numpy()
    table.loc[updates["index"], "lower"] = np.maximum(updates["lower"], updates["seen_old"]).to_numpy()
    notes = []
    warnings = []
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
    lives = renewals.lives(table["unit"])
    is_renewed = lives["renewals"] < lives.groupby("unit")["renewals"].transform("max")
    if "removed" in table:
        renewed = (
            table["time"].where(table["removed"] & ~table["new"]).groupby(table["unit"]).transform("max")
        )
        _refuse(table[table["new"] & ~table["removed"] & (table["time"] > renewed)], source, "after_renewal")
    if is_renewed.any():
        table = table.assign(removed=table.get("removed", False) | is_renewed)
    return table, [], []


def _grades(table: pd.DataFrame, source: str) -> Merged:
    table = _in_order(table, ["time"])
    read = table[(table["grade"] != "") & (table["event"] == "pass")]
    _refuse(read[read.duplicated(["unit", "time"])], source, "other_reading")
    return table, [], []


def _histories(table: pd.DataFrame, source: str) -> Merged:
    """A unit's new events follow on from its old ones."""
    end = table["time"].where(~table["new"]).groupby(table["unit"]).transform("max")
    at_end = np.isclose(table["time"], end, rtol=1e-12, atol=0)
    table = table.assign(end=end, time=table["time"].mask(at_end, end))
    known = table["new"] & end.notna()
    starts = table["event"] == "start"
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
    return table, [], [note] if shared else []


def _in_order(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return table.iloc[np.lexsort([*(table[key] for key in reversed(keys)), pd.factorize(table["unit"])[0]])]


def _refuse(rows: pd.DataFrame, source: str, key: str) -> None:
    shown = rows.head(SHOWN).to_dict("records")
    fault = _FAULTS[key]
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
