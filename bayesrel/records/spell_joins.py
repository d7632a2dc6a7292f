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


def joined(old: Records, new: Records) -> Merged:
    """The rows of both on the clock of the old, with any `day`; and notes and warnings."""
    if (old._days is None) != (new._days is None):
        raise InputError(
            f"{new.source}: only one of the old and the new records has dates, so they have no clock "
            "in common. Add the "
            "new rows to the old records, and fit them afresh."
        )
    size = 1.0 if old._days is None else dates.DAYS_IN[old.time_unit or "days"]
    origin = 0.0 if old._days is None else origins(old)[0]
    shift = 0.0 if old._days is None else (origins(new)[0] - origin) / size
    earlier = old.table.assign(row=old.table["row"].astype(str))
    later = new.table.assign(time=new["time"] + shift, row=new.table["row"].astype(str))
    slack = 1e-9 * (earlier["time"] + earlier["length"]).max()
    if old.kind == "states":
        table, warnings = _states(earlier, later, slack), list[str]()
    else:
        # A watch that closes on a bare date covers that day.
        day = 0.0 if old._days is None else 1 / size
        has_start = old._days is None or "records_began" in new.options
        table, warnings = _stops(earlier, later, slack, day + slack if has_start else np.inf, new.source)
    if len(table) == len(earlier) and np.isclose(table["length"].sum(), earlier["length"].sum(), rtol=1e-9):
        raise InputError(
            " ".join(
                [
                    f"{new.source}: the fit already has all of these records. Give only a table with new ones.",
                    *warnings,
                ]
            )
        )
    notes = []
    if advancing.reaches_old_units(old, new) and (count := _advance(table, earlier, later, slack)):
        notes.append(advancing.note(count, advancing.as_of(new)))
    return table.assign(day=origin + table["time"] * size), notes, warnings


def _stops(
    earlier: pd.DataFrame, later: pd.DataFrame, slack: float, longest_gap: float, source: str
) -> tuple[pd.DataFrame, list[str]]:
    """A unit's windows become one. A stop that both logs have is as the later tells it."""
    both = pd.concat([earlier.assign(new=False), later.assign(new=True)], ignore_index=True)
    both = both.assign(order=pd.factorize(both["unit"])[0]).sort_values(["order", "time"], kind="stable")
    windows, stops = both[both["part"] == ""], both[both["part"] != ""]
    gaps = outages.gaps(windows, ["unit"])
    if (apart := gaps > longest_gap).any():
        raise InputError(
            f"{source}, unit '{windows['unit'][apart].iloc[0]}': nothing is known between the old records and these. "
            "Give the stops of that time too."
        )
    windows = outages.joined(windows, ["unit"], gaps.notna())
    starts = stops.groupby(["unit", "part"])["time"]
    retold = (starts.diff().abs() <= slack) | (starts.diff(-1).abs() <= slack)
    retold_from = stops["time"].where(stops["new"]).groupby(stops["unit"]).transform("min")
    warnings = withdrawn(stops[~stops["new"] & ~retold & (stops["time"] > retold_from)])
    stops = stops[stops["new"] | ~retold]
    # One that was cut at the old date goes on in a row that starts there.
    goes_on = outages.gaps(stops, ["unit", "part"]).abs() <= slack
    goes_on &= stops["new"] & ~stops.groupby(["unit", "part"])["new"].shift(fill_value=True).astype(bool)
    is_continued = goes_on.groupby([stops["unit"], stops["part"]]).shift(-1, fill_value=False).astype(bool)
    stops = outages.joined(stops.assign(open=stops["open"] & ~is_continued), ["unit", "part"], goes_on)
    stops = outages.joined(stops, ["unit", "part"], outages.gaps(stops, ["unit", "part"]) < 0)
    unended = stops[stops["open"] & ~stops["new"]]
    warning = (
        f"Still down when the old records ended, and not in the new ones: {counted(len(unended), 'stop')} "
        f"({some(unended['unit'].tolist(), 10)}). Each counts as over by then. Give its row again, with its end."
    )
    table = pd.concat([windows, stops]).sort_values(["order", "time"], kind="stable")
    return table.drop(columns=["new", "order"]).reset_index(drop=True), [*warnings, warning] if len(
        unended
    ) else warnings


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
