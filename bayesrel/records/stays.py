"""Logs of equipment that is repaired: the state that it entered at each time, or the start and end of each stop."""

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, label, number, slug, some
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.readers.calendars import per_unit
from bayesrel.records.readers.clocks import Clock, join_times_of_day
from bayesrel.tables import vocabulary
from bayesrel.tables.table import Table

START, END = "start", "end"
_HEADERS = {
    "state": "state, new state, operating state, status, mode, event",
    "part": "part, component, subsystem, assembly, cause, reason, failure mode, mode",
    "stopped": "stopped, stop, stop time, start, start time, start date, down, down at, time down, from, failed, "
    "outage start, downtime start, malfunction start, malfunct start, time, date, timestamp",
    "restored": "restored, restart, restarted, end, end time, end date, up, up at, time up, to, repaired, finish, "
    "outage end, downtime end, malfunction end, malfunct end",
    "duration": "duration, downtime, down time, outage, repair time, time to repair, ttr, breakdown duration",
}
_NO_END = (
    "No row says until when these were watched: {}. Each is taken to end at its last row, which makes its rates look "
    "higher than they are. Add a last row with the time, and 'end' as its {}."
)


class _Log(Records):
    """Each row of `table` is a stretch of one `unit`, of some `length` from a `time`."""

    keeps_rows = True
    time_roles = ()

    @classmethod
    def _reshaped(cls, table: Table) -> Table:
        join_times_of_day(table, *(_HEADERS[role].split(", ") for role in ("stopped", "restored")))
        for role in (role for role in cls.roles if role in _HEADERS and table.is_open(role)):
            headers = {vocabulary.words(name): name for name in reversed(table.unused)}
            if found := [headers[words] for words in _HEADERS[role].split(", ") if words in headers]:
                table.columns[role] = found[0]
        clock = table.first_of("stopped", "time")
        if clock in table and table[clock].holds_dates:
            table.columns["date"] = table.columns[clock]
        return table

    @property
    def oldest(self) -> float:
        return float(self["length"].max())


class States(_Log):
    """A log of states. A row of `table` is a stay in one `state`, and `next` is empty if it had not ended."""

    kind = "states"
    roles = ("unit", "time", "state", "date")
    needs = (
        "columns time or date, and the state entered then; optionally unit. The state 'end' ends the watch"
    )

    @classmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        role = table.first_of("date", "time")
        table.require(role, "the time or date at which each state was entered")
        table.require("state", "the state")
        if table.options.records_began:
            raise table.error(
                "each unit is watched from its first row, so records_began has no effect. Leave it out."
            )
        units, clock = table.units(), Clock(table, role)
        rows = pd.DataFrame({"unit": units, "time": clock.read(role), "state": _names(table, "state")})
        rows = rows.iloc[np.lexsort([rows["state"] == END, rows["time"], table.unit_ids])]
        earlier = rows.groupby("unit").shift()
        last, repeated = ~rows["unit"].duplicated(keep="last"), earlier["state"] == rows["state"]
        if (repeated & ~last).mean() > 0.3:
            table.notes.append("Many rows repeat the state before them.")
        later = rows.groupby("unit").shift(-1)
        ends = later["time"].fillna(
            clock.until() if clock.calendar and (last & (rows["state"] != END)).any() else rows["time"]
        )
        rows = rows.assign(length=ends - rows["time"], next=later["state"].fillna("").replace(END, ""))
        stays = rows[rows["state"] != END].rename_axis("at").reset_index()
        merged = stays.groupby((~repeated[stays["at"]]).cumsum().to_numpy()).agg(
            {
                "at": "first",
                "unit": "first",
                "time": "first",
                "state": "first",
                "length": "sum",
                "next": "last",
            }
        )
        return clock.stamped(merged.set_index("at").rename_axis(None))

    def totals(self) -> dict[str, int]:
        return {"units": self.table["unit"].nunique(), "moves": int(np.sum(self["next"] != ""))}

    def __str__(self) -> str:
        totals, time = self.totals(), number(self["length"].sum(), 5)
        return f"{counted(totals['units'], 'unit')}: {counted(totals['moves'], 'move')} in a time of {time}"


class Stops(_Log):
    """A log of stops. A row of `table` is a stop of one `part`, which is still `open` if it had not ended.

    Each unit also has a row with no part, for the window in which it was watched.
    """

    kind = "stops"
    roles = ("unit", "part", "stopped", "restored", "duration")
    needs = (
        "columns stopped, and restored or duration; optionally unit and part. The parts 'start' and 'end' mark the "
        "window of watch"
    )

    @classmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        table.require("stopped", "the time or date of each stop")
        ending = table.first_of("restored", "duration")
        table.require(table.first_of("duration", "restored"), "the end of each stop, or its duration")
        units, clock = table.units(), Clock(table, "stopped")
        parts = _names(table, "part") if "part" in table else np.full(len(table), "unit", dtype=object)
        times, is_stop = clock.read("stopped"), ~np.isin(parts, [START, END])
        ends = clock.read(ending, False) if ending == "restored" else times + clock.lengths("duration")
        if (
            ending == "restored"
            and "duration" in table
            and np.any(np.isnan(ends) & ~table["duration"].missing)
        ):
            ends = np.where(np.isnan(ends), times + clock.lengths("duration"), ends)
        for row in np.flatnonzero(~is_stop & (ends > times))[:1]:
            table.warnings.append(
                f"Row {table.row_names[row]} has a length, but '{parts[row]}' marks the window of watch. If it is a "
                "stop, rename its cause."
            )
        table.refuse(
            is_stop & (ends < times), ending, "the stop ends before it starts. Correct one of the two."
        )
        if len(
            twice := np.flatnonzero(
                is_stop & pd.MultiIndex.from_arrays([table.unit_ids, parts, times, ends]).duplicated()
            )
        ):
            table.warnings.append(
                f"Some stops repeat another in full, as in row {table.row_names[twice[0]]}. Each counts."
            )
        dated_end = 0.0
        if clock.calendar and not clock.timed and ending == "duration":
            dated_end = clock.calendar.age(1)
            moved = np.where(
                is_stop, _in_turn(times, is_stop * (ends - times), table.unit_ids, dated_end), times
            )
            times, ends, clock.timed = moved, moved + ends - times, True
        first, last = (
            per_unit(np.where(parts == word, times, np.nan), table.unit_ids) for word in (START, END)
        )
        for word in (START, END):
            again = pd.Series(table.unit_ids)[parts == word].duplicated()
            table.refuse(
                again, "stopped", f"the unit has another {word}. Give each window its own name of unit."
            )
        if np.isnan(first).any():
            first = np.where(np.isnan(first), clock.since(times), first)
        if (endless := np.isnan(last)).any():
            latest = per_unit(np.fmax(times, ends), table.unit_ids, "max")
            last = np.where(endless, clock.until() if clock.calendar else latest, last)
            table.warnings += [_NO_END.format(some(pd.unique(np.asarray(units[endless])), 10), "part")] * (
                not clock.calendar
            )
        # An end that has only a date covers that day.
        last = last + dated_end * ~endless
        outside = (times < first) | (times > last)
        table.refuse(
            outside, "stopped", "this is outside the window of watch. Correct it, or remove the row."
        )
        stops = pd.DataFrame(
            {
                "unit": units,
                "part": parts,
                "time": times,
                "length": np.fmin(ends, last) - times,
                "open": ~(ends <= last),
            }
        )
        windows = stops.assign(part="", time=first, length=last - first, open=False).drop_duplicates("unit")
        rows = pd.concat([windows, stops[is_stop]])
        return clock.stamped(rows.iloc[np.lexsort([rows["time"], table.unit_ids[rows.index]])])

    @property
    def stops(self) -> pd.DataFrame:
        return self.table[self["part"] != ""]

    @property
    def windows(self) -> pd.DataFrame:
        return self.table[self["part"] == ""]

    def totals(self) -> dict[str, int]:
        return {"units": len(self.windows), "stops": len(self.stops)}

    def __str__(self) -> str:
        down, time = (number(own["length"].sum(), 5) for own in (self.stops, self.windows))
        stops = counted(len(self.stops), "stop")
        return f"{counted(len(self.windows), 'unit')}: {stops}, which last {down} in a time of {time}"


def _in_turn(times: Array, lengths: Array, units: Array, day: float) -> Array:
    """Stops that have only a date are put one after another, if that keeps each within its day."""
    rows = pd.DataFrame({"time": times, "length": np.nan_to_num(lengths), "unit": units}).sort_values(
        "time", kind="stable"
    )
    before = rows.groupby("unit")["length"].cumsum() - rows["length"]
    moved = ((rows["time"] - before).groupby(rows["unit"]).cummax() + before).sort_index().to_numpy()
    return np.where(moved < times + day, moved, times)


def _names(table: Table, role: str) -> Array:
    codes, names = table.coded(role)
    slugs = pd.Series([slug(label(name)) for name in names], dtype=object)
    table.refuse((slugs == "").to_numpy()[codes], role, "{cell} is no name. Write one, such as unknown.")
    for alike in pd.Series(names).groupby(slugs).agg(list).drop("", errors="ignore"):
        if len({name.casefold() for name in alike}) > 1:
            table.warnings.append(
                f"In column '{table[role].name}', {some(alike)} are read as one. If they differ, rename them."
            )
    return slugs.to_numpy()[codes]
