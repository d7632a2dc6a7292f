"""An asset register: a row for each unit, with the dates of its installation and of its end."""

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records.readers import states, watch
from bayesrel.records.readers.calendars import Calendar
from bayesrel.tables import dates
from bayesrel.tables.questions import Remedy
from bayesrel.tables.read_options import option
from bayesrel.tables.table import Table

_FAULTS = {
    "not_failed": "there is a date of failure, but the state says otherwise. Correct one.",
    "before_installation": "this is before the installation on {day}. Correct one of the two; or, if it stands for no "
    "date, empty the cell.",
    "before_records": "this is before the records began. Remove the row, unless every unit that ended so early is "
    "listed: then correct records_began.",
    "zero_length": "it failed on the day from which it was watched. Add the time of day, or 12:00 if that is not "
    "known. Remove the row only if the unit never worked.",
    "repeated": "this unit and date of installation are in an earlier row too. If it is a copy, keep one. If the unit "
    "was renewed, give each life its own date of installation.",
}


def lifetimes(table: Table) -> pd.DataFrame:
    """The columns `lower`, `upper`, `entry`, `removed` and `day`, and any `truncation`."""
    if not watch.gives(table, "installed"):
        table.require("installed", "the date of installation")
    flags = states.failure_flags(table) if table.has_any("failed", "censored") else None
    calendar = Calendar(table)
    withdrawals = "removed" in table or (watch.gives(table, "removed") and "date" not in table)
    if "date" in table and not withdrawals:
        table.reassign("date", "removed")
        table.columns.pop("time_of_day", None)
    if flags is None and "failure_date" not in table:
        table.require("removed", "the date of failure or removal")
        all_failures = Remedy.of(
            columns={"failure_date": table.columns["removed"], "removed": None, "date": None}
        )
        by_state = Remedy.column("failed")
        raise table.error(
            f"nothing says whether a date in '{table['removed'].name}' is a failure. If each "
            f"is, say so {all_failures}; otherwise name a column of states {by_state}.",
            all_failures,
            by_state,
            cause="failed",
        )
    installed = _installations(calendar)
    failure = calendar.days("failure_date")
    removed = calendar.days("removed", planned=True if flags is None else ~flags)
    if "removed" not in table:
        removed = watch.of_assets(table, "removed")
    end: Array = np.where(np.isnan(failure), removed, failure)
    failed = ~np.isnan(failure) if flags is None else flags
    table.outcomes = (failed | (flags is None) & calendar.unreadable.get("failure_date", False)).astype(float)
    _check(calendar, installed, failure, removed, failed)
    current = ~failed & (np.isnan(end) | (np.floor(end) >= calendar.as_of))
    if (np.isnan(end) & ~table.faulty).any():
        end = np.where(np.isnan(end), np.maximum(calendar.until("the units in service"), installed), end)
    age = np.where(table.faulty, np.nan, calendar.age(end - installed))
    rows = pd.DataFrame({"day": end, "lower": age, "upper": np.where(failed, age, np.inf)})
    rows["entry"] = calendar.age(np.fmax(calendar.began - installed, 0))
    # If no unit is marked as current, the end dates may be those of the last sight of each.
    rows["removed"] = ~failed & ~current & (withdrawals and current.any())
    if "truncation" in table and table["truncation"].holds_dates:
        cutoff = calendar.days("truncation")
        cutoff = np.where(np.floor(end) == cutoff, end, cutoff)
        rows["truncation"] = np.nan_to_num(calendar.age(cutoff - installed), nan=np.inf)
    elif table.options.failures_only and "truncation" not in table:
        rows["truncation"] = calendar.age(np.fmax(calendar.until("the units"), end) - installed)
    elif failed.all() and "truncation" not in table and table.past is None:
        table.warnings.append(
            "Every unit in this register has failed. If it leaves out those that are still running, as a list of "
            "claims does, life looks far shorter than it is. Add the survivors, which is best; or allow for the right "
            f"truncation {option('failures_only', True)} and the as-of date."
        )
    return rows


def _installations(calendar: Calendar) -> Array:
    table = calendar.table
    if "installed" in table:
        return calendar.days("installed", True)
    installed = watch.of_assets(table, "installed")
    table.refuse(
        np.isnan(installed), "unit", "the register has no date of installation for this unit. Enter one."
    )
    return installed


def _check(calendar: Calendar, installed: Array, failure: Array, removed: Array, failed: Array) -> None:
    """Refuse the rows whose dates contradict each other, or the unit's state."""
    table = calendar.table
    end = np.where(np.isnan(failure), removed, failure)
    role = table.first_of("failure_date", "removed", "installed", "unit")
    table.refuse(failed & np.isnan(end), role, "the unit failed, but there is no date. Enter it.")
    table.refuse(~np.isnan(failure) & ~failed, role, _FAULTS["not_failed"])
    table.refuse(failure > removed, role, "the failure is after the removal. Correct one of the two.")
    for name, days in (("failure_date", failure), (table.first_of("removed", "unit"), removed)):
        table.refuse(days < installed, name, _FAULTS["before_installation"], day=dates.stamps(installed))
        table.refuse((days < calendar.began) & (days == end), name, _FAULTS["before_records"])
    table.refuse(failed & (end == np.fmax(installed, calendar.began)), role, _FAULTS["zero_length"])
    if "unit" in table and "count" not in table:
        again = pd.DataFrame({"unit": table.labels("unit"), "day": installed}).duplicated()
        table.refuse(again, "unit", _FAULTS["repeated"])
