"""A table of lives as histories with no inspections, for a model that reads only those."""

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.maths import Array
from bayesrel.records.histories import Histories
from bayesrel.records.lifetimes import Lifetimes

FROM_LIVES = "from_lives"
"""The key under which such histories note their origin, among what their table settled."""
_MOST_LIVES = 20_000


def as_histories(lives: Lifetimes) -> Histories:
    """Each life is a unit, which has left service unless it is still running."""
    _require_plain(lives)
    rows = np.repeat(np.arange(len(lives)), lives["count"])
    running = lives.in_service[rows]
    last_event = np.where(lives.failed[rows], "failure", np.where(running, "end", "replacement"))
    kept = [key for key in lives.table if key.startswith(("covariate_", "cost_", "bill_"))]
    ends = pd.DataFrame(
        {
            "unit": _names(lives, rows),
            "time": lives["lower"][rows],
            "event": last_event,
            "count": 1,
            "row": (lives["row"] if "row" in lives.table else np.arange(len(lives)) + 2)[rows].astype(str),
            "removed": ~running,
            **{key: lives[key][rows] for key in kept},
        }
    )
    starts = ends.assign(time=lives["entry"][rows], event="start").query("time > 0")
    table = pd.concat([starts, ends]).sort_index(kind="stable").reset_index(drop=True)
    notes = (*lives.notes, "Each life is taken as the history of a unit that was never inspected.")
    settled = {**lives._settled, FROM_LIVES: True}
    return Histories(
        table, lives.time_unit, lives.source, notes, lives.options, lives.warnings, _settled=settled
    )


def _require_plain(lives: Lifetimes) -> None:
    remedy = "Leave out pf_interval, or give a log of each unit's events."
    if (lives.failed & ~lives.exact).any() or "truncation" in lives.table or lives.episodes.several:
        raise InputError(
            f"{lives.source}: with a P-F interval, each life must be one row that ends at a known age, with no right "
            f"truncation. {remedy}"
        )
    if lives["count"].sum() > _MOST_LIVES:
        raise InputError(
            f"{lives.source}: with a P-F interval, there may be at most {_MOST_LIVES:,} lives. {remedy}"
        )


def _names(lives: Lifetimes, rows: Array) -> Array:
    """The units' own names, if each life has one of its own; or else the lives' numbers."""
    if "unit" in lives.table and len(set(lives["unit"][rows]) - {""}) == len(rows):
        return lives["unit"][rows]
    return np.array([f"life {place + 1}" for place in range(len(rows))], dtype=object)
