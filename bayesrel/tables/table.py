"""A table whose columns are found by their role, and whose faults are reported by row."""

import copy
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from bayesrel.core import files, limits
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import label, some, spaced
from bayesrel.maths import Array
from bayesrel.tables import cells, dates, layout, numerals, vocabulary, workbook
from bayesrel.tables.column import Column, normalised
from bayesrel.tables.faults import SHOWN, MissingInput, bias_of_dropping, not_a_number, raise_faults
from bayesrel.tables.read_options import ReadOptions, flag

Source: TypeAlias = files.PathLike | pd.DataFrame
Roles: TypeAlias = tuple[str, ...]
ROW_NUMBER = "#"
"""In place of a header: the number of each record, from 1."""
ANY_WORD = "*"
"""In a mapping of event words: every word that has no other meaning."""
NO_COLUMN = "none"
"""In place of a header: no column plays the role."""


class Table:
    """The cells of a file or a DataFrame. A role, such as `time` or `failed`, is what a column means.

    `columns` gives the header for each role. If a wide table has been made long, `wide_headers` gives, by role, the
    header under which each cell stood. `notes` say how the table was read, and `warnings` what may be wrong in that.
    """

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.source = "DataFrame" if isinstance(source, pd.DataFrame) else str(source)
        self.options, self.parsed = options, _load(source, options)
        data = self.parsed.data
        if len(twice := data.columns[data.columns.duplicated()]):
            raise self.error(f"two columns are called '{twice[0]}'. Rename one.")
        if data.empty:
            raise self.error("there are no records. Add a row for each below the header.")
        self.frame, totals = layout.without_totals(data)
        if ROW_NUMBER in options.columns.values() and ROW_NUMBER not in data:
            self.frame = self.frame.assign(**{ROW_NUMBER: np.arange(1, len(self.frame) + 1)})
        self.notes, self.warnings = [*self.parsed.notes, *totals], list[str]()
        self.columns: dict[str, str] = {}
        self.roles: Roles = ()
        self.wide_headers: dict[str, Array] = {}
        self.register: Table | None = None
        if options.register is not None:
            shared = options.model_dump(include={"decimal", "date_order", "encoding"})
            self.register = Table(options.register, ReadOptions(**shared))
            self.register.source += " of the register" * isinstance(options.register, pd.DataFrame)
        self.reset()

    def reset(self) -> None:
        """Forget what has been read from the cells, and any faults."""
        self.faulty = np.zeros(len(self.frame), dtype=bool)
        self._problems: list[tuple[int, str]] = []
        self._cache: dict[str, Column] = {}
        self._units: Array = None
        self.unit_ids = np.zeros(len(self.frame), dtype=int)
        """A number for each row's unit, once `units` has read them."""
        self.merged_into = np.arange(len(self.frame))
        """The position of the row that stands for each: an earlier notice of the same event, or else itself."""
        self.outcomes = np.full(len(self.frame), np.nan)
        """Of each row: 1 for a failure, 0 for a survivor, -1 for an unknown word, and NaN if it does not say."""

    def subset(self, rows: Array = None) -> Self:
        """A copy of the table, or of the rows at these positions, with no faults noted."""
        other = copy.copy(self)
        other.notes, other.warnings, other.columns = list(self.notes), list(self.warnings), dict(self.columns)
        if rows is not None:
            other.frame = self.frame.iloc[rows]
            other.wide_headers = {role: headers[rows] for role, headers in self.wide_headers.items()}
        other.reset()
        return other

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> Column:
        return self.column(self.columns[role])

    def column(self, name: str) -> Column:
        """The column with this header, whether or not it has a role."""
        if name not in self._cache:
            self._cache[name] = Column(name, self.frame[name])
        return self._cache[name]

    def has_any(self, *roles: str) -> bool:
        return any(role in self for role in roles)

    def first_of(self, *roles: str) -> str:
        """The first of these roles that has a column, or else the last."""
        return next((role for role in roles if role in self), roles[-1])

    def reassign(self, old: str, new: str) -> None:
        """Give the column of one role to another."""
        self.columns[new] = self.columns.pop(old)

    @property
    def unused(self) -> list[str]:
        """The headers of the columns that have no role."""
        return [name for name in self.frame if name not in self.columns.values()]

    @property
    def is_dated(self) -> bool:
        return self.has_any(*vocabulary.DATE_ROLES)

    @property
    def repeats_units(self) -> bool:
        """Whether some unit has more than one row."""
        return "unit" in self and self["unit"].cells.duplicated().any()

    @property
    def row_names(self) -> Array:
        """What a message calls each row."""
        index = self.frame.index
        return index.to_numpy() if index.dtype.kind == "i" else np.array(list(map(str, index)), dtype=object)

    def assign(
        self, roles: Roles, others: Roles, extras: Mapping[str, str], aliases: Mapping[str, str]
    ) -> None:
        """Give each role its column: the one that the user names, or else the one whose header suits it.

        `others` are roles that only the user can assign. `aliases` names a role whose headers will do for another.
        `extras` are further columns, by key. They take a role too only where the header is that role's own name.
        """
        self.columns, self.roles = {}, roles
        for role, name in self.options.columns.items():
            if role not in (*roles, *others):
                known = [*roles, *others, *ReadOptions.model_fields]
                raise InputError(unknown("column role or option", role, known))
            if self.declines(role):
                continue
            column = self.header(name)
            shared = {role, *(other for other, own in self.columns.items() if own == column)}
            # One column may say both whether a unit failed, and of what.
            if len(shared) > 1 and shared not in ({"failed", "mode"}, {"event", "mode"}):
                raise self.error(f"column '{column}' is given two roles. Give it one.")
            self.columns[role] = column
        for key, name in extras.items():
            self.columns[key] = self.header(name)
            if (own := self.columns[key].casefold()) in roles:
                self.columns.setdefault(own, self.columns[key])
        for role in roles:
            if self.is_open(role):
                self.find(role, aliases.get(role))

    def declines(self, role: str) -> bool:
        """Whether the user has said that no column plays a role."""
        return self.options.columns.get(role, "").casefold() == NO_COLUMN and not self.has(NO_COLUMN)

    def is_named(self, role: str) -> bool:
        """Whether the user has named a column for a role, or none."""
        return role in self.options.columns

    def is_open(self, role: str) -> bool:
        """Whether a role has no column, and the user has named none for it or for a rival."""
        rivals = filter(self.is_named, vocabulary.RIVALS.get(role, ()))
        return role not in self and not self.is_named(role) and all(map(self.declines, rivals))

    def find(self, role: str, alias: str | None = None) -> None:
        """Give a role the unused column whose header suits it. Dates are not looked for beside ages."""
        ages = (age for age in ("time", "lower", "upper") if age in self)
        if role in vocabulary.DATE_ROLES and any(not self[age].holds_dates for age in ages):
            return
        found = vocabulary.candidates(role, self.unused) or vocabulary.candidates(alias or role, self.unused)
        if len(found) > 1:
            names, remedy = " and ".join(map(repr, found)), self.remedy(role, found[0])
            raise self.error(f"columns {names} could each be the {role}. Choose one {remedy}.")
        if found:
            self.columns[role] = found[0]

    def has(self, name: str) -> bool:
        """Whether there is a column of this name, in any letter case."""
        return any(column.strip().casefold() == name.casefold() for column in self.frame)

    def header(self, name: str) -> str:
        """The column that the user means, in any letter case."""
        wanted = " ".join(str(name).split()).casefold()
        alike = [column for column in self.frame if column.strip().casefold() == wanted]
        if name not in self.frame and len(alike) != 1:
            raise self.error(unknown("column", name, self.frame.columns[:60]))
        return name if name in self.frame else alike[0]

    def require(self, role: str, meaning: str, hint: str = "") -> None:
        """Raise `MissingInput` unless a role has a column."""
        if role not in self:
            problem = f"no column gives {meaning}. The columns are: {some(self.frame.columns, 30)}. {hint}"
            remedy = f"Call one '{role}', or name it {self.remedy(role)}."
            raise MissingInput(f"{self.source}: {problem}".strip(), role, remedy)

    def require_calculated(self, names: Iterable[str]) -> None:
        """Refuse a formula with no result among the records of these columns."""
        for row, cell in filter(None, map(self.parsed.uncalculated.get, names)):
            if row <= self.frame.index.max():
                raise workbook.never_calculated(self.source, cell, "0")

    @staticmethod
    def remedy(role: str, column: str = "NAME") -> str:
        """How to give a role to a column, in a message."""
        return f"with {flag('column', f'{role}={column}')} (in Python, {role}={column!r})"

    def time_unit(self, *roles: str) -> str | None:
        """The unit that the headers of these roles state."""
        units = {self.columns[role]: vocabulary.unit(self.columns[role]) for role in roles if role in self}
        stated = {name: unit for name, unit in units.items() if unit}
        if len(set(stated.values())) > 1:
            names = " and ".join(map(repr, stated))
            raise self.error(f"columns {names} are in different units. Convert them to one.")
        return next(iter(stated.values()), None)

    def text(self, role: str) -> Array:
        """A column of text, with '' for an empty cell."""
        return self._as_written(role).mapped(spaced)

    def _as_written(self, role: str) -> Column:
        """The column as the file spells it. Names such as 007 and 1.10 are not numbers."""
        name, reread = self.columns[role], self.parsed.as_written
        numeric = self[role].kind in "if" and name != ROW_NUMBER and role not in self.wide_headers
        if numeric and reread and (written := reread(name)) is not None:
            self.frame = self.frame.assign(**{name: written.loc[self.frame.index].to_numpy()})
            del self._cache[name]
        return self[role]

    def numbers(self, role: str, empty: float | None = None, infinite: bool = False) -> Array:
        """A column of numbers. An empty cell stands for `empty`, or is refused if that is None."""
        column = self[role]
        if pd.api.types.is_numeric_dtype(column.cells) and column.kind not in "bc":
            values = column.cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
            missing = np.isnan(values)
        else:
            (codes, distinct), missing = column.distinct, column.missing
            values = np.append(numerals.read(distinct, self._decimal_mark(role)), np.nan)[codes]
        unreadable = ~missing & (np.isnan(values) if infinite else ~np.isfinite(values))
        self.refuse(unreadable, role, lambda row: not_a_number(column.quoted(row)))
        if empty is None:
            self.refuse(missing, role, "the cell is empty. Enter a number.")
        values[unreadable] = np.nan
        values[missing] = np.nan if empty is None else empty
        return values

    def ages(self, role: str, empty: float | None = None, infinite: bool = False) -> Array:
        """A column of times, none of them negative."""
        values = self.numbers(role, empty, infinite)
        self.refuse(values < 0, role, "{age:g} is negative. Enter an age of 0 or more.", age=values)
        top = values.max(initial=0, where=np.isfinite(values))
        all_nines = re.fullmatch(r"9{4,}\.[09]+", str(top))
        if all_nines and top > 5 * values.max(initial=0, where=values < top) > 0:
            self.warnings.append(
                f"In column '{self.columns[role]}', {top:.0f} lies far above the rest, as in row "
                f"{self.row_names[values == top][0]}. If it stands for 'not yet' or 'unknown', enter the true age."
            )
        return values

    def units(self) -> Array:
        """The unit of each row, which each later fault then names. With no such column, all rows are one unit."""
        if "unit" not in self:
            if self.unused and not self.declines("unit"):
                self.require("unit", "the unit to which each row belongs")
            self.notes.append("No column names the unit, so all rows are taken to be of one.")
            return from_codes(["1"], self.unit_ids)
        self.unit_ids, names = self.coded("unit")
        self._units = from_codes(names, self.unit_ids)
        return self._units

    def labels(self, role: str) -> Array:
        """A column of names, none of them empty."""
        codes, names = self.coded(role)
        return names[codes]

    def coded(self, role: str) -> tuple[Array, Array]:
        """The position of each row's name among the distinct names, and those names. No cell may be empty."""
        column = self._as_written(role)
        codes, cells = column.distinct
        if column.kind == "i" and codes.min() >= 0:
            return codes, np.array(list(map(str, cells)), dtype=object)
        texts = [spaced(text) if text[-2:] != ".0" else label(text) for text in map(dates.as_text, cells)]
        merged, names = pd.factorize(np.array([*texts, ""], dtype=object))
        self.refuse(merged[codes] == merged[-1], role, "the cell is empty. Give every row a name here.")
        folded = pd.Index([name.casefold() for name in names] if len(names) < 100_000 else [])
        for twin in names[np.flatnonzero(folded.duplicated())[:1]]:
            self.notes.append(f"In column '{column.name}', '{twin}' differs from another name only in case.")
        return merged[codes], names

    def counts(self, role: str = "count", empty: float | None = None) -> Array:
        """A column of whole numbers, or ones if there is no such column."""
        if role not in self:
            return np.ones(len(self), dtype=np.int64)
        values = self.numbers(role, empty)
        bad = (values < 0) | (values != np.floor(values)) | (values > 1e15)
        self.refuse(bad, role, "{count:g} is not a count. Enter a whole number, 0 or more.", count=values)
        self.refuse_merged(role)
        return np.where(bad, 1, values).astype(np.int64)

    def refuse_merged(self, role: str) -> None:
        """Refuse an amount in a workbook's merged cell: it could be that of each row, or of all."""
        if rows := self.parsed.merged.get(self.columns[role]):
            fault = "this cell is merged with another, so it would count twice. Unmerge it, and give each its share."
            self.refuse(self.frame.index.isin(rows), role, fault)

    def categorise(self, role: str, meanings: Mapping[str, Any], advice: str = "") -> tuple[Array, list[Any]]:
        """The position of each row's meaning among the distinct meanings, and those meanings.

        A word that is not in `meanings` gets -1. It is refused too, if there is `advice` to give.
        """
        column, choices = self[role], list(dict.fromkeys(meanings.values()))
        known = {normalised(word): choices.index(meaning) for word, meaning in meanings.items()}
        codes = column.mapped(lambda text: known.get(normalised(text), known.get(ANY_WORD, -1)), np.int8)
        if advice and np.any(codes < 0):
            strange = sorted(column.spellings - set(known) - {""})
            advice += f" The words not known are: {some(strange, 12)}." * (len(strange) > 1)
            first = np.arange(len(self)) == np.argmax((codes < 0) & ~self.faulty)
            self.refuse(first & (codes < 0), role, "{cell} is not known. {advice}", advice=advice)
            self.refuse(codes < 0, role, "{cell} is not known.")
        return codes, choices

    def locate(self, role: str, row: int) -> str:
        """Where a cell is, for a message."""
        header = self.wide_headers[role][row] if role in self.wide_headers else self.columns[role]
        return f"{self.source}, row {self.frame.index[row]}, column '{header}'"

    def error(self, problem: str) -> InputError:
        """An error about the table as a whole."""
        return InputError(f"{self.source}: {problem}")

    def refuse(self, rows: Array, role: str, reason: str | Callable[[int], str], **fields: Array) -> None:
        """Note a fault in each row where `rows` is true. A row is reported for its first fault only.

        `rows` may be a Series that is indexed by the positions of some rows. `reason` is a function of the position, or
        a template of `cell` and of the `fields`. Each field is text, or has an entry for each row.
        """
        if not rows.any():
            return
        if isinstance(rows, pd.Series):
            rows = np.isin(np.arange(len(self)), rows.index[rows.to_numpy()])
        fresh = np.flatnonzero(rows & ~self.faulty)
        self.faulty[fresh] = True
        for row in fresh[:SHOWN]:
            own = {key: value if isinstance(value, str) else value[row] for key, value in fields.items()}
            text = reason(row) if callable(reason) else reason.format(cell=self[role].quoted(row), **own)
            unit = "" if self._units is None else f", unit '{self._units[row]}'"
            self._problems.append((row, f"{self.locate(role, row)}{unit}: {text}"))

    def check(self) -> None:
        """Raise one error for all the faults noted so far."""
        if not self._problems:
            return
        bias, option = bias_of_dropping(self.outcomes[self.faulty]), "--drop-bad-rows (drop_bad_rows=True)"
        hint = f"{bias} So correct the table, and do not use {option}." if bias else ""
        hint = hint or f"To leave bad rows out, use {option}. That is sound only if they are like the rest."
        hint *= not (self.faulty.all() or self.options.drop_bad_rows)
        raise_faults([line for _, line in sorted(self._problems)], self.faulty.sum(), hint)

    def _decimal_mark(self, role: str) -> str:
        """The decimal mark that the column proves or, failing that, that the other columns do."""
        texts = self._texts(role)
        joined = "".join(texts)
        in_doubt = "," in joined or (self.parsed.delimiter == ";" and "." in joined)
        if self.options.decimal or not in_doubt:
            return self.options.decimal or "."
        others = (text for other in self.columns if other != "unit" for text in self._texts(other))
        if mark := numerals.proven_mark(texts) or numerals.proven_mark(others):
            return mark
        if doubtful := next(filter(numerals.DOUBTFUL.fullmatch, texts), None):
            row = int(np.argmax(self.text(role) == doubtful))
            raise InputError(
                f"{self.locate(role, row)}: the mark in {self[role].quoted(row)} could set off decimals or thousands. "
                "Say which mark is the decimal one, with --decimal . or --decimal , (in Python, decimal=',')."
            )
        return "."

    def _texts(self, role: str) -> list[str]:
        """The cells of a column that may show a decimal mark."""
        if self[role].kind == "f" and self.parsed.as_written:
            return [repr(cell) for cell in self[role].cells.iloc[:1000].tolist() if not cell.is_integer()]
        return [cell for cell in self[role].distinct[1] if isinstance(cell, str)]


def _load(source: Source, options: ReadOptions) -> layout.Cells:
    if isinstance(source, pd.DataFrame):
        return layout.Cells(source.rename(columns=dates.as_text), ",", [])
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Records come from a path or a DataFrame, not from a {type(source).__name__}.")
    try:
        return cells.parse(files.read_bytes(source, limit=limits.FILE_BYTES), str(source), options)
    except MemoryError:
        problem = "the table does not fit in memory. Leave out columns, or merge equal rows."
        raise InputError(f"{source}: {problem}") from None


def from_codes(words: Any, codes: Array) -> Array:
    """A column of text from its distinct words. This spares pandas a look at every row."""
    return pd.Series(words).array.take(codes)
