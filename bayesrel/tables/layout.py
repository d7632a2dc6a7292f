"""Where in a sheet of cells the records lie: below any title and the header, and above any totals."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core import limits
from bayesrel.core.errors import InputError
from bayesrel.tables import dates, numerals, vocabulary
from bayesrel.tables.read_options import option

_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|sum|summe|gesamt|totaal|totale|somme|suma|razem)\b( of .*|.{0,2})", re.I
)


class Row(NamedTuple):
    number: int
    cells: list[Any]


class Cells(NamedTuple):
    """A table. The index of `frame` is the row's number in the file.

    If numbers were read as such, `as_written(header)` gives their column as text. In a workbook, `epoch` is the day
    from which day numbers count; and, by header, `uncalculated` names a cell whose formula has no result, and `merged`
    the rows that show the cell of another.
    """

    frame: pd.DataFrame
    delimiter: str
    notes: list[str]
    as_written: Callable[[str], pd.Series | None] | None = None
    epoch: int = dates.EXCEL_EPOCH
    uncalculated: Mapping[str, tuple[int, str]] = {}
    merged: Mapping[str, list[int]] = {}


class Heading(NamedTuple):
    """The names of the columns, whether the file gave each, and the last row before the records."""

    names: list[str]
    given: list[bool]
    last_row: int
    notes: list[str]


def filled(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if cell != ""]


def arranged(rows: list[Row], top: Heading, source: str, delimiter: str, notes: list[str]) -> Cells:
    """The table that these rows hold."""
    body, width = [row for row in rows if row.number > top.last_row], len(top.names)
    if long := [str(row.number) for row in body if len(row.cells) > width and filled(row.cells[width:])]:
        others = f" The same holds in {len(long) - 1:,} more: {', '.join(long[1:20])}." * (len(long) > 1)
        raise InputError(
            f"{source}, row {long[0]}: there are more cells than the {width} that the header names. "
            f"Name every column, and put quotes around a cell that holds {delimiter!r}.{others}"
        )
    cells = [row.cells[:width] + [""] * (width - len(row.cells)) for row in body]
    frame = pd.DataFrame(cells, [row.number for row in body], range(width), dtype=object)
    return tidied(frame.mask(frame == ""), top, delimiter, notes)


def heading(rows: list[Row], source: str, header_row: int | None) -> Heading:
    """The header, with any row of units below it."""
    first = header_row or 1
    rows = [row for row in rows[: first + 200] if filled(row.cells)]
    if not rows:
        raise InputError(f"{source}: the file is empty. It needs a header row and a row for each record.")
    start = (
        next((at for at, row in enumerate(rows) if row.number == first), None)
        if header_row
        else _header(rows[:50])
    )
    if start is None:
        raise InputError(
            f"{source}, row {header_row}: it is empty, so it cannot be the header. Check header_row."
        )
    line, cells = rows[start]
    if _is_data(filled(cells)[0]) and not header_row:
        raise InputError(
            f"{source}, row {line}: this is data. Add a row above it that names the columns; or, if it does, say so "
            f"{option('header_row', str(line))}."
        )
    names = [" ".join(dates.written(cell).split()) for cell in cells]
    names = names[: max(place for place, name in enumerate(names) if name) + 1]
    require_narrow(len(names), source)
    notes = [f"The header is in row {line}; the rows above it were taken as a title."] * bool(start)
    below = rows[start + 1].cells if start + 2 < len(rows) else []
    if filled(below) and all(isinstance(cell, str) and vocabulary.is_unit(cell) for cell in filled(below)):
        units = [cell.strip("()[]- ") for cell in below + [""] * len(names)]
        names = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=False)]
        line = rows[start + 1].number
        notes.append(f"Row {line} was taken to give the units of the columns.")
    return Heading(
        [name or f"column {at + 1}" for at, name in enumerate(names)], list(map(bool, names)), line, notes
    )


def require_narrow(columns: int, source: str) -> None:
    if columns > limits.COLUMNS:
        raise InputError(
            f"{source}: there are over {limits.COLUMNS:,} columns. Give each record a row instead."
        )


def tidied(frame: pd.DataFrame, top: Heading, delimiter: str, notes: list[str]) -> Cells:
    """Name the columns, and leave out what holds no record: empty rows and columns, and repeated headers."""
    notes, present = [*notes, *top.notes], frame.notna().to_numpy()
    kept = present.any(axis=1)
    if frame.shape[1] > 1 and not pd.api.types.is_numeric_dtype(frame.iloc[:, -1]):
        again = (
            frame.iloc[:, -1].eq(top.names[-1]).to_numpy() & frame.iloc[:, -2].eq(top.names[-2]).to_numpy()
        )
        notes += [
            f"The header comes again in row {row}, and was skipped each time."
            for row in frame.index[again][:1]
        ]
        kept = kept & ~again
    frame = frame.set_axis(top.names, axis=1)
    used = np.array(top.given) | present.any(axis=0)
    return Cells(frame if kept.all() and used.all() else frame.loc[kept, used], delimiter, notes)


_CHANCE_SUMS = 6
"""In a table of so few rows, the last may be the sum of the others by chance."""


def without_totals(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A last row is of totals if it says so, or if it has no name and holds the sum of each column."""
    last = frame.iloc[-1].dropna() if len(frame) > 1 else pd.Series()
    words = last[[isinstance(cell, str) and not _is_data(cell) and bool(cell.strip()) for cell in last]]
    labelled = any(
        _TOTAL.fullmatch(word.strip()) and frame[name].eq(word).sum() == 1
        for name, word in words.iloc[:2].items()
    )
    if not (labelled or (words.empty and len(frame) > 3 and len(last) > 1 and _sums(frame[last.index]))):
        return frame, []
    nameless = any(not _is_data(cell) for cell in frame.iloc[0].drop(last.index))
    if not (labelled or nameless) and len(frame) <= _CHANCE_SUMS:
        return frame, [
            f"Row {frame.index[-1]} is the sum of those above, but was read as a record. If not, remove it."
        ]
    return frame.iloc[:-1], [f"Row {frame.index[-1]} holds totals, and was not read as a record."]


def _sums(frame: pd.DataFrame) -> bool:
    # A few rows are enough to rule most tables out.
    for rows in (frame.tail(20), frame):
        values = np.column_stack([numerals.loosely(rows[name]) for name in rows])
        above, last = np.nan_to_num(values[:-1]), values[-1]
        if np.isnan(last).any() or np.any(last < above.max(axis=0)) or np.sum(last > above.max(axis=0)) < 2:
            return False
    return bool(np.allclose(above.sum(axis=0), last, rtol=1e-6))


def _is_data(cell: Any) -> bool:
    return not isinstance(cell, str) or numerals.looks_like(cell) or dates.looks_like(cell)


def _header(rows: list[Row]) -> int:
    """The row of words that names most roles; failing that, the first that is nearly as full as the records."""
    cells = [filled(row.cells) for row in rows]
    data = [any(map(_is_data, row)) for row in cells]
    usual = np.median([len(row) for row in cells[len(cells) // 2 :]])
    # A pair such as "Printed:, 2024-05-01" is part of a title, and so is what stands above an empty row near the top.
    gap = max(
        (
            at
            for at in range(1, min(len(rows), 12))
            if rows[at].number > rows[at - 1].number + 1 and not data[at]
        ),
        default=0,
    )
    records = [
        at
        for at, row in enumerate(cells)
        if at >= gap and data[at] and len(row) > 0.6 * usual and not str(row[0]).endswith(":")
    ]
    end = records[0] if records else len(rows)
    if end < len(rows) and sum(map(_is_data, cells[end])) > 1 and not _is_data(cells[end][0]):
        # The header of a wide table has times for names.
        wide = vocabulary.score(cells[end]) and not any(len(row) >= len(cells[end]) for row in cells[:end])
        if wide or not any(len(row) > 0.6 * usual for row in cells[:end]):
            return end
    full = [at for at in range(end) if len(cells[at]) > 0.6 * usual and not data[at]]
    return max(
        full,
        key=lambda at: (vocabulary.score(cells[at]), len(cells[at]), at if records else -at),
        default=max(end - 1, 0),
    )
