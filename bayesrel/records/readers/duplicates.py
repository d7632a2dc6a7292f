"""Two notices of one breakdown in a log."""

import math

import numpy as np
import pandas as pd
from scipy import special

from bayesrel.core.wording import counted, duration, some
from bayesrel.tables import dates
from bayesrel.tables.read_options import option
from bayesrel.tables.table import Table

_SHORT = 0.02
"""Of the upper quartile of the gaps. At a steady rate, 2.7% of the gaps are shorter."""
_LONGEST_DAYS = 3


def merged(table: Table, frame: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    """The log, without later notices if `merge_within` is given, and otherwise with a warning of any that look so.

    The frame has each unit's rows in order. `unit` is that of its times, if they came from dates.
    """
    places = np.flatnonzero(frame["event"].isin(["failure", "repair"]))
    kinds = 2 * frame["owner"].to_numpy()[places] + frame["event"].eq("repair").to_numpy()[places]
    order = np.argsort(kinds, kind="stable")
    places, time = places[order], frame["time"].to_numpy()[places[order]]
    gaps = np.where(np.diff(kinds[order], prepend=-1) == 0, np.diff(time, prepend=0), np.nan)
    rows = table.rows[frame.index[places]]
    if within := table.form.merge_within:
        later, firsts = np.zeros(len(frame), dtype=bool), time.copy()
        for at in np.flatnonzero(gaps <= within * (1 + 1e-9)):
            if time[at] - firsts[at - 1] <= within * (1 + 1e-9):
                later[places[at]], firsts[at] = True, firsts[at - 1]
        table.notes.append(
            f"Merged with an earlier notice, as asked: {counted(later.sum(), 'row')}"
            + (f" ({some(rows[later[places]])})." if later.any() else ".")
        )
        return frame[~later]
    spans = np.where(np.isnan(gaps), time, gaps)
    if not np.any(spans > 0):
        return frame
    limit = _SHORT * np.quantile(spans[spans > 0], 0.75)
    if unit:
        short = np.flatnonzero(gaps <= min(limit, _LONGEST_DAYS / dates.DAYS_IN[unit]))
    else:
        # On a clock with no dates, equal times are meant; and short gaps come by chance unless they stand apart.
        short, near = np.flatnonzero((gaps > 0) & (gaps <= limit)), np.sum((gaps > 0) & (gaps <= 10 * limit))
        short = short if len(short) and special.bdtrc(len(short) - 1, near, 0.3) < 0.01 else short[:0]
    if len(short):
        longest = gaps[short].max()
        pairs = [f"{rows[at - 1]} and {rows[at]}" for at in short[:11]]
        reach = 10.0 ** math.ceil(math.log10(longest or 0.1 / dates.DAYS_IN[unit or "days"]))
        reach = float(f"{next(share * reach for share in (0.2, 0.5, 1, 2) if share * reach >= longest):.1g}")
        table.warnings.append(
            f"The same unit fails again {f'within {duration(longest, unit)}' if longest else 'at the same time'} in "
            f"{counted(len(short), 'pair')} of rows: {some(pairs, 10)}. Each row counts as a failure. If these are "
            f"two notices of one breakdown, merge them {option('merge_within', reach)}."
        )
    return frame
