"""Graded condition: what each inspection of a unit found, with its repairs and failures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import counted, label
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.readers import assets, logs, survival
from bayesrel.records.readers.calendars import is_dated, reading_times
from bayesrel.tables import vocabulary
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import Source, Table

_EVENTS = ("installed", "start", "pass", "found failed", "failure", "repair", "replacement", "end")
"""In the order in which those of one time are taken."""
_MEANINGS = {word: ours for word, ours in logs.MEANINGS.items() if ours in _EVENTS and word != "censored"}
_MEANINGS |= dict.fromkeys(["", "inspection", "inspected", "grade", "graded", "reading", "working"], "pass")
_MEANINGS |= dict.fromkeys(["found failed", "found_failed", "found-failed"], "found failed")
_MOST_GRADES = 20


class Grades(Records):
    """Condition grades, as `read_grades` returns them.

    Each row of `table` is one `event` of a `unit` at `time`, in `time_unit`, with the `grade` that was written, which
    may be empty. Rows are sorted by unit and then by time. An inspection is a `pass`. A `failure` has its exact time,
    and a unit that is `found failed` failed since it was last seen. A covariate holds from its row to the next.
    """

    kind = "grades"
    roles = ("unit", "time", "grade", "event", "date", "installed")
    cell_roles = ("grade",)
    keeps_rows = True
    time_roles = ("time",)
    needs = "columns unit, time and grade; optionally event and covariates"

    @classmethod
    def suits(cls, table: Table) -> Any:
        """Lifetimes and wear have the better claim to a header such as 'state'."""
        names = [] if table.is_named("grade") else vocabulary.candidates("grade", table.frame)
        if not (names or table.is_named("grade")):
            return -1
        return super().suits(table) - 0.5 * any(map(vocabulary.is_ambiguous, names))

    @classmethod
    def _reshaped(cls, table: Table) -> Table:
        year = next((name for name in table.unused if name.casefold() in ("year", "inspection year")), None)
        if year and not table.has_any("time", "date"):
            table.columns["time"] = year
        built = vocabulary.fallback_header("installed", table.unused)
        if built and table.is_open("installed") and is_dated(table):
            table.columns["installed"] = built
        if "time" in table and is_dated(table) and table.options.time_unit is None:
            table.options = table.options.with_options(time_unit="years")
        return super()._reshaped(table)

    @classmethod
    def _takes_from_register(cls, table: Table) -> tuple[bool, bool]:
        if (table.register is not None or "installed" in table) and "time" in table and is_dated(table):
            table.reassign("time", "date")
        return table.has_any("time", "date"), False

    @classmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        role = table.first_of("date", "time")
        table.require(role, "the time or date of each inspection")
        table.require("grade", "the grade")
        rows = pd.DataFrame({"unit": table.units(), **reading_times(table), "event": _events(table)})
        rows["grade"] = np.where(
            table["grade"].missing, "", table["grade"].mapped(lambda text: label(text).casefold())
        )
        if (count := rows["grade"][rows["grade"] != ""].nunique()) > _MOST_GRADES or not count:
            raise table.error(
                f"column '{table['grade'].name}' has {counted(count, 'distinct value')}, and grades take from 1 to "
                f"{_MOST_GRADES}. Put them into bands, or fit a model of wear, such as wiener-process."
            )
        table.outcomes = np.where(rows["event"].isin(["failure", "found failed"]), 1, np.nan)
        rows = rows.iloc[np.lexsort([rows["event"].cat.codes, rows["time"], table.unit_ids])]
        rows = rows.assign(event=rows["event"].astype(str))
        read = (rows["event"] == "pass") & (rows["grade"] != "")
        again = rows[read].duplicated(["unit", "time"])
        table.refuse(
            again,
            role,
            "the unit has another grade at this time. Keep one; or mark a repair in a column 'event'.",
        )
        if "day" in rows and "installed" not in table:
            # Such a unit's clock starts at its first row, but it was not new then.
            rows["event"] = rows["event"].mask(read & ~rows["unit"].duplicated(), "start")
        # A unit that only the register names was never seen, so its failure would have told nothing.
        seen = ~assets.is_added(table)[rows.index]
        working = seen & ~rows["event"].isin(["end", "failure", "found failed"])
        return survival.watched_on(table, rows, rows["event"] == "failure", working, event="end", grade="")

    def _failures(self) -> Array:
        return self.table["event"].isin(["failure", "found failed"]).to_numpy()

    def _inspections(self) -> Array:
        """A unit's grade is known after work on it, too."""
        return (self["grade"] != "") | self.table["event"].isin(["repair", "replacement"])

    @property
    def opens(self) -> Array:
        """Whether each row is its unit's first."""
        return np.append(True, self["unit"][1:] != self["unit"][:-1])

    @property
    def oldest(self) -> float:
        return float(self["time"].max())

    def totals(self) -> dict[str, int]:
        events = self.table["event"]
        return {
            "units": self.table["unit"].nunique(),
            "grades": int(np.sum(self["grade"] != "")),
            "repairs": int(events.isin(["repair", "replacement"]).sum()),
            "failures": int(events.isin(["failure", "found failed"]).sum()),
        }

    def __str__(self) -> str:
        (_, units), *others = self.totals().items()
        return f"{counted(units, 'unit')}: {', '.join(counted(count, key[:-1]) for key, count in others if count)}"


def _events(table: Table) -> pd.Categorical:
    own = {word: ours for word, ours in table.options.events.items() if ours != "ignore"}
    for ours in (ours for ours in own.values() if ours not in _MEANINGS):
        raise InputError(unknown("event", ours, _EVENTS))
    if "event" not in table:
        return pd.Categorical(["pass"] * len(table), _EVENTS)
    advice = f"Leave it empty, or write one of {', '.join(_EVENTS[2:])}; or map it with --event WORD=EVENT."
    known = _MEANINGS | {word: _MEANINGS[ours] for word, ours in own.items()}
    return pd.Categorical.from_codes(*table.categorise("event", known, advice)).set_categories(_EVENTS)


def read_grades(source: Source, *, covariates: Sequence[str] = (), **options: Any) -> Grades:
    """Read condition grades.

    Args:
        source: The path of a CSV file or an .xlsx workbook, or a DataFrame.
        covariates: The headers of further columns to keep.
        **options: The keys of [data] in a study, such as `time_unit`, `events`, `register` and `as_of`.
            Any other keyword is a role, and names its column, as in `grade="rating"`.
            The roles are `unit`, `time` or `date`, `grade`, `event` and `installed`. An event is empty for an
            inspection, or one of failure, found failed, repair, replacement and end.

    Returns:
        The checked grades. Times are in the table's own unit. Dates become ages in `time_unit`, by default days, and
        calendar years become years.

    Raises:
        InputError: A column is missing, or a row cannot be read. The message names it.
    """
    return Grades.read(Table(source, ReadOptions.of(options)), covariates).warned()
