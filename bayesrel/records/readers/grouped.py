"""Lifetimes whose rows count units: life tables, and tests that each unit passes or fails."""

import re

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.maths import Array
from bayesrel.tables import numerals, vocabulary
from bayesrel.tables.table import Table

ROLES = ("tested", "passed", "at_risk")


def whole(table: Table, name: str) -> Array | None:
    """A column of whole numbers with 0 for an empty cell, or None if most of it is anything else."""
    probe = table.probe(name)
    if probe.is_text("probe") or probe.holds_dates("probe") or probe.missing("probe").all():
        return None
    values = np.nan_to_num(numerals.loosely(table.frame[name]), posinf=0, neginf=0)
    years = np.all((values >= 1950) & (values <= 2100)) and np.any(values % 100)
    return values if np.mean(values == np.floor(values)) > 0.9 and not years else None


def counts_rows(values: Array) -> bool:
    """Whether each number is that of the rows which bear it, or the greatest that of all the rows."""
    sizes, rows = np.unique(values, return_counts=True)
    return sizes[-1] == len(values) or bool(np.all(sizes > 0) and np.all(rows % np.maximum(sizes, 1) == 0))


def find(table: Table) -> bool:
    """Whether the rows count failures and survivors. If so, the columns get their roles."""
    named, columns = table.form.columns, {}
    for role in ("failed", "censored", *ROLES):
        spare = [] if role in named else vocabulary.tallies(role, table.unused)
        name = table.columns.get(role) or (spare[0] if len(spare) == 1 else None)
        if name and ((values := whole(table, name)) is not None or (role in ROLES and role in named)):
            columns[role] = name, np.zeros(1) if values is None else values
    asked = any(role in table for role in ROLES)
    if not asked and ("failed" not in columns or len(columns) < 2 or "count" in table):
        return False
    if not asked and max(values.max() for role, (_, values) in columns.items() if role not in ROLES) <= 1:
        # The failures may be the states of single units.
        others = [values for role, (_, values) in columns.items() if role in ROLES and values.max() > 1]
        if "unit" in table or not others or counts_rows(others[0]) or columns["failed"][1].all():
            return False
    table.columns |= {role: name for role, (name, _) in columns.items()}
    _find_interval(table)
    return True


def _find_interval(table: Table) -> None:
    """Where rows count units, columns such as 'from' and 'to' are the bounds of an interval."""
    ends = [table.columns["time"]] if "time" in table else table.unused
    lower, upper = (
        [
            name
            for name in names
            if re.fullmatch(rf"(age |time )?({words})( age| time)?", vocabulary.words(name))
        ]
        for names, words in ((table.unused, "from|start|begin"), (ends, "to|end|stop"))
    )
    if len(lower) == len(upper) == 1 and not {"lower", "upper"} & {*table.columns, *table.form.columns}:
        table.columns.pop("time", None)
        table.columns |= {"lower": lower[0], "upper": upper[0]}


def lifetimes(table: Table) -> pd.DataFrame:
    """Rows of `lower`, `upper`, `entry` and `count`: each row's failures, and then its survivors."""
    if "count" in table:
        raise InputError(
            f"{table.source}: the rows count failures and survivors, so '{table.columns['count']}' cannot count "
            "them too. Say --column count=none."
        )
    if "failed" not in table and not ("tested" in table and "passed" in table):
        table.require("failed", "the number of units that failed")
    end_role = "upper" if "upper" in table else "time"
    table.require(end_role, "the age of the units in each row")
    end = table.ages(end_role, empty=np.inf if end_role == "upper" else None, infinite=end_role == "upper")
    entry = table.ages("entry", empty=0) if "entry" in table else np.zeros(len(table))
    failed, survived, begin = (
        _tests(table, end) if {"tested", "passed"} & table.columns.keys() else _lives(table, end)
    )
    if "lower" in table:
        begin = table.ages("lower", empty=0)
        table.refuse(
            end < begin, end_role, lambda row: f"{end[row]:g} is below lower {begin[row]:g}. Swap them."
        )
        table.notes.append("The survivors of each interval count as working at its end.")
    elif "tested" not in table and "passed" not in table:
        table.notes.append(
            "Each failure counts as at its row's age. If it was only found then, add the column lower."
        )
    last = np.where(np.isinf(end), begin, end)
    table.refuse((failed > 0) & np.isinf(end), end_role, "there are failures, but no age by which. Enter it.")
    table.refuse(
        (failed > 0) & (end <= entry), end_role, "these units failed before any time had passed. Correct it."
    )
    table.refuse(last < entry, "entry", "the entry is after the age. Both are ages, counted from new.")
    parts = (
        {"lower": np.maximum(begin, entry), "upper": end, "entry": entry, "count": failed},
        {"lower": last, "upper": np.inf, "entry": entry, "count": survived},
    )
    return pd.concat(map(pd.DataFrame, parts)).sort_index(kind="stable").query("count > 0")


def _lives(table: Table, end: Array) -> tuple[Array, Array, Array]:
    """From a life table: the failures and the suspensions of each row, and the age after which the failures came."""
    failed = table.counts("failed", empty=0)
    suspended = table.counts("censored", empty=0) if "censored" in table else 0 * failed
    table.notes.append("A life table: each row counts the units that failed, and those last seen working.")
    if "at_risk" not in table:
        return failed, suspended, end
    at_risk = table.counts("at_risk")
    after = _following(table, end, at_risk)
    leaving = at_risk - failed - np.where(after < 0, 0, at_risk[after])
    table.refuse(
        leaving < suspended,
        "at_risk",
        "the units at risk are fewer than those that fail, leave and go on to the next age. Correct the counts; or, "
        "if units enter late, give a row for each age of entry, with the column entry.",
    )
    return failed, leaving, end


def _tests(table: Table, end: Array) -> tuple[Array, Array, Array]:
    """The same from tests, in which a failure shows only that it came before."""
    passed = table.counts("passed", empty=0) if "passed" in table else None
    failed = table.counts("failed", empty=0) if "failed" in table else table.counts("tested") - passed
    tested = table.counts("tested") if "tested" in table else failed + passed
    total = "tested" if "tested" in table else "passed"
    table.refuse(
        (failed > tested) | (failed < 0), total, "more failed or passed than were tested. Correct the row."
    )
    if passed is not None:
        table.refuse(
            failed + passed != tested, total, "failed and passed do not add up to tested. Correct the row."
        )
    left, after = tested - failed, _following(table, end, tested)
    follows, begin = after >= 0, np.zeros(len(table))
    gone = table.counts("censored", empty=0) if "censored" in table else 0 * left
    if follows.any() and failed[follows].any() and np.all((tested[after] == left - gone)[follows]):
        table.notes.append("Each row's survivors are the units of the next, so they count as the same units.")
        begin[after[follows]] = end[follows]
        return failed, np.where(follows, gone, left), begin
    table.notes.append(
        "Pass-fail tests: each row is of other units, tested once at that age. If the same units were tested again, "
        "give each interval's new failures with the columns lower, upper and at_risk."
    )
    return failed, left, begin


def _following(table: Table, end: Array, size: Array) -> Array:
    """The position of the row that goes on from each, at the next age in the same conditions; or -1."""
    names = [name for role, name in table.columns.items() if role.startswith("covariate_") or role == "entry"]
    kinds = table.frame.groupby(names, dropna=False, observed=True).ngroup().to_numpy() if names else 0 * size
    order, after = np.lexsort([-size, end, kinds]), np.full(len(table), -1)
    after[order[:-1]] = np.where(np.diff(kinds[order]) == 0, order[1:], -1)
    return after
