"""Read a site's export of work orders. A bad row is named and left out, and stops nothing else."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.records.readers import advice, assets, provenance
from bayesrel.records.readers.calendars import Calendar
from bayesrel.site import classes, columns, registers, watches
from bayesrel.site.orders import FAILURE, FAILURES, INSTALLED, OTHER_WORK, PLANNED, REPAIR, Site
from bayesrel.tables import dates, durations, vocabulary
from bayesrel.tables.faults import DROP
from bayesrel.tables.questions import Question
from bayesrel.tables.table import Table

_MOST_BAD = 0.05
"""More bad rows than this share point to a misreading, and not to slips."""
_ORDER_IN_A_DAY = ("start", INSTALLED, FAILURE, REPAIR, OTHER_WORK, PLANNED, "end")
_STRAY_DATE = "{day} lies far outside the rest of the log. Correct it; or give as_of or records_began."


def read_site(table: Table, by: str | None) -> Site:
    """The orders and assets of a `table`, in the classes that the column `by` names."""
    attempt = partial(_read, by=by)
    try:
        return attempt(table)
    except Question as question:
        raise _with_guess(advice.completed(question, table, attempt)) from None


def _with_guess(question: Question) -> Question:
    guess = next((remedy for remedy in question.remedies if remedy.likely), None)
    if guess is None or guess.flags in str(question):
        return question
    return question.reworded("\n".join([str(question), *advice.guess_lines(guess)]))


def _read(given: Table, by: str | None) -> Site:
    table = given.subset()
    of_register = assets.roles_of_register(table)
    table = columns.with_roles(table, by)
    calendar = Calendar(table)
    orders = _sound_orders(table, calendar)
    register = registers.read(table, calendar, of_register, by)
    orders = registers.with_listed_names(table, orders, register)
    now = orders["time"].max() if np.isnan(calendar.as_of) else max(calendar.as_of, orders["time"].max())
    if np.isnan(calendar.as_of):
        table.notes.append(f"Watched up to {dates.iso(now)}, the last order. Give a later date with --as-of.")
    units = watches.of_units(table, orders, register, calendar.began, now)
    orders, members = classes.assigned(table, orders, register, units.index, by)
    days_in_unit = dates.DAYS_IN[calendar.unit]
    orders = _merged(table, orders[~orders["event"].isin(["start", "end"])], days_in_unit)
    members = members.join(units, on="unit")
    # Times of day have put the orders in order. Ages are whole days, whether or not the log has them.
    orders["time"] = np.floor(orders["time"]) / days_in_unit
    bounds = ["installed", "opens", "closes"]
    members[bounds] = np.floor(members[bounds]) / days_in_unit
    shown = {key: name for key, name in table.columns.items() if not key.startswith("cost_")}
    bills = [name for key, name in table.columns.items() if key not in shown]
    if bills:
        table.notes.append(f"The bills are in {' plus '.join(map(repr, bills))}.")
    notes = provenance.notes(table, dict.fromkeys(table.columns.keys() - shown.keys(), ""))
    warnings = tuple(dict.fromkeys(table.warnings))
    return Site(
        orders,
        members,
        np.floor(now) / days_in_unit,
        calendar.unit,
        Path(table.source).name,
        notes,
        warnings,
        table.options.merge_within or 0.0,
    )


def _sound_orders(table: Table, calendar: Calendar) -> pd.DataFrame:
    """The rows that can be read, and that fall within the dates of the records."""
    cells = {"unit": table.labels("unit"), "event": columns.events(table), "row": table.row_names}
    days = calendar.any_days("date", required=True)
    table.refuse(_strays(days, calendar), "date", _STRAY_DATE, day=dates.stamps(days))
    orders = pd.DataFrame(cells).assign(time=days, code=columns.names(table, "mode"), cost=_bills(table))
    orders["downtime"] = _downtime(table)
    orders["class"] = columns.names(table, "class")
    orders["installed"] = _amounts(table, "installed", lambda probe: Calendar(probe).any_days("installed"))
    _account_for_bad_rows(table)
    is_early = (days < calendar.began) & (orders["event"] != INSTALLED)
    is_outside = (is_early | (np.floor(days) > calendar.as_of)) & ~table.faulty
    if (is_outside | table.faulty).all():
        raise table.error("no order falls between records_began and as_of. Check the two dates.")
    if is_outside.any():
        table.warnings.append(
            f"Before records_began or after as_of, and so left out: {counted(is_outside.sum(), 'row')} "
            f"({some(table.row_names[is_outside], 5)})."
        )
    orders = orders[~table.faulty & ~is_outside]
    within_day = orders["event"].map({event: place for place, event in enumerate(_ORDER_IN_A_DAY)})
    return orders.iloc[np.lexsort([within_day, orders["time"]])].reset_index(drop=True)


def _strays(days: Array, calendar: Calendar) -> Array:
    """A mistyped year would stretch the watch of every asset."""
    known = days[np.isfinite(days)]
    if len(known) < 50:
        return np.zeros(len(days), bool)
    first, last = np.quantile(known, [0.02, 0.98], method="nearest")
    margin = max((last - first) / 3, dates.DAYS_IN["years"])
    is_early = (days < first - margin) & np.isnan(calendar.began) & (np.sum(known < first - margin) <= 2)
    is_late = (days > last + margin) & np.isnan(calendar.as_of) & (np.sum(known > last + margin) <= 2)
    return is_early | is_late


def _account_for_bad_rows(table: Table) -> None:
    count = table.faulty.sum()
    faults = table.faults()
    if faults is None:
        return
    if count == len(table):
        raise faults
    if count > max(_MOST_BAD * len(table), 1) and not table.options.drop_bad_rows:
        advice = f"So many bad rows could bias the review. Correct them, or leave them out {DROP}."
        raise faults.reworded(f"{faults}\n{advice}", DROP)
    table.warnings.append(f"Left out, as {counted(count, 'bad row')}: {faults}")


def _amounts(table: Table, role: str, read: Callable[[Table], Array]) -> Array:
    """A column in which a bad cell costs only itself: the order still happened."""
    if role not in table:
        return np.full(len(table), np.nan)
    probe = table.subset()
    values = read(probe)
    if (faults := probe.faults()) is not None:
        table.warnings.append(f"Read as empty, in {counted(probe.faulty.sum(), 'row')}: {faults}")
    return np.where(probe.faulty, np.nan, values)


def _bills(table: Table) -> Array:
    roles = [role for role in table.columns if role.startswith("cost_")]
    parts = {role: _amounts(table, role, partial(Table.numbers, role=role, empty=np.nan)) for role in roles}
    return pd.DataFrame(parts, range(len(table)), dtype=float).sum(axis=1, min_count=1).to_numpy()


def _downtime(table: Table) -> Array:
    """In hours, unless its header or its cells give another unit."""

    def hours(probe: Table) -> Array:
        probe.options = probe.options.with_options(time_unit=None)
        unit = durations.convert(probe, ("downtime",)) or vocabulary.unit(probe.columns["downtime"])
        return probe.ages("downtime", empty=np.nan) * 24 * dates.DAYS_IN.get(unit or "", 1 / 24)

    return _amounts(table, "downtime", hours)


def _merged(table: Table, orders: pd.DataFrame, days_in_unit: float) -> pd.DataFrame:
    """The orders of one job become one, with the sum of their bills."""
    within = table.options.merge_within
    keys = ["class", "unit", "event", "code"]
    groups = orders.groupby(keys, sort=False).ngroup()
    gaps = orders["time"].groupby(groups).diff()
    repeats = gaps < 1
    if within:
        repeats |= (gaps <= within * days_in_unit) & orders["event"].isin(FAILURES)
    if repeats.any():
        span = "a day" if not within else f"a day, or for a failure {within:g},"
        table.notes.append(
            f"Merged with an order of the same asset, kind and code within {span} before: "
            f"{counted(repeats.sum(), 'row')} ({some(orders['row'][repeats].tolist(), 5)})."
        )
    firsts = orders.index.to_series().mask(repeats).groupby(groups).ffill()
    sums = orders[["cost", "downtime"]].groupby(firsts).transform("sum", min_count=1)
    merged = orders.assign(cost=sums["cost"], downtime=sums["downtime"])[~repeats]
    return merged.drop(columns="installed").reset_index(drop=True)
