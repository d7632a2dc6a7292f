"""Repair histories as the gaps between one maintenance action and the next."""

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.maths import Array
from bayesrel.records.histories import Histories
from bayesrel.records.readers.logs import FINDINGS, PARTS
from bayesrel.tables.dates import DAYS_IN

REPAIRS = ("failure", "repair")
_MOST_PIECES = 3_000_000


def cut(records: Histories) -> pd.DataFrame:
    """A row for each gap, in order. A `life` runs from a unit's start or replacement to the next replacement.

    A gap begins at `age`, after the work named in `opener`, and ends after `length` with `count` repairs. Work at
    one time counts as its most thorough action. `place` is the position of the row that ends the gap, and `time` is
    when the gap begins. Time between two observation windows is in no gap, but ages the unit.
    """
    if "_gaps" not in vars(records):
        vars(records)["_gaps"] = _cut(records)
    return vars(records)["_gaps"]


def _cut(records: Histories) -> pd.DataFrame:
    words = records["event"]
    fault = "a finding belongs to a delay-time model. If it was mended, map it with --event WORD=repair."
    records.refuse_where(np.isin(words, FINDINGS), fault)
    if "replacement" in words and not np.isin(words, REPAIRS).any():
        raise InputError(f"{records.source}: there are replacements but no failures or repairs. {PARTS}")
    rows = list[list]()
    faults = {}
    life = -1
    for unit, time, events in records.by_unit():
        born = 0.0
        opener = "start" if time else "replacement"
        life = life + 1
        first = len(rows)
        for place, now, word, number in events:
            if word == "start" and now > time:
                time = now
                opener = word
                first = len(rows)
            repairs = number * (word in REPAIRS)
            if repairs and now == 0:
                faults[place] = (
                    "a repair at age 0 has no time in which to arise. Correct it; or, if the unit never worked before, "
                    "remove the row."
                )
            if now > time or (repairs and len(rows) == first):
                rows.append([unit, life, time, time - born, now - time, 0, opener, place])
                time = now
                opener = "none"
            if repairs:
                rows[-1][5] += repairs
                opener = "repair" if opener == "none" else opener
            elif word == "service" and opener != "replacement":
                opener = word
            elif word == "replacement":
                born = now
                opener = word
                life = life + 1
        rows.append([unit, life, time, time - born, 0.0, 0, opener, events[-1].place])
    records.refuse(faults)
    table = pd.DataFrame(rows, columns=["unit", "life", "time", "age", "length", "count", "opener", "place"])
    if not table["length"].any():
        raise InputError(f"{records.source}: no unit was watched for any time. Add rows with a time above 0.")
    # Where no work was done, as at an inspection, the gap runs on, unless the conditions change there.
    conditions = records.table[records.covariate_keys].iloc[table["place"]].reset_index(drop=True)
    joined = table.groupby(
        ((table["opener"] != "none") | (conditions != conditions.shift()).any(axis=1)).cumsum()
    )
    table = joined.first().assign(**joined[["length", "count"]].sum())
    return table.assign(life=pd.factorize(table["life"])[0]).reset_index(drop=True)


def closing_ages(records: Histories) -> Array:
    """The age at which each gap ends."""
    table = cut(records)
    return (table["age"] + table["length"]).to_numpy()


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
    table = records._with_origins().assign(order=pd.factorize(records["unit"])[0])
    ends = table.drop_duplicates("unit", keep="last").assign(event="end", count=1)
    ends = pd.concat([table[table["event"] == "end"], ends]).drop_duplicates(["unit", "time"])
    repairs = table.iloc[places].assign(time=times, event="repair", count=1)
    table = pd.concat([table[~table["event"].isin([*REPAIRS, "end"])], repairs, ends])
    table = table.sort_values(["order", "time"], kind="stable").drop(columns="order").reset_index(drop=True)
    table = table.assign(row=(table.index + 2).astype(str))
    return records._of(table, source="simulated records", notes=(), warnings=(), options={})


def by_period(records: Histories, period: float) -> pd.DataFrame:
    """The gaps of `cut`, each split where one period ends and the next begins.

    Periods follow the calendar or, with no dates, the units' clocks. `period` is the number of each piece's, `cell`
    numbers the pairs of a life and a period, and `since` is the time from the start of the gap to that of the piece.
    """
    gaps = cut(records)
    origins = records._with_origins().get("origin")
    shift = (
        0.0 if origins is None else origins.to_numpy()[gaps["place"]] / DAYS_IN[records.time_unit or "days"]
    )
    start = (gaps["time"].to_numpy() + shift) / period
    length = gaps["length"].to_numpy() / period
    last = np.ceil(start + length - 1e-9) - 1
    first = np.minimum(np.floor(start + 1e-9), last)
    if (last - first).sum() > _MOST_PIECES:
        raise InputError(
            f"{records.source}: the units have over {_MOST_PIECES:,} periods in all. Take longer ones."
        )
    counts = (last - first + 1).astype(int)
    gap = np.repeat(np.arange(len(gaps)), counts)
    number = first[gap] + np.arange(len(gap)) - np.repeat(np.cumsum(counts) - counts, counts)
    since = np.where(number > first[gap], number - start[gap], 0) * period
    until = np.where(number < last[gap], number + 1 - start[gap], length[gap]) * period
    pieces = gaps.iloc[gap].reset_index(drop=True)
    pieces = pieces.assign(
        time=pieces["time"] + since,
        age=pieces["age"] + since,
        length=until - since,
        count=pieces["count"] * (number == last[gap]),
        since=since,
        period=number.astype(int),
    )
    return pieces.assign(cell=pieces.groupby(["life", "period"], sort=False).ngroup())
