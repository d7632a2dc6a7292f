"""What all kinds of records share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from bayesrel.errors import InputError
from bayesrel.maths import Array
from bayesrel.records.table import SHOWN, Table, raise_faults
from bayesrel.words import slug


@dataclass(frozen=True, eq=False, repr=False)
class Records(ABC):
    """Checked records. `table` has the standard columns of their kind, and `notes` say how they were read.

    Where a model may find fault with a row, the table keeps the `row` that each had in its file.
    """

    table: pd.DataFrame
    time_unit: str | None = None
    source: str = "DataFrame"
    notes: tuple[str, ...] = ()

    kind: ClassVar[str]
    roles: ClassVar[tuple[str, ...]]
    time_roles: ClassVar[tuple[str, ...]]
    needs: ClassVar[str]
    """The columns, in a sentence."""

    @classmethod
    def read(
        cls,
        table: Table,
        columns: Mapping[str, str | None],
        time_unit: str | None = None,
        events: Mapping[str, str] | None = None,
        covariates: Sequence[str] = (),
        labels: Sequence[str] = (),
    ) -> Self:
        """Records from a table. `columns` maps roles to headers, and `events` the user's words to ours.

        `covariates` are further columns to keep. Those in `labels` are text even if they look like numbers.
        """
        extras = {covariate_key(name): name for name in covariates}
        table.assign(cls.roles, {role: name for role, name in columns.items() if name is not None}, extras)
        stated = table.time_unit(*cls.time_roles)
        standard = cls._standardise(table, {str(k).strip().lower(): v for k, v in (events or {}).items()})
        for key, name in extras.items():
            values = table.labels(key) if name in labels or table.is_text(key) else table.numbers(key)
            standard[key] = values[standard.index]
            standard["row"] = table.frame.index.astype(str)[standard.index]
        table.check()
        renamed = [
            f"'{name}' as {role}"
            for role, name in table.columns.items()
            if name != role and role not in extras
        ]
        notes = [
            *table.notes,
            *([f"Read column {', '.join(renamed)}."] if renamed else []),
            *([f"Columns not used: {', '.join(table.unused)}."] if table.unused else []),
        ]
        return cls(standard.reset_index(drop=True), time_unit or stated, table.source, tuple(notes))

    @classmethod
    def recognises(cls, table: Table, columns: Mapping[str, str]) -> bool:
        """Whether a table looks like this kind, for a model that reads several."""
        return set(columns) <= set(cls.roles)

    @classmethod
    @abstractmethod
    def _standardise(cls, table: Table, events: Mapping[str, str]) -> pd.DataFrame:
        """The standard columns, with each fault noted on `table`."""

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


def covariate_key(name: str) -> str:
    """The standard column that holds a covariate."""
    return "covariate_" + slug(name)
