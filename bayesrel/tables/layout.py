"""Find the records in a grid of cells, below any title and the header."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core import limits
from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted, some
from bayesrel.tables import dates, numerals, vocabulary
from bayesrel.tables.faults import DROP, MAY_DROP
from bayesrel.tables.questions import Question, Remedy


class Row(NamedTuple):
    number: int
    cells: list[Any]


class Cells(NamedTuple):
    """The parsed cells of a file. The index of `data` is each row's number in the file.

    If numbers were read as such, `as_written(header)` gives their column as text. In a workbook, `epoch` is the day
    from which day numbers count; and, by header, `uncalculated` names a cell whose formula has no result, and `merged`
    the rows that show the cell of another.
    """

    data: pd.DataFrame
    delimiter: str
    notes: list[str]
    as_written: Callable[[str], pd.Series | None] | None = None
    epoch: int = dates.EXCEL_EPOCH
    is_text: bool = True
    is_workbook: bool = False
    uncalculated: Mapping[str, tuple[int, str]] = {}
    merged: Mapping[str, list[int]] = {}


class Header(NamedTuple):
    """The names of the columns, whether the file gave each, and the last row before the records."""

    names: list[str]
    given: list[bool]
    last_row: int
    notes: list[str]


def filled(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if cell != ""]


def from_rows(
    rows: list[Row], header: Header, source: str, delimiter: str, notes: list[str], drop_bad_rows: bool
) -> Cells:
    """The table that the rows below the header hold."""
    body = [row for row in rows if row.number > header.last_row]
    width = len(header.names)
    long = [row.number for row in body if len(row.cells) > width and filled(row.cells[width:])]
    if long and drop_bad_rows and len(long) < len(body):
        body = [row for row in body if not filled(row.cells[width:])]
        notes = [
            *notes,
            f"Dropped, as asked: {counted(len(long), 'row')} with too many cells ({some(long)}).",
        ]
    elif long:
        raise _too_many_cells(long, width, source, delimiter, may_drop=len(long) < len(body))
    cells = [row.cells[:width] + [""] * (width - len(row.cells)) for row in body]
    data = pd.DataFrame(cells, [row.number for row in body], range(width), dtype=object)
    return from_grid(data.mask(data == ""), header, delimiter, notes)


def _too_many_cells(rows: list[int], width: int, source: str, delimiter: str, may_drop: bool) -> Question:
    message = (
        f"{source}, row {rows[0]}: there are more cells than the {width} that the header names. "
        f"Name every column, and put quotes around a cell that holds {delimiter!r}."
    )
    if len(rows) > 1:
        message += f" The same holds in {len(rows) - 1:,} more: {some(rows[1:], 19)}."
    if not may_drop:
        return Question(message, cause="rows", rows=rows)
    return Question(f"{message}\n{MAY_DROP}", DROP, cause="rows", rows=rows)


def find_header(rows: list[Row], source: str, header_row: int | None) -> Header:
    """The header, with any row of units below it."""
    first = header_row or 1
    rows = [row for row in rows[: first + 200] if filled(row.cells)]
    if not rows:
        raise InputError(f"{source}: the file is empty. It needs a header row and a row for each record.")
    numbered = {row.number: at for at, row in enumerate(rows)}
    start = numbered.get(first) if header_row else _header_position(rows[:50])
    if start is None:
        message = f"{source}, row {first}: it is empty, so it cannot be the header. Check header_row, or leave it out."
        raise Question(message, Remedy.of(header_row=None), cause="header_row")
    line, cells = rows[start]
    if is_data(filled(cells)[0]) and not header_row:
        remedy = Remedy.of(header_row=line)
        raise Question(
            f"{source}, row {line}: this is data. Add a row above it that names the columns; or, if it does, say so "
            f"{remedy}.",
            remedy,
            cause="header_row",
        )
    names = [" ".join(dates.as_text(cell).split()) for cell in cells]
    names = names[: max(at for at, name in enumerate(names) if name) + 1]
    require_narrow(len(names), source)
    notes = [f"The header is in row {line}; the rows above it were taken as a title."] if start else []
    below = rows[start + 1].cells if start + 2 < len(rows) else []
    if filled(below) and all(isinstance(cell, str) and vocabulary.is_unit(cell) for cell in filled(below)):
        units = [cell.strip("()[]- ") for cell in below + [""] * len(names)]
        names = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=False)]
        line = rows[start + 1].number
        notes.append(f"Row {line} was taken to give the units of the columns.")
    given = list(map(bool, names))
    return Header([name or f"column {at + 1}" for at, name in enumerate(names)], given, line, notes)


def require_narrow(columns: int, source: str) -> None:
    if columns > limits.COLUMNS:
        raise InputError(
            f"{source}: there are over {limits.COLUMNS:,} columns. Give each record a row instead."
        )


def from_grid(data: pd.DataFrame, header: Header, delimiter: str, notes: list[str]) -> Cells:
    """Name the columns, and leave out what holds no record: empty rows and columns, and repeated headers."""
    notes = [*notes, *header.notes]
    present = data.notna().to_numpy()
    kept = present.any(axis=1)
    if data.shape[1] > 1 and not pd.api.types.is_numeric_dtype(data.iloc[:, -1]):
        last, previous = (data.iloc[:, at].eq(header.names[at]).to_numpy() for at in (-1, -2))
        if (again := last & previous).any():
            notes.append(f"The header comes again in row {data.index[again][0]}, and was skipped each time.")
        kept = kept & ~again
    data = data.set_axis(header.names, axis=1)
    used = np.array(header.given) | present.any(axis=0)
    return Cells(data if kept.all() and used.all() else data.loc[kept, used], delimiter, notes)


def is_data(cell: Any) -> bool:
    return not isinstance(cell, str) or numerals.looks_like(cell) or dates.looks_like(cell)


def _header_position(rows: list[Row]) -> int:
    """The row of words that names most roles; failing that, the first that is nearly as full as the records."""
    cells = [filled(row.cells) for row in rows]
    has_data = [any(map(is_data, row)) for row in cells]
    width = np.median([len(row) for row in cells[len(cells) // 2 :]])
    # A pair such as "Printed:, 2024-05-01" is part of a title, and so is what stands above an empty row near the top.
    after_empty = [at for at in range(1, min(len(rows), 12)) if rows[at].number > rows[at - 1].number + 1]
    start = max((at for at in after_empty if not has_data[at]), default=0)
    full = [at for at, row in enumerate(cells) if len(row) > 0.6 * width]
    records = [at for at in full if at >= start and has_data[at] and not str(cells[at][0]).endswith(":")]
    end = records[0] if records else len(rows)
    if records and sum(map(is_data, cells[end])) > 1 and not is_data(cells[end][0]):
        # The header of a wide table has times for names.
        wide = vocabulary.score(cells[end]) and not any(len(row) >= len(cells[end]) for row in cells[:end])
        if wide or end == full[0]:
            return end
    return max(
        (at for at in full if at < end and not has_data[at]),
        key=lambda at: (vocabulary.score(cells[at]), len(cells[at]), at if records else -at),
        default=max(end - 1, 0),
    )
