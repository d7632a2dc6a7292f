"""Let a table go on from the records of a fit: its units keep their ages, covariates and costs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesrel.core.wording import some
from bayesrel.records.readers import watch
from bayesrel.records.readers.calendars import Calendar
from bayesrel.tables.questions import NAME, Remedy
from bayesrel.tables.table import Table

RESUMED = ("origin", "resumes", "renewals", "last_level", "first_level")
"""What holds for a unit whose watch is resumed: where its clock, its watch, its lives and its wear stood."""


def continued(table: Table, extras: Mapping[str, str]) -> Table:
    """The table, with what its `past` says of each row's unit among its `assets`."""
    if table.past is None or "unit" not in table:
        return table
    codes, names = table.subset().coded("unit")
    past = table.past.reindex(names[codes]).reset_index(drop=True)
    lacking = [key for key in extras if key in past and not watch.gives(table, key)]
    strangers = past["known"].isna().to_numpy()
    from_register = table.usual.get("register") and table.register is None
    if strangers.any() and (lacking or (from_register and not watch.gives(table, "installed"))):
        raise _unknown_units(table, pd.unique(names[codes][strangers]))
    columns = {key: past[key] for key in lacking}
    if "date" in table and "ended" in past:
        columns |= _bounds(table, past)
    assets = pd.DataFrame(index=past.index) if table.assets is None else table.assets
    table.assets = assets.assign(**columns)
    return table


def _bounds(table: Table, past: pd.DataFrame) -> dict[str, pd.Series]:
    """A table of the later rows alone resumes each unit's watch. One that goes back further is read from the start."""
    days = Calendar(table.subset()).days("date")
    columns = {} if watch.gives(table, "removed") else {"removed": past["removed"]}
    if not np.any(days < past["ended"]):
        return columns | {key: past[key] for key in RESUMED if key in past}
    if watch.gives(table, "installed"):
        return columns
    return columns | {"origin": past["first_origin"]}


def _unknown_units(table: Table, units: list[str]) -> Exception:
    remedy = Remedy.of(register=NAME)
    return table.error(
        f"the fit does not have the units {some(units, 10)}, and this table lacks what a register said of the others. "
        f"Give the present register {remedy}.",
        remedy,
        cause="register",
    )
