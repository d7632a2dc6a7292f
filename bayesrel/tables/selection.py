"""The option `where`: keep or drop the rows of a table by the cells of any column."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import some
from bayesrel.maths import Array
from bayesrel.tables import dates, numerals
from bayesrel.tables.column import Column, normalised

_CONDITION = re.compile(r"(.*?[^<>=!\s])\s*(!?=)=?\s*(.*)", re.DOTALL)


class Condition(NamedTuple):
    """The rows whose cell under `header` is among the `values`, which have commas between them; or else the others."""

    header: str
    keeps: bool
    values: str

    def __str__(self) -> str:
        return f"{self.header}{'=' if self.keeps else '!='}{self.values}"

    def holds(self, column: Column) -> Array:
        """Whether each row passes."""
        wanted = set(self._listed(column))
        named = column.mapped(lambda text: normalised(text) in wanted, bool)
        return named if self.keeps else ~named

    def strangers(self, column: Column) -> str:
        """A sentence on the values that no cell has, or '' if there are none."""
        present = sorted(column.spellings)
        absent = [value for value in self._listed(column) if value and value not in present]
        if not absent:
            return ""
        nearest = difflib.get_close_matches(absent[0], present[:1000], n=1)
        hint = f"Did you mean '{nearest[0]}'?" if nearest else f"It has: {some(present, 12)}."
        return f"No row has {some(list(map(repr, absent)))} in column '{column.name}'. {hint}"

    def _listed(self, column: Column) -> list[str]:
        """The values one by one. A comma is part of a value if some cell has it so."""
        parts = self.values.split(",")
        with_commas = {word for word in column.spellings if "," in word} if len(parts) > 1 else set()
        values = []
        while parts:
            runs = range(min(len(parts), 20), 1, -1)
            length = next((run for run in runs if normalised(",".join(parts[:run])) in with_commas), 1)
            values.append(normalised(",".join(parts[:length])))
            parts = parts[length:]
        return [spelling for value in values for spelling in _as_spelt(value, column)]


def _as_spelt(value: str, column: Column) -> list[str]:
    """A number that no cell spells so stands for the cells of its value, as 1.5 does for 1.50."""
    if value in column.spellings or not numerals.looks_like(value):
        return [value]
    wanted = numerals.read([value], ".")[0]
    # Beyond this, different serial numbers are one float.
    if not abs(wanted) < 1e15:
        return [value]
    equal = column.mapped(normalised)[column.rough_numbers == wanted]
    return sorted(set(equal)) or [value]


class Selection(NamedTuple):
    """All the `rows` of a table, and which of them have `passed` each condition."""

    rows: pd.DataFrame
    passed: Mapping[Condition, Array]

    @property
    def kept(self) -> Array:
        return np.logical_and.reduce([np.ones(len(self.rows), dtype=bool), *self.passed.values()])

    def narrowed(self, condition: Condition) -> "Selection":
        column = Column(condition.header, self.rows[condition.header])
        return Selection(self.rows, {**self.passed, condition: condition.holds(column)})

    def of_units(self, unit_header: str, about_events: Iterable[str]) -> list[Condition]:
        """The conditions that choose whole units, as one on a site does. The others choose among a unit's rows."""
        units = self.rows[unit_header].to_numpy()
        return [
            condition
            for condition, passed in self.passed.items()
            if condition.header not in about_events and pd.Series(passed).groupby(units).nunique().max() == 1
        ]

    def units_passing(self, unit_header: str, some_conditions: Iterable[Condition]) -> Array:
        """The names of the units that have a row which passes these conditions."""
        partial = Selection(self.rows, {condition: self.passed[condition] for condition in some_conditions})
        codes, names = Column(unit_header, self.rows[unit_header]).names
        passing = names[np.unique(codes[partial.kept])]
        return passing[passing != ""]


def written(given: Any) -> Any:
    """The option as a list of conditions in text. In a study or Python, it may also map columns to values."""
    if isinstance(given, Mapping):
        given = [f"{header}={_with_commas(values)}" for header, values in given.items()]
    if isinstance(given, str):
        given = [given]
    if isinstance(given, list | tuple):
        conditions(given)
    return given


def conditions(texts: Iterable[str]) -> list[Condition]:
    """The conditions, all of which a row must pass. Those that keep values of one column are one list."""
    merged: dict[tuple[str, bool], Condition] = {}
    for text in texts:
        parts = _CONDITION.fullmatch(str(text).strip())
        if parts is None:
            raise InputError(
                f"where must be COLUMN=VALUE or COLUMN!=VALUE, with commas between several values, but is {text!r}."
            )
        condition = Condition(parts[1], parts[2] == "=", parts[3])
        key = (condition.header.casefold(), condition.keeps)
        if key in merged:
            condition = condition._replace(values=f"{merged[key].values},{condition.values}")
        merged[key] = condition
    return list(merged.values())


def _with_commas(values: Any) -> str:
    if not isinstance(values, list | tuple | set | np.ndarray):
        values = [values]
    return ",".join("" if value is None else dates.as_text(value) for value in values)
