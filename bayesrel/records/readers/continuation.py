"""Let a table go on from the records of a fit: its units keep their ages, covariates and costs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesrel.core.wording import some
from bayesrel.records.readers import watch
from bayesrel.records.readers.assets import places
from bayesrel.records.readers.calendars import Calendar
from bayesrel.tables.questions import NAME, Remedy
from bayesrel.tables.table import Table, from_codes

RESUMED = ("origin", "resumes", "renewals", "last_level", "first_level")
"""What holds for a unit whose watch is resumed: where its clock, its watch, its lives and its wear stood."""


def continued(table: Table, extras: Mapping[str, str]) -> Table:
    """The table, with what its `past` says of each row's unit among its `assets`."""
    if table.past is None or "unit" not in table:
        return table
    codes, names = table.subset().coded("unit")
    place = places(table, names, table.past.index, "the fit")
    if np.any(place >= 0):
        names = np.where(place < 0, names, table.past.index.to_numpy(dtype=object)[place])
        table.put(table.columns["unit"], from_codes(names, codes))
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
        table.quiet = _newly_quiet(table)
        return columns | {key: past[key] for key in RESUMED if key in past}
    if watch.gives(table, "installed"):
        return columns
    return columns | {"origin": past["first_origin"]}


def _newly_quiet(table: Table) -> pd.DataFrame | None:
    """The quiet units of which the register has news: they are new, or have been removed.

    The rest go on as they were.
    """
    if table.quiet is None or table.past is None:
        return None
    past = table.past.reindex(table.quiet["unit"]).reset_index(drop=True)
    quiet = table.quiet.assign(
        installed=past["origin"].fillna(table.quiet.get("installed", np.nan)), resumes=past["resumes"]
    )
    was_removed = quiet.get("removed", np.nan) > past["resumes"]
    quiet = quiet[past["known"].isna() | was_removed].reset_index(drop=True)
    return quiet if len(quiet) else None


def _unknown_units(table: Table, units: list[str]) -> Exception:
    remedy = Remedy.of(register=NAME)
    return table.error(
        f"the fit does not have the units {some(units, 10)}, and this table lacks what a register said of the others. "
        f"Give the present register {remedy}.",
        remedy,
        cause="register",
    )
