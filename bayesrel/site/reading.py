"""Read a site's export of work orders. A bad row is named and left out, and stops nothing else."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.records.readers import advice, assets, provenance
from bayesrel.records.readers.calendars import Calendar
from bayesrel.site import amounts, classes, columns, registers, watches
from bayesrel.site.orders import FAILURE, FAILURES, INSTALLED, OTHER_WORK, PLANNED, REPAIR, Site
from bayesrel.tables import dates
from bayesrel.tables.faults import DROP
from bayesrel.tables.questions import Question
from bayesrel.tables.table import Table

_MOST_BAD = 0.05
"""More bad rows than this share point to a misreading, and not to slips."""
_ORDER_IN_A_DAY = ("start", INSTALLED, FAILURE, REPAIR, OTHER_WORK, PLANNED, "end")
_STRAY_ROWS = 2
_STRAY_DAYS = 270
_ENOUGH_ROWS = 46
_SHORTEST_SILENCE = 100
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
    now = _now(table, orders, calendar.as_of)
    units = watches.of_units(table, orders, register, calendar.began, now)
    orders, members = classes.assigned(table, orders, register, units.index, by)
    days_in_unit = dates.DAYS_IN[calendar.unit]
    orders = _merged(table, orders[~orders["event"].isin(["start", "end"])], days_in_unit)
    table.warnings += amounts.odd_bills(orders)
    members = members.join(units, on="unit")
    # Times of day have put the orders in order. Ages are whole days, whether or not the log has them.
    orders["time"] = np.floor(orders["time"]) / days_in_unit
    bounds = ["installed", "opens", "closes"]
    members[bounds] = np.floor(members[bounds]) / days_in_unit
    notes = _notes(table)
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


def _notes(table: Table) -> tuple[str, ...]:
    bills = {role: name for role, name in table.columns.items() if role.startswith("cost_")}
    if bills:
        table.notes.append(f"The bills are in {' plus '.join(map(repr, bills.values()))}.")
    return provenance.notes(table, bills)


def _sound_orders(table: Table, calendar: Calendar) -> pd.DataFrame:
    """The rows that can be read, and that fall within the dates of the records."""
    cells = {
        "unit": columns.in_one_case(table.labels("unit")),
        "event": columns.events(table),
        "row": table.row_names,
    }
    days = calendar.any_days("date", required=True)
    table.refuse(_strays(days, calendar), "date", _STRAY_DATE, day=dates.stamps(days))
    orders = pd.DataFrame(cells).assign(
        time=days, code=columns.names(table, "mode"), cost=amounts.bills(table)
    )
    orders["downtime"] = amounts.downtime(table)
    orders["class"] = columns.names(table, "class")
    orders["installed"] = amounts.leniently(
        table, "installed", lambda probe: Calendar(probe).any_days("installed")
    )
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
    orders = orders[~table.faulty & ~is_outside & ~_copies(table)]
    within_day = orders["event"].map({event: place for place, event in enumerate(_ORDER_IN_A_DAY)})
    return orders.iloc[np.lexsort([within_day, orders["time"]])].reset_index(drop=True)


def _strays(days: Array, calendar: Calendar) -> Array:
    """A mistyped year would stretch the watch of every asset. It shows as a row or two beyond a long silence."""
    known = np.sort(days[np.isfinite(days)])
    gaps = np.diff(known)
    silence = _long_silence(known[_STRAY_ROWS:-_STRAY_ROWS])
    breaks = np.flatnonzero(gaps > max(silence, _STRAY_DAYS))
    first = max((known[at + 1] for at in breaks if at < _STRAY_ROWS), default=-np.inf)
    last = min((known[at] for at in breaks if at >= len(gaps) - _STRAY_ROWS), default=np.inf)
    return ((days < first) & np.isnan(calendar.began)) | ((days > last) & np.isnan(calendar.as_of))


def _long_silence(days: Array) -> float:
    """A time with no order at all that these rising `days` make incredible. Too few make none so."""
    if len(days) < _ENOUGH_ROWS:
        return np.inf
    return float(max(3 * np.diff(days).max(), _SHORTEST_SILENCE))


def _now(table: Table, orders: pd.DataFrame, as_of: float) -> float:
    """The day up to which the site was watched."""
    last = float(orders["time"].max())
    if np.isnan(as_of):
        table.notes.append(
            f"Watched up to {dates.iso(last)}, the last order. Give a later date with --as-of."
        )
        return last
    if as_of - last > _long_silence(orders["time"].to_numpy()):
        table.warnings.append(
            f"The whole site has had no order from {dates.iso(last)} to the as-of date, so the export seems to end "
            "there, and the review does too. For the later time, give a later export."
        )
        return last
    return max(as_of, last)


def _copies(table: Table) -> Array:
    """Whether each row repeats an earlier one in every cell, as where two exports overlap."""
    is_copy = table.frame.duplicated().to_numpy() & ~table.faulty
    if is_copy.any():
        table.warnings.append(
            f"The same as an earlier row in every cell, and so counted once: {counted(is_copy.sum(), 'row')} "
            f"({some(table.row_names[is_copy], 5)})."
        )
    return is_copy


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
