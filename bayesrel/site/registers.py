"""The register of a site's assets. A bad cell in it is named and read as empty, and stops nothing else."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from bayesrel.core.errors import unknown
from bayesrel.core.wording import counted, some
from bayesrel.records.readers import asset_rows, assets
from bayesrel.records.readers.calendars import Calendar
from bayesrel.site import columns
from bayesrel.tables.table import Table


def read(table: Table, calendar: Calendar, named: Mapping[str, str], by: str | None) -> pd.DataFrame:
    """By unit, its `class` and the days on which it was `installed` and `removed`. With no register, it is empty."""
    headers = [*table.frame, *(() if table.register is None else table.register.frame)]
    if by is not None and not table.has(by) and not (table.register and table.register.has(by)):
        raise table.error(unknown("column", by, headers[:60]), cause="by")
    if table.register is None:
        return pd.DataFrame({"class": pd.Series(dtype=object), "installed": np.nan, "removed": np.nan})
    register = asset_rows.assigned(table, named, {} if by is None else {"class": by})
    units = pd.Index(register.labels("unit"), dtype=object)
    register.refuse(units.duplicated(), "unit", "the unit is in an earlier row too, which is the one used.")
    dates = Calendar(register, calendar.zone)
    listed = pd.DataFrame({"class": columns.names(register, "class")}, units)
    for role in ("installed", "removed"):
        listed[role] = dates.any_days(role, planned=True) if role in register else np.nan
    is_backward = (listed["removed"] < listed["installed"]).to_numpy()
    register.refuse(is_backward, "removed", "this is before the installation. Correct one of the two.")
    listed.loc[is_backward, "removed"] = np.nan
    if (faults := register.faults()) is not None:
        table.warnings.append(f"Not used, in {counted(register.faulty.sum(), 'row')}: {faults}")
    roles = ", ".join(f"'{name}' as {role}" for role, name in register.columns.items())
    table.notes.append(f"Joined {Path(register.source).name}, with {roles}.")
    table.warnings += [*register.warnings, *asset_rows.overlooked(register)]
    return listed[~units.duplicated() & (units != "")]


def with_listed_names(table: Table, orders: pd.DataFrame, register: pd.DataFrame) -> pd.DataFrame:
    """The orders with each asset spelt as the register has it. Those that `where` left out of that are dropped."""
    if table.register is None:
        return orders
    codes, units = pd.factorize(orders["unit"].to_numpy(dtype=object))
    places = assets.places(table, units, register.index, "the register")
    orders = orders.assign(unit=np.where(places < 0, units, register.index[places])[codes])
    if np.all(places < 0):
        raise table.error(f"the register has none of its assets, such as '{units[0]}'.", cause="register")
    strangers = units[places < 0]
    if not len(strangers):
        return orders
    named = f"{counted(len(strangers), 'asset')} ({some(strangers, 10)})"
    if table.register.selection.passed:
        table.notes.append(
            f"Not among the assets that where keeps in the register, and so left out: {named}."
        )
        return orders[places[codes] >= 0]
    table.warnings.append(f"In the log but not in the register: {named}. Add them, or correct their names.")
    return orders
