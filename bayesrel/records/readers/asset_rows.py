"""Read and check the rows of a register of the assets, for the records to which it will be joined."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, label, some
from bayesrel.maths import Array
from bayesrel.records.readers.calendars import Calendar, is_dated
from bayesrel.tables import dates, vocabulary
from bayesrel.tables.questions import Remedy
from bayesrel.tables.table import Table

ROLES = ("installed", "removed", "time")
_GONE = re.compile(r"decommission|dispos|abandon|scrap|retire|remov|demolish|out.?of.?service", re.IGNORECASE)


def assigned(table: Table, named: Mapping[str, str], extras: Mapping[str, str]) -> Table:
    """The table's register, with its roles: those that the user has `named`, and any of the `extras` that it has."""
    assert table.register is not None
    register = table.register.subset()
    dated = is_dated(table)
    register.options = register.options.with_options(columns={**named, "unit": _unit_header(table, register)})
    extras = {key: name for key, name in extras.items() if register.has(name)}
    register.assign(("unit", "installed", "removed") if dated else ("unit", "time"), ROLES, extras, {})
    built = vocabulary.fallback_header("installed", register.unused)
    if dated and built and register.is_open("installed"):
        register.columns["installed"] = built
    gone = [name for name in register.unused if _GONE.search(name) and register.column(name).holds_dates]
    if register.is_open("removed") and len(gone) == 1:
        register.columns["removed"] = gone[0]
    register.require_calculated(register.columns.values())
    return register


def read(table: Table, register: Table, labels: Sequence[str]) -> pd.DataFrame:
    """The register's typed columns. The units that are `watched` were in service during the records."""
    assets = pd.DataFrame({"unit": register.units(), "row": register.row_names, "watched": True})
    register.refuse(
        assets["unit"].duplicated(), "unit", "the unit is in an earlier row too. Give each one row."
    )
    assets = assets.assign(**(_dates(table, register) if is_dated(table) else _ages(table, register)))
    extras = [key for key in register.columns if key not in ("unit", *ROLES)]
    for key in extras:
        is_text = key.startswith("covariate_") and (register.columns[key] in labels or register[key].is_text)
        assets[key] = register.labels(key) if is_text else register.numbers(key)
        if key.startswith("cost_"):
            register.refuse(assets[key] < 0, key, "a cost cannot be negative. Correct it.")
    register.check(may_drop=False)
    roles = ", ".join(f"'{name}' as {role}" for role, name in register.columns.items() if role not in extras)
    name = Path(register.source).name
    unused = f" Not used: {some(register.spare, 30)}." if register.spare else ""
    table.notes.append(f"Joined {name}, with {roles}.{unused}")
    table.notes += [f"In {name}: {note}" for note in register.notes if note.startswith("Where ")]
    table.warnings += [*register.warnings, *overlooked(register)]
    return assets


def _dates(table: Table, register: Table) -> dict[str, Array]:
    """The days on which each unit was `installed` and `removed`, on the clock of the records."""
    records = Calendar(table.subset())
    calendar = Calendar(register, records.zone)
    installed = calendar.days("installed", planned=True)
    removed = calendar.days("removed", planned=True)
    register.refuse(
        removed < installed, "removed", "this is before the installation. Correct one of the two."
    )
    removed[np.floor(removed) > records.as_of] = np.nan
    watched = ~(np.floor(installed) > records.as_of) & ~(removed < records.began)
    if not watched.all():
        count = counted(np.sum(~watched), "unit")
        table.notes.append(f"In service only before or after the records, and so left out: {count}.")
    days = {"installed": installed, "removed": removed}
    return {"watched": watched} | {role: days[role] for role in days if role in register}


def _ages(table: Table, register: Table) -> dict[str, Array]:
    """What the register adds to records of ages: each unit's present `age`, and whether it was `removed`."""
    columns = {}
    if "time" in register:
        ours = table.time_unit("time") or vocabulary.unit_named(table.options.time_unit or "")
        theirs = register.time_unit("time")
        if ours and theirs and ours != theirs:
            raise register.error(
                f"column '{register.columns['time']}' is in {theirs}, but the records are in {ours}. Convert it."
            )
        columns["age"] = register.ages("time")
    if "removed" in register:
        # Only the fact matters, so either order of day and month will do.
        order = dates.day_month_order(register["removed"].distinct[1])[0] or "day-first"
        register.options = register.options.with_options(date_order=order)
        columns["removed"] = Calendar(register).days("removed", planned=True)
    return columns


def widened(table: Table, register: Table, assets: pd.DataFrame, place: Array) -> pd.DataFrame:
    """A removal covers its whole day, and a bare year that whole year. Each moves within that to let the log in."""
    days = pd.Series(Calendar(table.subset()).days(table.first_of("stopped", "date"))).groupby(place)
    if "removed" in assets:
        last = days.max().reindex(assets.index)
        is_year = dates.is_year(register["removed"].rough_numbers)
        closes = np.where(is_year, _new_year(assets["removed"]) + 365, np.floor(assets["removed"]) + 1)
        assets = assets.assign(
            removed=assets["removed"].mask((last > assets["removed"]) & (last < closes), last)
        )
    if "installed" in assets:
        first = days.min().reindex(assets.index)
        opens = _new_year(assets["installed"])
        within = (
            dates.is_year(register["installed"].rough_numbers)
            & (first < assets["installed"])
            & (first >= opens)
        )
        assets = assets.assign(installed=assets["installed"].mask(within, np.floor((opens + first) / 2)))
    return assets


def _new_year(days: Array) -> Array:
    """The day on which the year of each day opens."""
    return dates.stamps(days).astype("datetime64[Y]").astype("datetime64[D]").astype(float)


def overlooked(register: Table) -> Iterator[str]:
    """Warnings about the unused columns that seem to say which units are in service, or how many."""
    for name in register.spare:
        words = vocabulary.words(name)
        is_quantity = re.fullmatch("quantity|qty|count|number of units", words)
        if not (is_quantity or "status" in words or words == "replaced" or _GONE.search(words)):
            continue
        cells = register.column(name).spellings - {""}
        about = f"Column '{name}' of the register is not used, so"
        if is_quantity:
            if cells - {"1"}:
                yield f"{about} each row counts as one unit. Give each unit a row, or make the column an exposure."
        elif (
            cells and register.is_open("removed") and ("status" not in words or _GONE.search(" ".join(cells)))
        ):
            yield f"{about} every unit is taken as in service. Name a column of dates {Remedy.column('removed')}."


def _unit_header(table: Table, register: Table) -> str:
    """The register's column of the same name as the records' or, failing that, the one that holds most of them."""
    if register.has(table.columns["unit"]):
        return table.columns["unit"]
    names = keys(table.subset().text("unit")).unique()
    matches = {
        name: names.isin(keys(register.column(name).mapped(label))).sum()
        for name in list(register.frame)[:200]
    }
    if not any(matches.values()):
        raise register.error(
            f"no column holds the units of {Path(table.source).name}, such as '{names[0]}'. Call the one that should "
            f"'{table.columns['unit']}'."
        )
    return max(matches, key=matches.__getitem__)


def keys(names: Array) -> pd.Index:
    """Names without the letter case and the leading zeros, which differ from one export to another."""
    return pd.Index([name.casefold().lstrip("0") for name in names], dtype=object)
