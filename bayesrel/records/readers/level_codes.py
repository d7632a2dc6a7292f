"""Numbers such as -999, which a logger writes where it has no reading."""

import re

import numpy as np
import pandas as pd

from bayesrel.core.wording import rows_named
from bayesrel.maths import Array
from bayesrel.tables.questions import Remedy
from bayesrel.tables.table import Table

_CODE = re.compile(r"0|-1|-?99+(\.9+)?|-?3276[78]|65535")
_FEWEST_OTHERS = 6


def warn(table: Table, rows: pd.DataFrame) -> None:
    """Name such a number if it lies further from the other levels than they do from each other."""
    for _, readings in rows.groupby("indicator") if "indicator" in rows else [("", rows)]:
        levels = readings["level"]
        for extreme in {levels.min(), levels.max()}:
            if _CODE.fullmatch(f"{extreme:.10g}") and _stands_apart(readings, extreme):
                _name(table, levels.index[levels == extreme], f"{extreme:.10g}")


def warn_of_signal(table: Table, role: str, values: Array) -> None:
    """The same for the `values` of one signal among several, which has this `role`."""
    readings = pd.DataFrame({"level": values, "time": 1.0})
    for extreme in {readings["level"].min(), readings["level"].max()}:
        if _CODE.fullmatch(f"{extreme:.10g}") and _stands_apart(readings, extreme):
            rows = rows_named(table.row_names[values == extreme])
            table.warnings.append(
                f"In column '{table.columns[role]}', {extreme:.10g} lies far from all the other values, and counts "
                f"as a reading: {rows}. If it stands for none, empty those cells."
            )


def _stands_apart(readings: pd.DataFrame, code: float) -> bool:
    is_code = readings["level"] == code
    # New units may all start at 0.
    if code == 0 and not np.any(readings["time"][is_code] > 0):
        return False
    others = readings["level"][~is_code].dropna()
    if len(others) < max(_FEWEST_OTHERS, 4 * is_code.sum()):
        return False
    return bool((others - code).abs().min() > others.max() - others.min() > 0)


def _name(table: Table, positions: pd.Index, code: str) -> None:
    rows = rows_named(table.row_names[positions])
    table.warnings.append(
        f"The level {code} lies far from all the others, and counts as a reading: {rows}. "
        f"If it stands for no reading, say so {Remedy.words([code], 'ignore')}."
    )
