"""The base class of all kinds of records, and the steps by which each is read from a table."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError, warn
from bayesrel.maths import Array
from bayesrel.records.present import Calendar, Present
from bayesrel.records.readers import (
    advice,
    applicable,
    assets,
    continuation,
    extras,
    left_out,
    logs,
    provenance,
    roles,
    spare,
    times_of_day,
    watch,
    wide,
    words,
)
from bayesrel.records.readers.extras import covariate_key as covariate_key
from bayesrel.tables import dates, durations, vocabulary
from bayesrel.tables.faults import DROP, MAY_DROP, SHOWN, bias_of_dropping, raise_faults
from bayesrel.tables.questions import MissingInput, Question, Remedy
from bayesrel.tables.table import Table

CELLS = "cells"
"""The cause of a question from a model about rows that may be dropped, as those that a reader finds bad may."""


@dataclass(frozen=True, eq=False, repr=False)
class Records(ABC):
    """Checked records. `table` has the standard columns of their kind, with times in `time_unit`.

    `source` names the file, and `notes` say how it was read. Where a model may find fault with a row, the table keeps
    the `row` that each had in its file.
    """

    table: pd.DataFrame
    time_unit: str | None = None
    source: str = "DataFrame"
    notes: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    """The options that the reader was given."""
    warnings: tuple[str, ...] = ()
    """What may be wrong in how the records were read."""
    _days: pd.Series | None = field(default=None, kw_only=True)
    """If they were read from dates: the day of each row, by the index of `table`."""
    _from_register: tuple[str, frozenset[str], pd.Series] | None = field(default=None, kw_only=True)
    """The name of any register, the columns that it gave, and its row for each by the index. It is not saved."""
    _settled: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    """What the table itself settled: the `columns` by role, and such things as the order of day and month."""

    kind: ClassVar[str]
    roles: ClassVar[tuple[str, ...]]
    named_roles: ClassVar[tuple[str, ...]] = ("time_of_day",)
    """Further roles, which only some layouts of the table have."""
    time_roles: ClassVar[tuple[str, ...]]
    cell_roles: ClassVar[tuple[str, ...]] = ("time",)
    """What the cells of a wide table are: the first of these that no column gives."""
    aliases: ClassVar[Mapping[str, str]] = {}
    """For a role whose own headers are absent, another role whose headers will do."""
    own_options: ClassVar[tuple[str, ...]] = ()
    """Which of the options that suit only some kinds of records this kind takes."""
    keeps_rows: ClassVar[bool] = False
    needs: ClassVar[str]
    """The columns that this kind needs, in a sentence."""
    _age_key: ClassVar[str] = "time"
    """The column of `table` with the age of each row."""
    _word_roles: ClassVar[tuple[str, ...]] = ("event", "failed", "censored")
    """The roles of the columns whose words the option `events` maps."""
    _own_words: ClassVar[Collection[str]] = logs.MEANINGS
    _derived: ClassVar[tuple[str, ...]] = ()
    """The columns of `table` that a model works out from the others."""
    _doubts: ClassVar[tuple[spare.Doubt, ...]] = (spare.VOID,)
    """What a spare column may say of some rows."""

    @classmethod
    def read(cls, table: Table, covariates: Sequence[str] = (), labels: Sequence[str] = ()) -> Self:
        """Records from a `table`. `covariates` are further columns to keep; those in `labels` are always text.

        Raises `InputError` if a column is missing, or a row cannot be read.
        """
        attempt = partial(cls._read_as_asked, covariates=covariates, labels=labels)
        try:
            return attempt(table)
        except Question as question:
            raise advice.completed(question, table, attempt) from None

    @classmethod
    def _read_as_asked(cls, table: Table, covariates: Sequence[str], labels: Sequence[str]) -> Self:
        """As `read`, but it stops at the first question."""
        further = extras.wanted(table, covariates)
        try:
            return cls._typed(
                cls._prepared(table, further, labels, last_resort=False), table, further, labels
            )
        except MissingInput:
            return cls._typed(cls._prepared(table, further, labels, last_resort=True), table, further, labels)

    @classmethod
    def _with_roles(cls, table: Table, further: Mapping[str, str], last_resort: bool) -> Table:
        """The table with its roles, made long if it was wide."""
        table.assign(cls.roles, (*cls.named_roles, "uom"), further, cls.aliases)
        roles.settle(table, last_resort)
        if table.has_any(*cls.time_roles):
            durations.find(table)
        table = cls._reshaped(table)
        if table.has_any(*cls.time_roles, "level"):
            durations.warn_of_mixed_units(table)
        times_of_day.find(table)
        return table

    @classmethod
    def _prepared(
        cls, table: Table, further: Mapping[str, str], labels: Sequence[str], last_resort: bool
    ) -> Table:
        """A copy of the table with its roles and the rows that count, joined to what is known of its units."""
        table = table.subset()
        of_register = assets.roles_of_register(table)
        table = cls._with_roles(table, extras.in_table(table, further), last_resort)
        left_out.after_where(table)
        table = words.without_ignored(table, cls._word_roles, cls._own_words)
        table.require_calculated(table.columns.values())
        spare.question(table, cls._doubts)
        keeps_quiet = cls._keeps_quiet_units(table)
        table = assets.joined(table, of_register, further, labels, keeps_quiet)
        table = continuation.continued(table, further)
        applicable.check(table, cls.kind, cls.own_options, has_ages=table.has_any(*cls.time_roles, "shipped"))
        return table

    @classmethod
    def _keeps_quiet_units(cls, table: Table) -> bool:
        """Whether a unit that only the register names can be placed. A kind may settle further roles here."""
        return False

    @classmethod
    def _typed(cls, table: Table, given: Table, further: Mapping[str, str], labels: Sequence[str]) -> Self:
        """The records in a prepared `table`, which was made from the one that was `given`."""
        converted = durations.convert(table, cls.time_roles)
        table, standard = cls._sound_rows(table, further, labels)
        words.account(table, cls._word_roles)
        if standard.empty:
            raise table.error("no unit was watched for any time. Add some records.")
        unit = provenance.time_unit(table, cls.time_roles, standard.attrs.pop("time_unit", converted))
        if further or cls.keeps_rows:
            standard["row"] = watch.row_names(table)[standard.index]
        watch.mark_removed(table, standard)
        days = standard.pop("day").reset_index(drop=True) if "day" in standard else None
        return cls(
            standard.reset_index(drop=True),
            unit,
            table.source,
            provenance.notes(table, further),
            provenance.options(given),
            tuple(dict.fromkeys(table.warnings)),
            _days=days,
            _from_register=provenance.register_rows(table, further, standard.index),
            _settled=provenance.settled(table, further),
        )

    @classmethod
    def _sound_rows(
        cls, table: Table, further: Mapping[str, str], labels: Sequence[str]
    ) -> tuple[Table, pd.DataFrame]:
        """The table as it was read, and its standard columns. Bad rows are refused, or dropped if that was asked."""
        dropped: list[str] = []
        outcomes: list[float] = []
        while True:
            attempt = table.subset()
            standard = extras.added(attempt, cls._standardise(attempt), further, labels)
            if not (table.options.drop_bad_rows and attempt.faulty.any()) or attempt.faulty.all():
                break
            dropped += map(str, table.row_names[attempt.faulty])
            outcomes += attempt.outcomes[attempt.faulty].tolist()
            table = table.subset(np.flatnonzero(~attempt.faulty))
        attempt.check()
        if dropped:
            attempt.notes.append(provenance.dropped_note(dropped))
        if bias := bias_of_dropping(np.array(outcomes)):
            attempt.warnings.append(f"Bad rows were dropped, as asked. {bias} Correct the rows instead.")
        return attempt, standard

    @classmethod
    def recognises(cls, table: Table) -> bool:
        """Whether a `table` looks like this kind, for a model that reads several."""
        return set(table.options.columns) <= set(cls.roles)

    @classmethod
    def suits(cls, table: Table) -> int:
        """How many of this kind's roles the headers of a `table` suggest."""
        named = table.options.columns
        return sum(role in named or bool(vocabulary.candidates(role, table.frame)) for role in cls.roles)

    @classmethod
    def _reshaped(cls, table: Table) -> Table:
        """The table made long, if it is wide. A kind of records may settle further roles here."""
        if table.options.wide == "returns":
            problem = (
                f"warranty returns are lifetimes, not {cls.kind}. Choose a lifetime model, or leave out wide."
            )
            raise table.error(problem, Remedy(model={"name": "weibull"}), Remedy.of(wide=None), cause="wide")
        return wide.to_long(table, table.options.wide, cls.cell_roles) if table.options.wide else table

    @classmethod
    @abstractmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        """The standard columns, indexed by the position of the source of each: see `watch`.

        Faults are noted on `table`.
        """

    @property
    @abstractmethod
    def oldest(self) -> float:
        """The greatest age at which the records say anything."""

    @abstractmethod
    def totals(self) -> dict[str, int]:
        """How many units and events of each kind there are."""

    @abstractmethod
    def __str__(self) -> str:
        """The totals in words."""

    @property
    def name(self) -> str:
        """The source, without its folder."""
        return Path(self.source).name

    def checksum(self) -> str:
        """The SHA-256 of the standard table, which does not depend on the format of the file."""
        digest = hashlib.sha256()
        for key in sorted(set(self.table) - {"row"}):
            if self[key].dtype.kind in "biuf":
                digest.update(self[key].astype("<f8").tobytes())
            else:
                digest.update("\0".join(self[key]).encode(errors="replace"))
        return digest.hexdigest()

    def cautions(self) -> list[str]:
        """Warnings about what had to be assumed in reading the records."""
        return list(self.warnings)

    def warned(self) -> Self:
        """Issue each of the `warnings`, and return these records."""
        warn(self.warnings)
        return self

    def current(self) -> Self:
        """The records from which to predict: without the units that are known to have left service unfailed."""
        return replace(self, table=self.table[~self["removed"]]) if "removed" in self.table else self

    def _count_in_service(self) -> int | None:
        """The number of units that are still running, if the records name them."""
        return self.current().table["unit"].nunique() if "unit" in self.table else None

    def _present(self, units: pd.Series) -> Present:
        """Where the `units` in service, by name, stand at the ends of their records."""
        if "unit" not in self.table:
            zeros = np.zeros(len(units))
            return Present(zeros.astype(int), zeros + np.nan, zeros)
        return Present.of_log(self.table, units, self._failures(), self._inspections())

    def _failures(self) -> Array:
        """The number of failures in each row."""
        return np.zeros(len(self))

    def _inspections(self) -> Array:
        """Whether each row is an inspection, or None if such records do not show inspections."""
        return None

    @property
    def _row_days(self) -> Array:
        assert self._days is not None
        return self._days[self.table.index].to_numpy()

    def _calendar(self) -> Calendar | None:
        """If the records have dates, today is the as-of date, or else the last day on record."""
        if self._days is None:
            return None
        as_of = dates.read([self.options.get("as_of", "")], self.options.get("date_order"))[0]
        return Calendar(float(np.fmax(self._row_days.max(), as_of)), self.time_unit or "days")

    def _with_origins(self) -> pd.DataFrame:
        """The table and, if it is dated, the day on which each row's `time` was 0, as `origin`. See `_of`."""
        if self._days is None:
            return self.table
        return self.table.assign(
            origin=self._row_days - self["time"] * dates.DAYS_IN[self.time_unit or "days"]
        )

    def _of(self, table: pd.DataFrame, **fields: Any) -> Self:
        """Records with other rows, which were made from `_with_origins` and so keep their dates."""
        table = table.reset_index(drop=True)
        days = None
        if "origin" in table:
            days = (table.pop("origin") + table["time"] * dates.DAYS_IN[self.time_unit or "days"]).round(6)
        return replace(self, table=table, _days=days, _from_register=None, **fields)

    def state_cautions(self) -> list[str]:
        """Warnings about what has to be assumed of the units' present state."""
        return self.cautions()

    def merged(self) -> Self:
        """Records with the same likelihood, in as few rows as possible."""
        return self

    def noted(self, *notes: str) -> Self:
        """These records, with further `notes` on how they were read."""
        fresh = [note for note in notes if note not in self.notes]
        return replace(self, notes=(*self.notes, *fresh)) if fresh else self

    def refuse(self, faults: Mapping[int, str]) -> None:
        """Raise one `InputError` for the `faults` that a model has found, by the position of their rows."""
        self._refuse(faults)

    def _refuse_cells(self, faults: Mapping[int, str], *remedies: Remedy) -> None:
        """The same, for faults that say nothing of the unit, so that their rows may be dropped."""
        self._refuse(faults, [*remedies, DROP], MAY_DROP, CELLS)

    def _refuse(
        self, faults: Mapping[int, str], remedies: Sequence[Remedy] = (), hint: str = "", cause: str = "model"
    ) -> None:
        if not faults:
            return
        lines = []
        for at in sorted(faults)[:SHOWN]:
            unit = f", unit '{self['unit'][at]}'" if "unit" in self.table else ""
            lines.append(f"{self.source}, row {self['row'][at]}{unit}: {faults[at]}")
        raise_faults(lines, self["row"][sorted(faults)].tolist(), remedies, hint, cause)

    def refuse_where(self, faulty: Array, fault: str) -> None:
        """Raise one `InputError` that gives the same `fault` for each row at which `faulty` is true."""
        self.refuse(dict.fromkeys(np.flatnonzero(faulty).tolist(), fault))

    def _refuse_covariate(self, name: str, faulty: Array, fault: str) -> None:
        """`refuse_where`, naming the rows of the register if the covariate came from there."""
        if self._from_register is None or name not in self._from_register[1]:
            return self.refuse_where(faulty, fault)
        source, _, rows = self._from_register
        table = self.table.assign(row=rows)[faulty].drop_duplicates("row")
        return replace(self, table=table, source=source).refuse_where(np.ones(len(table), bool), fault)

    def covariate(self, name: str) -> Array:
        """The values of the covariate whose header is `name`. Raises `InputError` if it was not read."""
        return self._covariate_at(name, slice(None))

    def _covariate_at(self, name: str, rows: Array) -> Array:
        """Text is slow to turn into an array, so only these rows are turned."""
        if covariate_key(name) not in self.table:
            raise InputError(f"{self.source}: the column '{name}' was not read. Pass covariates=[{name!r}].")
        return np.asarray(self.table[covariate_key(name)].array[rows])

    @property
    def covariate_keys(self) -> list[str]:
        """The columns of `table` that hold covariates."""
        return [key for key in self.table if key.startswith("covariate_")]

    def __getitem__(self, column: str) -> Array:
        return self.table[column].to_numpy()

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self}>"
