"""Lifetimes that are given as ages: a time and a state, or two bounds."""

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records.readers import applicable, states, total_dates
from bayesrel.records.readers.calendars import Calendar
from bayesrel.tables import dates, vocabulary
from bayesrel.tables.questions import Remedy
from bayesrel.tables.table import NO_COLUMN, Table

_FAULTS = {
    "zero_age": "a failure at age 0 is not a lifetime. If it failed before some age t, give lower 0 and upper t "
    "(left censoring); if it was dead on arrival, remove the row.",
    "entry_after_age": "entry {entry:g} is after the age {age:g}. Both are ages, counted from new: was {total:g} "
    "meant?",
    "failed_at_entry": "the unit failed at the age at which it entered, so it was never watched. Correct one of the "
    "ages; or, if it was found failed when the watch began, remove the row.",
    "entry_after_lower": "entry {entry:g} is after lower {lower:g}, but a unit enters while it is working. Set lower "
    "to the entry age, or correct the entry.",
}


def find_beside_dates(table: Table) -> None:
    """A dated table with a state for each unit, and nothing that bounds a watch, needs its ages."""
    options = table.options
    is_log = table.repeats_units or table.register is not None or options.records_began or options.own_windows
    is_open = "time" not in table and not table.is_named("time")
    has_states = table.has_any("failed", "censored") and not table.has_any("installed", "event")
    if is_open and has_states and "date" in table and not is_log:
        table.find("time")
        if "time" not in table and (name := vocabulary.fallback_header("time", table.unused)):
            table.columns["time"] = name


def have_dates(table: Table) -> bool:
    """Whether each row is a whole life, with its age and state, and the `date` on which it had that age."""
    if "time" not in table or "date" not in table or table.has_any("installed", "failure_date", "removed"):
        return False
    return table.has_any("failed", "censored") and not table.repeats_units and not table["time"].holds_dates


def lifetimes(table: Table) -> pd.DataFrame:
    """The columns `lower`, `upper` and `entry`, and any `day`."""
    bounded = table.has_any("lower", "upper")
    lower, upper = _bounds(table) if bounded else _times(table)
    entry = entries(table)
    last = np.where(np.isfinite(upper), upper, lower)
    table.refuse(upper == 0, "upper" if bounded else "time", _FAULTS["zero_age"])
    table.refuse(entry > last, "entry", _FAULTS["entry_after_age"], entry=entry, age=last, total=entry + last)
    table.refuse(entry == upper, "entry", _FAULTS["failed_at_entry"])
    inside = (lower > 0) & (lower < entry) & (entry < upper)
    table.refuse(inside, "entry", _FAULTS["entry_after_lower"], entry=entry, lower=lower)
    rows = pd.DataFrame({"lower": np.maximum(lower, entry), "upper": upper, "entry": entry}, copy=False)
    if (removed := states.planned_removals(table)).any():
        rows["removed"] = removed
    return _with_days(table, rows) if have_dates(table) else rows


def _with_days(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """The ages must be in calendar time, so that each date also tells when the unit was new."""
    unit = vocabulary.unit(f"time {table.options.time_unit}") if table.options.time_unit else None
    unit = unit or vocabulary.unit(table["time"].name)
    if unit not in dates.DAYS_IN:
        in_days = Remedy.of(time_unit="days")
        problem = f"beside dates, the ages in '{table['time'].name}' must be in calendar time."
        raise table.error(
            f"{problem} Give their unit {in_days}, or leave out the dates.", in_days, cause="time_unit"
        )
    for key in ("as_of", "records_began"):
        applicable.refuse(table, key, f"{key} has no effect where the ages are given.")
    rows["day"] = Calendar(table).days("date", required=True)
    rows.attrs["time_unit"] = unit
    total_dates.set_aside(table)
    return rows


def entries(table: Table) -> Array:
    """The age at which each row came under observation: 0, unless the column `entry` gives another."""
    return table.ages("entry", empty=0) if "entry" in table else np.zeros(len(table))


def refuse_swapped(table: Table, lower: Array, upper: Array, role: str) -> None:
    table.refuse(upper < lower, role, "{high:g} is below lower {low:g}. Swap them.", low=lower, high=upper)


def _bounds(table: Table) -> tuple[Array, Array]:
    if "upper" not in table and "time" in table:
        table.reassign("time", "upper")
    table.require("lower", "the age at which a unit was last known to work")
    table.require("upper", "the age by which it had failed")
    if "time" in table:
        remedy = Remedy.column("time", NO_COLUMN)
        problem = f"column '{table['time'].name}' may contradict lower and upper."
        raise table.error(f"{problem} To use the bounds alone, say so {remedy}.", remedy, cause="time")
    lower = table.ages("lower", empty=np.nan)
    upper = table.ages("upper", empty=np.inf, infinite=True)
    table.refuse(np.isnan(lower) & np.isinf(upper), "lower", "both bounds are empty. Enter one.")
    refuse_swapped(table, lower, upper, "upper")
    lower = np.nan_to_num(lower)
    if not table.has_any("failed", "censored"):
        table.outcomes = np.where(table["lower"].missing & np.isinf(upper), np.nan, ~np.isinf(upper))
        return lower, upper
    # Some write the one age of a left- or right-censored unit as both bounds.
    state = states.states(table)
    open_ended = np.isinf(upper)
    age = np.where(open_ended, lower, upper)
    single = open_ended | (lower == upper) | (lower == 0)
    running = state == states.RUNNING
    left = state == states.LEFT
    fits = np.where(running, single, ~open_ended & (single | ~left))
    fits &= (state != states.INTERVAL) | (lower != upper)
    table.refuse(~fits, "upper", "the bounds contradict the state. Correct one of them.")
    return np.select([running, left], [age, 0], lower), np.where(running, np.inf, upper)


def _times(table: Table) -> tuple[Array, Array]:
    table.require("time", "the ages, or the dates of installation")
    time = table.ages("time")
    state = states.states(table)
    interval = state == states.INTERVAL
    table.refuse(interval, "time", "a failure in an interval needs the columns lower and upper.")
    return np.where(state == states.LEFT, 0, time), np.where(state == states.RUNNING, np.inf, time)
