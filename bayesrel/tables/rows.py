"""The rows of a source that the user has chosen, under their headers."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesrel.core.errors import unknown
from bayesrel.core.wording import counted
from bayesrel.maths import Array
from bayesrel.tables import selection, sources, totals, vocabulary, workbook
from bayesrel.tables.column import Column
from bayesrel.tables.questions import Question, Remedy
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.selection import Condition, Selection
from bayesrel.tables.sources import Source

ROW_NUMBER = "#"
"""In place of a header: the number of each record, from 1."""
_SHARED_WITH_REGISTER = ("decimal", "date_order", "time_zone", "encoding")


class Rows:
    """The cells of a file or a data frame as a `frame`, after the option `where`; and those of any `register`.

    `notes` say how they were read, and `warnings` what may be wrong in that. What the cells settle, such as
    the order of
    day and month, goes into `settled`. Where they leave it in doubt, what is `usual` for the tables of a fit holds.
    """

    def __init__(self, source: Source, options: ReadOptions, usual: Mapping[str, Any] | None = None) -> None:
        self.source = sources.name_of(source)
        self.options = options
        self.usual = dict(usual or {})
        self.settled: dict[str, Any] = {}
        self.parsed = sources.load(source, options, self.usual.get("encoding"))
        self.notes = list(self.parsed.notes)
        self.warnings: list[str] = []
        self.consulted: list[str] = []
        """The headers of the columns by which rows were chosen, or that the user has set aside."""
        self.frame = self._records()
        self.selection = Selection(self.frame, {})
        self.register: Any = self._register()
        """The register as a table of the same class, or None."""
        if options.encoding and not (self.parsed.is_text or self.register):
            self.warnings.append("The table is not a text file, so encoding has no effect. Leave it out.")
        self.reset()
        self._select(selection.conditions(options.where or ()))

    def _records(self) -> pd.DataFrame:
        data = self.parsed.data
        if len(twice := data.columns[data.columns.duplicated()]):
            raise self.error(f"two columns are called '{twice[0]}'. Rename one.")
        if data.empty:
            raise self.error("there are no records. Add a row for each below the header.", cause="empty")
        frame, notes = totals.without_totals(data)
        self.notes += notes
        if ROW_NUMBER in self.options.columns.values() and ROW_NUMBER not in data:
            return frame.assign(**{ROW_NUMBER: np.arange(1, len(frame) + 1)})
        return frame

    def _register(self) -> Self | None:
        if self.options.register is None:
            return None
        shared = {key: getattr(self.options, key) for key in _SHARED_WITH_REGISTER}
        register = type(self)(self.options.register, ReadOptions(**shared), self.usual)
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

    def _concerns(self, register: "Rows", name: str) -> bool:
        """Two columns of one name may still be of different things, as the status of an order and of an asset are."""
        if not (register.has(name) and self.has(name)):
            return register.has(name)
        ours = self.column(self.header(name))
        theirs = register.column(register.header(name))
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
        """Forget whatever has been noted row by row."""

    def subset(self, rows: Array = None) -> Self:
        """A copy, of all the rows or of those at these positions."""
        other = copy.copy(self)
        other.notes = list(self.notes)
        other.warnings = list(self.warnings)
        other.settled = dict(self.settled)
        other.consulted = list(self.consulted)
        if rows is not None:
            other.frame = self.frame.iloc[rows]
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

    def column(self, name: str) -> Column:
        """The column with this header, whether or not it has a role."""
        if name not in self._typed:
            self._typed[name] = Column(name, self.frame[name])
        return self._typed[name]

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

    def holds_dates(self, name: str) -> bool:
        """A spreadsheet's day numbers could be hours on a meter, so they are dates only beside an option for dates."""
        column = self.column(name)
        expects_dates = self.options.as_of or self.options.records_began
        return column.holds_dates or bool(
            expects_dates and not vocabulary.unit(name) and column.holds_day_numbers
        )

    @property
    def row_names(self) -> Array:
        """What a message calls each row."""
        index = self.frame.index
        return index.to_numpy() if index.dtype.kind == "i" else np.array(list(map(str, index)), dtype=object)

    def require_calculated(self, names: Iterable[str]) -> None:
        """Refuse a formula with no result among the records of these columns."""
        for row, cell in filter(None, map(self.parsed.uncalculated.get, names)):
            if row <= self.frame.index.max():
                raise workbook.never_calculated(self.source, cell, "0")

    def error(self, problem: str, *remedies: Remedy, cause: str = "table") -> Question:
        """A question about the table as a whole."""
        return Question(f"{self.source}: {problem}", *remedies, cause=cause)
