"""A table whose columns are found by their role, and whose faults are reported by row."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from bayesrel.core.errors import unknown
from bayesrel.core.wording import some, spaced
from bayesrel.maths import Array
from bayesrel.tables import decimals, numerals, vocabulary
from bayesrel.tables.column import Column, normalised
from bayesrel.tables.faults import Faults, not_a_number
from bayesrel.tables.questions import MissingInput, Question, Remedy
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.rows import ROW_NUMBER, Rows
from bayesrel.tables.sources import Source

Roles: TypeAlias = tuple[str, ...]
ANY_WORD = "*"
"""In a mapping of event words: every word that has no other meaning."""
NO_COLUMN = "none"
"""In place of a header: no column plays the role."""


class Table(Rows):
    """Rows whose columns are read by role. A role, such as `time` or `failed`, is what a column means.

    `columns` gives the header for each role. If a wide table has been made long, `wide_headers` gives, by role, the
    header under which each cell stood.
    """

    def __init__(self, source: Source, options: ReadOptions, usual: Mapping[str, Any] | None = None) -> None:
        super().__init__(source, options, usual)
        self.columns: dict[str, str] = {}
        self.roles: Roles = ()
        self.wide_headers: dict[str, Array] = {}
        self.silent_units: list[str] = []
        """The units that were watched, but all of whose rows were left out."""
        self.assets: pd.DataFrame | None = None
        """For each row, the typed columns that a register or an earlier fit has for its unit."""
        self.quiet: pd.DataFrame | None = None
        """The same for the units that have no row."""
        self.past: pd.DataFrame | None = None
        """By unit, what the records of an earlier fit say, if this table goes on from them."""

    def reset(self) -> None:
        """Forget the units that have been read, and any faults."""
        self._faults = Faults(len(self))
        self._units: Array = None
        self.unit_ids = np.zeros(len(self), dtype=int)
        """A number for each row's unit, once `units` has read them."""
        self.merged_into = np.arange(len(self))
        """The position of the row that stands for each: an earlier notice of the same event, or else itself."""
        self.outcomes = np.full(len(self), np.nan)
        """Of each row: 1 for a failure, 0 for a survivor, -1 for an unknown word, and NaN if it does not say."""

    @property
    def faulty(self) -> Array:
        return self._faults.faulty

    def subset(self, rows: Array = None) -> Self:
        """A copy of the table, or of the rows at these positions, with no faults noted."""
        other = super().subset(rows)
        other.columns = dict(self.columns)
        other.silent_units = list(self.silent_units)
        if rows is not None:
            other.wide_headers = {role: headers[rows] for role, headers in self.wide_headers.items()}
            other.assets = None if self.assets is None else self.assets.iloc[rows].reset_index(drop=True)
        return other

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> Column:
        return self.column(self.columns[role])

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
    def spare(self) -> list[str]:
        """Those that have not been consulted either."""
        return [name for name in self.unused if name not in self.consulted]

    @property
    def unexplained(self) -> list[str]:
        """The columns that may yet have a role: spare ones, and those in which `where` left several values."""
        chosen_by = [
            condition.header for condition in self.selection.passed if condition.header in self.unused
        ]
        return [*self.spare, *(name for name in chosen_by if len(self.column(name).spellings) > 1)]

    @property
    def is_dated(self) -> bool:
        return self.has_any(*vocabulary.DATE_ROLES) or (
            "stopped" in self and self.holds_dates(self.columns["stopped"])
        )

    @property
    def repeats_units(self) -> bool:
        """Whether some unit has more than one row."""
        return "unit" in self and self["unit"].cells.duplicated().any()

    def assign(
        self, roles: Roles, others: Roles, extras: Mapping[str, str], aliases: Mapping[str, str]
    ) -> None:
        """Give each role its column: the one that the user names, or else the one whose header suits it.

        `others` are roles that only the user can assign. `aliases` names a role whose headers will do for another.
        `extras` are further columns, by key. They take a role too only where the header is that role's own name.
        """
        self.columns = {}
        self.roles = roles
        for role, name in self.options.columns.items():
            if role not in (*roles, *others):
                raise _unknown_role(role, name, [*roles, *others])
            if self.declines(role):
                continue
            column = self.header(name, Remedy.column(role, None))
            shared = {role, *(other for other, own in self.columns.items() if own == column)}
            # One column may say both whether a unit failed, and of what.
            if len(shared) > 1 and shared not in ({"failed", "mode"}, {"event", "mode"}):
                choices = [Remedy.column(rival, None) for rival in sorted(shared)]
                raise self.error(f"column '{column}' is given two roles. Give it one.", *choices, cause=role)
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
            raise self.choice(role, found, f"be the {role}")
        if found:
            self.columns[role] = found[0]

    def choice(self, role: str, headers: Sequence[str], doing: str) -> Question:
        """The question of which among some columns has a role."""
        names = " and ".join(map(repr, headers))
        choices = [Remedy.column(role, header) for header in headers]
        return self.error(
            f"columns {names} could each {doing}. Choose one {choices[0]}.", *choices, cause=role
        )

    def require(self, role: str, meaning: str, hint: str = "", *others: Remedy) -> None:
        """Raise `MissingInput` unless a role has a column. A `hint` words any `others` among its remedies."""
        if role not in self:
            problem = f"no column gives {meaning}. The columns are: {some(self.frame.columns, 30)}."
            remedy = Remedy.column(role)
            advice = f"Call one '{role}', or name it {remedy}. {hint}"
            raise MissingInput(f"{self.source}: {problem}", advice, remedy, *others, cause=role, table=self)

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
        name = self.columns[role]
        reread = self.parsed.as_written
        numeric = self[role].kind in "if" and name != ROW_NUMBER and role not in self.wide_headers
        if numeric and reread and (written := reread(name)) is not None:
            self.put(name, written.loc[self.frame.index].to_numpy())
        return self[role]

    def numbers(self, role: str, empty: float | None = None, infinite: bool = False) -> Array:
        """A column of numbers. An empty cell stands for `empty`, or is refused if that is None."""
        column = self[role]
        if pd.api.types.is_numeric_dtype(column.cells) and column.kind not in "bc":
            values = column.cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
            missing = np.isnan(values)
        else:
            codes, distinct = column.distinct
            missing = column.missing
            values = np.append(numerals.read(distinct, decimals.mark(self, role)), np.nan)[codes]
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
            if not self.declines("unit") and not all(map(self.holds_dates, self.unexplained[:200])):
                one = Remedy.column("unit", NO_COLUMN)
                self.require(
                    "unit", "the unit to which each row belongs", f"If all are of one, say {one.flags}.", one
                )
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
        codes, names = column.names
        if (is_empty := names == "").any():
            self.refuse(is_empty[codes], role, "the cell is empty. Give every row a name here.")
        if column.kind != "i" and len(names) < 100_000:
            folded = pd.Index([name.casefold() for name in names], dtype=object)
            for twin in names[np.flatnonzero(folded.duplicated())[:1]]:
                self.notes.append(
                    f"In column '{column.name}', '{twin}' differs from another name only in case."
                )
        return codes, names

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

    def categorise(
        self,
        role: str,
        meanings: Mapping[str, Any],
        advice: str = "",
        offered: Iterable[str] = (),
        remedies: Sequence[Remedy] = (),
    ) -> tuple[Array, list[Any]]:
        """The position of each row's meaning among the distinct meanings, and those meanings.

        A word that is not in `meanings` gets -1. It is refused too, if there is `advice` to give. Beside any other
        `remedies`, one maps the words that are not known to each of the `offered` meanings.
        """
        column = self[role]
        choices = list(dict.fromkeys(meanings.values()))
        known = {normalised(word): choices.index(meaning) for word, meaning in meanings.items()}
        codes = column.mapped(lambda text: known.get(normalised(text), known.get(ANY_WORD, -1)), np.int8)
        if advice and np.any(codes < 0):
            strange = sorted(column.spellings - set(known) - {""})
            if len(strange) > 1:
                advice += f" The words not known are: {some(strange, 12)}."
            if column.missing.any() and "" not in known:
                strange.append("")
            remedies = [*remedies, *(Remedy.words(strange, meaning) for meaning in offered)]
            first = np.arange(len(self)) == np.argmax((codes < 0) & ~self.faulty)
            self.refuse(first & (codes < 0), role, "{cell} is not known. {advice}", *remedies, advice=advice)
            self.refuse(codes < 0, role, "{cell} is not known.")
        return codes, choices

    def locate(self, role: str, row: int) -> str:
        """Where a cell is, for a message."""
        header = self.wide_headers[role][row] if role in self.wide_headers else self.columns[role]
        return f"{self.source}, row {self.frame.index[row]}, column '{header}'"

    def refuse(
        self, rows: Array, role: str, reason: str | Callable[[int], str], *remedies: Remedy, **fields: Array
    ) -> None:
        """Note a fault in each row where `rows` is true. A row is reported for its first fault only.

        `rows` may be a Series that is indexed by the positions of some rows. `reason` is a function of the position, or
        a template of `cell` and of the `fields`. Each field is text, or has an entry for each row.
        """
        if not rows.any():
            return
        if isinstance(rows, pd.Series):
            rows = np.isin(np.arange(len(self)), rows.index[rows.to_numpy()])

        def line(row: int) -> str:
            values = {key: value if isinstance(value, str) else value[row] for key, value in fields.items()}
            text = reason(row) if callable(reason) else reason.format(cell=self[role].quoted(row), **values)
            unit = "" if self._units is None else f", unit '{self._units[row]}'"
            return f"{self.locate(role, row)}{unit}: {text}"

        self._faults.add(rows, line, remedies)

    def faults(self) -> Question | None:
        """The question that `check` would raise, for a caller that goes on without the bad rows."""
        try:
            self.check(may_drop=False)
        except Question as question:
            return question
        return None

    def check(self, may_drop: bool = True) -> None:
        """Raise one question for all the faults noted so far."""
        if self.faulty.any():
            self._faults.check(self.row_names, self.outcomes, may_drop and not self.options.drop_bad_rows)


def _unknown_role(role: str, header: str, roles: Sequence[str]) -> Question:
    if role in ("date", "time") and "stopped" in roles:
        remedy = Remedy.of(columns={role: None, "stopped": header})
        message = f"A log of stops has no role '{role}'. In its place, name the start of each stop {remedy}."
        return Question(message, remedy.advised(), cause=role)
    message = unknown("column role or option", role, [*roles, *ReadOptions.model_fields])
    return Question(message, Remedy.column(role, None), cause=role)


def from_codes(words: Any, codes: Array) -> Array:
    """A column of text from its distinct words. This spares pandas a look at every row."""
    return pd.Series(words).array.take(codes)
