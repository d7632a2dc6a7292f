"""Rows of totals, which are no records."""

import itertools
import re

import numpy as np
import pandas as pd

from bayesrel.core.wording import rows_named, spaced
from bayesrel.tables.column import Column
from bayesrel.tables.layout import is_data

_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|sum|summe|gesamt|totaal|totale|somme|suma|razem)\b( of .*|.{0,2})", re.I
)
_SUBTOTAL = re.compile(r"(.* )?(sub-? ?)?total:?|(sub-? ?)?total\b.*|.*summe|(.* )?ergebnis", re.I)
_CHANCE_SUMS = 6
"""In a table of so few rows, the last may be the sum of the others by chance."""
_LONGEST_REPORT = 20_000
"""A longer table is an export of rows, which has no subtotals."""


def without_totals(data: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The records, and notes of the rows that were left out."""
    data, last_notes = _without_last_row(data)
    data, notes = _without_subtotals(data)
    return data, [*notes, *last_notes]


def _without_subtotals(data: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A unit may be called Total, so such rows must also add up to the others, once for each level of totals."""
    if len(data) > _LONGEST_REPORT:
        return data, []
    labelled = np.zeros(len(data), dtype=bool)
    columns = (Column(name, data[name]) for name in data.columns[:200])
    texts = (column for column in columns if column.kind == "O" and column.is_text)
    for column in itertools.islice(texts, 2):
        labelled |= column.mapped(lambda text: bool(_SUBTOTAL.fullmatch(spaced(text))), bool)
    if not labelled.any() or not _add_up(data, labelled):
        return data, []
    return data[~labelled], [f"Totals, and not read as records: {rows_named(data.index[labelled].tolist())}."]


def _add_up(data: pd.DataFrame, labelled: np.ndarray) -> bool:
    """Whether most of the columns in which the `labelled` rows have numbers show them to be sums."""
    agree = []
    for name in data.columns[:200]:
        values = Column(name, data[name]).rough_numbers
        of_totals = np.nansum(values[labelled])
        of_records = np.nansum(values[~labelled])
        # A column of ones, or of any one number, adds up by chance.
        if of_totals > 0 and np.nanmax(values[labelled]) > np.nanmin(values):
            agree.append(np.isclose(of_totals, of_records * np.arange(1, 4), rtol=1e-3).any())
    return bool(agree) and 2 * sum(agree) >= len(agree)


def _without_last_row(data: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Drop a last row of totals: one that says so, or that has no name and holds the sum of each column."""
    last = data.iloc[-1].dropna() if len(data) > 1 else pd.Series()
    words = last[[isinstance(cell, str) and not is_data(cell) and bool(cell.strip()) for cell in last]]
    firsts = words.iloc[:2].items()
    labelled = any(_TOTAL.fullmatch(text.strip()) and data[name].eq(text).sum() == 1 for name, text in firsts)
    may_be_sums = words.empty and len(data) > 3 and len(last) > 1
    if not (labelled or (may_be_sums and _ends_in_sums(data[last.index]))):
        return data, []
    nameless = any(not is_data(cell) for cell in data.iloc[0].drop(last.index))
    if not (labelled or nameless) and len(data) <= _CHANCE_SUMS:
        note = f"Row {data.index[-1]} is the sum of those above, but was read as a record. If not, remove it."
        return data, [note]
    return data.iloc[:-1], [f"Row {data.index[-1]} holds totals, and was not read as a record."]


def _ends_in_sums(data: pd.DataFrame) -> bool:
    # A few rows are enough to rule most tables out.
    for rows in (data.tail(20), data):
        values = np.column_stack([Column(name, rows[name]).rough_numbers for name in rows])
        above = np.nan_to_num(values[:-1])
        last = values[-1]
        if np.isnan(last).any() or np.any(last < above.max(axis=0)) or np.sum(last > above.max(axis=0)) < 2:
            return False
    return bool(np.allclose(above.sum(axis=0), last, rtol=1e-6))
