"""Find or merge the rows of a log that report one breakdown twice."""

import math

import numpy as np
import pandas as pd
from scipy import special

from bayesrel.core.wording import counted, duration, some
from bayesrel.tables import dates
from bayesrel.tables.read_options import option
from bayesrel.tables.table import Table

_SHORT = 0.02
"""A short gap, as a share of the upper quartile of the gaps. At a steady rate, 2.7% of the gaps are shorter."""
_LONGEST_DAYS = 3


def merged(table: Table, log: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    """Merge repeated notices if `merge_within` is given. Otherwise warn of rows that look like them.

    `log` has each unit's rows in order. `unit` is the unit of its times, if they came from dates.
    """
    positions = np.flatnonzero(log["event"].isin(["failure", "repair"]))
    kinds = 2 * log["unit_id"].to_numpy()[positions] + log["event"].eq("repair").to_numpy()[positions]
    order = np.argsort(kinds, kind="stable")
    positions = positions[order]
    time = log["time"].to_numpy()[positions]
    gaps = np.where(np.diff(kinds[order], prepend=-1) == 0, np.diff(time, prepend=0), np.nan)
    rows = table.row_names[log.index[positions]]
    if within := table.options.merge_within:
        later = np.zeros(len(log), dtype=bool)
        firsts = time.copy()
        for at in np.flatnonzero(gaps <= within * (1 + 1e-9)):
            if time[at] - firsts[at - 1] <= within * (1 + 1e-9):
                later[positions[at]] = True
                firsts[at] = firsts[at - 1]
                table.merged_into[log.index[positions[at]]] = table.merged_into[log.index[positions[at - 1]]]
        which = f" ({some(rows[later[positions]])})" if later.any() else ""
        table.notes.append(f"Merged with an earlier notice, as asked: {counted(later.sum(), 'row')}{which}.")
        return log[~later]
    spans = np.where(np.isnan(gaps), time, gaps)
    if not np.any(spans > 0):
        return log
    limit = _SHORT * np.quantile(spans[spans > 0], 0.75)
    if unit:
        short = np.flatnonzero(gaps <= min(limit, _LONGEST_DAYS / dates.DAYS_IN[unit]))
    else:
        # On a clock with no dates, equal times are meant; and short gaps come by chance unless they stand apart.
        short = np.flatnonzero((gaps > 0) & (gaps <= limit))
        near = np.sum((gaps > 0) & (gaps <= 10 * limit))
        short = short if len(short) and special.bdtrc(len(short) - 1, near, 0.3) < 0.01 else short[:0]
    if len(short):
        longest = gaps[short].max()
        pairs = [f"{rows[at - 1]} and {rows[at]}" for at in short[:11]]
        window = 10.0 ** math.ceil(math.log10(longest or 0.1 / dates.DAYS_IN[unit or "days"]))
        window = float(
            f"{next(share * window for share in (0.2, 0.5, 1, 2) if share * window >= longest):.1g}"
        )
        table.warnings.append(
            f"The same unit fails again {f'within {duration(longest, unit)}' if longest else 'at the same time'} in "
            f"{counted(len(short), 'pair')} of rows: {some(pairs, 10)}. Each row counts as a failure. If these are "
            f"two notices of one breakdown, merge them {option('merge_within', window)}."
        )
    return log
