"""Lifetimes that are given as ages: a time and a state, or two bounds."""

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records.readers import states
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


def lifetimes(table: Table) -> pd.DataFrame:
    """The columns `lower`, `upper` and `entry`."""
    bounded = table.has_any("lower", "upper")
    lower, upper = _bounds(table) if bounded else _times(table)
    entry = entries(table)
    last = np.where(np.isfinite(upper), upper, lower)
    table.refuse(upper == 0, "upper" if bounded else "time", _FAULTS["zero_age"])
    table.refuse(entry > last, "entry", _FAULTS["entry_after_age"], entry=entry, age=last, total=entry + last)
    table.refuse(entry == upper, "entry", _FAULTS["failed_at_entry"])
    inside = (lower > 0) & (lower < entry) & (entry < upper)
    table.refuse(inside, "entry", _FAULTS["entry_after_lower"], entry=entry, lower=lower)
    return pd.DataFrame({"lower": np.maximum(lower, entry), "upper": upper, "entry": entry}, copy=False)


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
