"""One column of a table, and what its cells look like."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.tables import dates, numerals


class Column:
    """The cells under one header. Text is worked on once for each distinct cell."""

    def __init__(self, name: str, cells: pd.Series) -> None:
        self.name, self.cells, self.kind = name, cells, cells.dtype.kind

    @cached_property
    def distinct(self) -> tuple[Array, Any]:
        """The position of each row's cell among the distinct cells, or -1 if it is empty; and those cells."""
        codes, values = pd.factorize(self.cells)
        if values.dtype.kind in "iuf":
            return codes, values.tolist()
        if not isinstance(values, pd.DatetimeIndex):
            values = [cell.strip() if isinstance(cell, str) else cell for cell in values.tolist()]
        return codes, values

    def mapped(self, change: Callable[[str], Any], dtype: Any = object) -> Array:
        """Apply `change` to the text of each cell, which is '' for an empty one."""
        codes, values = self.distinct
        return np.array([*map(change, map(dates.as_text, values)), change("")], dtype=dtype)[codes]

    def quoted(self, row: int) -> str:
        """A cell as a message shows it."""
        cell = self.cells.iloc[row]
        return "an empty cell" if pd.isna(cell) is True or cell == "" else repr(dates.as_text(cell)[:40])

    @property
    def spellings(self) -> set[str]:
        """The distinct words in the column, normalised."""
        return {normalised(str(cell)) for cell in self.distinct[1]}

    @property
    def missing(self) -> Array:
        """Whether each cell is empty, or says so with a word such as n/a."""
        codes, values = self.distinct
        blank = [isinstance(cell, str) and cell.lower() in numerals.MISSING for cell in values]
        return np.array([*blank, True])[codes]

    @property
    def rough_numbers(self) -> Array:
        """The cells as unchecked numbers, for a guess at what they are. A doubtful mark counts as the decimal one."""
        if pd.api.types.is_numeric_dtype(self.cells):
            return self.cells.to_numpy(dtype=float, na_value=np.nan)
        mark = numerals.proven_mark(cell for cell in self.cells if isinstance(cell, str))
        return numerals.read(self.cells, mark or ".")

    @property
    def is_text(self) -> bool:
        """Whether most cells are words. A few words among numbers are faults, not categories."""
        return self._mostly(lambda cell: not (numerals.is_number(cell) or numerals.looks_like(str(cell))))

    @property
    def holds_dates(self) -> bool:
        return self._mostly(dates.looks_like)

    def _mostly(self, test: Callable[[Any], bool]) -> bool:
        sample = [] if self.kind in "iuf" else self.cells.dropna().iloc[:1000].tolist()
        sample = [cell for cell in sample if str(cell).strip().lower() not in numerals.MISSING]
        return 2 * sum(map(test, sample)) > len(sample)


def normalised(text: str) -> str:
    """A word as it is looked up: in lower case, with single spaces, and with 1.0 written as 1."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(text.lower().split()))
