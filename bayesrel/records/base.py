"""The base class of all kinds of records, and the steps by which each is read from a table."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError, warn
from bayesrel.core.wording import counted, slug, some
from bayesrel.maths import Array
from bayesrel.records.present import Calendar, Present
from bayesrel.records.readers import assets, calendars, ignored, roles, wide
from bayesrel.tables import dates, durations, vocabulary
from bayesrel.tables.faults import SHOWN, MissingInput, bias_of_dropping, raise_faults
from bayesrel.tables.table import ANY_WORD, Table

_OWN_OPTIONS = ("failures_only", "warranty_length", "own_windows", "merge_within")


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

    kind: ClassVar[str]
    roles: ClassVar[tuple[str, ...]]
    named_roles: ClassVar[tuple[str, ...]] = ()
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

    @classmethod
    def read(cls, table: Table, covariates: Sequence[str] = (), labels: Sequence[str] = ()) -> Self:
        """Records from a `table`. `covariates` are further columns to keep; those in `labels` are always text.

        Raises `InputError` if a column is missing, or a row cannot be read.
        """
        extras = {covariate_key(name): name for name in covariates}
        extras |= {f"cost_{slug(name)}": name for name in table.options.costs or ()}

        def read(table: Table, seen: list[Table]) -> Any:
            try:
                return cls._read(cls._assigned(table, extras, labels, False, seen), extras, labels)
            except MissingInput:
                return cls._read(cls._assigned(table, extras, labels, True, seen), extras, labels)

        try:
            records = read(table, [])
        except MissingInput as error:
            raise roles.explained(error, table, read) from None
        options = table.options.model_dump(exclude_defaults=True, exclude={"register"})
        if table.register is not None and records._from_register is not None:
            given = frozenset(name for name in covariates if not table.has(name))
            records = replace(
                records, _from_register=(table.register.source, given, records._from_register[2])
            )
            options["register"] = (
                not isinstance(table.options.register, pd.DataFrame) and Path(table.register.source).name
            )
        return replace(records, options={key: value for key, value in options.items() if value})

    @classmethod
    def _assigned(
        cls, table: Table, extras: dict[str, str], labels: Sequence[str], last_resort: bool, seen: list[Table]
    ) -> Table:
        """A copy of the table with its roles, made long if it was wide. It is added to `seen`."""
        table = table.subset()
        of_register, own = assets.for_register(table, extras)
        table.assign(cls.roles, (*cls.named_roles, "uom"), own, cls.aliases)
        roles.settle(table, last_resort)
        if table.has_any(*cls.time_roles):
            durations.find(table)
        seen.append(table.subset())
        table = ignored.dropped(cls._reshaped(table))
        seen.append(table.subset())
        table.require_calculated(table.columns.values())
        table = assets.joined(table, of_register, extras, labels, *cls._takes_from_register(table))
        cls._check_options(table)
        return table

    @classmethod
    def _takes_from_register(cls, table: Table) -> tuple[bool, bool]:
        """Whether a register can add the units that the table lacks, and the ends of those that were removed."""
        return False, False

    @classmethod
    def _check_options(cls, table: Table) -> None:
        for key in _OWN_OPTIONS:
            if getattr(table.options, key) and key not in cls.own_options:
                raise table.error(f"{key} has no effect on {cls.kind}. Leave it out.")
        for key in ("date_order", "as_of", "records_began", "after_failure"):
            used = table.is_dated or (key == "date_order" and table.options.wide)
            if getattr(table.options, key) and not used:
                ages = table.has_any(*cls.time_roles, "shipped")
                raise MissingInput(
                    f"{table.source}: no column is known to hold dates, so {key} would have no effect. The columns "
                    f"are: {some(table.frame.columns, 30)}.",
                    "" if ages else "date",
                    "Leave it out." if ages else f"Name one {table.remedy('date')}, or as installed.",
                )

    @classmethod
    def _read(cls, table: Table, extras: Mapping[str, str], labels: Sequence[str]) -> Self:
        converted = durations.convert(table, cls.time_roles)
        dropped, outcomes = list[str](), list[float]()
        while True:
            attempt = table.subset()
            standard = cls._standardise(attempt)
            unit = standard.attrs.pop("time_unit", converted)
            for key, name in extras.items():
                key, values = _extra(attempt, key, name in labels)
                standard[key] = values[standard.index]
            if not (table.options.drop_bad_rows and attempt.faulty.any()) or attempt.faulty.all():
                break
            dropped += map(str, table.row_names[attempt.faulty])
            outcomes += attempt.outcomes[attempt.faulty].tolist()
            table = table.subset(np.flatnonzero(~attempt.faulty))
        attempt.check()
        if standard.empty:
            raise table.error("no unit was watched for any time. Add some records.")
        if extras or cls.keeps_rows:
            standard["row"] = attempt.row_names[standard.index]
        places = None
        if assets.ROW in attempt:
            places = "", frozenset[str](), pd.Series(attempt[assets.ROW].cells.to_numpy()[standard.index])
            left = np.isfinite(assets.removal_days(attempt)[standard.index]) & np.isinf(
                standard.get("upper", np.inf)
            )
            standard["removed"] = left | standard.get("removed", False)
        if "removed" in standard and not standard["removed"].any():
            del standard["removed"]
        stated = None if table.is_dated else table.time_unit(*cls.time_roles)
        unit = calendars.time_unit(table) if table.is_dated else table.options.time_unit or unit or stated
        if bias := bias_of_dropping(np.array(outcomes)):
            attempt.warnings.append(f"Bad rows were dropped, as asked. {bias} Correct the rows instead.")
        days = standard.pop("day").reset_index(drop=True) if "day" in standard else None
        notes, warnings = _notes(attempt, extras, dropped), tuple(dict.fromkeys(attempt.warnings))
        return cls(
            standard.reset_index(drop=True),
            unit,
            table.source,
            notes,
            warnings=warnings,
            _days=days,
            _from_register=places,
        )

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
            raise table.error(f"warranty returns are lifetimes, not {cls.kind}. Choose a lifetime model.")
        return wide.to_long(table, table.options.wide, cls.cell_roles) if table.options.wide else table

    @classmethod
    @abstractmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        """The standard columns, indexed by the position of the row that gave each. Faults are noted on `table`."""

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
        table, days = table.reset_index(drop=True), None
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
        lines = []
        for at in sorted(faults)[:SHOWN]:
            unit = f", unit '{self['unit'][at]}'" if "unit" in self.table else ""
            lines.append(f"{self.source}, row {self['row'][at]}{unit}: {faults[at]}")
        raise_faults(lines, len(faults))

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


def _extra(table: Table, key: str, is_label: bool) -> tuple[str, Array]:
    """The standard name and the values of a further column. Costs in a log are bills, which a row may lack."""
    if key.startswith("covariate_"):
        return key, table.labels(key) if is_label or table[key].is_text else table.numbers(key)
    logged = "event" in table or ANY_WORD in table.options.events
    if not logged or (table.register is not None and table.register.has(table.columns[key])):
        costs = table.numbers(key)
        table.refuse(costs < 0, key, "a cost cannot be negative. Correct it.")
        return key, costs
    bills = table.numbers(key, empty=np.nan)
    sums, known = (
        np.bincount(table.merged_into, each, len(table)) for each in (np.nan_to_num(bills), ~np.isnan(bills))
    )
    return key.replace("cost_", "bill_", 1), np.where(known > 0, sums, np.nan)


def _notes(table: Table, extras: Mapping[str, str], dropped: list[str]) -> tuple[str, ...]:
    """The notes on how a table was read, after one that says which column had which role."""
    shown = {role: name if role in table.wide_headers else repr(name) for role, name in table.columns.items()}
    mapping = ", ".join(
        f"{name} as {role}" for role, name in shown.items() if role not in extras and name[:2] != "'("
    )
    unused = [f"Columns not used: {some(table.unused, 30)}."] if table.unused else []
    notes = [f"Read column {mapping}.", *unused, *table.notes]
    if dropped:
        notes.append(f"Dropped, as asked: {counted(len(dropped), 'bad row')} ({some(dropped, SHOWN)}).")
    return tuple(dict.fromkeys(notes))


def covariate_key(name: str) -> str:
    """The standard column that holds a covariate."""
    return "covariate_" + slug(name)
