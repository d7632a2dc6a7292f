"""Lifetimes that are given as ages: a time and a state, or two bounds."""

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.maths import Array
from bayesrel.records.readers import states
from bayesrel.tables.table import Table


def lifetimes(table: Table) -> pd.DataFrame:
    """The columns `lower`, `upper` and `entry`."""
    bounded = "lower" in table or "upper" in table
    lower, upper = _bounds(table) if bounded else _times(table)
    entry = table.ages("entry", empty=0) if "entry" in table else np.zeros(len(table))
    exact, age_role = lower == upper, "upper" if bounded else "time"
    table.refuse(
        upper == 0,
        age_role,
        "a failure at age 0 is not a lifetime. If it failed before some age t, give lower 0 and upper t "
        "(left censoring); if it was dead on arrival, remove the row.",
    )
    last = np.where(np.isfinite(upper), upper, lower)
    table.refuse(
        entry > last,
        "entry",
        lambda row: (
            f"entry {entry[row]:g} is after the age {last[row]:g}. Both are ages, counted from "
            f"new: was {entry[row] + last[row]:g} meant?"
        ),
    )
    table.refuse(
        entry == upper,
        "entry",
        "the unit failed at the age at which it entered, so it was never watched. Correct one of the "
        "ages; or, if it was found failed when the watch began, remove the row.",
    )
    table.refuse(
        ~exact & (lower > 0) & (lower < entry) & (entry < upper),
        "entry",
        lambda row: (
            f"entry {entry[row]:g} is after lower {lower[row]:g}, but a unit enters while it is "
            "working. Set lower to the entry age, or correct the entry."
        ),
    )
    return pd.DataFrame({"lower": np.maximum(lower, entry), "upper": upper, "entry": entry}, copy=False)


def _bounds(table: Table) -> tuple[Array, Array]:
    if "upper" not in table and "time" in table:
        table.columns["upper"] = table.columns.pop("time")
    table.require("lower", "the age at which a unit was last known to work")
    table.require("upper", "the age by which it had failed")
    if "time" in table:
        raise InputError(
            f"{table.source}: column '{table.columns['time']}' may contradict lower and upper. To use the "
            f"bounds alone, name them {table.remedy('lower', table.columns['lower'])}."
        )
    lower, upper = table.ages("lower", empty=np.nan), table.ages("upper", empty=np.inf, infinite=True)
    table.refuse(np.isnan(lower) & np.isinf(upper), "lower", "both bounds are empty. Enter one.")
    table.refuse(
        upper < lower, "upper", lambda row: f"{upper[row]:g} is below lower {lower[row]:g}. Swap them."
    )
    lower = np.nan_to_num(lower)
    if "failed" not in table and "censored" not in table:
        table.failed = np.where(table.missing("lower") & np.isinf(upper), np.nan, ~np.isinf(upper))
        return lower, upper
    # Some write the one age of a left- or right-censored unit as both bounds.
    state, open_ended = states.states(table), np.isinf(upper)
    age, single = np.where(open_ended, lower, upper), open_ended | (lower == upper) | (lower == 0)
    fits = np.select(
        [state == states.RUNNING, state == states.LEFT], [single, single & ~open_ended], ~open_ended
    )
    table.refuse(
        ~fits | ((state == states.INTERVAL) & (lower == upper)),
        "upper",
        "the bounds contradict the state. Correct one of them.",
    )
    lower = np.select([state == states.RUNNING, state == states.LEFT], [age, 0], lower)
    return lower, np.where(state == states.RUNNING, np.inf, upper)


def _times(table: Table) -> tuple[Array, Array]:
    table.require("time", "the ages, or the dates of installation")
    time, state = table.ages("time"), states.states(table)
    table.refuse(
        state == states.INTERVAL, "time", "a failure in an interval needs the columns lower and upper."
    )
    return np.where(state == states.LEFT, 0, time), np.where(state == states.RUNNING, np.inf, time)
