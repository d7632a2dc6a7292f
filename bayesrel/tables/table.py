"""A table whose columns are found by their role, and whose faults are reported by row."""

import copy
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from bayesrel.core.errors import unknown
from bayesrel.core.wording import counted, some, spaced
from bayesrel.maths import Array
from bayesrel.tables import decimals, layout, numerals, selection, sources, vocabulary, workbook
from bayesrel.tables.column import Column, normalised
from bayesrel.tables.faults import Faults, not_a_number
from bayesrel.tables.questions import MissingInput, Question, Remedy
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.selection import Condition, Selection
from bayesrel.tables.sources import Source as Source

Roles: TypeAlias = tuple[str, ...]
ROW_NUMBER = "#"
"""In place of a header: the number of each record, from 1."""
ANY_WORD = "*"
"""In a mapping of event words: every word that has no other meaning."""
NO_COLUMN = "none"
"""In place of a header: no column plays the role."""
_SHARED_WITH_REGISTER = ("decimal", "date_order", "time_zone", "encoding")


class Table:
    """The cells of a file or a DataFrame. A role, such as `time` or `failed`, is what a column means.

    `columns` gives the header for each role. If a wide table has been made long, `wide_headers` gives, by role, the
    header under which each cell stood. `notes` say how the table was read, and `warnings` what may be wrong in that.

    What the cells settle, such as the order of day and month, goes into `settled`. Where they leave it in doubt, what
    was settled for the `usual` tables of a fit holds.
    """

    def __init__(self, source: Source, options: ReadOptions, usual: Mapping[str, Any] | None = None) -> None:
        self.source = sources.name_of(source)
        self.options = options
        self.usual = dict(usual or {})
        self.settled: dict[str, Any] = {}
        self.parsed = sources.load(source, options, self.usual.get("encoding"))
        self.notes = list(self.parsed.notes)
        self.warnings: list[str] = []
        self.columns: dict[str, str] = {}
        self.roles: Roles = ()
        self.wide_headers: dict[str, Array] = {}
        self.consulted: list[str] = []
        """The headers of the columns by which rows were chosen, or that the user has set aside."""
        self.silent_units: list[str] = []
        """The units that were watched, but all of whose rows were left out."""
        self.assets: pd.DataFrame | None = None
        """For each row, the typed columns that a register or an earlier fit has for its unit."""
        self.quiet: pd.DataFrame | None = None
        """The same for the units of a register that have no row."""
        self.past: pd.DataFrame | None = None
        """By unit, what the records of an earlier fit say, if this table goes on from them."""
        self.frame = self._records()
        self.selection = Selection(self.frame, {})
        self.register = self._register()
        if options.encoding and not (self.parsed.is_text or self.register):
            self.warnings.append("The table is not a text file, so encoding has no effect. Leave it out.")
        self.reset()
        self._select(selection.conditions(options.where or ()))

    def _records(self) -> pd.DataFrame:
        data = self.parsed.data
        if len(twice := data.columns[data.columns.duplicated()]):
            raise self.error(f"two columns are called '{twice[0]}'. Rename one.")
        if data.empty:
            raise self.error("there are no records. Add a row for each below the header.")
        frame, notes = layout.without_totals(data)
        self.notes += notes
        if ROW_NUMBER in self.options.columns.values() and ROW_NUMBER not in data:
            return frame.assign(**{ROW_NUMBER: np.arange(1, len(frame) + 1)})
        return frame

    def _register(self) -> "Table | None":
        if self.options.register is None:
            return None
        shared = {key: getattr(self.options, key) for key in _SHARED_WITH_REGISTER}
        register = Table(self.options.register, ReadOptions(**shared), self.usual)
        if sources.is_frame(self.options.register):
            register.source += " of the register"
        return register

    def _select(self, conditions: Sequence[Condition]) -> None:
        """Keep the rows that pass. A condition holds for the register too, if that has the same column."""
        for condition in conditions:
            in_register = self.register is not None and self._concerns(self.register, condition.header)
            if self.register is not None and in_register:
                self.register._select([condition])
            if self.has(condition.header) or not in_register:
                self._keep(condition)

    def _concerns(self, register: "Table", name: str) -> bool:
        """Two columns of one name may still be of different things, as the status of an order and of an asset are."""
        if not (register.has(name) and self.has(name)):
            return register.has(name)
        ours, theirs = self.column(self.header(name)), register.column(register.header(name))
        return bool(ours.spellings & theirs.spellings)

    def _keep(self, condition: Condition) -> None:
        everything = Remedy.of(where=None)
        condition = condition._replace(header=self.header(condition.header, everything))
        self.require_calculated([condition.header])
        strangers = condition.strangers(Column(condition.header, self.selection.rows[condition.header]))
        self.selection = self.selection.narrowed(condition)
        kept = self.selection.kept
        if not kept.any():
            raise self.error(
                f"no row is left where {condition}. {strangers}".strip(), everything, cause="where"
            )
        if strangers and not self.usual:
            self.warnings.append(strangers)
        dropped = len(self) - kept.sum()
        self.notes.append(f"Where {condition}: {counted(kept.sum(), 'row')} kept, and {dropped:,} left out.")
        self.consulted.append(condition.header)
        self.frame = self.selection.rows[kept]
        self.reset()

    @property
    def frame(self) -> pd.DataFrame:
        return self._frame

    @frame.setter
    def frame(self, frame: pd.DataFrame) -> None:
        self._frame = frame
        # The copies of a table share its typed columns, for as long as they share its cells.
        self._typed: dict[str, Column] = {}

    def put(self, header: str, cells: Any) -> None:
        """Set the cells of one column."""
        others = {name: column for name, column in self._typed.items() if name != header}
        self.frame = self.frame.assign(**{header: cells})
        self._typed |= others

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
        other = copy.copy(self)
        for name in ("notes", "warnings", "columns", "settled", "consulted", "silent_units"):
            setattr(other, name, copy.copy(getattr(self, name)))
        if rows is not None:
            other.frame = self.frame.iloc[rows]
            other.wide_headers = {role: headers[rows] for role, headers in self.wide_headers.items()}
            other.assets = None if self.assets is None else self.assets.iloc[rows].reset_index(drop=True)
        other.reset()
        return other

    def where(self, conditions: Iterable[str]) -> Self:
        """A copy with only the rows that pass these further conditions."""
        other = self.subset()
        other.register = self.register and self.register.subset()
        other._select(selection.conditions(conditions))
        return other

    def part(self, rows: Array, without: Sequence[str]) -> Self:
        """A table of its own, from the `selection`'s rows at these positions, and `without` some columns."""
        other = self.subset()
        passed = {condition: mask[rows] for condition, mask in self.selection.passed.items()}
        other.selection = Selection(self.selection.rows.iloc[rows].drop(columns=without), passed)
        other.frame = other.selection.rows[other.selection.kept]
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
        if name not in self._typed:
            self._typed[name] = Column(name, self.frame[name])
        return self._typed[name]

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
        """The unused columns that may yet have a role: the spare ones, and those in which `where` left several
        values.
        """
        chosen_by = [
            condition.header for condition in self.selection.passed if condition.header in self.unused
        ]
        return [*self.spare, *(name for name in chosen_by if len(self.column(name).spellings) > 1)]

    @property
    def is_dated(self) -> bool:
        return self.has_any(*vocabulary.DATE_ROLES) or (
            "stopped" in self and self.holds_dates(self.columns["stopped"])
        )

    def holds_dates(self, name: str) -> bool:
        """A spreadsheet's day numbers could be hours on a meter, so they are dates only beside an option for dates."""
        column = self.column(name)
        expects_dates = self.options.as_of or self.options.records_began
        return column.holds_dates or bool(
            expects_dates and not vocabulary.unit(name) and column.holds_day_numbers
        )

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
                raise Question(
                    unknown("column role or option", role, known), Remedy.column(role, None), cause=role
                )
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

    def has(self, name: str) -> bool:
        """Whether there is a column of this name, in any letter case."""
        return any(column.strip().casefold() == name.casefold() for column in self.frame)

    def header(self, name: str, *remedies: Remedy) -> str:
        """The column that the user means, in any letter case."""
        wanted = " ".join(str(name).split()).casefold()
        alike = [column for column in self.frame if column.strip().casefold() == wanted]
        if name not in self.frame and len(alike) != 1:
            raise self.error(unknown("column", name, self.frame.columns[:60]), *remedies, cause="column")
        return name if name in self.frame else alike[0]

    def require(self, role: str, meaning: str, hint: str = "", *others: Remedy) -> None:
        """Raise `MissingInput` unless a role has a column. A `hint` words any `others` among its remedies."""
        if role not in self:
            problem = f"no column gives {meaning}. The columns are: {some(self.frame.columns, 30)}."
            remedy = Remedy.column(role)
            advice = f"Call one '{role}', or name it {remedy}. {hint}"
            raise MissingInput(f"{self.source}: {problem}", advice, remedy, *others, cause=role, table=self)

    def require_calculated(self, names: Iterable[str]) -> None:
        """Refuse a formula with no result among the records of these columns."""
        for row, cell in filter(None, map(self.parsed.uncalculated.get, names)):
            if row <= self.frame.index.max():
                raise workbook.never_calculated(self.source, cell, "0")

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
            self.put(name, written.loc[self.frame.index].to_numpy())
        return self[role]

    def numbers(self, role: str, empty: float | None = None, infinite: bool = False) -> Array:
        """A column of numbers. An empty cell stands for `empty`, or is refused if that is None."""
        column = self[role]
        if pd.api.types.is_numeric_dtype(column.cells) and column.kind not in "bc":
            values = column.cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
            missing = np.isnan(values)
        else:
            (codes, distinct), missing = column.distinct, column.missing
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
        self.refuse((names == "")[codes], role, "the cell is empty. Give every row a name here.")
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

    def error(self, problem: str, *remedies: Remedy, cause: str = "table") -> Question:
        """A question about the table as a whole."""
        return Question(f"{self.source}: {problem}", *remedies, cause=cause)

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

    def check(self, may_drop: bool = True) -> None:
        """Raise one question for all the faults noted so far."""
        if self.faulty.any():
            self._faults.check(self.row_names, self.outcomes, may_drop and not self.options.drop_bad_rows)


def from_codes(words: Any, codes: Array) -> Array:
    """A column of text from its distinct words. This spares pandas a look at every row."""
    return pd.Series(words).array.take(codes)
