"""Lifetimes whose rows count units: life tables, and tests that each unit passes or fails."""

import re

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records.readers import ages
from bayesrel.tables import vocabulary
from bayesrel.tables.column import Column
from bayesrel.tables.questions import Remedy
from bayesrel.tables.table import NO_COLUMN, Table

ROLES = ("tested", "passed", "at_risk")
_FAULTS = {
    "too_few_at_risk": "the units at risk are fewer than those that fail, leave and go on to the next age. Correct "
    "the counts; or, if units enter late, give a row for each age of entry, with the column entry.",
    "no_time": "these units failed before any time had passed. Correct it.",
    "over_tested": "more failed or passed than were tested. Correct the row.",
    "wrong_sum": "failed and passed do not add up to tested. Correct the row.",
}


def whole_numbers(column: Column) -> Array | None:
    """A column of whole numbers with 0 for an empty cell, or None if most of it is anything else."""
    if column.is_text or column.holds_dates or column.missing.all():
        return None
    values = np.nan_to_num(column.rough_numbers, posinf=0, neginf=0)
    years = column.holds_years and np.any(values % 100)
    return values if np.mean(values == np.floor(values)) > 0.9 and not years else None


def counts_rows(values: Array) -> bool:
    """Whether the numbers count rows: each is the size of its own group, or the greatest is that of the table."""
    sizes, rows = np.unique(values, return_counts=True)
    return sizes[-1] == len(values) or bool(np.all(sizes > 0) and np.all(rows % np.maximum(sizes, 1) == 0))


def find(table: Table) -> bool:
    """Whether the rows count failures and survivors. If so, the columns get their roles."""
    columns = {}
    for role in ("failed", "censored", *ROLES):
        spare = [] if table.is_named(role) else vocabulary.count_headers(role, table.unused)
        name = table.columns.get(role) or (spare[0] if len(spare) == 1 else None)
        values = whole_numbers(table.column(name)) if name else None
        if name and (values is not None or (role in ROLES and table.is_named(role))):
            columns[role] = name, np.zeros(1) if values is None else values
    asked = table.has_any(*ROLES)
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

    def headed(names: list[str], words: str) -> list[str]:
        pattern = rf"(age |time )?({words})( age| time)?"
        return [name for name in names if re.fullmatch(pattern, vocabulary.words(name))]

    lower = headed(table.unused, "from|start|begin")
    upper = headed([table["time"].name] if "time" in table else table.unused, "to|end|stop")
    if len(lower) == len(upper) == 1 and not {"lower", "upper"} & {*table.columns, *table.options.columns}:
        table.columns.pop("time", None)
        table.columns |= {"lower": lower[0], "upper": upper[0]}


def lifetimes(table: Table) -> pd.DataFrame:
    """Rows of `lower`, `upper`, `entry` and `count`: each row's failures, and then its survivors."""
    if "count" in table:
        remedy = Remedy.column("count", NO_COLUMN)
        problem = f"the rows count failures and survivors, so '{table['count'].name}' cannot count them too."
        raise table.error(f"{problem} Say {remedy.flags}.", remedy, cause="count")
    if "failed" not in table and not ("tested" in table and "passed" in table):
        table.require("failed", "the number of units that failed")
    end_role = table.first_of("upper", "time")
    table.require(end_role, "the age of the units in each row")
    end = table.ages(end_role, empty=np.inf if end_role == "upper" else None, infinite=end_role == "upper")
    entry = ages.entries(table)
    tests = table.has_any("tested", "passed")
    failed, survived, begin = _pass_fail_tests(table, end) if tests else _life_table(table, end)
    if "lower" in table:
        begin = table.ages("lower", empty=0)
        ages.refuse_swapped(table, begin, end, end_role)
        table.notes.append("The survivors of each interval count as working at its end.")
    elif not tests:
        note = "Each failure counts as at its row's age. If it was only found then, add the column lower."
        table.notes.append(note)
    last = np.where(np.isinf(end), begin, end)
    table.refuse((failed > 0) & np.isinf(end), end_role, "there are failures, but no age by which. Enter it.")
    table.refuse((failed > 0) & (end <= entry), end_role, _FAULTS["no_time"])
    table.refuse(last < entry, "entry", "the entry is after the age. Both are ages, counted from new.")
    parts = (
        {"lower": np.maximum(begin, entry), "upper": end, "entry": entry, "count": failed},
        {"lower": last, "upper": np.inf, "entry": entry, "count": survived},
    )
    return pd.concat(map(pd.DataFrame, parts)).sort_index(kind="stable").query("count > 0")


def _life_table(table: Table, end: Array) -> tuple[Array, Array, Array]:
    """The failures and the suspensions of each row, and the age after which the failures came."""
    failed = table.counts("failed", empty=0)
    suspended = table.counts("censored", empty=0) if "censored" in table else 0 * failed
    table.notes.append("A life table: each row counts the units that failed, and those last seen working.")
    if "at_risk" not in table:
        return failed, suspended, end
    at_risk = table.counts("at_risk")
    after = _next_rows(table, end, at_risk)
    leaving = at_risk - failed - np.where(after < 0, 0, at_risk[after])
    table.refuse(leaving < suspended, "at_risk", _FAULTS["too_few_at_risk"])
    return failed, leaving, end


def _pass_fail_tests(table: Table, end: Array) -> tuple[Array, Array, Array]:
    """The failures and the survivors of each row, and the age at which the failed units last passed a test."""
    passed = table.counts("passed", empty=0) if "passed" in table else None
    failed = table.counts("failed", empty=0) if "failed" in table else table.counts("tested") - passed
    tested = table.counts("tested") if "tested" in table else failed + passed
    total = table.first_of("tested", "passed")
    table.refuse((failed > tested) | (failed < 0), total, _FAULTS["over_tested"])
    if passed is not None:
        table.refuse(failed + passed != tested, total, _FAULTS["wrong_sum"])
    left = tested - failed
    after = _next_rows(table, end, tested)
    follows = after >= 0
    begin = np.zeros(len(table))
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


def _next_rows(table: Table, end: Array, size: Array) -> Array:
    """The position of the row that goes on from each, at the next age in the same conditions; or -1."""
    names = [name for role, name in table.columns.items() if role.startswith("covariate_") or role == "entry"]
    kinds = table.frame.groupby(names, dropna=False, observed=True).ngroup().to_numpy() if names else 0 * size
    order = np.lexsort([-size, end, kinds])
    after = np.full(len(table), -1)
    after[order[:-1]] = np.where(np.diff(kinds[order]) == 0, order[1:], -1)
    return after
