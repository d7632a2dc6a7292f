"""Splits one table of many asset classes into a study and records for each."""

from collections.abc import Container, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import slug, some
from bayesrel.decision.policy import Policy
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.study.sections import Data, Fleet, resolve_path
from bayesrel.study.study import Study
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import Table


class Classes:
    """The asset classes in a table of records, with the rows and the policy options of each.

    Options come from [policy], cost columns in the records, the costs table and [fleet.classes]. The later ones win.
    """

    def __init__(self, tables: Mapping[str, Any], folder: Path) -> None:
        for name in {"compare", "system", "components", "backtest"} & set(tables):
            raise InputError(
                f"[{name}] does not go with a fleet, which fits one model to each class. Remove it."
            )
        self.section, self.folder = Fleet(**resolve_path(tables.get("fleet", {}), "costs", folder)), folder
        self.tables = {name: table for name, table in tables.items() if name != "fleet"}
        data = Data(**resolve_path(tables.get("data", {}), "file", folder))
        if data.file is None:
            raise InputError("A fleet needs a file of records under [data].")
        if data.register is not None:
            raise InputError(
                "A register does not go with a fleet. Fit all the classes at once, with their column as a covariate "
                "or a group, and use schedule."
            )
        shared = {key: tables[key] for key in ("data", "model", "sampling") if key in tables}
        self.model = Study.of(shared, folder).model_or_default
        self.table = Table(data.file, ReadOptions(**data.model_dump(exclude={"file"}, exclude_unset=True)))
        self.rows = _rows_by_class(self.table, self.section.by)
        self.options: dict[str, dict[str, Any]] = {name: {} for name in self.rows}
        self.faults: dict[str, str] = {}
        self.warnings: list[str] = []
        if "policy" in tables or self.section.costs or self.section.classes:
            self._read_costs(Policy.named(tables.get("policy", {}).get("name")), data)

    def jobs(self) -> Iterator[tuple[str, dict[str, Any], tuple[Study, Records] | InputError]]:
        """Each class's name, its tables, and its study and records, or the error that prevents them."""
        for name, rows in self.rows.items():
            tables = dict(self.tables)
            if "policy" in tables:
                tables["policy"] = tables["policy"] | self.options[name]
            try:
                if name in self.faults:
                    raise InputError(self.faults[name])
                yield name, tables, (Study.of(tables, self.folder), self.model.read(self.table.subset(rows)))
            except InputError as error:
                yield name, tables, error

    def _read_costs(self, policy: type[Policy], data: Data) -> None:
        cost_keys = [key for key in policy.model_fields if key.endswith("_cost")]
        self._read_options(self.table, self.rows, cost_keys)
        if self.section.costs is not None:
            table = Table(self.section.costs, ReadOptions(decimal=data.decimal))
            rows = _rows_by_class(table, self.section.by)
            used = [column for column in table.frame if slug(column) in policy.model_fields]
            for column in table.frame.columns.difference(used):
                # Numbers may be a misspelt cost. Words are only remarks.
                if table.frame[column].astype(str).str.fullmatch(r"\W*\d[\d\W]*").any():
                    raise InputError(
                        f"{table.source}: {unknown(f'{policy.name} option', column, policy.model_fields)}"
                    )
                self.warnings.append(f"In {Path(table.source).name}, the column '{column}' was not used.")
            self._read_options(table, rows, policy.model_fields)
            for names, fault in (
                (rows.keys() - self.rows.keys(), "no records for"),
                (self.rows.keys() - rows.keys(), "no row for"),
            ):
                if names:
                    problem = f"{fault}: {some(sorted(names), 10)}"
                    self.warnings.append(f"With the costs in {Path(table.source).name}, there is {problem}.")
        for name, options in self.section.classes.items():
            if name not in self.rows:
                raise InputError(unknown("class", name, list(self.rows)[:60]))
            self.options[name] |= options

    def _read_options(self, table: Table, rows: Mapping[str, Array], keys: Container[str]) -> None:
        """Move the columns that these option keys name out of the table. An empty cell leaves the option as it was."""
        for column, key in [(column, slug(column)) for column in table.frame if slug(column) in keys]:
            probe = table.subset()
            probe.columns = {key: column}
            values = probe.numbers(key, empty=np.nan)
            probe.check()
            table.frame = table.frame.drop(columns=column)
            for name in rows.keys() & self.rows.keys():
                found = np.unique(values[rows[name]][~np.isnan(values[rows[name]])])
                if len(found) > 1:
                    self.faults[name] = (
                        f"{table.source}, column '{column}': the rows of this class differ. Give it one value."
                    )
                elif len(found):
                    self.options[name][key] = float(found[0])


def _rows_by_class(table: Table, by: str) -> dict[str, Array]:
    """The positions of each class's rows. The column is then removed from the table."""
    probe, header = table.subset(), table.header(by)
    probe.columns = {"class": header}
    names = probe.labels("class")
    probe.check()
    table.frame, table.notes = table.frame.drop(columns=header), probe.notes
    return {str(name): rows for name, rows in pd.Series(names).groupby(names, sort=False).indices.items()}
