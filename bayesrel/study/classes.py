"""Splits one table of many asset classes into a study and records for each."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import counted, label, listed, some
from bayesrel.decision.policy import Policy
from bayesrel.inference import storage
from bayesrel.inference.model import Model
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.readers import extras
from bayesrel.study.codes import Codes, codes_in
from bayesrel.study.sections import Data, Fleet, resolve_path
from bayesrel.study.study import Study
from bayesrel.tables.column import Column
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import Table


class Split(NamedTuple):
    """A `table` for one `model`, with the positions of each class's `rows` among all those of the table's selection.

    The columns that are `spent` name the classes or give their costs, and are no part of the records. Classes
    that are failure `codes` share some further rows.
    """

    model: Model
    table: Table
    rows: dict[str, Array]
    spent: list[str]
    codes: Codes | None = None

    def table_of(self, name: str, bills: Sequence[str]) -> Table:
        """The records of one class. `bills` are the columns from which its policy takes costs."""
        if self.codes is not None:
            return self.codes.table_of(name, self.table, self.spent, bills)
        return self.table.part(self.rows[name], self.spent)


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
        self.warnings: list[str] = []
        components = shared.components or {"": shared}
        splits = {name: self._split(name, study) for name, study in components.items()}
        self.split = {name: split for name, split in splits.items() if split is not None}
        if not self.split:
            raise InputError(
                f"No component has records with the column '{self.section.by}', which names the classes."
            )
        self.rows = {name: None for split in self.split.values() for name in split.rows}
        self.source = listed(
            list(dict.fromkeys(Path(split.table.source).name for split in self.split.values()))
        )
        self.options: dict[str, dict[str, Any]] = {name: {} for name in self.rows}
        self.faults: dict[str, str] = {}
        if "policy" in tables or self.section.costs or self.section.classes:
            policy = Policy.named(tables.get("policy", {}).get("name"))
            self._share_overhauls(policy)
            self._read_costs(policy, data)

    def _share_overhauls(self, policy: type[Policy]) -> None:
        """Where other codes' failures count as replacements, a class's own rows no longer show today's interval."""
        codes = self.split[""].codes if "" in self.split else None
        routine = policy._routine
        if codes is None or codes.overhaul_age is None or "today" in self.tables["policy"]:
            return
        if routine is not None and routine.job == "replacement":
            for options in self.options.values():
                options["today"] = {routine.setting: codes.overhaul_age}

    def _split(self, component: str, study: Study | str) -> Split | None:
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
        codes = codes_in(table, self.section.by, study.model_or_default, self.warnings)
        rows = _rows_by_class(table, self.section.by, self.warnings) if codes is None else codes.positions()
        return Split(study.model_or_default, table, rows, [table.header(self.section.by)], codes)

    def _records(self, name: str, study: Study) -> Records | dict[str, Records]:
        """Those of a class or, for a system, of each of its components that differs by class."""
        records = {}
        for component, split in self.split.items():
            if name not in split.rows:
                raise InputError(
                    f"{split.table.source} has no rows of this class, so its {component} cannot be fitted."
                )
            table = split.table_of(name, study.data.costs or ())
            if not component:
                # The class's policy may take its costs from columns.
                table.options = table.options.with_options(costs=study.data.costs)
            records[component] = split.model.read(table)
        return records.get("", records)

    def jobs(self) -> Iterator[tuple[str, dict[str, Any], tuple[Study, Any] | InputError]]:
        """Each class's name, its tables, and its study and records, or the error that prevents them."""
        for name in self.rows:
            tables = dict(self.tables)
            if "policy" in tables:
                tables["policy"] = tables["policy"] | self.options[name]
            try:
                if name in self.faults:
                    raise InputError(self.faults[name])
                study = Study.of(tables, self.folder)
                yield name, tables, (study, self._records(name, study))
            except InputError as error:
                yield name, tables, error

    def _read_costs(self, policy: type[Policy], data: Data) -> None:
        cost_keys = [key for key in policy.model_fields if key.endswith("_cost")]
        named = {
            cost.get("column") for cost in self.tables.get("policy", {}).values() if isinstance(cost, Mapping)
        }
        for split in self.split.values():
            headers = [name for name in split.table.frame if name not in named]
            columns = extras.by_key(headers, cost_keys, split.table.source)
            self._read_options(split.table, split.rows, columns)
            split.spent.extend(columns.values())
        if self.section.costs is not None:
            table = Table(
                self.section.costs, ReadOptions(decimal=data.decimal, drop_bad_rows=data.drop_bad_rows)
            )
            rows = _rows_by_class(table, self.section.by, self.warnings)
            columns = extras.by_key(table.frame, policy.model_fields, table.source)
            for column in table.frame.columns.difference([*columns.values(), table.header(self.section.by)]):
                # Numbers may be a misspelt cost. Words are only remarks.
                if table.frame[column].astype(str).str.fullmatch(r"\W*\d[\d\W]*").any():
                    raise InputError(
                        f"{table.source}: {unknown(f'{policy.name} option', column, policy.model_fields)}"
                    )
                self.warnings.append(f"In {Path(table.source).name}, the column '{column}' was not used.")
            self._read_options(table, rows, columns)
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

    def _read_options(self, table: Table, rows: Mapping[str, Array], columns: Mapping[str, str]) -> None:
        """Take options from their `columns`. An empty cell leaves one as it was, and a bad one stops only its class."""
        for name in (name for name in rows if columns and name in self.rows):
            part = table.part(rows[name], [])
            part.columns = dict(columns)
            try:
                self.options[name] |= _one_value_each(part, self.warnings)
            except InputError as error:
                self.faults[name] = str(error)


def _one_value_each(table: Table, warnings: list[str]) -> dict[str, float]:
    """The number that each column with a role has in all the rows of a class."""
    columns = {key: table.numbers(key, empty=np.nan) for key in table.columns}
    if table.faulty.any() and table.options.drop_bad_rows:
        rows = some(table.row_names[table.faulty])
        warnings.append(f"In {Path(table.source).name}, a cost that is no number was not used: row {rows}.")
    else:
        table.check()
    values = {}
    for key, cells in columns.items():
        distinct = np.unique(cells[~np.isnan(cells)])
        if len(distinct) > 1:
            raise InputError(
                f"{table.source}, column '{table[key].name}': the rows of this class differ. Give it one value."
            )
        if len(distinct):
            values[key] = float(distinct[0])
    return values


def _rows_by_class(table: Table, by: str, warnings: list[str]) -> dict[str, Array]:
    """The positions of each class's rows among all those of the table's selection. A class needs one that was kept."""
    probe = table.subset()
    probe.columns = {"class": table.header(by)}
    names = pd.Series(probe.labels("class"))
    if probe.faulty.any() and table.options.drop_bad_rows and not probe.faulty.all():
        rows = f"{counted(probe.faulty.sum(), 'row')} ({some(table.row_names[probe.faulty])})"
        warnings.append(f"In {Path(table.source).name}, with no class, and so dropped as asked: {rows}.")
    else:
        probe.check()
    table.notes = probe.notes
    every_name = Column(by, table.selection.rows[probe.columns["class"]]).mapped(label)
    every_name[table.selection.kept] = names
    positions = pd.Series(every_name).groupby(every_name, sort=False).indices
    return {str(name): positions[name] for name in names[~probe.faulty].unique()}
