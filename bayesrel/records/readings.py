"""Readings of degradation: each unit's level of wear at several ages."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.readers import level_codes, renewals, spare, states, survival, wide
from bayesrel.records.readers.watch import Watch, date_by_year
from bayesrel.tables.questions import Remedy
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.rows import ROW_NUMBER
from bayesrel.tables.sources import Source
from bayesrel.tables.table import Table

_FAULTS = {
    "repeated": "there is already a reading at {time}. Keep one; or give each position that is measured a unit name "
    "of its own.",
    "after_failure": "this comes after the unit failed at {end:g}. If it was renewed, write replacement in a column "
    "'event', in a row at that time.",
}


class Readings(Records):
    """Measurements of wear, as `read_readings` returns them.

    Each row of `table` is a `unit`'s `level` at the age `time`, in `time_unit`. Rows are sorted by unit, then by age.
    `failed` marks the age at which a unit failed suddenly. Only with that column may a level be empty, in a row that
    says when the unit failed or was last known to work. A covariate holds for the time up to its row. A lifetime after
    a renewal is a unit of its own, and `removed`, if there, marks the rows of the units that a renewal ended.
    """

    kind = "readings"
    roles: ClassVar[tuple[str, ...]] = ("unit", "time", "level", "failed", "indicator", "date", "installed")
    named_roles = ("event", "time_of_day")
    cell_roles = ("level", "time")
    keeps_rows = True
    time_roles = ("time",)
    needs = "columns unit, time and level; optionally failed, event, indicator and covariates"
    _word_roles: ClassVar[tuple[str, ...]] = ("event", "failed", "indicator", "level")
    _doubts = (spare.VOID, spare.NOT_SEEN)

    @classmethod
    def _reshaped(cls, table: Table) -> Table:
        renewals.find(table)
        by = None if table.options.wide else wide.detected(table)
        return wide.to_long(table, by, cls.cell_roles) if by else super()._reshaped(table)

    @classmethod
    def _with_roles(cls, table: Table, further: Mapping[str, str], last_resort: bool) -> Table:
        """The level is looked for before any rows are left out, as its cells may say which."""
        table = super()._with_roles(table, further, last_resort)
        leftover = table.spare or table.unexplained
        if table.has_any("time", "date") and not any(table.column(name).is_text for name in leftover[:2]):
            cls._find_level(table, leftover)
        return table

    @classmethod
    def _find_level(cls, table: Table, leftover: Sequence[str]) -> None:
        if "level" not in table and "unit" in table and len(leftover) == 1:
            table.columns["level"] = leftover[0]

    @classmethod
    def _require_level(cls, table: Table) -> None:
        cls._find_level(table, table.spare)
        if "unit" not in table:
            table.require("level", "the wear that was measured", wide.HINT, *wide.REMEDIES)
        table.require("level", "the wear that was measured")

    @classmethod
    def _measurements(cls, table: Table) -> dict[str, Array]:
        """The standard columns of what was read in each row. The `level` is NaN if nothing was."""
        return {"level": table.numbers("level", empty=np.nan)}

    @classmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        role = _time_role(table)
        cls._require_level(table)
        watch = Watch(table)
        rows = pd.DataFrame({"unit": watch.names, **watch.reading_times()})
        rows = rows.assign(**cls._measurements(table))
        rows["failed"] = states.failure_flags(table) if "failed" in table else False
        table.outcomes = np.where(rows["failed"], 1, np.nan)
        kinds = np.zeros(len(rows), dtype=int)
        unit_id = table.unit_ids
        if "indicator" in table:
            kinds, names = table.coded("indicator")
            rows["indicator"] = names[kinds]
        level_codes.warn(table, rows)
        renewed = np.zeros(len(rows), dtype=bool)
        if "event" in table:
            renewed, sudden = renewals.events(table)
            rows = renewals.split(table, rows.assign(failed=rows["failed"] | sudden), renewed)
            unit_id = pd.factorize(rows["unit"])[0]
        else:
            rows["unit"] = renewals.life_names(table, rows["unit"])
        # Where failures are on record, a row with no level still says that the unit was working.
        skipped = rows["level"].isna().to_numpy() & (not ("failed" in table or rows["failed"].any()))
        if count := np.sum(skipped & ~renewed):
            table.notes.append(f"With no level, and so skipped: {counted(count, 'row')}.")
        order = _order(table, role, rows, unit_id, kinds, skipped)
        _refuse_after_failure(table, role, rows, unit_id, skipped)
        if skipped.all() and not table.faulty.any():
            raise table.error("every level is empty. Enter the readings.")
        rows = rows.iloc[order][~skipped[order]]
        running = rows["level"].notna() & ~rows["failed"] & ~rows.get("removed", np.False_)
        return survival.watched_on(table, rows, rows["failed"], running, level=np.nan)

    def cautions(self) -> list[str]:
        return [*super().cautions(), *renewals.unexplained_drops(self.table)]

    def _count_in_service(self) -> int:
        units = self.current().table.groupby("unit")["failed"]
        return int(np.sum(~units.any()))

    def _inspections(self) -> Array:
        return ~np.isnan(self["level"])

    def measured(self) -> Self:
        """Only the rows with a level. Raises `InputError` if there are none."""
        if np.isnan(self["level"]).all():
            raise InputError(f"{self.source}: every level is empty. Enter the readings.")
        return replace(self, table=self.table[self.table["level"].notna()])

    @property
    def several_indicators(self) -> bool:
        """Whether more than one indicator of wear was measured."""
        return "indicator" in self.table and self.table["indicator"].nunique() > 1

    @property
    def opens(self) -> Array:
        """Whether each row is its unit's first."""
        return np.append(True, self["unit"][1:] != self["unit"][:-1])

    @property
    def closes(self) -> Array:
        """Whether each row is its unit's last."""
        return np.append(self.opens[1:], True)

    @property
    def oldest(self) -> float:
        return float(self["time"].max())

    def totals(self) -> dict[str, int]:
        units = self.table["unit"]
        readings = int(self.table["level"].count())
        failures = units[self.table["failed"]].nunique()
        return {"units": units.nunique(), "readings": readings, "sudden_failures": failures}

    def __str__(self) -> str:
        units, readings, failures = self.totals().values()
        sudden = f", {counted(failures, 'sudden failure')}" if failures else ""
        return f"{counted(units, 'unit')}: {counted(readings, 'reading')}{sudden}"


def _time_role(table: Table) -> str:
    """The role that says when each reading was taken. It is asked for, if it is missing."""
    date_by_year(table)
    role = table.first_of("date", "time")
    table.require(role, "the age at each reading", wide.HINT, *wide.REMEDIES)
    return role


def _order(
    table: Table, role: str, rows: pd.DataFrame, unit_id: Array, kinds: Array, skipped: Array
) -> Array:
    """The positions of the rows by unit and age. A second reading of one kind at one age is refused."""
    time = rows["time"].to_numpy()
    steps = np.diff(unit_id)
    if np.all((steps > 0) | ((steps == 0) & (np.diff(time) > 0))):
        return slice(None)
    unread = rows["level"].isna().to_numpy()
    again = pd.DataFrame(dict(enumerate([unit_id, time, kinds, unread]))).duplicated().to_numpy()
    fault = _FAULTS["repeated"]
    remedies = []
    if table.wide_headers:
        fault += " To number the rows, use --column unit=#."
        remedies.append(Remedy.column("unit", ROW_NUMBER))
    table.refuse(
        again & ~skipped, role, lambda row: fault.format(time=table[role].quoted(row)[1:-1]), *remedies
    )
    return np.lexsort([rows["failed"].to_numpy(), unread, time, unit_id])


def _refuse_after_failure(
    table: Table, role: str, rows: pd.DataFrame, unit_id: Array, skipped: Array
) -> None:
    """A failure ends its unit's record, and cannot open it."""
    time = rows["time"].to_numpy()
    failed = rows["failed"].to_numpy()
    end = np.full(unit_id.max() + 1, np.inf)
    np.fmin.at(end, unit_id[failed], time[failed])
    table.refuse((time > end[unit_id]) & ~skipped, role, _FAULTS["after_failure"], end=end[unit_id])
    table.refuse(failed & (time == 0), role, "a unit cannot fail at age 0. Correct it.")


def gauge_step(levels: Array) -> float:
    """The gauge's resolution: the coarsest of 1, 2, 2.5 or 5 times a power of ten that divides every difference.

    Failing that, as after a change of unit, it is the finest difference that the readings show.
    """
    gaps = np.diff(np.unique(levels))
    least = 1e-7 * (np.abs(levels).max() or 1.0)
    finest = max(gaps.min(initial=np.ptp(levels)), least)
    for step in np.outer(10.0 ** (np.floor(np.log10(finest) + 1e-6) - np.arange(2)), [5, 2.5, 2, 1]).ravel():
        if np.all(np.abs(gaps / step - np.round(gaps / step)) < 1e-4) and step <= finest * (1 + 1e-6):
            return float(f"{step:.6g}")
    return float(f"{finest:.6g}")


def read_readings(source: Source, *, covariates: Sequence[str] = (), **options: Any) -> Readings:
    """Read measurements of wear.

    Args:
        source: The path of a CSV, .xlsx or Parquet file, or a data frame.
        covariates: The headers of further columns to keep.
        **options: The keys of [data] in a study, such as `time_unit`, `decimal`, `events`, `sheet` and `as_of`.
            Any other keyword is a role, and names its column, as in `level="depth"`.
            The roles are `unit`, `time` or `date`, `level`, `failed`, `indicator` and `installed`; and `event`, in
            which `replacement` starts a new lifetime.

    Returns:
        The checked readings. Ages are in the table's own unit. Dates become ages in `time_unit`, by default days.

    Raises:
        InputError: A column is missing, or a row cannot be read. The message names it.

    Examples:
        >>> table = pd.DataFrame({"pad": ["a", "a", "a"], "km": [0, 500, 900], "worn": [0.0, 1.1, 2.3]})
        >>> br.read_readings(table, unit="pad", time="km", level="worn")["level"].tolist()
        [0.0, 1.1, 2.3]
    """
    return Readings.read(Table(source, ReadOptions.of(options)), covariates).warned()
