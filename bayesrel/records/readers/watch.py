"""The units of a table, and the time for which each was watched. Every kind of records takes them from here.

A *position* stands for the source of a record: a row of the table or, past its last row, a quiet unit.
"""

import unicodedata
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.records.readers.calendars import RECORDS_BEGAN, Calendar, per_unit
from bayesrel.tables import dates
from bayesrel.tables.questions import MissingInput, Remedy
from bayesrel.tables.table import Table

_BOUNDS = ("installed", "removed", "age", "resumes")
_MOST_COMPARED = 10_000
_FAULTS = {
    "two_installations": "the unit has another installation date in an earlier row. Give the first in both, and a "
    "replacement row for each renewal.",
    "before_installation": "this is before the installation on {day}. Correct one of the two.",
    "before_records": "this is before the records began. Correct records_began, or remove the row.",
}


class Watch:
    """The `names` of the units row by row, and what bounds the watch of each: the table's `calendar`, if it has dates;
    a register; and the earlier records from which the table goes on.
    """

    def __init__(self, table: Table) -> None:
        self.table = table
        self.names = table.units()
        self.calendar = Calendar(table) if table.is_dated else None
        if self.calendar is not None and "unit" in table and table.register is None:
            _warn_of_twins(table)

    @cached_property
    def units(self) -> pd.DataFrame:
        """By `unit_id`: the `unit`, the positions of its `first` and `last` rows, and whether it is `quiet`.

        A register may give the days on which it was `installed` and `removed`, or its present `age`. Earlier records
        give the day on which its watch `resumes`. Each is NaN where it is not known.
        """
        table = self.table
        ids, first = np.unique(table.unit_ids, return_index=True)
        last = len(table) - 1 - np.unique(table.unit_ids[::-1], return_index=True)[1]
        columns = {"unit": self.names[first], "first": first, "last": last, "quiet": False}
        units = pd.DataFrame(columns | {key: of_assets(table, key)[first] for key in _BOUNDS}, ids)
        if table.quiet is None:
            return units
        numbers = np.arange(len(table.quiet))
        quiet = table.quiet.reindex(columns=["unit", *_BOUNDS]).set_axis(ids[-1] + 1 + numbers)
        quiet = quiet.assign(first=len(table) + numbers, last=len(table) + numbers, quiet=True)
        return pd.concat([units, quiet.astype({"unit": units["unit"].dtype})])

    def origins(self, days: Array, opening: Array = None) -> Array:
        """For each row, the day on which its unit was new, or NaN. `opening` marks the rows dated on that day."""
        assert self.calendar is not None
        table = self.table
        stated = self.calendar.days("installed")
        origins = per_unit(stated, table.unit_ids, "first")
        table.refuse(np.abs(stated - origins) > 0, "installed", _FAULTS["two_installations"])
        origins = _first_known(of_assets(table, "origin"), origins, of_assets(table, "installed"))
        if opening is not None:
            origins = _first_known(origins, per_unit(np.where(opening, days, np.nan), table.unit_ids))
        table.refuse(days < origins, "date", _FAULTS["before_installation"], day=dates.stamps(origins))
        return origins

    def quiet_origins(self) -> pd.Series:
        """By `unit_id`, the day on which each quiet unit was new; or, failing that, on which the records began."""
        assert self.calendar is not None
        quiet = self.units[self.units["quiet"]]
        origins = quiet["installed"].fillna(self.calendar.began)
        if origins.isna().any():
            source = (self.table.register or self.table).source
            raise MissingInput(
                f"{source}: nothing says since when unit '{quiet['unit'][origins.isna()].iloc[0]}' "
                "has been in service.",
                f"Give its date of installation, or that of the first records {RECORDS_BEGAN}.",
                RECORDS_BEGAN,
                cause="records_began",
                table=self.table,
            )
        return origins

    def reading_times(self) -> dict[str, Array]:
        """The age at each reading as `time`, and any `day`."""
        if self.calendar is None:
            return {"time": self._ages()}
        table = self.table
        days = self.calendar.days("date", True)
        if table.register is None:
            early = days < self.calendar.began
            table.refuse(early, "date", _FAULTS["before_records"], Remedy.of(records_began=None))
        origins = self.origins(days)
        if (unknown := np.isnan(origins) & ~np.isnan(days)).any():
            origins = _first_known(origins, per_unit(days, table.unit_ids))
            note_undated(table, "at the first reading", len(np.unique(table.unit_ids[unknown])))
        return {"time": self.calendar.age(days - origins), "day": days}

    def _ages(self) -> Array:
        ages = self.table.ages("time")
        if self.table["time"].holds_years:
            self.table.notes.append(
                "The times look like calendar years, but are taken as ages. Name any year of installation "
                f"{Remedy.column('installed')}."
            )
        return ages


def date_by_year(table: Table) -> None:
    """Beside a date of installation, the times of readings are calendar years."""
    if "date" in table or "time" not in table or not gives(table, "installed"):
        return
    table.reassign("time", "date")
    if "time" in table.wide_headers:
        table.wide_headers = {**table.wide_headers, "date": table.wide_headers["time"]}


def gives(table: Table, role: str) -> bool:
    """Whether the table or its register has a column for a role."""
    return role in table or (table.assets is not None and role in table.assets)


def of_assets(table: Table, key: str) -> Array:
    """For each row, a number that the register or the earlier records have for its unit, or NaN."""
    if table.assets is None or key not in table.assets:
        return np.full(len(table), np.nan)
    return table.assets[key].to_numpy(dtype=float)


def by_position(table: Table, values: Array, of_quiet: Any) -> Array:
    """The `values` of the rows, and then those of the quiet units: one for each, or one for all."""
    if table.quiet is None:
        return values
    return np.append(values, np.broadcast_to(of_quiet, len(table.quiet)))


def removal_days(table: Table) -> Array:
    """By position, the day on which the register has the unit removed, or NaN."""
    of_quiet = np.nan if table.quiet is None else table.quiet.get("removed", np.nan)
    return by_position(table, of_assets(table, "removed"), of_quiet)


def mark_removed(table: Table, standard: pd.DataFrame) -> None:
    """Keep the column `removed` only if some unit left service unfailed, as the rows or a register say."""
    if gives(table, "removed") and table.assets is not None:
        left = np.isfinite(removal_days(table)[standard.index]) & np.isinf(standard.get("upper", np.inf))
        standard["removed"] = left | standard.get("removed", False)
    if "removed" in standard and not standard["removed"].any():
        del standard["removed"]


def row_names(table: Table) -> Array:
    """By position, what a message calls the source of a record."""
    if table.quiet is None:
        return table.row_names
    of_quiet = [f"{row} of the register" for row in table.quiet["row"].tolist()] if table.register else [""]
    return by_position(table, table.row_names.astype(str).astype(object), np.array(of_quiet, dtype=object))


def note_undated(table: Table, when: str, count: int) -> None:
    units = counted(count, "unit")
    table.notes.append(f"With no date of installation, and so taken to be new {when}: {units}.")


def _warn_of_twins(table: Table) -> None:
    """Dates give each name a whole watch, so a misspelt one adds time in which nothing happened."""
    names = table["unit"].names[1]
    if table["unit"].kind == "i" or len(names) > _MOST_COMPARED:
        return
    bare = pd.Series([unicodedata.normalize("NFKC", name).casefold().rstrip(".,; ") for name in names])
    twins = names[bare.duplicated(keep=False) & (bare != "")]
    if len(twins):
        table.warnings.append(
            f"Some names of units differ only in case or in a last mark: {some(sorted(twins, key=str.casefold), 6)}. "
            "Each counts as a unit of its own. If they are one, spell them alike."
        )


def _first_known(*choices: Array) -> Array:
    known = choices[0]
    for choice in choices[1:]:
        known = np.where(np.isnan(known), choice, known)
    return known
