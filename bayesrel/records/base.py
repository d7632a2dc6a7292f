"""What all kinds of records share."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records.table import Table, raise_faults


@dataclass(frozen=True, eq=False, repr=False)
class Records(ABC):
    """Checked records. `table` has the standard columns of their kind, and `notes` say how they were read."""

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
    ) -> Self:
        """Records from a table. `columns` maps roles to headers, and `events` the user's words to ours."""
        extras = {covariate_key(name): name for name in covariates}
        table.assign(
            (*extras, *cls.roles), extras | {role: name for role, name in columns.items() if name is not None}
        )
        stated = table.time_unit(*cls.time_roles)
        standard = cls._standardise(table, {str(k).strip().lower(): v for k, v in (events or {}).items()})
        standard = standard.assign(**{key: table.numbers(key)[standard.index] for key in extras})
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

    def __getitem__(self, column: str) -> Array:
        return self.table[column].to_numpy()

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self}>"


class UnitRecords(Records):
    """Records with several rows a unit, which keep the `row` that each had in its file."""

    def refuse(self, faults: Mapping[int, str]) -> None:
        """Raise one error for the faults that a model has found, by the position of their rows."""
        row, unit = self["row"], self["unit"]
        raise_faults(
            [f"{self.source}, row {row[at]}, unit '{unit[at]}': {faults[at]}" for at in sorted(faults)],
            len(faults),
        )

    def refuse_where(self, faulty: Array, fault: str) -> None:
        """The same fault for each row at which `faulty` is true."""
        self.refuse(dict.fromkeys(np.flatnonzero(faulty).tolist(), fault))


def covariate_key(name: str) -> str:
    """The standard column that holds a covariate."""
    return "covariate_" + re.sub(r"\W+", "_", name.lower()).strip("_")
