"""Spare columns of a table of lifetimes that would change its meaning: a sample size, or a truncation."""

import re

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.maths import Array
from bayesrel.records.readers import grouped
from bayesrel.tables import numerals, vocabulary
from bayesrel.tables.table import Table

_SIZE = re.compile(
    r"(n|nb|num|nr|number|total|units|items|parts|pieces|pcs|samples|specimens|population|fleet|weights?|multiplicity"
    r"|amount|anzahl|menge|(sample|fleet|batch|lot|group|population|cohort) ?size|in service|shipped|sold)"
    r"|(n|no|num|number|total|qty|count) .*|.* (count|qty|quantity)"
    r"|(still |units )?(running|working|alive|unfailed|not failed|exposed)"
)
_RIGHT = re.compile(r"(right|upper) ?trunc.*|trunc\w* (right|upper)")
_LATE = re.compile(r".*\b(trunc\w*|cut ?off|observable|horizon|window|max\w*|limit|latest)\b.*|t ?r|tau")
_EARLY = re.compile(
    r"(.* )?(trunc\w*|entry|enter|entered|enrol\w*)( .*)?|t ?[0l]|t ?start"
    r"|((age|time|hours|km) (at |when )?)?((study|watch|records?|observation) )?"
    r"(start|begin|from|initial|first (seen|observed))( (of .*|age|time))?"
)


def find_truncation(table: Table) -> None:
    """Give its role to a column of right truncation. A bare 'truncation' is that, if it lies past the ages."""
    if "truncation" in table.form.columns:
        return
    found = [name for name in table.unused if _RIGHT.fullmatch(vocabulary.words(name))]
    age = next((table.columns[role] for role in ("time", "upper") if role in table), None)
    claimed = [] if "entry" in table.form.columns else [table.columns.get("entry", "")]
    for name in (
        name for name in (*table.unused, *claimed) if age and vocabulary.words(name) == "truncation"
    ):
        gaps = numerals.loosely(table.frame[name]) - numerals.loosely(table.frame[age])
        if np.sum(gaps > 0) > np.sum(gaps < 0):
            found = [table.columns.pop("entry") if name in claimed else name]
    if len(found) == 1:
        table.columns["truncation"] = found[0]


def ask(table: Table, ages: Array, failed: Array) -> None:
    """Stop at a column whose header and cells both say that it matters; warn of one that only may.

    `ages` are those at which the rows were last seen.
    """
    _warn_of_stretches(table, failed)
    for name in table.unused[:200]:
        header = vocabulary.words(name)
        tally = any(vocabulary.tallies(role, [name]) for role in (*grouped.ROLES, "failed", "censored"))
        sized = (tally or _SIZE.fullmatch(header)) and "count" not in table
        if sized and not table.declines("tested") and _counts_units(table, name):
            _ask(
                table,
                bool(vocabulary.tallies("tested", [name])),
                f"column '{name}' looks like a number of units, but each row would be read as one unit. If a row "
                f"stands for so many, say so {table.remedy('count', name)}. If so many were tested at that age, and "
                f"the state counts those found failed, use tested={name!r}. If it counts units that are not listed, "
                "add a row for those survivors, with its count.",
                "tested",
            )
        if not (_LATE.fullmatch(header) or _EARLY.fullmatch(header)) or not len(table):
            continue
        values = numerals.loosely(table.frame[name])
        known = np.isfinite(values) & np.isfinite(ages)
        values, seen, sure = values[known], ages[known], "trunc" in header
        free = [role not in table and not table.declines(role) for role in ("truncation", "entry")]
        late = free[0] and not table.form.failures_only and (sure or failed.all()) and _LATE.fullmatch(header)
        if late and np.all(values >= seen) and np.any(values > seen):
            _ask(
                table,
                sure and bool(failed.all()),
                f"every failure came by the age in column '{name}'. If units that fail later are left out, life "
                f"looks shorter than it is, unless you say so {table.remedy('truncation', name)}.",
                "truncation",
            )
        elif free[1] and _EARLY.fullmatch(header) and np.all(values <= seen) and np.any(values > 0):
            _ask(
                table,
                sure,
                f"column '{name}' looks like the age at which each unit came under watch. If so, life looks longer "
                f"than it is, unless you say so {table.remedy('entry', name)}.",
                "entry",
            )


def _warn_of_stretches(table: Table, failed: Array) -> None:
    """If no row ever follows a failure of its unit, the several rows of a unit are hardly several lives."""
    if (
        "unit" not in table
        or {"entry", "installed", "count"} & table.columns.keys()
        or table.declines("entry")
    ):
        return
    names = table.frame[table.columns["unit"]]
    earlier = (names.duplicated(keep="last") & names.notna()).to_numpy()
    if earlier.sum() > 2 and failed.any() and not failed[earlier].any():
        table.warnings.append(
            f"Units such as {table.cell('unit', int(np.argmax(earlier)))} have several rows, and each counts as a life "
            "of its own. If they are stretches of one life, give the ages at which each began and ended, as entry and "
            "time. If they are lives, say --column entry=none."
        )


def _ask(table: Table, stop: bool, question: str, role: str) -> None:
    question += f" If the column means nothing of the kind, say --column {role}=none."
    if stop:
        raise InputError(f"{table.source}: {question}")
    table.warnings.append(question[0].upper() + question[1:])


def _counts_units(table: Table, name: str) -> bool:
    """Whether a column holds whole numbers which neither number the rows nor count them."""
    values = grouped.whole(table, name)
    if values is None or values.max() <= 1 or (len(values) > 3 and np.all(np.diff(values) == 1)):
        return False
    return not grouped.counts_rows(values)
