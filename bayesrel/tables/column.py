"""One column of a table, and what its cells look like."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.wording import label, spaced
from bayesrel.maths import Array
from bayesrel.tables import dates, numerals

_OF_MOMENTS = re.compile(r"start|stop|restored|(?<![a-z])end|time|date|epoch", re.IGNORECASE)


class Column:
    """The cells under one header. Text is worked on once for each distinct cell."""

    def __init__(self, name: str, cells: pd.Series) -> None:
        self.name = name
        self.cells = cells
        self.kind = cells.dtype.kind
        self._moments: dict[tuple[str | None, int], dates.Moments] = {}

    @cached_property
    def distinct(self) -> tuple[Array, Any]:
        """The position of each row's cell among the distinct cells, or -1 if it is empty; and those cells."""
        codes, values = pd.factorize(self.cells)
        if values.dtype == np.float32:
            return codes, [float(str(value)) for value in values.to_numpy()]
        if values.dtype.kind in "iuf":
            return codes, values.tolist()
        if not isinstance(values, pd.DatetimeIndex):
            values = [cell.strip() if isinstance(cell, str) else cell for cell in values.tolist()]
        return codes, values

    @cached_property
    def names(self) -> tuple[Array, Array]:
        """The position of each row's name among the distinct names, and those names, of which one may be ''."""
        codes, cells = self.distinct
        if self.kind == "i" and codes.min() >= 0:
            return codes, np.array(list(map(str, cells)), dtype=object)
        texts = [spaced(text) if text[-2:] != ".0" else label(text) for text in map(dates.as_text, cells)]
        merged, names = pd.factorize(np.array([*texts, ""], dtype=object))
        return merged[codes], names

    def moments(self, order: str | None, epoch: int) -> dates.Moments:
        """The distinct cells as dates."""
        if (order, epoch) not in self._moments:
            self._moments[order, epoch] = dates.moments(self.distinct[1], order, epoch)
        return self._moments[order, epoch]

    @cached_property
    def times_of_day(self) -> Array:
        """Each cell such as 14:30 as a share of the day, and NaN for any other."""
        if self.kind in "iufM":
            return np.full(len(self.cells), np.nan)
        codes, cells = self.distinct
        return np.array([*map(dates.time_of_day, cells), np.nan])[codes]

    @property
    def numbered_times(self) -> Array:
        """The same for numbers, which are such shares already, or are written HHMM or HHMMSS."""
        values = self.rough_numbers
        top = np.nanmax(values, initial=0)
        if top <= 1:
            return np.where(values >= 0, values, np.nan)
        hours, rest = np.divmod(values if top > 2400 else 100 * values, 10_000)
        minutes, seconds = np.divmod(rest, 100)
        is_sound = (values % 1 == 0) & (hours >= 0) & (hours <= 24) & (minutes < 60) & (seconds < 60)
        return np.where(is_sound & (top >= 100), (hours + minutes / 60 + seconds / 3600) / 24, np.nan)

    def mapped(self, change: Callable[[str], Any], dtype: Any = object) -> Array:
        """Apply `change` to the text of each cell, which is '' for an empty one."""
        codes, values = self.distinct
        return np.array([*map(change, map(dates.as_text, values)), change("")], dtype=dtype)[codes]

    def quoted(self, row: int) -> str:
        """A cell as a message shows it."""
        cell = self.cells.iloc[row]
        return "an empty cell" if pd.isna(cell) is True or cell == "" else repr(dates.as_text(cell)[:40])

    @cached_property
    def spellings(self) -> set[str]:
        """The distinct words in the column, normalised."""
        return {normalised(dates.as_text(cell)) for cell in self.distinct[1]}

    @cached_property
    def missing(self) -> Array:
        """Whether each cell is empty, or says so with a word such as n/a."""
        codes, values = self.distinct
        if self.kind in "iufbmM":
            return codes < 0
        blank = [isinstance(cell, str) and cell.lower() in numerals.MISSING for cell in values]
        return np.array([*blank, True])[codes]

    @property
    def rough_numbers(self) -> Array:
        """The cells as unchecked numbers, for a guess at what they are. A doubtful mark counts as the decimal one."""
        if pd.api.types.is_numeric_dtype(self.cells):
            return self.cells.to_numpy(dtype=float, na_value=np.nan)
        codes, cells = self.distinct
        mark = numerals.proven_mark(cell for cell in cells if isinstance(cell, str))
        return np.append(numerals.read(cells, mark or "."), np.nan)[codes]

    @property
    def is_text(self) -> bool:
        """Whether most cells are words. A few words among numbers are faults, not categories."""
        return self._mostly(lambda cell: not (numerals.is_number(cell) or numerals.looks_like(str(cell))))

    @cached_property
    def holds_dates(self) -> bool:
        return self._mostly(dates.looks_like)

    @property
    def holds_years(self) -> bool:
        """Whether every cell is a bare calendar year."""
        first = numerals.read(self.cells.iloc[:1].tolist(), ".")
        return bool(
            (dates.is_year(first) | np.isnan(first)).all() and dates.is_year(self.rough_numbers).all()
        )

    @cached_property
    def holds_day_numbers(self) -> bool:
        """Whether every number could be a day from 1990 until today: as Excel counts, as YYYYMMDD or in Unix time."""
        if self.is_text:
            return False
        values = self.rough_numbers[self.rough_numbers != 0]
        values = values[np.isfinite(values)]
        if len(values) and np.all(values > dates.FIRST_UNIX_TIME):
            # The numbers of assets and of orders are often as long.
            days = dates.read([values.min(), values.max()], None)
            return bool(_OF_MOMENTS.search(self.name) and np.all(days < dates.today() + 2))
        if len(values) and np.all(values > 1e7):
            return bool(
                np.isfinite(dates.read(np.unique(values)[:300].tolist(), None)).all() and values.max() < 1e8
            )
        days = values + dates.EXCEL_EPOCH
        return bool(len(days) and np.all((days > 7300) & (days < dates.today() + 2)))

    @cached_property
    def holds_times_of_day(self) -> bool:
        """Whether most cells are written like 14:30."""
        return self._mostly(lambda cell: not np.isnan(dates.time_of_day(cell)))

    def few_words(self, most: int = 12) -> set[str]:
        """The `spellings`, if there are no more than `most`. A long column of names or numbers is not gone through."""
        if self.kind in "mM" or self.cells.iloc[: 20 * most].nunique() > 2 * most:
            return set()
        if len(self.distinct[1]) > 2 * most or len(self.spellings) > most:
            return set()
        return self.spellings - {""}

    def _mostly(self, test: Callable[[Any], bool]) -> bool:
        sample = [] if self.kind in "iuf" else self.cells.dropna().iloc[:300].tolist()
        sample = [cell for cell in sample if str(cell).strip().lower() not in numerals.MISSING]
        return 2 * sum(map(test, sample)) > len(sample)


def normalised(text: str) -> str:
    """A word as it is looked up: in lower case, with single spaces, and with 1.0 written as 1."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", spaced(text).lower())
