"""A table whose columns are found by their role, and whose faults are reported by row."""

import os
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesrel import files
from bayesrel.errors import InputError, unknown
from bayesrel.maths import Array
from bayesrel.records import cells, vocabulary
from bayesrel.words import counted

Source: TypeAlias = files.PathLike | pd.DataFrame
SHOWN = 20
_MISSING = ("", "na", "n/a", "nan", "null", "none")
_PROVES_DECIMAL = r"^[-+]?(?:0?{m}\d+|\d{{4,}}{m}\d+|\d+{m}(?:\d{{1,2}}|\d{{4,}})|\d.*{o}\d{{3}}{m}\d+)$"
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:{o}\d{{3}})+(?:{m}\d+)?"


class Table:
    """The cells of a file or a DataFrame, with the column that plays each role."""

    def __init__(self, source: Source, decimal: str | None = None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', but is {decimal!r}.")
        if isinstance(source, pd.DataFrame):
            self.source, self.delimiter, self.notes = "DataFrame", ",", list[str]()
            self.frame = source.rename(columns=str)
        elif isinstance(source, str | os.PathLike):
            self.source = str(source)
            self.frame, self.delimiter, self.notes = cells.parse(files.read_bytes(source), self.source)
        else:
            raise InputError(f"Records come from a path or a DataFrame, not from a {type(source).__name__}.")
        if self.frame.columns.has_duplicates:
            twice = self.frame.columns[self.frame.columns.duplicated()][0]
            raise InputError(f"{self.source}: two columns are called '{twice}'. Rename one.")
        if self.frame.empty:
            raise InputError(f"{self.source}: there are no records. Add a row for each below the header.")
        self.decimal = decimal
        self.columns: dict[str, str] = {}
        self.named: set[str] = set()
        self._problems: list[tuple[int, str]] = []
        self._units: Array = None
        self._faulty = np.zeros(len(self.frame), dtype=bool)

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    @property
    def unused(self) -> list[str]:
        return [name for name in self.frame if name not in self.columns.values()]

    def assign(self, roles: tuple[str, ...], given: Mapping[str, str], extras: Mapping[str, str]) -> None:
        """Give each role its column: the one that the user names, or else the one whose header suits it.

        `extras` are further columns, by key. They take a role too only where the header is that role's own name.
        """
        self.columns, self.named = {}, set(given)
        for role, name in given.items():
            if role not in roles:
                raise InputError(unknown("column role", role, roles))
            if (column := self.header(name)) in self.columns.values():
                raise InputError(f"{self.source}: column '{column}' is given two roles. Give it one.")
            self.columns[role] = column
        for key, name in extras.items():
            self.columns[key] = self.header(name)
            if (own := self.columns[key].casefold()) in roles:
                self.columns.setdefault(own, self.columns[key])
        for role in roles:
            if role in self.columns or vocabulary.RIVALS.get(role, set()) & set(given):
                continue
            found = vocabulary.candidates(role, self.unused)
            if len(found) > 1:
                raise InputError(
                    f"{self.source}: columns {' and '.join(map(repr, found))} could each be the {role}. "
                    f"Choose one {self.remedy(role, found[0])}."
                )
            if found:
                self.columns[role] = found[0]

    def header(self, name: str) -> str:
        """The column that the user means, in any letter case."""
        alike = [column for column in self.frame if column.casefold() == str(name).strip().casefold()]
        if name not in self.frame and len(alike) != 1:
            raise InputError(f"{self.source}: {unknown('column', name, self.frame)}")
        return name if name in self.frame else alike[0]

    def require(self, role: str, meaning: str) -> None:
        if role not in self:
            raise InputError(
                f"{self.source}: no column gives {meaning}. The columns are: {', '.join(self.frame)}. "
                f"Call one '{role}', or name it {self.remedy(role)}."
            )

    @staticmethod
    def remedy(role: str, column: str = "NAME") -> str:
        """How to map a column."""
        return f"with --column {role}={column} (in Python, {role}={column!r})"

    def time_unit(self, *roles: str) -> str | None:
        """The unit that the headers of these roles state."""
        units = {self.columns[role]: vocabulary.unit(self.columns[role]) for role in roles if role in self}
        stated = {name: unit for name, unit in units.items() if unit}
        if len(set(stated.values())) > 1:
            names = " and ".join(map(repr, stated))
            raise InputError(f"{self.source}: columns {names} are in different units. Convert them to one.")
        return next(iter(stated.values()), None)

    def text(self, role: str) -> pd.Series:
        """A column as text, with '' for an empty cell."""
        column = self.frame[self.columns[role]].astype(object)
        return column.where(column.notna(), "").astype(str).str.strip()

    def numbers(self, role: str, empty: float | None = None, infinite: bool = False) -> Array:
        """A column of numbers. An empty cell stands for `empty`, or is refused if that is None."""
        column = self.frame[self.columns[role]]
        if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
            values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
            missing = np.isnan(values)
        else:
            text = self.text(role)
            missing = text.str.lower().isin(_MISSING).to_numpy()
            values = _floats(self._plain(text, role))
        unreadable = ~missing & (np.isnan(values) | (np.isinf(values) & (not infinite)))
        self.refuse(unreadable, role, lambda row: f"{self.cell(role, row)} is not a number. Enter one.")
        if empty is None:
            self.refuse(missing, role, "the cell is empty. Enter a number, or remove the row.")
        values[missing] = np.nan if empty is None else empty
        return values

    def ages(self, role: str, empty: float | None = None, infinite: bool = False) -> Array:
        """A column of times, none of them negative."""
        values = self.numbers(role, empty, infinite)
        self.refuse(values < 0, role, lambda row: f"{values[row]:g} is negative. Enter an age of 0 or more.")
        return values

    def units(self) -> Array:
        """The unit of each row, which each later fault then names. With no such column, all rows are one unit."""
        if "unit" not in self:
            if self.unused:
                self.require("unit", "the unit to which each row belongs")
            self.notes.append("No column names the unit, so all rows are taken to be of one.")
            return np.full(len(self), "1", dtype=object)
        self._units = self.labels("unit")
        return self._units

    def labels(self, role: str) -> Array:
        """A column of names, none of them empty."""
        names = self.text(role).str.replace(r"^(\d+)\.0$", r"\1", regex=True).to_numpy(dtype=object)
        self.refuse(names == "", role, "the cell is empty. Give every row a name here.")
        return names

    def is_text(self, role: str) -> bool:
        """Whether most of a column's cells are words. A few words among numbers are faults, not categories."""
        text = self.text(role)
        return bool(text[~text.str.lower().isin(_MISSING)].str.fullmatch(r"[-+.,\d\seE]*\d.?").mean() < 0.5)

    def counts(self, role: str = "count", empty: float | None = None) -> Array:
        """A column of whole numbers, or ones if there is no such column."""
        if role not in self:
            return np.ones(len(self), dtype=np.int64)
        values = self.numbers(role, empty)
        bad = (values < 0) | (values != np.floor(values)) | (values > 1e15)
        self.refuse(
            bad, role, lambda row: f"{values[row]:g} is not a count. Enter a whole number, 0 or more."
        )
        return np.where(bad, 1, values).astype(np.int64)

    def words(self, role: str, meanings: Mapping[str, Any], advice: str) -> Array:
        """A column of words, each replaced by its meaning."""
        found = self.text(role).str.lower().str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True).map(meanings)
        self.refuse(
            found.isna().to_numpy(), role, lambda row: f"{self.cell(role, row)} is not known. {advice}"
        )
        return found.to_numpy()

    def cell(self, role: str, row: int) -> str:
        text = str(self.frame[self.columns[role]].iloc[row])
        return repr(text[:40]) if text else "an empty cell"

    def refuse(self, rows: Array, role: str, reason: str | Callable[[int], str]) -> None:
        """Note a fault in each row where `rows` is true. A row is reported for its first fault only."""
        fresh = np.flatnonzero(rows & ~self._faulty)
        self._faulty[fresh] = True
        for row in fresh[:SHOWN]:
            place = f"{self.source}, row {self.frame.index[row]}, column '{self.columns[role]}'"
            place += "" if self._units is None else f", unit '{self._units[row]}'"
            self._problems.append((row, f"{place}: {reason if isinstance(reason, str) else reason(row)}"))

    def check(self) -> None:
        """Raise one error for all the faults noted so far."""
        raise_faults([line for _, line in sorted(self._problems)], self._faulty.sum())

    def _plain(self, text: pd.Series, role: str) -> pd.Series:
        """Numbers with a decimal point and no separators between thousands."""
        joined = "\n".join(text)
        if self.decimal is None and "," not in joined and (self.delimiter != ";" or "." not in joined):
            return text
        mark = self.decimal or self._decimal_mark(text, role)
        other = "," if mark == "." else "."
        grouped = text.str.fullmatch(_GROUPED.format(m=re.escape(mark), o=re.escape(other)))
        text = text.where(~grouped, text.str.replace(other, "")).str.replace(other, "?")
        return text.str.replace(mark, ".")

    def _decimal_mark(self, text: pd.Series, role: str) -> str:
        """The mark that the column proves to be decimal or, failing that, that its fellows do."""
        for evidence in ([text], [self.text(fellow) for fellow in self.columns if fellow != "unit"]):
            joined = "\n".join("\n".join(column) for column in evidence)
            proofs = {
                mark: len(
                    re.findall(_PROVES_DECIMAL.format(m=re.escape(mark), o=re.escape(other)), joined, re.M)
                )
                for mark, other in (".,", ",.")
            }
            if any(proofs.values()):
                return max(proofs, key=proofs.__getitem__)
        doubtful = text.str.fullmatch(r"[-+]?\d{1,3}[.,]\d{3}").to_numpy()
        if doubtful.any():
            row = int(doubtful.argmax())
            raise InputError(
                f"{self.source}, row {self.frame.index[row]}, column '{self.columns[role]}': the mark in "
                f"{self.cell(role, row)} could set off decimals or thousands. Say which mark is the decimal "
                "one, with --decimal . or --decimal , (in Python, decimal=',')."
            )
        return "."


def raise_faults(lines: list[str], total: int) -> None:
    """If there are faults, raise one error that shows the first of them and counts the rest."""
    if lines:
        more = [f"... and {counted(total - SHOWN, 'more bad row')}."] if total > SHOWN else []
        raise InputError("\n".join(lines[:SHOWN] + more))


def _floats(text: pd.Series) -> Array:
    """Correctly rounded numbers, with NaN for what is not one."""
    readable = pd.to_numeric(text, errors="coerce").notna().to_numpy()
    values = np.full(len(text), np.nan)
    values[readable] = [_float(cell) for cell in text.to_numpy()[readable]]
    return values


def _float(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan
