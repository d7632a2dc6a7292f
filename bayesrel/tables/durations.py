"""Times that carry their own unit: durations such as 230:30, and numbers beside a column of units."""

import datetime
import re
from typing import Any

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.core.wording import listed, some
from bayesrel.maths import Array
from bayesrel.tables import dates, numerals, vocabulary
from bayesrel.tables.table import Table

_SIZES = (
    dates.DAYS_IN,
    {"km": 1.0, "miles": 1.609344},
    {"cycles": 1.0, "kilocycles": 1e3, "megacycles": 1e6},
)
_OF_UNITS = re.compile(
    r"\b(uom|u m|units?( of \w+)?|measure|einheit|meins|unité|unidad)$|^(uom|unit of|\w+uom$)"
)
_ABOUT_UNITS = {
    "uom",
    "u",
    "m",
    "unit",
    "units",
    "of",
    "measure",
    "measurement",
    "time",
    "age",
    "life",
    "meter",
}
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")


def find(table: Table) -> None:
    """Give the role `uom` to a column that says in which unit each row's time is."""
    if "uom" in table.form.columns:
        return
    spare = [*table.unused, *[table.columns.get("unit", "")] * ("unit" not in table.form.columns)]
    found = [name for name in spare[:200] if name and _holds_units(table, name)]
    if len(found) > 1:
        raise InputError(
            f"{table.source}: columns {listed(list(map(repr, found)))} could each give the unit of the times. Choose "
            f"one {table.remedy('uom', found[0])}, or say uom=none."
        )
    if found:
        table.columns["uom"] = found[0]
        if table.columns.get("unit") == found[0]:
            del table.columns["unit"]
            table.find("unit")


def _holds_units(table: Table, name: str) -> bool:
    column, header = table.frame[name], vocabulary.words(name)
    if column.dtype.kind in "iufbmM" or column.iloc[:200].nunique() > 12:
        return False
    words = table.probe(name).spellings("probe") - set(numerals.MISSING)
    units = [word for word in words if vocabulary.unit_called(word)]
    stem, others = set(header.split()) - _ABOUT_UNITS, (other for other in table.unused if other != name)
    if stem and any(stem <= set(vocabulary.words(other).split()) for other in others):
        return False  # Such as "downtime unit" beside "downtime".
    if _OF_UNITS.search(header) and header != "unit" and name not in table.columns.values():
        if len(words) > 1 and not units and "indicator" not in table:
            table.warnings.append(
                f"Column '{name}' names several units of measure ({some(sorted(words), 5)}), and nothing was "
                "converted. If they are those of a column that was read, convert it to one."
            )
        return bool(units)
    # A lone letter, such as H or D, is as likely a grade or a name.
    plain = any(len(word) > 1 for word in units) or (header == "unit" and len(words) > 1 and len(column) > 5)
    return len(units) == len(words) and plain


def convert(table: Table, roles: tuple[str, ...]) -> str | None:
    """Turn the columns of these roles into plain numbers in one unit. Gives it, if there was a need."""
    roles = tuple(role for role in roles if role in table)
    timed = [role for role in roles if _holds_durations(table, role)]
    if not roles or not (timed or "uom" in table):
        return None
    stated = table.time_unit(*roles)
    wanted = vocabulary.unit_called(table.form.time_unit or "") or stated
    if timed:
        unit = wanted or "hours"
        if unit not in dates.DAYS_IN:
            raise InputError(
                f"{table.source}: durations such as 230:30 cannot give ages in {unit}. Check the unit."
            )
        for role in roles:
            _from_durations(table, role, stated, unit)
        table.notes.append(f"Durations were turned into {unit}.")
        return unit
    own = _units(table)
    present = set(own)
    sizes = next(sizes for sizes in _SIZES if own[0] in sizes)
    unit = wanted or min(present, key=lambda name: sizes.get(name, np.inf))
    if not {unit, *present} <= sizes.keys():
        raise InputError(
            f"{table.source}, column '{table.columns['uom']}': {listed(sorted({unit, *present}))} cannot be converted "
            "into each other. Give every time in one of them; or, if the column is of something else, say so "
            f"{table.remedy('uom', 'none')}."
        )
    if present != {unit}:
        factors = np.array([sizes[name] / sizes[unit] for name in own])
        for role in roles:
            _replace(table, role, table.taken().numbers(role, np.nan, infinite=True) * factors)
        table.notes.append(f"Times in {listed(sorted(present - {unit}))} were converted to {unit}.")
    return unit


def _units(table: Table) -> Array:
    """The unit of each row. If the column names only one, it holds for the empty cells too."""
    probe = table.taken()
    units, empty = probe.mapped("uom", lambda text: vocabulary.unit_called(text) or ""), probe.missing("uom")
    if len(named := set(units) - {""}) == 1:
        units[empty] = named.pop()
    if (strange := np.flatnonzero(units == "")).size:
        raise InputError(
            f"{probe.place('uom', strange[0])}: {probe.cell('uom', strange[0])} is not a unit of time or use. Write "
            f"one such as hours, days, km or cycles; or, if the column is of something else, say so "
            f"{table.remedy('uom', 'none')}."
        )
    return units


def _holds_durations(table: Table, role: str) -> bool:
    """A few among plain numbers are faults, unless the header gives the unit of those."""
    name = table.columns[role]
    if table.frame[name].dtype.kind in "iufbM":
        return False
    cells = table.distinct(role)[1]
    count = sum(
        ":" in cell and bool(_CLOCK.fullmatch(cell))
        if isinstance(cell, str)
        else isinstance(cell, datetime.timedelta | datetime.time)
        for cell in cells
    )
    return count > 0 and (2 * count >= len(cells) or vocabulary.unit(name) in dates.DAYS_IN)


def _from_durations(table: Table, role: str, stated: str | None, unit: str) -> None:
    def seconds(cell: Any) -> float:
        if isinstance(cell, datetime.timedelta):
            return cell.total_seconds()
        if not (found := _CLOCK.fullmatch(str(cell))):
            return np.nan
        total = 3600 * float(found[1]) + 60 * float(found[2]) + float(found[3] or 0)
        return total / 60 if stated in ("minutes", "seconds") and not found[3] else total

    codes, cells = table.distinct(role)
    days = np.array([*map(seconds, cells), np.nan])[codes] / 86400
    plain = table.taken().numbers(role, np.nan, infinite=True)
    if (bare := np.flatnonzero(np.isfinite(plain) & (plain != 0))).size and stated not in dates.DAYS_IN:
        raise InputError(
            f"{table.place(role, bare[0])}: {table.cell(role, bare[0])} has no unit, but other times are durations. "
            "Write it as one, such as 230:30, or give its unit in the header, as in 'Age (h)'."
        )
    days = np.where(np.isnan(days), plain * dates.DAYS_IN[stated or unit], days)
    _replace(table, role, np.round(days / dates.DAYS_IN[unit], 9))


def _replace(table: Table, role: str, values: Array) -> None:
    """A cell that gave no number stays, to be refused in its own words."""
    name = table.columns[role]
    cells = np.where(np.isnan(values), table.frame[name].astype(object).to_numpy(), values.astype(object))
    table.frame = table.frame.assign(**{name: cells})
    table.reset()
