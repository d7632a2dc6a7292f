"""Which mark sets off the decimals in a table's numbers."""

from typing import TYPE_CHECKING

import numpy as np

from bayesrel.tables import numerals
from bayesrel.tables.questions import Question, Remedy

if TYPE_CHECKING:
    from bayesrel.tables.table import Table


def mark(table: "Table", role: str) -> str:
    """The mark that the user states, or that the column proves or, failing that, that the other columns do."""
    if table.options.decimal:
        return table.options.decimal
    texts = _texts(table, role)
    joined = "".join(texts)
    # Where cells are parted by semicolons, or a workbook keeps its numbers as text, a point may set off thousands.
    foreign = table.parsed.delimiter == ";" or table.parsed.is_workbook
    if not ("," in joined or (foreign and "." in joined)):
        return "."
    others = (text for other in table.columns if other != "unit" for text in _texts(table, other))
    if proven := numerals.proven_mark(texts) or numerals.proven_mark(others) or table.usual.get("decimal"):
        table.settled["decimal"] = proven
        return proven
    if doubtful := next(filter(numerals.DOUBTFUL.fullmatch, texts), None):
        row = int(np.argmax(table.text(role) == doubtful))
        raise Question(
            f"{table.locate(role, row)}: the mark in {table[role].quoted(row)} could set off decimals or thousands. "
            "Say which mark is the decimal one, with --decimal . or --decimal , (in Python, decimal=',').",
            Remedy.of(decimal="."),
            Remedy.of(decimal=","),
            cause="decimal",
            rows=table.row_names[[row]],
        )
    return "."


def _texts(table: "Table", role: str) -> list[str]:
    """The cells of a column that may show a decimal mark."""
    column = table[role]
    if column.kind == "f" and table.parsed.as_written:
        return [repr(cell) for cell in column.cells.iloc[:1000].tolist() if not cell.is_integer()]
    if column.kind in "iufbmM":
        return []
    return [cell for cell in column.distinct[1] if isinstance(cell, str)]
