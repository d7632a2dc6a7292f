"""A table as a file that a spreadsheet can open safely."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core import doubts, files
from bayesrel.core.errors import InputError

_MOST_ROWS = 1_048_575


def write(table: pd.DataFrame, path: Path, **more: pd.DataFrame) -> None:
    """A workbook if the name ends in .xlsx, and otherwise CSV. Text stays text, and is never a formula.

    A workbook has a further sheet for each of any `more` tables.
    """
    if path.suffix.lower() != ".xlsx":
        return files.write_bytes(path, as_csv(table))
    return write_workbook({"bayesrel": table, **more}, path)


def write_workbook(tables: dict[str, pd.DataFrame], path: Path) -> None:
    """A sheet for each table, by name."""
    if (rows := max(map(len, tables.values()))) > _MOST_ROWS:
        raise InputError(f"{path}: a workbook cannot hold {rows:,} rows. Name a folder or a .csv file.")
    return files.write_bytes(path, _workbook(tables))


def doubt(warnings: Sequence[str]) -> dict[str, pd.DataFrame]:
    """A further sheet for a workbook, if these warnings put its result in doubt."""
    lead = doubts.lead(warnings)
    return {"in doubt": pd.DataFrame({"warnings": [*lead, *warnings]})} if lead else {}


def as_csv(table: pd.DataFrame) -> bytes:
    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-=+@]|[\t\r]", cell) else cell

    words = {name: table[name].map(inert) for name in table if not pd.api.types.is_numeric_dtype(table[name])}
    return table.assign(**words).rename(columns=inert).to_csv(index=False).encode()


def _workbook(tables: dict[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book, content = Workbook(write_only=True), io.BytesIO()

    def cell(value: Any) -> Any:
        if value is pd.NA:
            return None
        if isinstance(value, float) and not np.isfinite(value):
            return None if np.isnan(value) else str(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"
        return text

    for name, table in tables.items():
        sheet = book.create_sheet(name)
        for row in (table.columns, *table.itertuples(index=False)):
            sheet.append(list(map(cell, row)))
    book.save(content)
    return content.getvalue()
