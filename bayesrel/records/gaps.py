"""Repair histories as the gaps between one maintenance action and the next."""

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.maths import Array
from bayesrel.records.histories import Histories
from bayesrel.records.readers.logs import FINDINGS, PARTS

REPAIRS = ("failure", "repair")


def cut(records: Histories) -> pd.DataFrame:
    """A row for each gap, in order. A `life` runs from a unit's start or replacement to the next replacement.

    A gap begins at `age`, after the work named in `opener`, and ends after `length` with `count` repairs. Work at
    one time counts as its most thorough action. `place` is the position of the row that ends the gap, and `time` is
    when the gap begins. Time between two observation windows is in no gap, but ages the unit.
    """
    words = records["event"]
    fault = "a finding belongs to a delay-time model. If it was mended, map it with --event WORD=repair."
    records.refuse_where(np.isin(words, FINDINGS), fault)
    if "replacement" in words and not np.isin(words, REPAIRS).any():
        raise InputError(f"{records.source}: there are replacements but no failures or repairs. {PARTS}")
    rows, faults, life = list[list](), {}, -1
    for unit, time, events in records.by_unit():
        born, opener, life, first = 0.0, "start" if time else "replacement", life + 1, len(rows)
        for place, now, word, number in events:
            if word == "start" and now > time:
                time, opener, first = now, word, len(rows)
            repairs = number * (word in REPAIRS)
            if repairs and now == 0:
                faults[place] = (
                    "a repair at age 0 has no time in which to arise. Correct it; or, if the unit never worked before, "
                    "remove the row."
                )
            if now > time or (repairs and len(rows) == first):
                rows.append([unit, life, time, time - born, now - time, 0, opener, place])
                time, opener = now, "none"
            if repairs:
                rows[-1][5] += repairs
                opener = "repair" if opener == "none" else opener
            elif word == "service" and opener != "replacement":
                opener = word
            elif word == "replacement":
                born, opener, life = now, word, life + 1
        rows.append([unit, life, time, time - born, 0.0, 0, opener, events[-1].place])
    records.refuse(faults)
    table = pd.DataFrame(rows, columns=["unit", "life", "time", "age", "length", "count", "opener", "place"])
    if not table["length"].any():
        raise InputError(f"{records.source}: no unit was watched for any time. Add rows with a time above 0.")
    # Where no work was done, as at an inspection, the gap runs on.
    joined = table.groupby((table["opener"] != "none").cumsum())
    table = joined.first().assign(**joined[["length", "count"]].sum())
    return table.assign(life=pd.factorize(table["life"])[0]).reset_index(drop=True)


def mean_cumulative(gaps: pd.DataFrame) -> tuple[Array, Array]:
    """Nelson's mean cumulative function: the ages of the repairs, and the mean number per unit by each."""
    begins, ends = np.array([gaps["age"], gaps["age"] + gaps["length"]], dtype="float32").astype(float)
    ages, which = np.unique(ends[gaps["count"] > 0], return_inverse=True)
    watched = np.searchsorted(np.sort(begins), ages) - np.searchsorted(np.sort(ends), ages)
    return ages, np.cumsum(np.bincount(which, gaps["count"][gaps["count"] > 0]) / np.maximum(watched, 1))


def checked_counts(counts: Array) -> Array:
    """Simulated numbers of repairs as integers. Raise an error if they are too many to list."""
    if counts.sum() > 2_000_000:
        raise InputError("Under this draw, repairs are too many to simulate. Try another seed or prior.")
    return counts.astype(int)


def with_repairs(records: Histories, places: Array, times: Array) -> Histories:
    """The records with their repairs replaced by ones at `times`, each for the unit of the row at `places`."""
    table = records.table.assign(order=pd.factorize(records["unit"])[0])
    ends = table.drop_duplicates("unit", keep="last").assign(event="end", count=1)
    ends = pd.concat([table[table["event"] == "end"], ends]).drop_duplicates(["unit", "time"])
    repairs = table.iloc[places].assign(time=times, event="repair", count=1)
    table = pd.concat([table[~table["event"].isin([*REPAIRS, "end"])], repairs, ends])
    table = table.sort_values(["order", "time"], kind="stable").drop(columns="order").reset_index(drop=True)
    return Histories(table.assign(row=(table.index + 2).astype(str)), records.time_unit, "simulated records")
