"""Join a register of the assets to their records, by unit: their dates, covariates and costs, and the quiet units."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.records.readers import asset_rows, logs
from bayesrel.records.readers.calendars import Calendar, is_dated
from bayesrel.tables import dates
from bayesrel.tables.faults import MissingInput
from bayesrel.tables.read_options import option
from bayesrel.tables.table import ANY_WORD, Table

ROW, REMOVED = "(row of the register)", "(removed)"
"""The roles that a joined table has for each row's place in the register, and for the day of its unit's removal."""
_WORDS = {f"({word})": word for word in ("installed", "start", "end")}


def for_register(table: Table, extras: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """Take from a table's options the roles that name columns of its register. Gives those, and its own `extras`."""
    register, named = table.register, table.options.columns
    if register is None:
        return {}, dict(extras)
    for name in (name for name in extras.values() if not (table.has(name) or register.has(name))):
        raise table.error(
            unknown("column here or in the register,", name, [*table.frame, *register.frame][:60])
        )
    for name in (
        name
        for key, name in extras.items()
        if key.startswith("cost_") and table.has(name) and register.has(name)
    ):
        raise table.error(
            f"the register has a column '{name}' too, so either could hold the costs. Give one of them another header."
        )
    moved = {
        role: name
        for role, name in named.items()
        if role in asset_rows.ROLES and register.has(name) and not table.has(name)
    }
    table.options = table.options.with_options(
        columns={role: named[role] for role in named if role not in moved}
    )
    return moved, {key: name for key, name in extras.items() if table.has(name)}


def joined(
    table: Table,
    named: Mapping[str, str],
    extras: Mapping[str, str],
    labels: Sequence[str],
    opens: bool,
    ends: bool,
) -> Table:
    """The table with the register's columns. If it `opens` units, a row is added for each that it lacks; if it `ends`
    them, one for each that was removed."""
    if table.register is None:
        return table
    table.require("unit", "the unit, by which the register is joined")
    assets, register = asset_rows.read(table, named, extras, labels)
    table, place = _matched(table, assets, Path(register.source).name)
    if "removed" in assets and "date" in table:
        assets = asset_rows.widened(table, register, assets, place)
    frame = table.frame.assign(**{table.columns["unit"]: assets["unit"].to_numpy()[place]})
    for key, name in extras.items():
        if key in table and name in labels:
            frame[table.columns[key]] = table.text(key)
    quiet = np.setdiff1d(np.flatnonzero(assets["watched"]), place)
    if len(quiet) and (not opens or table.options.own_windows):
        table.warnings.append(
            f"In the register but not in the records, and so left out: {counted(len(quiet), 'unit')} "
            f"({some(assets['unit'].to_numpy()[quiet], 10)}). If they have run with nothing to record, the rest make "
            "failures look more frequent than they are: add a row for each, with how long it was watched."
        )
        quiet = quiet[:0]
    elif len(quiet):
        table.notes.append(f"In the register, with nothing on record: {counted(len(quiet), 'unit')}.")
        for name in (
            name for key, name in extras.items() if key not in assets and key.startswith("covariate_")
        ):
            raise register.error(
                f"there is no column '{name}', which the units with no records need. Add it."
            )
    if ends:
        _warn_of_unrecorded_years(table, assets)
        _warn_of_unknown_ages(table, assets, place)
    added = (
        _added_rows(table, register, assets, place, quiet, ends) if opens else pd.DataFrame({"place": quiet})
    )
    if len(added):
        frame = pd.concat([frame.assign(**_event_column(table)), _cells(table, frame, assets, place, added)])
        frame.index = [
            *table.row_names,
            *(f"{row} of the register" for row in assets["row"].to_numpy()[added["place"]]),
        ]
        table.options = table.options.with_options(events={**table.options.events, **_WORDS})
    own, from_register = len(table), assets.iloc[np.append(place, added["place"])].set_axis(frame.index)
    columns = {key: name for key, name in extras.items() if key in assets}
    # A log has the removals as rows, and a table of lifetimes needs them as a column.
    for role in ("installed", *["removed"] * (not opens and "date" not in table)):
        if role in register and role not in table and role in table.roles and is_dated(table):
            columns[role], from_register[role] = register.columns[role], _iso(from_register[role])
    for key, name in columns.items():
        header = table.columns.setdefault(
            key, name + " (register)" * table.has(name) * (key in asset_rows.ROLES)
        )
        first = own if header in table.frame else 0
        frame[header] = (
            pd.concat([frame[header].iloc[:first], from_register[key].iloc[first:]])
            if first
            else from_register[key]
        )
    frame[ROW], frame[REMOVED] = from_register["row"], from_register["left"]
    table.columns |= {ROW: ROW, REMOVED: REMOVED}
    table.frame, table.parsed = frame, table.parsed._replace(as_written=None, uncalculated={})
    table.wide_headers = {role: np.resize(each, len(frame)) for role, each in table.wide_headers.items()}
    table.reset()
    return table


def is_added(table: Table) -> Array:
    """Whether each row came from the register."""
    return (
        np.isin(table.text("event"), list(_WORDS))
        if ROW in table and "event" in table
        else np.zeros(len(table), bool)
    )


def removal_days(table: Table) -> Array:
    """For each row, the day on which the register has its unit removed, or NaN."""
    return table[REMOVED].cells.to_numpy(float) if REMOVED in table else np.full(len(table), np.nan)


def _warn_of_unknown_ages(table: Table, assets: pd.DataFrame, place: Array) -> None:
    if "removed" not in assets or "installed" in table:
        return
    unknown = assets["watched"] & np.isnan(assets.get("installed", np.nan))
    unknown.iloc[place[_rows_of(table, "installed")]] = False
    if unknown.any():
        table.warnings.append(
            f"No date of installation in the register: {counted(unknown.sum(), 'unit')} "
            f"({some(assets['unit'][unknown].tolist(), 10)}). Each is taken as new when its record opens, so old ones "
            f"look young. Fill them in, or name their column {table.remedy('installed')}."
        )


def _rows_of(table: Table, event: str) -> Array:
    """Whether each row of a log is this event."""
    if "event" not in table:
        return np.zeros(len(table), bool)
    table = table.subset()
    words = {word: ours == event for word, ours in logs.MEANINGS.items()}
    words |= {word: logs.MEANINGS.get(ours) == event for word, ours in table.options.events.items()}
    codes, choices = table.categorise("event", words)
    return codes == choices.index(True)


def _matched(table: Table, assets: pd.DataFrame, name: str) -> tuple[Table, Array]:
    """The rows of the table whose units are in the register, and the place of each there."""
    table = table.subset()
    codes, units = table.coded("unit")
    table.check()
    place = pd.Index(assets["unit"]).get_indexer(units)
    if np.any(place[codes] < 0) and (keys := asset_rows.keys(assets["unit"])).is_unique:
        loose = np.where(place < 0, keys.get_indexer(asset_rows.keys(units)), place)
        if count := np.sum(loose != place):
            table.notes.append(
                f"Matched to the register apart from case or leading zeros: {counted(count, 'unit')}."
            )
        place = loose
    missing = place[codes] < 0
    if not missing.any():
        return table, place[codes]
    strangers = units[np.unique(codes[missing])]
    problem = f"{name} lacks {counted(len(strangers), 'unit')}: {some(strangers, 30)}."
    bias = "If they were replaced because they failed, the rest make failures look rarer than they are."
    if missing.all() or not table.options.drop_bad_rows:
        raise InputError(
            f"{table.locate('unit', int(missing.argmax()))}: {problem} Add them, with any date of removal; or leave "
            f"their {counted(missing.sum(), 'row')} out {option('drop_bad_rows', True)}. {bias}"
        )
    table.warnings.append(f"{problem} Their {counted(missing.sum(), 'row')} were dropped, as asked. {bias}")
    return table.subset(np.flatnonzero(~missing)), place[codes][~missing]


def _added_rows(
    table: Table, register: Table, assets: pd.DataFrame, place: Array, quiet: Array, ends: bool
) -> pd.DataFrame:
    """The `place` in the register, the `word` and the `time` of each row to add."""
    dated, rows = "removed" in assets, [pd.DataFrame({"place": quiet[:0]})]
    if dated:
        days = assets["installed"].to_numpy()[quiet] if "installed" in assets else np.full(len(quiet), np.nan)
        began = Calendar(table.subset()).began
        if np.isnan(days).any() and np.isnan(began):
            raise MissingInput(
                f"{register.source}: nothing says since when unit '{assets['unit'][quiet[np.isnan(days)][0]]}' has "
                "been in service.",
                "records_began",
                f"Give its date of installation, or that of the first records {option('records_began', 'YYYY-MM-DD')}.",
            )
        words = np.where(np.isnan(days), "(start)", "(installed)")
        rows.append(
            pd.DataFrame({"place": quiet, "word": words, "time": _iso(np.nan_to_num(days, nan=began))})
        )
    elif len(quiet) and "time" not in assets:
        raise register.error(
            f"nothing says how long the units with no records have run, such as '{assets['unit'][quiet[0]]}'. Add a "
            f"column of their present ages, and name it {table.remedy('time')}; or give the records dates."
        )
    if ends and (dated or "time" in assets):
        ending = assets["left"].notna() if dated else assets["watched"]
        last = np.setdiff1d(
            np.union1d(place, quiet), [*place[_rows_of(table, "end")], *np.flatnonzero(~ending)]
        )
        times = _iso(assets["removed"].to_numpy()[last]) if dated else assets["time"].to_numpy()[last]
        rows.append(pd.DataFrame({"place": last, "word": "(end)", "time": times}))
    elif not dated:
        rows.append(pd.DataFrame({"place": quiet, "word": "(installed)", "time": 0.0}))
    return pd.concat([each for each in rows if len(each)] or rows[:1], ignore_index=True)


def _event_column(table: Table) -> dict[str, str]:
    """A table with no column of events gets one, so that the added rows can say what they are."""
    if "event" in table:
        return {}
    table.columns["event"] = "(event)"
    return {"(event)": table.options.events.get(ANY_WORD, "")}


def _cells(
    table: Table, frame: pd.DataFrame, assets: pd.DataFrame, place: Array, added: pd.DataFrame
) -> pd.DataFrame:
    """The added rows under the table's headers. What only the records have is as in the unit's last row."""
    kept = [name for key, name in table.columns.items() if key.startswith("covariate_") or key == "installed"]
    last = frame[list(dict.fromkeys(kept))].set_axis(place)
    cells = last[~last.index.duplicated(keep="last")].reindex(added["place"]).reset_index(drop=True)
    own = {"unit": assets["unit"].to_numpy()[added["place"]], "event": added["word"]}
    own[table.first_of("date", "time")] = added["time"]
    return cells.assign(**{table.columns[role]: values for role, values in own.items()})


def _iso(days: Array) -> Array:
    """Days since 1970 as the cells of a table."""
    codes, distinct = pd.factorize(np.asarray(days))
    moments = np.round(distinct * 86400).astype("int64").astype("datetime64[s]")
    return np.array([*(str(moment).removesuffix("T00:00:00") for moment in moments), ""], dtype=object)[codes]


def _warn_of_unrecorded_years(table: Table, assets: pd.DataFrame) -> None:
    """Assets are mostly older than their log. Years that pass for quiet ones would make the rate seem to rise."""
    if (
        "installed" not in assets
        or "date" not in table
        or table.options.records_began
        or table.options.own_windows
    ):
        return
    probe = table.subset()
    days = Calendar(probe).days("date")
    if not np.isfinite(days).any():
        return
    before, whole = (
        np.nansum(np.maximum(day - assets["installed"], 0)) for day in (np.nanmin(days), np.nanmax(days))
    )
    if before * len(days) > 10 * whole:
        first = dates.iso(np.nanmin(days))
        table.warnings.append(
            f"The log's first row is of {first}, and {before / whole:.0%} of all the time in service came before "
            "that. It counts as time without a failure, which makes failures seem to rise with age. If nothing was "
            f"recorded then, say when the log began, as {option('records_began', first)}."
        )
