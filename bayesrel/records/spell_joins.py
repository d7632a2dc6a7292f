"""Join a later log of stops or of states to an earlier one."""

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted, some
from bayesrel.records import advancing, outages
from bayesrel.records.base import Records
from bayesrel.records.memory import origins
from bayesrel.records.readers.spells import END
from bayesrel.records.states import stays
from bayesrel.tables import dates

Merged = tuple[pd.DataFrame, list[str], list[str]]
_OF_PART = ["unit", "part"]


def joined(old: Records, new: Records) -> Merged:
    """The rows of both on the clock of the old, with any `day`; and notes and warnings."""
    origin, days_in_unit = _clock(old)
    earlier = old.table.assign(row=old.table["row"].astype(str))
    later = new.table.assign(time=new["time"] + _shift(old, new), row=new.table["row"].astype(str))
    slack = 1e-9 * (earlier["time"] + earlier["length"]).max()
    if old.kind == "states":
        table = _states(earlier, later, slack)
        warnings: list[str] = []
    else:
        table, warnings = _stops(earlier, later, slack, slack + _longest_gap(old, new), new.source)
    if len(table) == len(earlier) and np.isclose(table["length"].sum(), earlier["length"].sum(), rtol=1e-9):
        problem = f"{new.source}: the fit already has all of these records. Give only a table with new ones."
        raise InputError(" ".join([problem, *warnings]))
    notes = []
    if advancing.reaches_old_units(old, new) and (count := _advance(table, earlier, later, slack)):
        notes.append(advancing.note(count, advancing.as_of(new)))
    return table.assign(day=origin + table["time"] * days_in_unit), notes, warnings


def _clock(records: Records) -> tuple[float, float]:
    """The day from which the times count, and the days in their unit. Plain times count from 0, in themselves."""
    if records._days is None:
        return 0.0, 1.0
    return origins(records)[0], dates.DAYS_IN[records.time_unit or "days"]


def _shift(old: Records, new: Records) -> float:
    """The time on the old clock at which the new one reads 0."""
    if (old._days is None) != (new._days is None):
        raise InputError(
            f"{new.source}: only one of the old and the new records has dates, so they have no clock in common. Add "
            "the new rows to the old records, and fit them afresh."
        )
    origin, days_in_unit = _clock(old)
    return (_clock(new)[0] - origin) / days_in_unit


def _longest_gap(old: Records, new: Records) -> float:
    """A watch that closes on a bare date covers that day. One with no stated start goes on from the old one."""
    if old._days is None:
        return 0.0
    return 1 / _clock(old)[1] if "records_began" in new.options else np.inf


def _stops(
    earlier: pd.DataFrame, later: pd.DataFrame, slack: float, longest_gap: float, source: str
) -> tuple[pd.DataFrame, list[str]]:
    """A unit's windows become one. A stop that both logs have is as the later tells it."""
    both = pd.concat([earlier.assign(new=False), later.assign(new=True)], ignore_index=True)
    both = both.assign(order=pd.factorize(both["unit"])[0]).sort_values(["order", "time"], kind="stable")
    windows = _one_window_each(both[both["part"] == ""], longest_gap, source)
    stops = both[both["part"] != ""]
    starts = stops.groupby(_OF_PART)["time"]
    retold = (starts.diff().abs() <= slack) | (starts.diff(-1).abs() <= slack)
    retold_from = stops["time"].where(stops["new"]).groupby(stops["unit"]).transform("min")
    warnings = withdrawn(stops[~stops["new"] & ~retold & (stops["time"] > retold_from)])
    stops = _across_the_cut(stops[stops["new"] | ~retold], slack)
    unended = stops[stops["open"] & ~stops["new"]]
    if len(unended):
        warnings.append(
            f"Still down when the old records ended, and not in the new ones: {counted(len(unended), 'stop')} "
            f"({some(unended['unit'].tolist(), 10)}). Each counts as over by then. Give its row again, with its end."
        )
    table = pd.concat([windows, stops]).sort_values(["order", "time"], kind="stable")
    return table.drop(columns=["new", "order"]).reset_index(drop=True), warnings


def _one_window_each(windows: pd.DataFrame, longest_gap: float, source: str) -> pd.DataFrame:
    gaps = outages.gaps(windows, ["unit"])
    if (apart := gaps > longest_gap).any():
        raise InputError(
            f"{source}, unit '{windows['unit'][apart].iloc[0]}': nothing is known between the old records and these. "
            "Give the stops of that time too."
        )
    return outages.joined(windows, ["unit"], gaps.notna())


def _across_the_cut(stops: pd.DataFrame, slack: float) -> pd.DataFrame:
    """A stop that was cut at the old date goes on in a new row that starts there, or within it."""
    parts = stops.groupby(_OF_PART, sort=False).ngroup()
    follows_old = ~stops["new"].groupby(parts).shift(fill_value=True)
    goes_on = stops["new"] & follows_old & (outages.gaps(stops, _OF_PART) <= slack)
    is_continued = goes_on.groupby(parts).shift(-1, fill_value=False)
    return outages.joined(stops.assign(open=stops["open"] & ~is_continued), _OF_PART, goes_on)


def withdrawn(rows: pd.DataFrame) -> list[str]:
    """A warning of any old `rows` that a new table lacks, though it goes back to before them."""
    if rows.empty:
        return []
    return [
        f"The new table goes back into the old records, but lacks {counted(len(rows), 'row')} of them "
        f"({some(rows['row'].tolist(), 10)}), which still count. If they were withdrawn, fit the present table afresh."
    ]


def _states(earlier: pd.DataFrame, later: pd.DataFrame, slack: float) -> pd.DataFrame:
    """A unit stays in its last old state until its first new row. From there on, the later log holds."""
    resumes = earlier["unit"].map(later.groupby("unit")["time"].min())
    both = pd.concat(
        [earlier[~(earlier["time"] >= resumes - slack)].assign(new=False), later.assign(new=True)],
        ignore_index=True,
    )
    is_last_old = (
        ~both["new"] & ~both.duplicated(["unit", "new"], keep="last") & both["unit"].isin(later["unit"])
    )
    ends = both[(both["next"] == "") & ~is_last_old]
    ends = ends.assign(time=ends["time"] + ends["length"], state=END)
    changes = pd.concat([both, ends]).sort_index(kind="stable")
    changes = changes.iloc[np.argsort(pd.factorize(changes["unit"])[0], kind="stable")].reset_index(drop=True)
    return stays(changes, changes["time"]).drop(columns="new").reset_index(drop=True)


def _advance(table: pd.DataFrame, earlier: pd.DataFrame, later: pd.DataFrame, slack: float) -> int:
    """Lengthen the window or the last stay of the units that were watched to the old end, and have no new row."""
    old_end, new_end = ((rows["time"] + rows["length"]).max() for rows in (earlier, later))
    is_open = table["part"] == "" if "part" in table else table["next"] == ""
    quiet = (
        is_open & ~table["unit"].isin(later["unit"]) & (table["time"] + table["length"] >= old_end - slack)
    )
    table["length"] = table["length"].mask(quiet, new_end - table["time"])
    return int(quiet.sum())
