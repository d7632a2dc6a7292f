"""Graded condition: what each inspection of a unit found, with its repairs and failures."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, label
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.readers import logs, spare, survival
from bayesrel.records.readers.calendars import is_dated
from bayesrel.records.readers.watch import Watch, date_by_year, gives
from bayesrel.tables import numerals, vocabulary
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.sources import Source
from bayesrel.tables.table import Table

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
    _word_roles = ("event", "grade")
    _doubts = (spare.VOID, spare.NOT_SEEN)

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
    def _keeps_quiet_units(cls, table: Table) -> bool:
        if (table.register is not None or "installed" in table) and "time" in table and is_dated(table):
            table.reassign("time", "date")
        return table.has_any("time", "date")

    @classmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        date_by_year(table)
        role = table.first_of("date", "time")
        table.require(role, "the time or date of each inspection")
        table.require("grade", "the grade")
        watch = Watch(table)
        rows = pd.DataFrame({"unit": watch.names, **watch.reading_times(), "event": _events(table)})
        rows["grade"] = _grades(table)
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
        if "day" in rows and not gives(table, "installed"):
            # Such a unit's clock starts at its first row, but it was not new then.
            rows["event"] = rows["event"].mask(
                read & ~rows["unit"].duplicated() & (rows["time"] == 0), "start"
            )
        working = ~rows["event"].isin(["end", "failure", "found failed"])
        rows = survival.watched_on(table, rows, rows["event"] == "failure", working, event="end", grade="")
        # A unit that only the register names was never seen, so its failure would have told nothing.
        return rows if table.quiet is None else pd.concat([rows, _unseen(watch)])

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


def _grades(table: Table) -> Array:
    """The grade in each row as a name, or ''. A number has the same name with either decimal mark."""

    def name(text: str) -> str:
        if re.fullmatch(r"-?\d+[.,]\d{1,2}|-?\d+[.,]0+", text):
            return f"{float(text.replace(',', '.')):g}"
        return label(text).casefold()

    column = table["grade"]
    grades = np.where(column.missing, "", column.mapped(name))
    count = len(set(grades) - {""})
    if not 0 < count <= _MOST_GRADES:
        raise table.error(
            f"column '{column.name}' has {counted(count, 'distinct value')}, and grades take from 1 to "
            f"{_MOST_GRADES}. Put them into bands, or fit a model of wear, such as wiener-process."
        )
    categories = getattr(column.cells.dtype, "ordered", False) and column.cells.dtype.categories
    if categories is not False:
        names = dict.fromkeys(name(str(category)) for category in categories)
        left_out = {*numerals.MISSING, *table.settled.get("ignored", ())}
        table.settled["grades"] = [grade for grade in names if grade not in left_out]
    return grades


def _unseen(watch: Watch) -> pd.DataFrame:
    """A row for each quiet unit, which has not been seen since it was new, or since the records began."""
    quiet = watch.units[watch.units["quiet"]]
    rows = quiet[["unit"]].assign(time=0.0, event="installed", grade="")
    if watch.calendar is not None:
        rows["day"] = watch.quiet_origins()
        rows["event"] = rows["event"].mask(quiet["installed"].isna(), "start")
    return rows.set_axis(quiet["first"].to_numpy())


def _events(table: Table) -> pd.Categorical:
    logs.require_meanings(table, _MEANINGS, _EVENTS)
    if "event" not in table:
        return pd.Categorical(["pass"] * len(table), _EVENTS)
    advice = f"Leave it empty, or write one of {', '.join(_EVENTS[2:])}; or map it with --event WORD=EVENT."
    known = _MEANINGS | {word: _MEANINGS[ours] for word, ours in table.options.events.items()}
    return pd.Categorical.from_codes(
        *table.categorise("event", known, advice, ("pass", "failure", "repair"))
    ).set_categories(_EVENTS)


def read_grades(source: Source, *, covariates: Sequence[str] = (), **options: Any) -> Grades:
    """Read condition grades.

    Args:
        source: The path of a CSV, .xlsx or Parquet file, or a data frame.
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
