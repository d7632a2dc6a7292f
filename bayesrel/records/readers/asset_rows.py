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
from bayesrel.tables.table import Table

ROLES = ("installed", "removed", "time")
_GONE = re.compile(r"decommission|dispos|abandon|scrap|retire|remov|demolish|out.?of.?service", re.IGNORECASE)


def read(
    table: Table, named: Mapping[str, str], extras: Mapping[str, str], labels: Sequence[str]
) -> tuple[pd.DataFrame, Table]:
    """The register's rows, checked. Those `watched` were in service during the records; `left` is a day of removal."""
    assert table.register is not None
    register, dated = table.register.subset(), is_dated(table)
    register.options = register.options.with_options(columns={**named, "unit": _unit_header(table, register)})
    extras = {key: name for key, name in extras.items() if register.has(name)}
    register.assign(("unit", *(ROLES[:2] if dated else ROLES[2:])), ROLES, extras, {})
    if (
        dated
        and register.is_open("installed")
        and (name := vocabulary.fallback_header("installed", register.unused))
    ):
        register.columns["installed"] = name
    gone = [name for name in register.unused if _GONE.search(name) and register.column(name).holds_dates]
    if register.is_open("removed") and len(gone) == 1:
        register.columns["removed"] = gone[0]
    register.require_calculated(register.columns.values())
    assets = pd.DataFrame(
        {"unit": register.units(), "row": register.row_names, "watched": True, "left": np.nan}
    )
    register.refuse(
        assets["unit"].duplicated(), "unit", "the unit is in an earlier row too. Give each one row."
    )
    if dated:
        register.options = register.options.with_options(**table.options.model_dump(include={"time_unit"}))
        own, calendar = Calendar(register), Calendar(table.subset())
        installed, removed = own.days("installed", planned=True), own.days("removed", planned=True)
        register.refuse(
            removed < installed, "removed", "this is before the installation. Correct one of the two."
        )
        removed[np.floor(removed) > calendar.as_of] = np.nan
        watched = ~(np.floor(installed) > calendar.as_of) & ~(removed < calendar.began)
        assets = assets.assign(removed=removed, watched=watched, left=removed)
        assets = assets.assign(installed=installed) if "installed" in register else assets
        note = f"In service only before or after the records, and so left out: {counted(np.sum(~watched), 'unit')}."
        table.notes += [note] * (not watched.all())
    else:
        assets = assets.assign(**_undated_columns(table, register))
    for key, name in extras.items():
        text = key.startswith("covariate_") and (name in labels or register[key].is_text)
        assets[key] = register.labels(key) if text else register.numbers(key)
        if key.startswith("cost_"):
            register.refuse(assets[key] < 0, key, "a cost cannot be negative. Correct it.")
    register.options = register.options.with_options(
        drop_bad_rows=True
    )  # So that no message offers to drop them.
    register.check()
    roles = ", ".join(f"'{name}' as {role}" for role, name in register.columns.items() if role not in extras)
    unused = f" Not used: {some(register.unused, 30)}." * bool(register.unused)
    table.notes.append(f"Joined {Path(register.source).name}, with {roles}.{unused}")
    table.warnings += [*register.warnings, *_overlooked(register)]
    return assets, register


def _undated_columns(table: Table, register: Table) -> dict[str, Array]:
    """What the register adds to records of ages: each unit's `time` in service, and whether it has `left`."""
    columns = {}
    if "time" in register:
        ours, theirs = (
            table.time_unit("time") or vocabulary.unit_named(table.options.time_unit or ""),
            register.time_unit("time"),
        )
        if ours and theirs and ours != theirs:
            raise register.error(
                f"column '{register.columns['time']}' is in {theirs}, but the records are in {ours}. Convert it."
            )
        columns["time"] = register.ages("time")
    if "removed" in register:
        # Only the fact matters, so either order of day and month will do.
        order = dates.day_month_order(register["removed"].distinct[1])[0] or "day-first"
        register.options = register.options.with_options(date_order=order, time_unit=None)
        columns["left"] = Calendar(register).days("removed", planned=True)
    return columns


def widened(table: Table, register: Table, assets: pd.DataFrame, place: Array) -> pd.DataFrame:
    """A removal covers its whole day, and a bare year that whole year. Each moves within that to let the log in."""
    days = pd.Series(Calendar(table.subset()).days("date")).groupby(place)
    first, last = (each.reindex(assets.index) for each in (days.min(), days.max()))

    def year_of(role: str) -> tuple[Array, Array]:
        """Whether each cell is a bare year, and the day on which its year opens."""
        opens = dates.stamps(assets[role]).astype("datetime64[Y]").astype("datetime64[D]").astype(float)
        return np.abs(register[role].rough_numbers - 1975) <= 125, opens

    if "removed" in register:
        bare, opens = year_of("removed")
        within = (last > assets["removed"]) & (
            last < np.where(bare, opens + 365, np.floor(assets["removed"]) + 1)
        )
        assets = assets.assign(**dict.fromkeys(("removed", "left"), assets["removed"].mask(within, last)))
    if "installed" in register:
        bare, opens = year_of("installed")
        within = bare & (first < assets["installed"]) & (first >= opens)
        assets = assets.assign(installed=assets["installed"].mask(within, np.floor((opens + first) / 2)))
    return assets


def _overlooked(register: Table) -> Iterator[str]:
    """Warnings about the unused columns that seem to say which units are in service, or how many."""
    for name in register.unused:
        words, cells = vocabulary.words(name), set(map(str, register.frame[name].dropna().unique())) - {""}
        about = f"Column '{name}' of the register is not used, so"
        if re.fullmatch("quantity|qty|count|number of units", words) and cells - {"1", "1.0"}:
            yield f"{about} each row counts as one unit. Give each unit a row, or make the column an exposure."
        elif (
            cells
            and register.is_open("removed")
            and (_GONE.search(" ".join(cells) if "status" in words else words) or words == "replaced")
        ):
            yield f"{about} every unit is taken as in service. Name a column of dates {register.remedy('removed')}."


def _unit_header(table: Table, register: Table) -> str:
    """The register's column of the same name as the records' or, failing that, the one that holds most of them."""
    if register.has(table.columns["unit"]):
        return table.columns["unit"]
    names = keys(table.subset().text("unit")).unique()
    found = {
        name: names.isin(keys(register.column(name).mapped(label))).sum()
        for name in list(register.frame)[:200]
    }
    if not any(found.values()):
        raise register.error(
            f"no column holds the units of {Path(table.source).name}, such as '{names[0]}'. Call the one that should "
            f"'{table.columns['unit']}'."
        )
    return max(found, key=found.__getitem__)


def keys(names: Array) -> pd.Index:
    """Names without the letter case and the leading zeros, which differ from one export to another."""
    return pd.Index([name.casefold().lstrip("0") for name in names], dtype=object)
