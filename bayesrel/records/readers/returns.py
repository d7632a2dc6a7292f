"""Warranty returns: a row for each period of shipment, and a column for each period of return or in service."""

import itertools
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted
from bayesrel.maths import Array
from bayesrel.records.readers import wide
from bayesrel.tables import dates, numerals, vocabulary
from bayesrel.tables.questions import Remedy
from bayesrel.tables.read_options import option
from bayesrel.tables.table import Table

_UNLIKELY = 5
"""If so many returns are to be expected in some cells, the chance of none is under 1%."""
_IF_NOT = "If these are no warranty returns, leave out wide."
_FAULTS = {
    "before_shipment": "these returns are before the shipment. Move them.",
    "not_a_period": "{cell} is not a period. Write it as 2024-01, 2024-Q1 or 2024-01-08.",
}


class Period(NamedTuple):
    """A unit of time, and its length in calendar `months` or else in `days`."""

    unit: str
    months: int = 0
    days: int = 0

    def number(self, days: Array, origin: float) -> Array:
        """The period in which each day lies, counted from that which begins at `origin`."""
        if self.months:
            return (dates.months(days) - dates.months(np.array(origin))) / self.months
        return (np.floor(days) - np.floor(origin)) / self.days


_PERIODS = [Period("years", 12), Period("quarters", 3), Period("months", 1), Period("weeks", days=7)]
_PERIODS += [Period("days", days=1)]


def recognises(table: Table) -> bool:
    """Whether the user or the headers say that a table of lifetimes is one of returns."""
    if table.options.wide:
        return table.options.wide == "returns"
    return len(wide.time_columns(table)) > 1 and not table.has_any("failed", "censored", "lower", "upper")


def prepare(table: Table) -> Table:
    """Mark a table as one of returns, and take its column of dates or times as the period of shipment."""
    table.options = table.options.with_options(wide="returns")
    if "shipped" not in table and (role := table.first_of("installed", "date", "time")) in table:
        table.reassign(role, "shipped")
    if "shipped" not in table and len(found := vocabulary.candidates("shipped", table.unused)) == 1:
        table.columns["shipped"] = found[0]
    return table


def lifetimes(table: Table) -> tuple[pd.DataFrame, str | None]:
    """The columns `lower`, `upper`, `entry` and `count`, and their unit of time."""
    names = wide.time_columns(table)
    _find_roles(table, [name for name in table.unused if name not in names])
    table.require(
        "shipped", "the period in which each row's units were shipped", _IF_NOT, Remedy.of(wide=None)
    )
    table.require("count", "the number of units shipped", _IF_NOT, Remedy.of(wide=None))
    if not names:
        problem = "no header is a period or a number, so there are no returns. Leave out wide."
        raise table.error(problem, Remedy.of(wide=None), cause="wide")
    table.require_calculated(names)
    counts = np.empty((len(table), len(names)), dtype=np.int64)
    shipped = table.counts()
    blank = np.empty(counts.shape, dtype=bool)
    for at, name in enumerate(names):
        table.columns["returns"] = name
        counts[:, at] = table.counts("returns", empty=0)
        blank[:, at] = table["returns"].missing
    ages, unit = _periods(table, names, blank)
    for at, name in enumerate(names):
        table.columns["returns"] = name
        table.refuse((ages[:, at] < 0) & (counts[:, at] > 0), "returns", _FAULTS["before_shipment"])
    del table.columns["returns"]
    table.refuse(counts.sum(axis=1) > shipped, "count", "more were returned than shipped. Correct the row.")
    early = bool(np.any((ages == 0) & (counts > 0)))
    table.notes.append(
        f"Warranty returns. Units count as shipped at the {'start' if early else 'end'} of their period, and as "
        "working for as long as they were watched unless returned."
    )
    ages = np.maximum(np.nan_to_num(ages) + early, 0)
    rows, columns = np.nonzero(counts)
    failed = {"lower": ages[rows, columns] - 1, "upper": ages[rows, columns], "count": counts[rows, columns]}
    observed = _censoring_ages(table, ages, counts, blank, shipped)
    running = {"lower": observed, "upper": np.inf, "count": shipped - counts.sum(axis=1)}
    result = pd.concat([pd.DataFrame(failed, rows), pd.DataFrame(running)]).sort_index(kind="stable")
    table.frame = table.frame.drop(columns=names)
    wanted_unit = vocabulary.unit_named(table.options.time_unit or "")
    if unit and wanted_unit in dates.DAYS_IN:
        result[["lower", "upper"]] *= dates.DAYS_IN[unit] / dates.DAYS_IN[wanted_unit]
    return result.assign(entry=0.0)[["lower", "upper", "entry", "count"]].query("count > 0"), unit


def _find_roles(table: Table, unused: list[str]) -> None:
    """Among the unused columns, one of dates is the period of shipment. A lone other one takes the role left."""
    dated = [name for name in unused if dates.looks_like(table.frame[name].iloc[0])]
    open_roles = not ("count" in table or table.is_named("shipped"))
    if len(dated) == 1 and open_roles and "shipped" in table and not table["shipped"].holds_dates:
        table.reassign("shipped", "count")
    others = [name for name in unused if name not in dated]
    for role, found in (("shipped", dated), ("count", others), ("shipped", others)):
        if role not in table and len(found) == 1 and found[0] in table.unused:
            table.columns[role] = found[0]


def _censoring_ages(table: Table, ages: Array, counts: Array, blank: Array, shipped: Array) -> Array:
    """The age up to which each row's returns were recorded. Empty cells that end a row may be 0, or not observed."""
    whole = ages.max(axis=1)
    inside = ages > 0
    filled = np.where(blank, 0, ages).max(axis=1)
    trailing = inside & (ages > filled[:, None])
    latest = ages[counts > 0].max(initial=0)
    if not latest:
        return whole
    exposed = shipped[:, None] * inside
    holes = np.any(inside & blank & ~trailing)
    zeros = np.any(inside & ~blank & (counts == 0))
    # The returns to be expected in each cell, at the rate of the oldest units that are known to have been observed.
    recent = (ages <= latest) & (ages > latest / 2) & (holes | ~trailing)
    expected = exposed * counts[recent].sum() / max(exposed[recent].sum(), 1)
    observed = whole
    past = ages > filled.max()
    if not holes and expected[trailing].sum() > _UNLIKELY:
        # In a table with no zeros, a lone empty cell among the young may still be one.
        sure = zeros | ((expected * trailing).sum(axis=1) > 1) | (filled >= latest)
        observed = np.where(sure, filled, whole)
    elif not holes and zeros and past.sum() > 2:
        observed = np.minimum(whole, filled.max())
    if np.any(observed < whole):
        table.notes.append(
            "The empty cells that end a row count as not watched, as past a warranty. If they are 0, write 0."
        )
    expected *= ages <= observed[:, None]
    if not table.options.warranty_length and expected[ages > latest].sum() > _UNLIKELY:
        table.warnings.append(
            f"No unit came back after {counted(latest, 'period')} in service, though many were older. They count as "
            "working. If the warranty had ended, so that failures went unreported, life looks far longer than it is: "
            f"give its length {option('warranty_length', int(latest))}."
        )
    last = np.argmax(ages.sum(axis=0))
    if blank[:, last].all() and expected[ages[:, last] <= latest, last].sum() > _UNLIKELY:
        table.warnings.append(
            "The last column of returns is empty, and counts as a period with none. If it is yet to come, remove it."
        )
    return observed


def _periods(table: Table, names: list[str], blank: Array) -> tuple[Array, str | None]:
    """For each cell, the number of periods from shipment to return; and the name of the period."""
    headers = [str(wide.time_in(name)) for name in names]
    dated = table["shipped"].holds_dates
    by_date = dated and all(map(dates.looks_like, headers))
    if dated:
        start, ends, period = _number_periods(table, names, headers, by_date)
    else:
        start = table.numbers("shipped")
        ends = numerals.read(headers, ".")
        period = None
    if not _consecutive(ends) or np.isnan(ends).any():
        raise table.error(
            f"the columns of returns, '{names[0]}' to '{names[-1]}', must be consecutive days, weeks, "
            "months, quarters or years, written as the shipments are. Add any that are missing; or, for periods of "
            "another length, number the shipments and the columns from 1."
        )
    unit = period and period.unit
    # By time in service, it is the late columns that are empty, and by calendar the early ones.
    late_empty = blank[:, np.argmax(ends)].any() and not blank[:, np.argmin(ends)].any()
    if not by_date and (dated or late_empty):
        table.notes.append(
            f"The columns count {unit or 'periods'} in service, and an empty cell after the last is not yet reached."
        )
        reached = np.where(blank, -1, ends).max(axis=1, keepdims=True)
        if dated and blank.any():
            now = np.nanmax(start + reached[:, 0], initial=-np.inf)
            reached = np.minimum(np.maximum(reached, now - start[:, None]), ends.max())
        return np.where(ends <= reached, ends, -1), unit
    if np.nanmin(start, initial=np.inf) < ends.min() - 1:
        raise table.error(
            "the returns begin over a period after the first shipment. Add the missing columns, "
            "with the returns that there were then."
        )
    return ends - start[:, None], unit


def _number_periods(
    table: Table, names: list[str], headers: list[str], by_date: bool
) -> tuple[Array, Array, Period]:
    """The number of each row's period and of each column's, and the kind of period."""
    codes, cells = table["shipped"].distinct
    orders = [table.options.date_order] if table.options.date_order else ["day-first", "month-first"]
    # Months that are written as their first days could be read as the first days of January.
    months = {each: np.nan_to_num(dates.months(dates.read([*cells, *headers], each))) for each in orders}
    order = max(orders, key=lambda each: len(set(months[each])))
    period = _period_of(cells, order, names)
    if by_date:
        # Of the readings that make the columns consecutive, take that with the longest period.
        days = {each: dates.read(headers, each) for each in orders}
        readings = itertools.product(_PERIODS, orders) if len(headers) > 1 else ()
        fitting = ((p, o) for p, o in readings if _consecutive(p.number(days[o], days[o].min())))
        period, order = next(fitting, (period, order))
        origin = days[order].min()
        shipments = dates.read(cells, order)
        ends = period.number(days[order], origin)
    else:
        shipments = dates.read(cells, order)
        ends = numerals.read(headers, ".")
        origin = np.nanmin(shipments, initial=np.inf if np.isfinite(shipments).any() else 0)
    table.refuse(np.isnan(np.append(shipments, np.nan)[codes]), "shipped", _FAULTS["not_a_period"])
    numbers = period.number(shipments, origin)
    # A period may be named by its first day or by its last. Quarters and years are those of the calendar.
    if period.months > 1 and by_date and dates.months(np.array(origin)) % period.months == period.months - 1:
        numbers = np.ceil(numbers)
    return np.append(np.floor(numbers), np.nan)[codes], ends, period


def _consecutive(numbers: Array) -> bool:
    return bool(np.all(np.diff(np.sort(numbers)) == 1))


def _period_of(cells: list, order: str, names: list[str]) -> Period:
    """The period that the headers name, or else that of the shipments."""
    stated = re.search(r"year|quarter|month|week|day", names[0].casefold())
    steps = np.diff(np.unique(dates.read(cells, order)))
    unit = "weeks" if np.any(steps == 7) and not np.any(steps < 7) else "months"
    unit = "quarters" if all("q" in str(cell).casefold() for cell in cells) else unit
    return next(period for period in _PERIODS if period.unit == (f"{stated[0]}s" if stated else unit))
