"""Join a register of the assets to their records, by unit. The table gains typed columns, and a list of quiet units."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.records.readers import asset_rows, left_out
from bayesrel.records.readers.calendars import is_dated
from bayesrel.tables.column import Column
from bayesrel.tables.faults import DROP
from bayesrel.tables.questions import Question, Remedy
from bayesrel.tables.table import Table, from_codes


def roles_of_register(table: Table) -> dict[str, str]:
    """Take from a table's options the roles that name columns of its register, and give those."""
    register = table.register
    if register is None:
        return {}
    named = table.options.columns
    moved = {
        role: name
        for role, name in named.items()
        if role in asset_rows.ROLES and register.has(name) and not table.has(name)
    }
    table.options = table.options.with_options(
        columns={role: named[role] for role in named if role not in moved}
    )
    return moved


def joined(
    table: Table,
    named: Mapping[str, str],
    extras: Mapping[str, str],
    labels: Sequence[str],
    keeps_quiet: bool,
) -> Table:
    """The table with its `assets`. If its kind of records `keeps_quiet` units, it gets those too."""
    if table.register is None:
        return table
    table.require("unit", "the unit, by which the register is joined")
    register = asset_rows.assigned(table, named, extras)
    assets = asset_rows.read(table, register, labels)
    table, place = _matched(table, register, assets)
    if table.has_any("date", "stopped") and is_dated(table):
        assets = asset_rows.widened(table, register, assets, place)
    table.put(table.columns["unit"], from_codes(assets["unit"], place))
    table.assets = assets.iloc[place].reset_index(drop=True)
    is_quiet = assets["watched"].to_numpy().copy()
    is_quiet[place] = False
    quiet = _chosen(table, register, assets[is_quiet])
    if len(quiet) and keeps_quiet and not table.options.own_windows:
        _require_columns(table, register, quiet, extras)
        table.notes.append(f"In the register, with nothing on record: {counted(len(quiet), 'unit')}.")
        table.quiet = quiet.reset_index(drop=True)
        table.silent_units = []
    elif len(quiet):
        table.warnings.append(
            f"In the register but not in the records, and so left out: {counted(len(quiet), 'unit')} "
            f"({some(quiet['unit'].tolist(), 10)}). If they have run with nothing to record, the rest make "
            "failures look more frequent than they are: add a row for each, with how long it was watched."
        )
    return table


def _matched(table: Table, register: Table, assets: pd.DataFrame) -> tuple[Table, Array]:
    """The rows of the table whose units are in the register, and the place of each there."""
    table = table.subset()
    codes, units = table.coded("unit")
    table.check()
    place = places(table, units, assets["unit"], "the register")
    missing = place[codes] < 0
    if missing.any() and register.selection.passed:
        listed = Column("unit", register.selection.rows[register.columns["unit"]]).names[1]
        unwanted = missing & asset_rows.keys(units).isin(asset_rows.keys(listed))[codes]
        if unwanted.all():
            raise table.error(
                "no row is of the units that where keeps in the register.", Remedy.of(where=None)
            )
        table.notes.append(f"Left out with their units: {counted(unwanted.sum(), 'row')}.")
        table = table.subset(np.flatnonzero(~unwanted))
        codes = codes[~unwanted]
        missing = missing[~unwanted]
    if not missing.any():
        return table, place[codes]
    strangers = units[np.unique(codes[missing])]
    problem = f"{Path(register.source).name} lacks {counted(len(strangers), 'unit')}: {some(strangers, 30)}."
    bias = "If they were replaced because they failed, the rest make failures look rarer than they are."
    rows = counted(missing.sum(), "row")
    where = table.locate("unit", int(missing.argmax()))
    if missing.all():
        raise Question(f"{where}: {problem} Add them, with any date of removal.", cause="register")
    if not table.options.drop_bad_rows:
        message = (
            f"{where}: {problem} Add them, with any date of removal; or leave their {rows} out {DROP}. {bias}"
        )
        raise Question(message, DROP, cause="register", rows=table.row_names[missing])
    table.warnings.append(f"{problem} Their {rows} were dropped, as asked. {bias}")
    return table.subset(np.flatnonzero(~missing)), place[codes][~missing]


def places(table: Table, units: Array, listed: pd.Series | pd.Index, where: str) -> Array:
    """The place of each unit among those `listed`, or -1."""
    place = pd.Index(listed).get_indexer(units)
    if not np.any((place < 0) & (units != "")):
        return place
    keys = asset_rows.keys(listed.tolist())
    if not keys.is_unique:
        return place
    loose = np.where((place < 0) & (units != ""), keys.get_indexer(asset_rows.keys(units)), place)
    if count := np.sum(loose != place):
        table.notes.append(f"Matched to {where} apart from case or leading zeros: {counted(count, 'unit')}.")
    return loose


def _chosen(table: Table, register: Table, quiet: pd.DataFrame) -> pd.DataFrame:
    """The quiet units that pass those conditions on whole units for which the register has no column."""
    applied = {condition.header.casefold() for condition in register.selection.passed}
    unit_header = table.columns["unit"]
    for condition in left_out.conditions_on_units(table):
        if condition.header.casefold() in applied:
            continue
        if condition.header == unit_header:
            quiet = quiet[condition.holds(Column(unit_header, quiet["unit"]))]
            continue
        logged = asset_rows.keys(table.selection.units_passing(unit_header, []))
        passing = asset_rows.keys(table.selection.units_passing(unit_header, [condition]))
        keys = asset_rows.keys(quiet["unit"].tolist())
        if len(passing) < len(logged) and not keys.isin(logged).all():
            raise register.error(
                f"there is no column '{condition.header}', so nothing says whether {condition} holds for the units "
                f"with no records, such as '{quiet['unit'][~keys.isin(logged)].iloc[0]}'. Add it.",
                cause="where",
            )
        quiet = quiet[keys.isin(passing) | ~keys.isin(logged)]
    return quiet


def _require_columns(table: Table, register: Table, quiet: pd.DataFrame, extras: Mapping[str, str]) -> None:
    """Refuse a register that cannot stand in for the records of its quiet units."""
    for key, name in extras.items():
        if key.startswith("covariate_") and key not in quiet:
            raise register.error(
                f"there is no column '{name}', which the units with no records need. Add it."
            )
    if not is_dated(table) and "age" not in quiet:
        remedy = Remedy.column("time")
        raise register.error(
            f"nothing says how long the units with no records have run, such as '{quiet['unit'].iloc[0]}'. Add a "
            f"column of their present ages, and name it {remedy}; or give the records dates.",
            remedy,
            cause="register",
        )
