"""Event histories: the inspections, findings, failures and maintenance of each unit."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.readers import logs, spare
from bayesrel.records.readers.logs import FINDINGS, READINGS
from bayesrel.tables import vocabulary
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import ANY_WORD, Source, Table, from_codes

_TOTALS: dict[str, tuple[str, ...]] = {
    "defect": ("defects", "defect found", "defects found"),
    "minor": ("minor_findings", "minor finding"),
    "severe": ("severe_findings", "severe finding"),
    "failure": ("failures", "failure"),
    "repair": ("repairs", "repair"),
    "service": ("services", "service"),
    "replacement": ("replacements", "replacement"),
}


class Event(NamedTuple):
    """A row of a history. `place` is its position in the table."""

    place: int
    time: float
    word: str
    number: int


class Histories(Records):
    """The events of each unit, as `read_histories` returns them.

    Each row of `table` is `count` events of the kind `event`, for one `unit`. Its `time` is in `time_unit`, on the
    unit's own clock, which runs on through renewals. A unit is observed from its `start` row or else from time 0, up to
    its last row. A `start` after an `end` opens a further observation window.
    """

    kind = "histories"
    roles = ("unit", "time", "event", "count", "date", "installed")
    own_options = ("own_windows", "merge_within")
    keeps_rows = True
    time_roles = ("time",)
    needs = "columns unit, time and event; optionally count"
    _word_roles = ("event",)
    _doubts = (spare.VOID, spare.NOT_DONE, spare.PLANNED)

    @classmethod
    def recognises(cls, table: Table) -> bool:
        options = table.options
        logged = options.events or options.as_of or options.records_began or options.own_windows
        named = "event" in options.columns or ("date" in options.columns and not Counts.recognises(table))
        return bool(logged or named or vocabulary.candidates("event", table.frame))

    @classmethod
    def _keeps_quiet_units(cls, table: Table) -> bool:
        if table.register is not None:
            table.require(table.first_of("date", "time"), "the time or date of each event")
            if ANY_WORD not in table.options.events:
                table.require("event", "what happened")
        return True

    @classmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        if "date" not in table:
            table.require("time", "the time or date of each event")
        log = logs.events(table).filter(["unit", "time", "event", "count", "day"])
        words = ["replacement" if word == "installed" else word for word in log["event"].cat.categories]
        return log.assign(event=from_codes(words, log["event"].cat.codes.to_numpy()))

    @classmethod
    def simulated(cls, rows: list[tuple[str, float, str, int]], time_unit: str | None) -> "Histories":
        """Histories in `time_unit`, from `rows` of unit, time, event and count that are known to be sound."""
        table = pd.DataFrame(rows, columns=["unit", "time", "event", "count"])
        return cls(table.assign(row=(table.index + 2).astype(str)), time_unit, "simulated records")

    def by_unit(self) -> Iterator[tuple[str, float, list[Event]]]:
        """Each unit, the time from which it was observed, and its events in order."""
        columns = (self[key].tolist() for key in ("time", "event", "count"))
        events = list(map(Event, range(len(self)), *columns))
        for unit, positions in self.table.groupby("unit", sort=False).indices.items():
            first = events[positions[0]]
            yield unit, first.time if first.word == "start" else 0.0, [events[at] for at in positions]

    def refuse_windows(self, model: str) -> None:
        """Refuse gaps in observation, for a `model`, by name, that must know a unit's whole past."""
        self.refuse_where(
            (self["event"] == "start") & self.table["unit"].duplicated().to_numpy(),
            f"the {model} model cannot know what happened while the unit was not watched. Give this window a unit "
            "name of its own, and begin it at its first renewal.",
        )

    def _failures(self) -> Array:
        return np.where(self.table["event"].isin(["failure", "repair"]), self["count"], 0)

    def _inspections(self) -> Array:
        return ~self.table["event"].isin(["start", "installed", "end", "failure", "repair", "replacement"])

    @property
    def has_findings(self) -> bool:
        """Whether any inspection found a defect."""
        return bool(np.isin(self["event"], FINDINGS).any())

    @property
    def oldest(self) -> float:
        return max(events[-1].time - start for _, start, events in self.by_unit())

    def totals(self) -> dict[str, int]:
        table = self.table
        sums = table.groupby("event")["count"].sum()
        inspections = len(table[table["event"].isin(READINGS)].drop_duplicates(["unit", "time"]))
        events = {key: int(sums.get(word, 0)) for word, (key, *_) in _TOTALS.items()}
        return {"units": table["unit"].nunique(), "inspections": inspections, **events}

    def __str__(self) -> str:
        totals = self.totals()
        events = [
            counted(totals[key], *nouns)
            for key, *nouns in _TOTALS.values()
            if totals[key] or (key == "failures" and not totals["repairs"])
        ]
        if totals["inspections"] or not totals["repairs"]:
            events.insert(0, counted(totals["inspections"], "inspection"))
        return f"{counted(totals['units'], 'unit')}: {', '.join(events)}"


def read_histories(source: Source, *, covariates: Sequence[str] = (), **options: Any) -> Histories:
    """Read histories of inspections and repairs.

    Args:
        source: The path of a CSV, .xlsx or Parquet file, or a data frame.
        covariates: The headers of further columns to keep.
        **options: The keys of [data] in a study, such as `time_unit`, `decimal`, `events`, `sheet` and `as_of`.
            Any other keyword is a role, and names its column, as in `event="code"`.
            The roles are `unit`, `time` or `date`, `event`, `count` and `installed`. An event is one of pass, defect,
            minor, severe, failure, repair, service, replacement, start and end.

    Returns:
        The checked histories. Times are in the table's own unit. Dates become ages in `time_unit`, by default days.

    Raises:
        InputError: A column is missing, or a row cannot be read. The message names it.

    Examples:
        >>> log = pd.DataFrame({"unit": "a", "time": [30, 60, 75], "code": ["OK", "CRACK", "end"]})
        >>> words = {"OK": "pass", "CRACK": "defect"}
        >>> br.read_histories(log, event="code", events=words)["event"].tolist()
        ['pass', 'defect', 'end']
    """
    return Histories.read(Table(source, ReadOptions.of(options)), covariates).warned()
