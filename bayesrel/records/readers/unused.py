"""Unused columns that would change the meaning of a table of lifetimes: a sample size, or a truncation."""

import re

import numpy as np

from bayesrel.maths import Array
from bayesrel.records.readers import grouped
from bayesrel.tables import vocabulary
from bayesrel.tables.questions import Remedy
from bayesrel.tables.table import NO_COLUMN, Table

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
    """Find a column of right truncation. One headed just 'truncation' counts if it lies past the ages."""
    if table.is_named("truncation"):
        return
    found = [name for name in table.unused if _RIGHT.fullmatch(vocabulary.words(name))]
    age = next((table.columns[role] for role in ("time", "upper") if role in table), None)
    claimed = [] if table.is_named("entry") else [table.columns.get("entry", "")]
    for name in (*table.unused, *claimed):
        if age and vocabulary.words(name) == "truncation":
            gaps = table.column(name).rough_numbers - table.column(age).rough_numbers
            if np.sum(gaps > 0) > np.sum(gaps < 0):
                found = [table.columns.pop("entry") if name in claimed else name]
    if len(found) == 1:
        table.columns["truncation"] = found[0]


def check(table: Table, ages: Array, failed: Array) -> None:
    """Stop at a column whose header and cells both say that it matters; warn of one that only may.

    `ages` are those at which the rows were last seen.
    """
    _warn_of_episodes(table, failed)
    for name in table.spare[:200]:
        header = vocabulary.words(name)
        tally = any(vocabulary.count_headers(role, [name]) for role in (*grouped.ROLES, "failed", "censored"))
        sized = (tally or _SIZE.fullmatch(header)) and "count" not in table
        if sized and not table.declines("tested") and _counts_units(table, name):
            _query(table, name, "tested", stop=bool(vocabulary.count_headers("tested", [name])))
        if not (_LATE.fullmatch(header) or _EARLY.fullmatch(header)):
            continue
        values = table.column(name).rough_numbers
        known = np.isfinite(values) & np.isfinite(ages)
        values = values[known]
        seen = ages[known]
        sure = "trunc" in header
        free = {role for role in ("truncation", "entry") if role not in table and not table.declines(role)}
        late = "truncation" in free and not table.options.failures_only and (sure or failed.all())
        if late and _LATE.fullmatch(header) and np.all(values >= seen) and np.any(values > seen):
            _query(table, name, "truncation", stop=sure and bool(failed.all()))
        elif "entry" in free and _EARLY.fullmatch(header) and np.all(values <= seen) and np.any(values > 0):
            _query(table, name, "entry", stop=sure)


def _warn_of_episodes(table: Table, failed: Array) -> None:
    """Warn if a unit's rows look like episodes of one lifetime: no row ever follows a failure."""
    if "unit" not in table or table.has_any("entry", "installed", "count") or table.declines("entry"):
        return
    names = table["unit"].cells
    earlier = (names.duplicated(keep="last") & names.notna()).to_numpy()
    if earlier.sum() > 2 and failed.any() and not failed[earlier].any():
        table.warnings.append(
            f"Units such as {table['unit'].quoted(earlier.argmax())} have several rows, and each counts as a life "
            "of its own. If they are stretches of one life, give the ages at which each began and ended, as entry and "
            "time. If they are lives, say --column entry=none."
        )


def _query(table: Table, name: str, role: str, stop: bool) -> None:
    """Ask whether a column has a role: in an error if `stop`, or else in a warning."""
    as_count = Remedy.column("count", name)
    as_role = Remedy.column(role, name)
    as_nothing = Remedy.column(role, NO_COLUMN)
    question = {
        "tested": f"column '{name}' looks like a number of units, but each row would be read as one unit. If a row "
        f"stands for so many, say so {as_count}. If so many were tested at that age, and the state "
        f"counts those found failed, use tested={name!r}. If it counts units that are not listed, add a row for those "
        "survivors, with its count.",
        "truncation": f"every failure came by the age in column '{name}'. If units that fail later are left out, life "
        f"looks shorter than it is, unless you say so {as_role}.",
        "entry": f"column '{name}' looks like the age at which each unit came under watch. If so, life looks longer "
        f"than it is, unless you say so {as_role}.",
    }[role] + f" If the column means nothing of the kind, say {as_nothing.flags}."
    if stop:
        remedies = [as_count, as_role] if role == "tested" else [as_role]
        raise table.error(question, *remedies, as_nothing, cause="spare column")
    table.warnings.append(question[0].upper() + question[1:])


def _counts_units(table: Table, name: str) -> bool:
    """Whether a column holds whole numbers which neither number the rows nor count them."""
    values = grouped.whole_numbers(table.column(name))
    if values is None or values.max() <= 1 or (len(values) > 3 and np.all(np.diff(values) == 1)):
        return False
    return not grouped.counts_rows(values)
