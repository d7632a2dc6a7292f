"""Open a table as the records of a fit were read, so that their options need not be given again."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.records.base import Records
from bayesrel.records.readers import continuation, renewals
from bayesrel.records.readers.calendars import AS_OF, Calendar
from bayesrel.tables import dates, selection, vocabulary
from bayesrel.tables.questions import Question, Remedy
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.rows import ROW_NUMBER
from bayesrel.tables.sources import Source
from bayesrel.tables.table import NO_COLUMN, Table

NO_AS_OF = "No as-of date came with the new records"
_IN_DOUBT = ("date_order", "decimal", "encoding", "after_failure", "register")
"""These hold only where a table leaves them in doubt."""
_OF_FILE = ("sheet", "header_row")
_OF_LAYOUT = ("events", "wide", "time_zone")
_OF_WATCH = (
    "records_began",
    "own_windows",
    "merge_within",
    "after_failure",
    "failures_only",
    "warranty_length",
    "as_of",
    "drop_bad_rows",
)
_OF_ROWS = ("events", "merge_within", "time_zone")
"""A table may well read without these, but wrongly."""
_OF_DATES = ("time_zone", "as_of", "records_began", "after_failure")


def opened(old: Records, source: Source, given: ReadOptions, time_unit: str | None) -> Table:
    """A table of other units, or of the same. What is `given` wins over what the `old` records remember."""
    table = _with_usual_header(old, source, given, time_unit)
    columns = _columns(old, table, given)
    if columns.get("failed") == NO_COLUMN:
        # Units in service have not failed, even if all those of the fit had.
        del columns["failed"]
    remembered = {"time_unit": time_unit, "columns": columns}
    if _has_same_layout(old, table):
        remembered |= {key: old.options.get(key) for key in _OF_LAYOUT}
    return _with_options(old, table, remembered)


def opened_as_sequel(old: Records, source: Source, given: ReadOptions, time_unit: str | None) -> Table:
    """A table that goes on from the `old` records. It may hold only the rows since then, or all of them again."""
    table = _with_usual_header(old, source, given, time_unit)
    table.past = _past(old)
    costs = [name for name in old.options.get("costs", ()) if _has(table, name) or _had_register(old)]
    remembered = {"time_unit": time_unit, "columns": _columns(old, table, given), "costs": costs}
    if _has_same_layout(old, table):
        remembered |= {key: old.options.get(key) for key in (*_OF_LAYOUT, *_OF_WATCH)}
    elif lapsed := [key for key in _OF_ROWS if old.options.get(key) and not getattr(given, key)]:
        table.warnings.append(
            f"The new table has other columns than the old, so these options of the fit were not applied to it: "
            f"{', '.join(lapsed)}. Give again any that hold."
        )
    table = _with_options(old, table, remembered)
    return table if given.as_of or not table.options.as_of else _up_to_last_row(old, table)


def _with_usual_header(old: Records, source: Source, given: ReadOptions, time_unit: str | None) -> Table:
    """The old sheet and row of the header hold if they lead to the old columns."""
    usual = {key: old.options.get(key) or old._settled.get(key) for key in _IN_DOUBT}
    usual["time_unit"] = time_unit
    numbered = {role: name for role, name in old.options.get("columns", {}).items() if name == ROW_NUMBER}
    given = given.with_options(columns={**numbered, **given.columns})
    if place := {key: old.options[key] for key in _OF_FILE if key in old.options and not getattr(given, key)}:
        with contextlib.suppress(Question):
            table = Table(source, given.with_options(**place), usual)
            if _has_same_layout(old, table):
                return table
    if old.options.get("drop_bad_rows"):
        given = given.with_options(drop_bad_rows=True)
    return Table(source, given, usual)


def _had_register(old: Records) -> bool:
    return bool(old._settled.get("register") or old.options.get("register"))


def _has(table: Table, header: str) -> bool:
    return table.has(header) or (table.register is not None and table.register.has(header))


def _has_same_layout(old: Records, table: Table) -> bool:
    """Whether the table has the columns of the old records' words or, if they had none, all of their columns."""
    columns = old._settled.get("columns") or old.options.get("columns", {})
    headers = {role: name for role, name in columns.items() if role != "installed" and name != NO_COLUMN}
    of_words = [name for role, name in headers.items() if role in old._word_roles]
    of_words += old._settled.get("ignored_in", [])
    return all(_has(table, name) for name in of_words or headers.values())


def _columns(old: Records, table: Table, given: ReadOptions) -> dict[str, str]:
    """The roles that were named, as far as they suit this table."""
    new_headers = [name for name in table.frame if name not in old._settled.get("headers", ())]
    taken = {name.casefold() for name in given.columns.values()}

    def suits(role: str, name: str) -> bool:
        if name.casefold() == NO_COLUMN:
            return not vocabulary.candidates(role, new_headers)
        return _has(table, name) and name.casefold() not in taken

    return {role: name for role, name in old.options.get("columns", {}).items() if suits(role, name)}


def _with_options(old: Records, table: Table, remembered: Mapping[str, Any]) -> Table:
    """The table with the options that are `remembered` beneath its own, and with the old choice of rows."""
    stated = table.options.given()
    options = Remedy({key: value for key, value in remembered.items() if value}) | Remedy(stated)
    table.options = ReadOptions(**options.options)
    if not _is_dated(old, table):
        table.options = table.options.remedied(Remedy({key: None for key in _OF_DATES if key not in stated}))
    for condition in () if "where" in stated else selection.conditions(old.options.get("where", ())):
        if _has(table, condition.header):
            table = table.where([str(condition)])
            table.options = table.options.remedied(Remedy.of(where=[str(condition)]))
        elif table.past is not None:
            table.warnings.append(
                f"The fit has only the rows where {condition}, but the new table has no such column. "
                "All of its rows count."
            )
    if recalled := sorted(table.options.given().keys() - stated.keys() - {"time_unit", "as_of"}):
        table.notes.append(f"As for the records of the fit: {', '.join(recalled)}.")
    return table


def _with_roles(old: Records, table: Table) -> Table | None:
    probe = table.subset()
    named = {
        role: name for role, name in probe.options.columns.items() if table.has(name) or name == NO_COLUMN
    }
    probe.options = probe.options.with_options(columns=named)
    with contextlib.suppress(Question):
        probe = old._with_roles(probe, {}, last_resort=False)
        return probe if probe.is_dated else old._with_roles(probe, {}, last_resort=True)
    return None


def _is_dated(old: Records, table: Table) -> bool:
    probe = _with_roles(old, table)
    return (
        probe is None
        or probe.is_dated
        or (old._days is not None and "time" in probe and probe["time"].holds_years)
    )


def _up_to_last_row(old: Records, table: Table) -> Table:
    """With no as-of date of its own, a table reaches as far as its last row, or as the old records did."""
    probe = _with_roles(old, table)
    if probe is None:
        return table
    if "time" in probe and probe["time"].holds_years:
        probe.reassign("time", "date")
    calendar = Calendar(probe)
    roles = [role for role in (*vocabulary.DATE_ROLES, "stopped") if role in probe]
    days = np.concatenate([[], *(calendar.written(role).days for role in roles)])
    last = np.max(days, initial=-np.inf, where=days < dates.today() + 1)
    if np.floor(last) > calendar.as_of:
        table.options = table.options.with_options(as_of=dates.iso(last))
    table.warnings.append(
        f"{NO_AS_OF}, so the units are taken to have been watched up to {table.options.as_of}, the last date on "
        f"record. If they were watched for longer, give that date {AS_OF}."
    )
    return table


def _past(old: Records) -> pd.DataFrame:
    """By unit: its covariates and costs and, if the records are dated, where its watch stood when they ended."""
    if "unit" not in old.table:
        return pd.DataFrame({"known": []})
    rows = old.table.assign(known=True, renewals=0)
    if old.kind == "readings":
        levels = {} if "level" in old._derived else _levels(rows)
        rows = rows.assign(**levels, **renewals.lives(rows["unit"]))
    kept = ["known", *(key for key in rows if key.startswith("cost_") or key in old.covariate_keys)]
    if old._days is None or old.kind in ("stops", "states", "counts"):
        return rows.drop_duplicates("unit", keep="last").set_index("unit")[kept]
    rows = rows.assign(ended=old._row_days, origin=origins(old)).sort_values(
        ["ended", "renewals"], kind="stable"
    )
    last = rows.drop_duplicates("unit", keep="last").set_index("unit")
    last = last.assign(resumes=last["ended"], first_origin=rows.groupby("unit")["origin"].min())
    by_register = "removed" in last and _had_register(old)
    last["removed"] = last["ended"].where(last["removed"]) if by_register else np.nan
    if old.kind == "lifetimes":
        last = _of_present_lives(old, last)
    return last.filter([*kept, "ended", "first_origin", "removed", *continuation.RESUMED])


def _levels(readings: pd.DataFrame) -> dict[str, Any]:
    """The last level of each life, and the usual first one. Several indicators have no such one number."""
    if "indicator" in readings:
        return {}
    levels = readings.groupby("unit")["level"]
    return {"last_level": levels.transform("last"), "first_level": levels.first().median()}


def _of_present_lives(old: Records, last: pd.DataFrame) -> pd.DataFrame:
    """A life that has ended does not go on. The first life may not be on record, unless a register dated it."""
    failed = np.isfinite(last["upper"])
    renewed = old._settled.get("after_failure") == "renewed"
    origin = last["origin"].mask(failed, last["ended"] if renewed else np.nan)
    first_origin = last["first_origin"] if _had_register(old) else np.nan
    return last.assign(origin=origin, resumes=last["resumes"].mask(origin.isna()), first_origin=first_origin)


def origins(records: Records) -> np.ndarray:
    """For each row of dated records, the day on which its clock read 0, to the second."""
    ages = records[records._age_key]
    days = records._row_days - ages * dates.DAYS_IN[records.time_unit or "days"]
    return np.round(days * 86_400) / 86_400
