"""Splits one table of many asset classes into a study and records for each."""

from collections.abc import Container, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import listed, slug, some
from bayesrel.decision.policy import Policy
from bayesrel.inference import storage
from bayesrel.inference.model import Model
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
        for name in {"compare", "backtest", "allocation", "remedies"} & set(tables):
            raise InputError(
                f"[{name}] does not go with a fleet, which fits one model to each class. Remove it."
            )
        self.section, self.folder = Fleet(**resolve_path(tables.get("fleet", {}), "costs", folder)), folder
        self.tables = {name: table for name, table in tables.items() if name != "fleet"}
        data = Data(**resolve_path(tables.get("data", {}), "file", folder))
        if data.file is None and "system" not in tables:
            raise InputError("A fleet needs a file of records under [data].")
        shared = Study.of(
            {
                key: tables[key]
                for key in ("data", "model", "sampling", "system", "components")
                if key in tables
            },
            folder,
        )
        self.split = {
            name: found
            for name, own in (shared.components or {"": shared}).items()
            if (found := self._split(name, own))
        }
        if not self.split:
            raise InputError(
                f"No component has records with the column '{self.section.by}', which names the classes."
            )
        self.rows = {name: None for _, _, rows in self.split.values() for name in rows}
        self.source = listed(
            list(dict.fromkeys(Path(table.source).name for _, table, _ in self.split.values()))
        )
        self.options: dict[str, dict[str, Any]] = {name: {} for name in self.rows}
        self.faults: dict[str, str] = {}
        self.warnings: list[str] = []
        if "policy" in tables or self.section.costs or self.section.classes:
            self._read_costs(Policy.named(tables.get("policy", {}).get("name")), data)

    def _split(self, component: str, study: Study | str) -> tuple[Model, Table, dict[str, Array]] | None:
        """The model, the table and its rows by class. A component with no column of classes is the same in all."""
        if (
            isinstance(study, str)
            or (data := study.data).file is None
            or (component and storage.is_fit(data.file))
        ):
            return None
        table = Table(data.file, ReadOptions(**data.model_dump(exclude={"file"}, exclude_unset=True)))
        if component and not table.has(self.section.by):
            return None
        if data.register is not None:
            raise InputError(
                "A register does not go with a fleet. Fit all the classes at once, with their column as a covariate "
                "or a group, and use schedule."
            )
        return study.model_or_default, table, _rows_by_class(table, self.section.by)

    def _records(self, name: str) -> Records | dict[str, Records]:
        """Those of a class or, for a system, of each of its components that differs by class."""
        found = {}
        for component, (model, table, rows) in self.split.items():
            if name not in rows:
                raise InputError(
                    f"{table.source} has no rows of this class, so its {component} cannot be fitted."
                )
            found[component] = model.read(table.subset(rows[name]))
        return found.get("", found)

    def jobs(self) -> Iterator[tuple[str, dict[str, Any], tuple[Study, Any] | InputError]]:
        """Each class's name, its tables, and its study and records, or the error that prevents them."""
        for name in self.rows:
            tables = dict(self.tables)
            if "policy" in tables:
                tables["policy"] = tables["policy"] | self.options[name]
            try:
                if name in self.faults:
                    raise InputError(self.faults[name])
                yield name, tables, (Study.of(tables, self.folder), self._records(name))
            except InputError as error:
                yield name, tables, error

    def _read_costs(self, policy: type[Policy], data: Data) -> None:
        cost_keys = [key for key in policy.model_fields if key.endswith("_cost")]
        for _, records, classes in self.split.values():
            self._read_options(records, classes, cost_keys)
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
