"""One table of many asset classes, cut into a study and records for each."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.options import Options
from bayesrel.core.wording import slug
from bayesrel.decision.policy import Policy
from bayesrel.inference.model import Model
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.study.sections import Data, located
from bayesrel.study.study import Study
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import Table


class Split(Options):
    """The [fleet] table."""

    by: str
    """The column that names each row's class: give it with --by, or under [fleet]."""
    costs: str | None = None
    """A table with that column, and one for each option of the policy that differs by class."""
    classes: Mapping[str, Mapping[str, Any]] = Field(default_factory=dict)
    """Options of the policy, by class. They win over any table."""

    @classmethod
    def label(cls) -> str:
        return "fleet"


class Classes:
    """A class's options come from [policy], then from cost columns of the records, the costs table and
    [fleet.classes]."""

    def __init__(self, tables: Mapping[str, Any], folder: Path) -> None:
        for name in {"compare", "system", "components", "backtest"} & set(tables):
            raise InputError(
                f"[{name}] does not go with a fleet, which fits one model to each class. Remove it."
            )
        self.split, self.folder = Split(**located(tables.get("fleet", {}), "costs", folder)), folder
        self.tables = {name: table for name, table in tables.items() if name != "fleet"}
        data = Data(**located(tables.get("data", {}), "file", folder))
        if data.file is None:
            raise InputError("A fleet needs a file of records under [data].")
        self.model = Study.of(
            {key: tables[key] for key in ("data", "model", "sampling") if key in tables}, folder
        ).model
        self.table = Table(data.file, ReadOptions(**data.model_dump(exclude={"file"}, exclude_unset=True)))
        self.rows = _rows_by_class(self.table, self.split.by)
        self.options: dict[str, dict[str, Any]] = {name: {} for name in self.rows}
        self.faults: dict[str, str] = {}
        self.warnings: list[str] = []
        if "policy" in tables or self.split.costs or self.split.classes:
            self._price(Policy.named(tables.get("policy", {}).get("name")), data)

    def each(self) -> Iterator[tuple[str, dict[str, Any], tuple[Study, Records] | InputError]]:
        """Each class's name, its tables, and either what there is to run or why there is nothing."""
        for name, rows in self.rows.items():
            tables = self.tables | (
                {"policy": self.tables["policy"] | self.options[name]} if "policy" in self.tables else {}
            )
            try:
                if name in self.faults:
                    raise InputError(self.faults[name])
                model = self.model or Model.named("weibull")()
                yield name, tables, (Study.of(tables, self.folder), model.read(self.table.taken(rows)))
            except InputError as error:
                yield name, tables, error

    def _price(self, policy: type[Policy], data: Data) -> None:
        keys = {column: slug(column) for column in self.table.frame if slug(column).endswith("_cost")}
        self._take(
            self.table, self.rows, {column: key for column, key in keys.items() if key in policy.model_fields}
        )
        if self.split.costs is not None:
            table = Table(self.split.costs, ReadOptions(decimal=data.decimal))
            rows = _rows_by_class(table, self.split.by)
            keys = {column: slug(column) for column in table.frame if slug(column) in policy.model_fields}
            for column in table.frame.columns.difference(list(keys)):
                # Numbers may be a misspelt cost. Words are only remarks.
                if table.frame[column].astype(str).str.fullmatch(r"\W*\d[\d\W]*").any():
                    raise InputError(
                        f"{table.source}: {unknown(f'{policy.name} option', column, policy.model_fields)}"
                    )
                self.warnings.append(f"In {Path(table.source).name}, the column '{column}' was not used.")
            self._take(table, rows, keys)
            for names, fault in (
                (rows.keys() - self.rows.keys(), "no records for"),
                (self.rows.keys() - rows.keys(), "no row for"),
            ):
                some = ", ".join(sorted(names)[:10]) + ", ..." * (len(names) > 10)
                self.warnings += [
                    f"With the costs in {Path(table.source).name}, there is {fault}: {some}."
                ] * bool(names)
        for name, options in self.split.classes.items():
            if name not in self.rows:
                raise InputError(unknown("class", name, list(self.rows)[:60]))
            self.options[name] |= options

    def _take(self, table: Table, rows: Mapping[str, Array], keys: Mapping[str, str]) -> None:
        """An empty cell leaves the option as it was."""
        for column, key in keys.items():
            probe = table.taken()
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
    """The positions of each class's rows. The column is then taken out of the table."""
    probe, header = table.taken(), table.header(by)
    probe.columns = {"class": header}
    names = probe.labels("class")
    probe.check()
    table.frame, table.notes = table.frame.drop(columns=header), probe.notes
    return {str(name): rows for name, rows in pd.Series(names).groupby(names, sort=False).indices.items()}
