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
from bayesrel.tables.faults import SHOWN, Lacking, lopsided, no_number, raise_faults
from bayesrel.tables.read_options import ReadOptions, flag

Source: TypeAlias = files.PathLike | pd.DataFrame
ROW_NUMBER = "#"
"""In place of a header: the number of each record, from 1."""
ANY_WORD = "*"
"""In place of a word of the table's: any that has no other meaning."""
NO_COLUMN = "none"
"""In place of a header: no column plays the role."""


class Table:
    """The cells of a file or a DataFrame, with the column that plays each role.

    Text is worked on once for each distinct cell. In a wide table that has been made long, `origins` gives, by role,
    the header under which each cell stood. `notes` say how it was read, and `warnings` what may be wrong in that.
    """

    def __init__(self, source: Source, form: ReadOptions) -> None:
        if isinstance(source, pd.DataFrame):
            self.source, found = "DataFrame", layout.Cells(source.rename(columns=dates.written), ",", [])
        elif isinstance(source, str | os.PathLike):
            self.source = str(source)
            try:
                found = cells.parse(files.read_bytes(source, limit=limits.FILE_BYTES), self.source, form)
            except MemoryError:
                raise InputError(
                    f"{source}: the table does not fit in memory. Leave out columns, or merge equal rows."
                ) from None
        else:
            raise InputError(f"Records come from a path or a DataFrame, not from a {type(source).__name__}.")
        frame, self.delimiter, notes, self._as_written, self.epoch, self._uncalculated, self._merged = found
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise InputError(f"{self.source}: two columns are called '{twice}'. Rename one.")
        if frame.empty:
            raise InputError(f"{self.source}: there are no records. Add a row for each below the header.")
        self.frame, totals = layout.without_totals(frame)
        if ROW_NUMBER in form.columns.values() and ROW_NUMBER not in frame:
            self.frame = self.frame.assign(**{ROW_NUMBER: np.arange(1, len(self.frame) + 1)})
        self.form, self.notes = form, [*notes, *totals]
        self.warnings: list[str] = []
        self.columns: dict[str, str] = {}
        self.roles: tuple[str, ...] = ()
        self.origins: dict[str, Array] = {}
        self.reset()

    def reset(self) -> None:
        """Forget what has been read from the cells, and any faults."""
        self.faulty = np.zeros(len(self.frame), dtype=bool)
        self._problems: list[tuple[int, str]] = []
        self._distinct: dict[str, tuple[Array, Any]] = {}
        self._units: Array = None
        self.owners = np.zeros(len(self.frame), dtype=int)
        """A number for each row's unit, once `units` has read them."""
        self.failed = np.full(len(self.frame), np.nan)
        """1 for a row that tells of a failure, 0 of a survivor, and -1 for one whose word for that is not known."""

    def taken(self, rows: Array = None) -> Self:
        """A copy with no faults noted, of all the rows or of those at these positions."""
        other = copy.copy(self)
        other.notes, other.warnings, other.columns = list(self.notes), list(self.warnings), dict(self.columns)
        if rows is not None:
            other.frame = self.frame.iloc[rows]
            other.origins = {role: headers[rows] for role, headers in self.origins.items()}
        other.reset()
        return other

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    @property
    def unused(self) -> list[str]:
        return [name for name in self.frame if name not in self.columns.values()]

    @property
    def rows(self) -> Array:
        """What a message calls each row."""
        index = self.frame.index
        return index.to_numpy() if index.dtype.kind == "i" else np.array(list(map(str, index)), dtype=object)

    def assign(
        self,
        roles: tuple[str, ...],
        others: tuple[str, ...],
        extras: Mapping[str, str],
        aliases: Mapping[str, str],
    ) -> None:
        """Give each role its column: the one that the user names, or else the one whose header suits it.

        `others` are roles that are not looked for.
        `extras` are further columns, by key. They take a role too only where the header is that role's own name.
        """
        self.columns, self.roles = {}, roles
        for role, name in self.form.columns.items():
            if role not in (*roles, *others):
                raise InputError(
                    unknown("column role or option", role, [*roles, *others, *ReadOptions.model_fields])
                )
            if self.declines(role):
                continue
            column = self.header(name)
            fellows = {role, *(other for other, own in self.columns.items() if own == column)}
            # One column may say both whether a unit failed, and of what.
            if len(fellows) > 1 and fellows not in ({"failed", "mode"}, {"event", "mode"}):
                raise InputError(f"{self.source}: column '{column}' is given two roles. Give it one.")
            self.columns[role] = column
        for key, name in extras.items():
            self.columns[key] = self.header(name)
            if (own := self.columns[key].casefold()) in roles:
                self.columns.setdefault(own, self.columns[key])
        for role in roles:
            if self.seeks(role):
                self.find(role, aliases.get(role))

    def declines(self, role: str) -> bool:
        """Whether the user has said that no column plays a role."""
        return self.form.columns.get(role, "").casefold() == NO_COLUMN and not self.has(NO_COLUMN)

    def seeks(self, role: str) -> bool:
        """Whether a role has no column, and the user has left it open."""
        named = {other for other in self.form.columns if not self.declines(other)}
        return not (role in self or role in self.form.columns or vocabulary.RIVALS.get(role, set()) & named)

    def probe(self, name: str) -> Self:
        """A copy in which this column also has the role `probe`, to look at it before it has one."""
        other = self.taken()
        other.columns["probe"] = name
        return other

    def find(self, role: str, alias: str | None = None) -> None:
        if role in vocabulary.DATE_ROLES and any(
            age in self and not self.holds_dates(age) for age in ("time", "lower", "upper")
        ):
            return
        found = vocabulary.candidates(role, self.unused) or vocabulary.candidates(alias or role, self.unused)
        if len(found) > 1:
            raise InputError(
                f"{self.source}: columns {' and '.join(map(repr, found))} could each be the {role}. "
                f"Choose one {self.remedy(role, found[0])}."
            )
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
            raise InputError(f"{self.source}: {unknown('column', name, self.frame.columns[:60])}")
        return name if name in self.frame else alike[0]

    def require(self, role: str, meaning: str, hint: str = "") -> None:
        if role not in self:
            raise Lacking(
                f"{self.source}: no column gives {meaning}. The columns are: {some(self.frame.columns, 30)}. "
                f"{hint}".strip(),
                role,
                f"Call one '{role}', or name it {self.remedy(role)}.",
            )

    def require_calculated(self, names: Iterable[str]) -> None:
        """Refuse a formula with no result among the records of these columns."""
        for row, cell in (self._uncalculated[name] for name in names if name in self._uncalculated):
            if row <= self.frame.index.max():
                raise workbook.never_calculated(self.source, cell, "0")

    @staticmethod
    def remedy(role: str, column: str = "NAME") -> str:
        """How to map a column."""
        return f"with {flag('column', f'{role}={column}')} (in Python, {role}={column!r})"

    def time_unit(self, *roles: str) -> str | None:
        """The unit that the headers of these roles state."""
        units = {self.columns[role]: vocabulary.unit(self.columns[role]) for role in roles if role in self}
        stated = {name: unit for name, unit in units.items() if unit}
        if len(set(stated.values())) > 1:
            names = " and ".join(map(repr, stated))
            raise InputError(f"{self.source}: columns {names} are in different units. Convert them to one.")
        return next(iter(stated.values()), None)

    def distinct(self, role: str) -> tuple[Array, Any]:
        """The distinct cells of a column, and the place of each row among them: -1 for an empty one."""
        name = self.columns[role]
        if name not in self._distinct:
            codes, values = pd.factorize(self.frame[name])
            if values.dtype.kind in "iuf":
                values = values.tolist()
            elif not isinstance(values, pd.DatetimeIndex):
                values = [cell.strip() if isinstance(cell, str) else cell for cell in values.tolist()]
            self._distinct[name] = codes, values
        return self._distinct[name]

    def mapped(self, role: str, change: Callable[[str], Any], dtype: Any = object) -> Array:
        """`change` of the text of each cell, which is '' for an empty one."""
        codes, values = self.distinct(role)
        return np.array([*(change(dates.written(cell)) for cell in values), change("")], dtype=dtype)[codes]

    def text(self, role: str) -> Array:
        self._keep_spelling(role)
        return self.mapped(role, spaced)

    def _keep_spelling(self, role: str) -> None:
        """Names such as 007 and 1.10 are not numbers."""
        name = self.columns[role]
        numeric = self.frame[name].dtype.kind in "if" and name != ROW_NUMBER and role not in self.origins
        if numeric and self._as_written and (written := self._as_written(name)) is not None:
            self.frame = self.frame.assign(**{name: written.loc[self.frame.index].to_numpy()})
            self._distinct.pop(name, None)

    def spellings(self, role: str) -> set[str]:
        """The words that a column uses, as `words` looks them up."""
        return {_word(str(cell)) for cell in self.distinct(role)[1]}

    def missing(self, role: str) -> Array:
        codes, values = self.distinct(role)
        return np.array(
            [*(isinstance(cell, str) and cell.lower() in numerals.MISSING for cell in values), True]
        )[codes]

    def numbers(self, role: str, empty: float | None = None, infinite: bool = False) -> Array:
        """A column of numbers. An empty cell stands for `empty`, or is refused if that is None."""
        column = self.frame[self.columns[role]]
        if pd.api.types.is_numeric_dtype(column) and column.dtype.kind not in "bc":
            values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
            missing = np.isnan(values)
        else:
            (codes, distinct), missing = self.distinct(role), self.missing(role)
            values = np.append(numerals.read(distinct, self._decimal_mark(role)), np.nan)[codes]
        unreadable = ~missing & (np.isnan(values) if infinite else ~np.isfinite(values))
        self.refuse(unreadable, role, lambda row: no_number(self.cell(role, row)))
        if empty is None:
            self.refuse(missing, role, "the cell is empty. Enter a number.")
        values[unreadable] = np.nan
        values[missing] = np.nan if empty is None else empty
        return values

    def ages(self, role: str, empty: float | None = None, infinite: bool = False) -> Array:
        """A column of times, none of them negative."""
        values = self.numbers(role, empty, infinite)
        self.refuse(values < 0, role, lambda row: f"{values[row]:g} is negative. Enter an age of 0 or more.")
        top = values.max(initial=0, where=np.isfinite(values))
        if (
            re.fullmatch(r"9{4,}\.[09]+", str(top))
            and top > 5 * values.max(initial=0, where=values < top) > 0
        ):
            self.warnings.append(
                f"In column '{self.columns[role]}', {top:.0f} lies far above the rest, as in row "
                f"{self.rows[np.argmax(values == top)]}. If it stands for 'not yet' or 'unknown', enter the true age."
            )
        return values

    def units(self) -> Array:
        """The unit of each row, which each later fault then names. With no such column, all rows are one unit."""
        if "unit" not in self:
            if self.unused and not self.declines("unit"):
                self.require("unit", "the unit to which each row belongs")
            self.notes.append("No column names the unit, so all rows are taken to be of one.")
            return spread(["1"], self.owners)
        self.owners, names = self.coded("unit")
        self._units = spread(names, self.owners)
        return self._units

    def labels(self, role: str) -> Array:
        """A column of names, none of them empty."""
        codes, names = self.coded(role)
        return names[codes]

    def coded(self, role: str) -> tuple[Array, Array]:
        """The place of each row's name among the distinct names, and those."""
        self._keep_spelling(role)
        codes, cells = self.distinct(role)
        if self.frame[self.columns[role]].dtype.kind == "i" and codes.min() >= 0:
            return codes, np.array(list(map(str, cells)), dtype=object)
        texts = [
            *(spaced(text) if text[-2:] != ".0" else label(text) for text in map(dates.written, cells)),
            "",
        ]
        merged, names = pd.factorize(np.array(texts, dtype=object))
        self.refuse(merged[codes] == merged[-1], role, "the cell is empty. Give every row a name here.")
        if (
            len(names) < 100_000
            and (twins := names[pd.Index([name.casefold() for name in names]).duplicated()]).size
        ):
            self.notes.append(
                f"In column '{self.columns[role]}', '{twins[0]}' differs from another name only in case."
            )
        return merged[codes], names

    def is_text(self, role: str) -> bool:
        """Whether most of a column's cells are words. A few words among numbers are faults, not categories."""
        return self._mostly(
            role, lambda cell: not (numerals.is_number(cell) or numerals.looks_like(str(cell)))
        )

    def holds_dates(self, role: str) -> bool:
        return self._mostly(role, dates.looks_like)

    def _mostly(self, role: str, test: Callable[[Any], bool]) -> bool:
        column = self.frame[self.columns[role]]
        sample = [] if column.dtype.kind in "iuf" else column.dropna().iloc[:1000].tolist()
        sample = [cell for cell in sample if str(cell).strip().lower() not in numerals.MISSING]
        return 2 * sum(map(test, sample)) > len(sample)

    def counts(self, role: str = "count", empty: float | None = None) -> Array:
        """A column of whole numbers, or ones if there is no such column."""
        if role not in self:
            return np.ones(len(self), dtype=np.int64)
        values = self.numbers(role, empty)
        bad = (values < 0) | (values != np.floor(values)) | (values > 1e15)
        self.refuse(
            bad, role, lambda row: f"{values[row]:g} is not a count. Enter a whole number, 0 or more."
        )
        self.refuse_merged(role)
        return np.where(bad, 1, values).astype(np.int64)

    def refuse_merged(self, role: str) -> None:
        """An amount that is merged over several rows could be that of each, or of all."""
        if rows := self._merged.get(self.columns[role]):
            fault = "this cell is merged with another, so it would count twice. Unmerge it, and give each its share."
            self.refuse(self.frame.index.isin(rows), role, fault)

    def words(self, role: str, meanings: Mapping[str, Any], advice: str = "") -> tuple[Array, list[Any]]:
        """The place of each row's meaning in a list of them. An unknown word is refused, if there is `advice`."""
        choices = list(dict.fromkeys(meanings.values()))
        known = {_word(word): meanings[word] for word in meanings}
        other = choices.index(known[ANY_WORD]) if ANY_WORD in known else -1
        places = self.mapped(
            role, lambda text: choices.index(known[w]) if (w := _word(text)) in known else other, np.int8
        )
        if advice and np.any(places < 0):
            strange = sorted(self.spellings(role) - set(known) - {""})
            advice += f" The words not known are: {some(strange, 12)}." * (len(strange) > 1)
            first = np.argmax((places < 0) & ~self.faulty)
            self.refuse(
                places < 0,
                role,
                lambda row: f"{self.cell(role, row)} is not known." + f" {advice}" * bool(row == first),
            )
        return places, choices

    def cell(self, role: str, row: int) -> str:
        cell = self.frame[self.columns[role]].iloc[row]
        return "an empty cell" if pd.isna(cell) is True or cell == "" else repr(dates.written(cell)[:40])

    def place(self, role: str, row: int) -> str:
        header = self.origins[role][row] if role in self.origins else self.columns[role]
        return f"{self.source}, row {self.frame.index[row]}, column '{header}'"

    def refuse(self, rows: Array, role: str, reason: str | Callable[[int], str]) -> None:
        """Note a fault in each row where `rows` is true. A row is reported for its first fault only."""
        if not rows.any():
            return
        fresh = np.flatnonzero(rows & ~self.faulty)
        self.faulty[fresh] = True
        for row in fresh[:SHOWN]:
            place = self.place(role, row) + ("" if self._units is None else f", unit '{self._units[row]}'")
            self._problems.append((row, f"{place}: {reason if isinstance(reason, str) else reason(row)}"))

    def check(self) -> None:
        """Raise one error for all the faults noted so far."""
        if not self._problems:
            return
        bias, option = lopsided(self.failed[self.faulty]), "--drop-bad-rows (drop_bad_rows=True)"
        hint = f"{bias} So correct the table, and do not use {option}." if bias else ""
        hint = hint or f"To leave bad rows out, use {option}. That is sound only if they are like the rest."
        hint *= not (self.faulty.all() or self.form.drop_bad_rows)
        raise_faults([line for _, line in sorted(self._problems)], self.faulty.sum(), hint)

    def _decimal_mark(self, role: str) -> str:
        """The mark that the column proves to be decimal or, failing that, that its fellows do."""
        texts = self._texts(role)
        joined = "".join(texts)
        if self.form.decimal or ("," not in joined and (self.delimiter != ";" or "." not in joined)):
            return self.form.decimal or "."
        fellows = (text for fellow in self.columns if fellow != "unit" for text in self._texts(fellow))
        if mark := numerals.proven_mark(texts) or numerals.proven_mark(fellows):
            return mark
        if doubtful := next(filter(numerals.DOUBTFUL.fullmatch, texts), None):
            row = int(np.argmax(self.text(role) == doubtful))
            raise InputError(
                f"{self.place(role, row)}: the mark in {self.cell(role, row)} could set off decimals or thousands. "
                "Say which mark is the decimal one, with --decimal . or --decimal , (in Python, decimal=',')."
            )
        return "."

    def _texts(self, role: str) -> list[str]:
        if self.frame[self.columns[role]].dtype.kind == "f" and self._as_written:
            return [
                repr(cell)
                for cell in self.frame[self.columns[role]].iloc[:1000].tolist()
                if not cell.is_integer()
            ]
        return [cell for cell in self.distinct(role)[1] if isinstance(cell, str)]


def spread(words: Any, places: Array) -> Array:
    """A column of text from its distinct words. This spares pandas a look at every row."""
    return pd.Series(words).array.take(places)


def _word(text: str) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(text.lower().split()))
