"""What all kinds of records share."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesrel.errors import InputError
from bayesrel.maths import Array
from bayesrel.records import calendars, vocabulary, wide
from bayesrel.records.table import SHOWN, Table, raise_faults
from bayesrel.words import counted, slug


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

    kind: ClassVar[str]
    roles: ClassVar[tuple[str, ...]]
    named_roles: ClassVar[tuple[str, ...]] = ()
    """Further roles, which only some forms of the table have."""
    time_roles: ClassVar[tuple[str, ...]]
    cell_roles: ClassVar[tuple[str, ...]] = ("time",)
    """What the cells of a wide table are: the first of these that no column gives."""
    aliases: ClassVar[Mapping[str, str]] = {}
    """For a role whose own headers are absent, another role whose headers will do."""
    keeps_rows: ClassVar[bool] = False
    needs: ClassVar[str]
    """The columns, in a sentence."""

    @classmethod
    def read(cls, table: Table, covariates: Sequence[str] = (), labels: Sequence[str] = ()) -> Self:
        """Records from a table. `covariates` are further columns to keep; those in `labels` are always text."""
        options = table.form.model_dump(exclude_defaults=True)
        extras, table = {covariate_key(name): name for name in covariates}, table.taken()
        table.assign(cls.roles, cls.named_roles, extras, cls.aliases)
        calendars.settle_roles(table, cls.roles)
        table, dropped = _unignored(cls._reshaped(table)), list[str]()
        dated = calendars.is_dated(table)
        for key in (key for key in (*calendars.OPTIONS, "after_failure") if getattr(table.form, key)):
            if not dated and not (key == "date_order" and table.form.wide):
                raise InputError(
                    f"{table.source}: no column of dates was found, so {key} would have no effect. Leave it out, "
                    f"or name one {table.remedy('installed')}."
                )
        while True:
            attempt = table.taken()
            standard = cls._standardise(attempt)
            unit = standard.attrs.pop("time_unit", None)
            for key, name in extras.items():
                values = (
                    attempt.labels(key) if name in labels or attempt.is_text(key) else attempt.numbers(key)
                )
                standard[key] = values[standard.index]
            if not (table.form.drop_bad_rows and attempt.faulty.any()) or attempt.faulty.all():
                break
            dropped += map(str, table.rows[attempt.faulty])
            table = table.taken(np.flatnonzero(~attempt.faulty))
        attempt.check()
        if standard.empty:
            raise InputError(f"{table.source}: no unit was watched for any time. Add some records.")
        if extras or cls.keeps_rows:
            standard["row"] = attempt.rows[standard.index]
        unit = (
            calendars.time_unit(table)
            if dated
            else table.form.time_unit or unit or table.time_unit(*cls.time_roles)
        )
        if table.form.time_unit and not dated:
            table.time_unit(*cls.time_roles)
        notes = _notes(attempt, extras, dropped)
        return cls(
            standard.reset_index(drop=True),
            unit,
            table.source,
            notes,
            {k: v for k, v in options.items() if v},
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
        return []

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
    kept = table.words(role, ignored)[0] < 0
    if not kept.any():
        raise InputError(f"{table.source}: every row is ignored. Map some of the words to events.")
    table = table.taken(np.flatnonzero(kept))
    table.form = table.form.with_options(
        events={k: v for k, v in table.form.events.items() if k not in ignored}
    )
    table.notes.append(f"Ignored, as asked: {counted(np.sum(~kept), 'row')}.")
    return table


def _notes(table: Table, extras: Mapping[str, str], dropped: list[str]) -> tuple[str, ...]:
    mapping = [
        f"{name if role in table.origins else repr(name)} as {role}"
        for role, name in table.columns.items()
        if role not in extras
    ]
    unused, some = table.unused, ", ".join(dropped[:SHOWN]) + ", ..." * (len(dropped) > SHOWN)
    notes = [
        f"Read column {', '.join(mapping)}.",
        *[f"Columns not used: {', '.join(unused[:30])}{', ...' * (len(unused) > 30)}."] * bool(unused),
        *table.notes,
        *[f"Dropped, as asked: {counted(len(dropped), 'bad row')} ({some})."] * bool(dropped),
    ]
    return tuple(dict.fromkeys(notes))


def covariate_key(name: str) -> str:
    """The standard column that holds a covariate."""
    return "covariate_" + slug(name)
