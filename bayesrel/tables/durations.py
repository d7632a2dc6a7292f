"""Times that carry their own unit: durations such as 230:30, and numbers beside a column of units."""

import datetime
import re
from typing import Any

import numpy as np

from bayesrel.core.wording import listed, some
from bayesrel.maths import Array
from bayesrel.tables import dates, numerals, vocabulary
from bayesrel.tables.column import Column
from bayesrel.tables.questions import Question, Remedy
from bayesrel.tables.table import NO_COLUMN, Table

_USAGE_SIZES = {"km": 1.0, "miles": 1.609344}, {"cycles": 1.0, "kilocycles": 1e3, "megacycles": 1e6}
_OF_UNITS = re.compile(
    r"\b(uom|u m|units?( of \w+)?|measure|einheit|meins|unité|unidad)$|^(uom|unit of|\w+uom$)"
)
_ABOUT_UNITS = set("uom u m unit units of measure measurement time age life meter".split())  # noqa: SIM905
_DECLINE = Remedy.column("uom", NO_COLUMN)
_OR_DECLINE = f"or, if the column is of something else, say so {_DECLINE}."
_CLOCK = re.compile(
    r"(?:(?P<days>\d+) ?d(?:ays?)?,? )?(?P<hours>\d+):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?"
)


def find(table: Table) -> None:
    """Give the role `uom` to a column that says in which unit each row's time is."""
    if table.is_named("uom"):
        return
    spare = list(table.unused)
    if not table.is_named("unit"):
        spare.append(table.columns.get("unit", ""))
    found = [name for name in spare[:200] if name and _holds_units(table, name)]
    if len(found) > 1:
        question = table.choice("uom", found, "give the unit of the times")
        raise question.reworded(f"{question} Or say {_DECLINE.flags}.", _DECLINE)
    if found:
        table.columns["uom"] = found[0]
        if table.columns.get("unit") == found[0]:
            del table.columns["unit"]
            table.find("unit")


def names_units(column: Column) -> bool:
    """Whether every cell names a unit of time."""
    words = column.few_words() - set(numerals.MISSING)
    return bool(words) and all(vocabulary.unit_named(word) in dates.DAYS_IN for word in words)


def warn_of_mixed_units(table: Table) -> None:
    """Warn of a spare column that names several units of measure, such as mm and inches."""
    if "indicator" in table:
        return
    for name in table.spare[:200]:
        header = vocabulary.words(name)
        if not _OF_UNITS.search(header) or header == "unit" or _is_about_unused(table, name):
            continue
        words = table.column(name).few_words() - set(numerals.MISSING)
        if len(words) > 1 and not any(map(vocabulary.unit_named, words)):
            table.warnings.append(
                f"Column '{name}' names several units of measure ({some(sorted(words), 5)}), and nothing was "
                "converted. If they are those of a column that was read, convert it to one."
            )


def _is_about_unused(table: Table, name: str) -> bool:
    """Whether a column gives the unit of an unused one, as 'downtime unit' does beside 'downtime'."""
    stem = set(vocabulary.words(name).split()) - _ABOUT_UNITS
    others = (set(vocabulary.words(other).split()) for other in table.unused if other != name)
    return bool(stem) and any(stem <= words for words in others)


def _holds_units(table: Table, name: str) -> bool:
    column = table.column(name)
    header = vocabulary.words(name)
    if column.kind in "iufbmM" or column.cells.iloc[:200].nunique() > 12:
        return False
    words = column.spellings - set(numerals.MISSING)
    units = [word for word in words if vocabulary.unit_named(word)]
    if _is_about_unused(table, name):
        return False
    if _OF_UNITS.search(header) and header != "unit" and name not in table.columns.values():
        return bool(units)
    # A lone letter, such as H or D, is as likely a grade or a name.
    plain = any(len(word) > 1 for word in units) or (header == "unit" and len(words) > 1 and len(table) > 5)
    return len(units) == len(words) and plain


def convert(table: Table, roles: tuple[str, ...]) -> str | None:
    """Turn the columns of these roles into plain numbers in one unit. Return it, or None if there was no need."""
    roles = tuple(role for role in roles if role in table)
    timed = [role for role in roles if holds_durations(table[role])]
    if not roles or not (timed or "uom" in table):
        return None
    stated = table.time_unit(*roles)
    wanted = vocabulary.unit_named(table.options.time_unit or "") or stated
    if timed:
        unit = wanted or "hours"
        if unit not in dates.DAYS_IN:
            raise table.error(f"durations such as 230:30 cannot give ages in {unit}. Check the unit.")
        for role in roles:
            _from_durations(table, role, stated, unit)
        table.notes.append(f"Durations were turned into {unit}.")
        return unit
    own = _row_units(table)
    present = set(own)
    sizes = next(sizes for sizes in (dates.DAYS_IN, *_USAGE_SIZES) if own[0] in sizes)
    unit = wanted or min(present, key=lambda name: sizes.get(name, np.inf))
    if not {unit, *present} <= sizes.keys():
        raise Question(
            f"{table.source}, column '{table['uom'].name}': {listed(sorted({unit, *present}))} cannot be converted "
            f"into each other. Give every time in one of them; {_OR_DECLINE}",
            _DECLINE,
            cause="uom",
        )
    if present != {unit}:
        factors = np.array([sizes[name] / sizes[unit] for name in own])
        for role in roles:
            _replace(table, role, table.subset().numbers(role, np.nan, infinite=True) * factors)
        table.notes.append(f"Times in {listed(sorted(present - {unit}))} were converted to {unit}.")
    return unit


def _row_units(table: Table) -> Array:
    """The unit of each row. If the column names only one, it holds for the empty cells too."""
    column = table["uom"]
    units = column.mapped(lambda text: vocabulary.unit_named(text) or "")
    if len(named := set(units) - {""}) == 1:
        units[column.missing] = named.pop()
    if (strange := np.flatnonzero(units == "")).size:
        raise Question(
            f"{table.locate('uom', strange[0])}: {column.quoted(strange[0])} is not a unit of time or use. Write "
            f"one such as hours, days, km or cycles; {_OR_DECLINE}",
            _DECLINE,
            cause="uom",
        )
    return units


def holds_durations(column: Column) -> bool:
    """A few durations among plain numbers are faults, unless the header gives the unit of the numbers."""
    if column.kind in "iufbM":
        return False
    cells = column.distinct[1]
    count = sum(1 for cell in cells if isinstance(cell, str) and ":" in cell and _CLOCK.fullmatch(cell))
    count += sum(isinstance(cell, datetime.timedelta | datetime.time) for cell in cells)
    return count > 0 and (2 * count >= len(cells) or vocabulary.unit(column.name) in dates.DAYS_IN)


def _from_durations(table: Table, role: str, stated: str | None, unit: str) -> None:
    counts_minutes = stated in ("minutes", "seconds") or re.search(
        r"(?<![:\w])mm?:ss", table[role].name.casefold()
    )

    def seconds(cell: Any) -> float:
        if isinstance(cell, datetime.timedelta):
            return cell.total_seconds()
        if not (found := _CLOCK.fullmatch(str(cell))):
            return np.nan
        hours = 24 * float(found["days"] or 0) + float(found["hours"])
        total = 3600 * hours + 60 * float(found["minutes"]) + float(found["seconds"] or 0)
        return total / 60 if counts_minutes and not found["seconds"] else total

    codes, cells = table[role].distinct
    days = np.array([*map(seconds, cells), np.nan])[codes] / 86400
    plain = table.subset().numbers(role, np.nan, infinite=True)
    if (bare := np.flatnonzero(np.isfinite(plain) & (plain != 0))).size and stated not in dates.DAYS_IN:
        raise Question(
            f"{table.locate(role, bare[0])}: {table[role].quoted(bare[0])} has no unit, but other times are "
            "durations. Write it as one, such as 230:30, or give its unit in the header, as in 'Age (h)'."
        )
    days = np.where(np.isnan(days), plain * dates.DAYS_IN[stated or unit], days)
    _replace(table, role, np.round(days / dates.DAYS_IN[unit], 9))


def _replace(table: Table, role: str, values: Array) -> None:
    """Put numbers in a column. A cell that gave none stays, so that its refusal can quote it."""
    cells = np.where(np.isnan(values), table[role].cells.astype(object).to_numpy(), values.astype(object))
    table.put(table[role].name, cells)
