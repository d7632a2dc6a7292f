"""What all kinds of records share."""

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
from bayesrel.records.readers import calendars, logs, roles, wide
from bayesrel.tables import durations, vocabulary
from bayesrel.tables.faults import SHOWN, Lacking, lopsided, raise_faults
from bayesrel.tables.table import ANY_WORD, Table

_OWN_OPTIONS = ("failures_only", "warranty_length", "own_windows", "merge_within")


@dataclass(frozen=True, eq=False, repr=False)
class Records(ABC):
    """Checked records. `table` has the standard columns of their kind, and `notes` say how they were read.

    Where a model may find fault with a row, the table keeps the `row` that each had in its file.
    """

    table: pd.DataFrame
    time_unit: str | None = None
    source: str = "DataFrame"
    notes: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    """Those that the reader was given."""
    warnings: tuple[str, ...] = ()
    """What may be wrong in how they were read."""
    _days: pd.Series | None = field(default=None, kw_only=True)
    """If they were read from dates: the day of each row, by the index of `table`. It is not saved with a fit."""

    kind: ClassVar[str]
    roles: ClassVar[tuple[str, ...]]
    named_roles: ClassVar[tuple[str, ...]] = ()
    """Further roles, which only some forms of the table have."""
    time_roles: ClassVar[tuple[str, ...]]
    cell_roles: ClassVar[tuple[str, ...]] = ("time",)
    """What the cells of a wide table are: the first of these that no column gives."""
    aliases: ClassVar[Mapping[str, str]] = {}
    """For a role whose own headers are absent, another role whose headers will do."""
    own_options: ClassVar[tuple[str, ...]] = ()
    """Those of the options for some kinds only that this one takes."""
    keeps_rows: ClassVar[bool] = False
    needs: ClassVar[str]
    """The columns, in a sentence."""

    @classmethod
    def read(cls, table: Table, covariates: Sequence[str] = (), labels: Sequence[str] = ()) -> Self:
        """Records from a table. `covariates` are further columns to keep; those in `labels` are always text."""
        extras = {covariate_key(name): name for name in covariates}

        def read(table: Table, seen: list[Table]) -> Any:
            try:
                return cls._read(cls._assigned(table, extras, False, seen), extras, labels)
            except Lacking:
                return cls._read(cls._assigned(table, extras, True, seen), extras, labels)

        try:
            records = read(table, [])
        except Lacking as error:
            raise roles.explained(error, table, read) from None
        options = table.form.model_dump(exclude_defaults=True)
        return replace(records, options={key: value for key, value in options.items() if value})

    @classmethod
    def _assigned(
        cls, table: Table, extras: Mapping[str, str], last_resort: bool, seen: list[Table]
    ) -> Table:
        """A copy of the table with its roles, in its long form. It is added to `seen`."""
        table = table.taken()
        table.assign(cls.roles, (*cls.named_roles, "uom"), extras, cls.aliases)
        roles.settle(table, cls.roles, last_resort)
        if any(role in table for role in cls.time_roles):
            durations.find(table)
        seen.append(table.taken())
        table = _unignored(cls._reshaped(table))
        seen.append(table.taken())
        table.require_calculated(table.columns.values())
        cls._check_options(table)
        return table

    @classmethod
    def _check_options(cls, table: Table) -> None:
        for key in (key for key in _OWN_OPTIONS if getattr(table.form, key) and key not in cls.own_options):
            raise InputError(f"{table.source}: {key} has no effect on {cls.kind}. Leave it out.")
        for key in (key for key in (*calendars.OPTIONS, "after_failure") if getattr(table.form, key)):
            if not calendars.is_dated(table) and not (key == "date_order" and table.form.wide):
                ages = any(role in table for role in (*cls.time_roles, "shipped"))
                raise Lacking(
                    f"{table.source}: no column is known to hold dates, so {key} would have no effect. The columns "
                    f"are: {some(table.frame.columns, 30)}.",
                    "" if ages else "date",
                    "Leave it out." if ages else f"Name one {table.remedy('date')}, or as installed.",
                )

    @classmethod
    def _read(cls, table: Table, extras: Mapping[str, str], labels: Sequence[str]) -> Self:
        dated, converted = calendars.is_dated(table), durations.convert(table, cls.time_roles)
        dropped, failed = list[str](), list[float]()
        while True:
            attempt = table.taken()
            standard = cls._standardise(attempt)
            unit = standard.attrs.pop("time_unit", converted)
            for key, name in extras.items():
                values = (
                    attempt.labels(key) if name in labels or attempt.is_text(key) else attempt.numbers(key)
                )
                standard[key] = values[standard.index]
            if not (table.form.drop_bad_rows and attempt.faulty.any()) or attempt.faulty.all():
                break
            dropped += map(str, table.rows[attempt.faulty])
            failed += attempt.failed[attempt.faulty].tolist()
            table = table.taken(np.flatnonzero(~attempt.faulty))
        attempt.check()
        if standard.empty:
            raise InputError(f"{table.source}: no unit was watched for any time. Add some records.")
        if extras or cls.keeps_rows:
            standard["row"] = attempt.rows[standard.index]
        if "removed" in standard and not standard["removed"].any():
            del standard["removed"]
        stated = None if dated else table.time_unit(*cls.time_roles)
        unit = calendars.time_unit(table) if dated else table.form.time_unit or unit or stated
        if bias := lopsided(np.array(failed)):
            attempt.warnings.append(f"Bad rows were dropped, as asked. {bias} Correct the rows instead.")
        days = standard.pop("day").reset_index(drop=True) if "day" in standard else None
        return cls(
            standard.reset_index(drop=True),
            unit,
            table.source,
            _notes(attempt, extras, dropped),
            warnings=tuple(dict.fromkeys(attempt.warnings)),
            _days=days,
        )

    @classmethod
    def recognises(cls, table: Table) -> bool:
        """Whether a table looks like this kind, for a model that reads several."""
        return set(table.form.columns) <= set(cls.roles)

    @classmethod
    def suits(cls, table: Table) -> int:
        """How many of this kind's roles the headers suggest."""
        return sum(
            role in table.form.columns or bool(vocabulary.candidates(role, table.frame)) for role in cls.roles
        )

    @classmethod
    def _reshaped(cls, table: Table) -> Table:
        """A wide table, made long."""
        if table.form.wide == "returns":
            raise InputError(
                f"{table.source}: warranty returns are lifetimes, not {cls.kind}. Choose a lifetime model."
            )
        return wide.lengthened(table, table.form.wide, cls.cell_roles) if table.form.wide else table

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
        """The SHA-256 of the standard table, which does not depend on the form of the file."""
        digest = hashlib.sha256()
        for key in sorted(set(self.table) - {"row"}):
            numeric = self[key].dtype.kind in "biuf"
            digest.update(
                self[key].astype("<f8").tobytes()
                if numeric
                else "\0".join(self[key]).encode(errors="replace")
            )
        return digest.hexdigest()

    def cautions(self) -> list[str]:
        """Warnings about what had to be assumed in reading the records."""
        return list(self.warnings)

    def warned(self) -> Self:
        """These records, once each of their `warnings` has been issued."""
        warn(self.warnings)
        return self

    def current(self) -> Self:
        """The records from which to predict: without the units that are known to have left service unfailed."""
        return self

    def state_cautions(self) -> list[str]:
        """Warnings about what has to be assumed of the units' present state."""
        return self.cautions()

    def merged(self) -> Self:
        """Records with the same likelihood, in as few rows as possible."""
        return self

    def noted(self, *notes: str) -> Self:
        """These records, with further notes on how they were read."""
        fresh = [note for note in notes if note not in self.notes]
        return replace(self, notes=(*self.notes, *fresh)) if fresh else self

    def refuse(self, faults: Mapping[int, str]) -> None:
        """Raise one error for the faults that a model has found, by the position of their rows."""

        def place(at: int) -> str:
            unit = f", unit '{self['unit'][at]}'" if "unit" in self.table else ""
            return f"{self.source}, row {self['row'][at]}{unit}"

        raise_faults([f"{place(at)}: {faults[at]}" for at in sorted(faults)[:SHOWN]], len(faults))

    def refuse_where(self, faulty: Array, fault: str) -> None:
        """The same fault for each row at which `faulty` is true."""
        self.refuse(dict.fromkeys(np.flatnonzero(faulty).tolist(), fault))

    def covariate(self, name: str) -> Array:
        """A further column, by its header."""
        if covariate_key(name) not in self.table:
            raise InputError(f"{self.source}: the column '{name}' was not read. Pass covariates=[{name!r}].")
        return self[covariate_key(name)]

    @property
    def covariate_keys(self) -> list[str]:
        return [key for key in self.table if key.startswith("covariate_")]

    def __getitem__(self, column: str) -> Array:
        return self.table[column].to_numpy()

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self}>"


def _unignored(table: Table) -> Table:
    """The table without the rows whose word the user has mapped to `ignore`."""
    ignored = {word: True for word, ours in table.form.events.items() if ours == "ignore"}
    role = next((role for role in ("event", "failed", "censored") if role in table), None)
    if not ignored or role is None:
        return table
    known = dict.fromkeys([*logs.MEANINGS, *table.form.events], False) if ANY_WORD in ignored else {}
    places, choices = table.words(role, known | ignored)
    kept = places != choices.index(True)
    if not kept.any():
        raise InputError(f"{table.source}: every row is ignored. Map some of the words to events.")
    _warn_of_lost_time(table, kept, role)
    table = table.taken(np.flatnonzero(kept))
    table.form = table.form.with_options(
        events={k: v for k, v in table.form.events.items() if k not in ignored}
    )
    table.notes.append(f"Ignored, as asked: {counted(np.sum(~kept), 'row')}.")
    return table


def _warn_of_lost_time(table: Table, kept: Array, role: str) -> None:
    """An ignored row still shows that its unit was there, and working."""
    if role != "event" or "unit" not in table:
        return
    units = pd.Series(table.taken().text("unit"))
    lost = ~units.isin(units[kept])
    if "date" not in table:
        ended = units[
            table.words(role, {word: 0 for word, ours in logs.MEANINGS.items() if ours == "end"})[0] == 0
        ]
        lost |= ~units.duplicated(keep="last") & ~kept & ~units.isin(ended)
    if len(names := units[lost].unique()):
        table.warnings.append(
            f"Ignored rows are the last that is known of {counted(len(names), 'unit')} ({some(names, 5)}), so time "
            "without a failure is lost, and failures look more frequent than they are. To keep it, map the word to "
            "pass instead, or add an end row for each."
        )


def _notes(table: Table, extras: Mapping[str, str], dropped: list[str]) -> tuple[str, ...]:
    mapping = [
        f"{name if role in table.origins else repr(name)} as {role}"
        for role, name in table.columns.items()
        if role not in extras
    ]
    notes = [
        f"Read column {', '.join(mapping)}.",
        *[f"Columns not used: {some(table.unused, 30)}."] * bool(table.unused),
        *table.notes,
        *[f"Dropped, as asked: {counted(len(dropped), 'bad row')} ({some(dropped, SHOWN)})."] * bool(dropped),
    ]
    return tuple(dict.fromkeys(notes))


def covariate_key(name: str) -> str:
    """The standard column that holds a covariate."""
    return "covariate_" + slug(name)
