"""Logs of states: the state that each unit entered at each time."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, number, some
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.readers import applicable, spells, state_ends
from bayesrel.records.readers.clocks import Clock
from bayesrel.records.readers.spells import END
from bayesrel.records.readers.watch import Watch, of_assets
from bayesrel.tables import zones
from bayesrel.tables.questions import Remedy
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.sources import Source
from bayesrel.tables.table import Table


class SpellLog(Records):
    """Each row of `table` is a stretch of one `unit`, of some `length` from a `time`."""

    keeps_rows = True
    time_roles = ()

    @classmethod
    def _reshaped(cls, table: Table) -> Table:
        applicable.refuse(table, "wide", f"wide has no effect on {cls.kind}.")
        spells.find_roles(table)
        return table

    @property
    def oldest(self) -> float:
        return float(self["length"].max())

    def _calendar(self) -> None:
        """Their days serve only to join them to later records."""
        return


class States(SpellLog):
    """A log of states, as `read_states` returns it.

    A row of `table` is a `unit`'s stay in one `state`, of some `length` from a `time`, both in `time_unit`. `next` is
    the state that followed, and is empty if the stay had not ended.
    """

    kind = "states"
    roles = ("unit", "time", "state", "date")
    needs = (
        "columns time or date, and the state entered then; optionally unit. The state 'end' ends the watch"
    )
    _word_roles = ("state",)
    _own_words = (END,)

    @classmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        role = table.first_of("date", "time")
        table.require(role, "the time or date at which each state was entered")
        table.require("state", "the state")
        applicable.refuse(
            table, "records_began", "each unit is watched from its first row, so records_began has no effect."
        )
        watch = Watch(table)
        clock = Clock(table, watch.calendar, role)
        states = spells.names(table, "state", dict(table.options.events))
        changes = pd.DataFrame({"unit": watch.names, "time": _times(table, clock), "state": states})
        changes = changes.iloc[
            np.lexsort([_turns(table, changes), states == END, changes["time"], table.unit_ids])
        ]
        state_ends.warn_of_gaps(table, clock, changes)
        is_last = ~changes["unit"].duplicated(keep="last")
        if np.mean(_repeats(changes) & ~is_last) > 0.3:
            table.notes.append("Many rows repeat the state before them.")
        closes = changes["time"]
        if clock.calendar and np.any(is_last & (changes["state"] != END)):
            removals = clock.time_of(of_assets(table, "removed"))[changes.index]
            closes = np.maximum(np.fmin(removals, clock.until()), closes)
        return clock.stamped(stays(changes, closes))

    def totals(self) -> dict[str, int]:
        return {"units": self.table["unit"].nunique(), "moves": int(np.sum(self["next"] != ""))}

    def __str__(self) -> str:
        totals = self.totals()
        time = number(self["length"].sum(), 5)
        return f"{counted(totals['units'], 'unit')}: {counted(totals['moves'], 'move')} in a time of {time}"


def stays(changes: pd.DataFrame, closes: pd.Series) -> pd.DataFrame:
    """The stays between some `changes` of state, which are in order.

    Each unit's last lasts until its watch `closes`.
    """
    later = changes.groupby("unit")[["time", "state"]].shift(-1)
    rows = changes.assign(length=later["time"].fillna(closes) - changes["time"])
    rows["next"] = later["state"].fillna("").replace(END, "")
    repeats = _repeats(changes)
    stay = np.cumsum(~repeats.to_numpy())
    rows["length"] = rows["length"].groupby(stay).transform("sum")
    rows["next"] = rows["next"].groupby(stay).transform("last")
    return rows[~repeats & (rows["state"] != END)]


def _turns(table: Table, changes: pd.DataFrame) -> Array:
    """The order of the rows that share a time: that of the table, or its reverse if the newest come first."""
    steps = changes["time"].groupby(table.unit_ids).diff()
    positions = np.arange(len(changes))
    return -positions if np.sum(steps < 0) > 9 * np.sum(steps > 0) else positions


def _repeats(changes: pd.DataFrame) -> pd.Series:
    return changes.groupby("unit")["state"].shift() == changes["state"]


def _times(table: Table, clock: Clock) -> Array:
    """In a log that is otherwise in order, a step back within the hour that comes twice is the change of the clocks."""
    if clock.calendar is None:
        return clock.times
    latest = pd.Series(clock.days).groupby(table.unit_ids).cummax().to_numpy()
    went_back = zones.went_back(latest, clock.days)
    if not went_back.any() or np.any((clock.days < latest) & ~went_back):
        return clock.times
    rows = some(table.row_names[went_back], 10)
    if not clock.calendar.zone:
        zone = Remedy.of(time_zone="Europe/Berlin")
        table.warnings.append(
            f"Row {rows} is before the one above it, on a night when clocks go back. The rows were sorted by time, "
            f"which may swap states. Name the zone of the times, as {zone}."
        )
        return clock.times
    table.notes.append(f"The clocks are taken to have gone back before row {rows}.")
    return clock.time_of(np.where(went_back, clock.days + zones.HOUR, clock.days))


def read_states(source: Source, **options: Any) -> States:
    """Read a log of states, for the `Markov` model.

    Args:
        source: The path of a CSV, .xlsx or Parquet file, or a data frame.
        **options: The keys of [data] in a study, such as `time_unit`, `events`, `as_of`, `time_zone` and `where`.
            Any other keyword is a role, and names its column, as in `state="mode"`.
            The roles are `time` or `date`, `state`, `unit` and `time_of_day`. `events` gives the state for a word.

    Returns:
        The checked stays. Times are in the table's own unit. Dates become times in `time_unit`, by default days.

    Raises:
        InputError: A column is missing, or a row cannot be read. The message names it.

    Examples:
        >>> log = pd.DataFrame({"time": [0, 40, 43, 90], "state": ["RUN", "STOP", "RUN", "end"]})
        >>> br.read_states(log, events={"RUN": "up", "STOP": "down"})["length"].tolist()
        [40.0, 3.0, 47.0]
    """
    return States.read(Table(source, ReadOptions.of(options))).warned()
