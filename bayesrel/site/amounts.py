"""The bills and the downtime of orders. A bad cell costs only itself, for the order still happened."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, number, some
from bayesrel.maths import Array
from bayesrel.tables import dates, durations, vocabulary
from bayesrel.tables.table import Table

_CURRENCY = re.compile(r"[A-Z]{0,2}[$€£¥₹]|\b(?:EUR|USD|GBP|CHF|AUD|CAD|SEK|NOK|DKK|PLN|JPY|INR|ZAR|kr)\b")
_ODD_BILL = 25
_FEWEST_BILLS = 8


def leniently(table: Table, role: str, read: Callable[[Table], Array]) -> Array:
    """What `read` gives for a column, with NaN in each bad cell, which a warning names."""
    if role not in table:
        return np.full(len(table), np.nan)
    probe = table.subset()
    values = read(probe)
    if (faults := probe.faults()) is not None:
        table.warnings.append(f"Read as empty, in {counted(probe.faulty.sum(), 'row')}: {faults}")
    return np.where(probe.faulty, np.nan, values)


def bills(table: Table) -> Array:
    """The sum of each row's columns of costs."""
    roles = [role for role in table.columns if role.startswith("cost_")]
    parts = {role: leniently(table, role, partial(money, role=role)) for role in roles}
    return pd.DataFrame(parts, range(len(table)), dtype=float).sum(axis=1, min_count=1).to_numpy()


def money(table: Table, role: str) -> Array:
    """A column of amounts, which may all bear the sign of one currency."""
    cells = table[role].cells
    signs = {
        sign for cell in table[role].distinct[1] if isinstance(cell, str) for sign in _CURRENCY.findall(cell)
    }
    if len(signs) == 1:
        sign = signs.pop()
        bare = cells.map(lambda cell: cell.replace(sign, "").strip() if isinstance(cell, str) else cell)
        table.put(table.columns[role], bare)
    return table.numbers(role, empty=np.nan)


def downtime(table: Table) -> Array:
    """In hours. A plain number is of those, unless its header gives another unit."""

    def hours(probe: Table) -> Array:
        probe.options = probe.options.with_options(time_unit=None)
        unit = durations.convert(probe, ("downtime",)) or vocabulary.unit(probe.columns["downtime"])
        return probe.ages("downtime", empty=np.nan) * 24 * dates.DAYS_IN.get(unit or "", 1 / 24)

    return leniently(table, "downtime", hours)


def odd_bills(orders: pd.DataFrame) -> list[str]:
    """Warnings of bills that say nothing of what a job costs, and of any that outweighs all others of its kind."""
    warnings = []
    if len(unbilled := orders[orders["cost"] <= 0]):
        warnings.append(
            f"With a bill of 0 or less, which is left out of the mean cost of a job: {counted(len(unbilled), 'order')} "
            f"({some(unbilled['row'].tolist(), 5)}). If such jobs are really free, state the costs in a table."
        )
    billed = orders[orders["cost"] > 0]
    costs = billed.groupby(["class", "event"])["cost"]
    is_odd = (billed["cost"] > _ODD_BILL * costs.transform("median")) & (
        costs.transform("size") >= _FEWEST_BILLS
    )
    odd = billed[is_odd & (billed["cost"] > costs.transform("sum") / 3)]
    if len(odd):
        named = [f"row {row['row']} ({row['class']}, {number(row['cost'])})" for _, row in odd.iterrows()]
        warnings.append(
            f"One bill is over a third of all of its kind, and may decide a verdict: {some(named, 6)}. Check it."
        )
    return warnings
